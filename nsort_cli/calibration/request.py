"""What is to be calibrated, read from the flags."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from nsort_cli.algorithms.parts.definition import Algorithm, Scalar, error_target_option
from nsort_cli.algorithms.registry import built_in, canonical
from nsort_cli.analysis.summary.intervals import error_upper
from nsort_cli.cell import Cell
from nsort_cli.errors import InputError, unknown
from nsort_cli.spec import experiment, values
from nsort_cli.spec.grid import AlgorithmEntry, NoiseEntry
from nsort_cli.spec.tree import Node, from_python

ERRORS_AT_TARGET = 100  # with this many, the error of a passing budget is about 0.8 of the target
SMALLEST_TARGET = 1e-9


class Problem(NamedTuple):
    algorithm: Algorithm
    n: int
    p: float
    p_known: bool

    def cell(self, step: int) -> Cell:
        """The cell with the step-th smallest budget."""
        assert self.algorithm.budget is not None
        given: dict[str, Scalar] = self.algorithm.budget(self.n, self.p, step)
        if self.p_known and any(option.name == "p_known" for option in self.algorithm.options):
            given["p_known"] = True
        nowhere, axes = Node("", ""), {name: [value] for name, value in given.items()}
        entry = AlgorithmEntry(self.algorithm, "", axes, nowhere)
        return next(entry.cells(self.n, self.p, NoiseEntry("flip", None, nowhere), "numba"))


@dataclass(frozen=True)
class Request:
    problems: list[Problem]
    target: float
    confidence: float
    trials: int
    seed: int


def parse(
    names: Sequence[str],
    sizes: Sequence[str],
    chances: Sequence[str],
    error_target: str,
    confidence: float,
    trials: str | None,
    p_known: bool,
    seed: str,
) -> Request:
    def flag(name: str, value: object) -> Node:
        return from_python(value, "", name)

    known = {name: algorithm for name, algorithm in built_in().items() if algorithm.budget}
    for name in names:
        if canonical(name) not in known:
            raise InputError(unknown("algorithm", name, known))
    option = error_target_option("", "", least=SMALLEST_TARGET)
    target = values.scalar(flag("--error-target", error_target), option)
    assert isinstance(target, float)
    count = math.ceil(ERRORS_AT_TARGET / target)
    if trials is not None:
        count = values.integer(flag("--trials", trials), experiment.COUNT)
    if error_upper(0, count, 1 - confidence) > target:
        needed = math.ceil(math.log(1 - confidence) / math.log1p(-target))
        raise InputError(f"--trials: {count} cannot show an error of {target:g}; it takes {needed}")
    grid = product(
        experiment.sizes_of(flag("-n", list(sizes))),
        experiment.chances_of(flag("-p", list(chances))),
        dict.fromkeys(map(canonical, names)),
    )
    problems = [Problem(known[name], n, p, p_known) for n, p, name in grid]
    for problem in problems:
        problem.cell(1)  # refuses an n or a p that is out of reach, before any work
    first_seed = values.integer(flag("--seed", seed), experiment.SEED)
    return Request(problems, target, confidence, count, first_seed)
