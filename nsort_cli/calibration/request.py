"""What is to be calibrated, read from the flags."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from nsort_cli.algorithms.common.budgets import error_target_option
from nsort_cli.algorithms.definition import Algorithm
from nsort_cli.algorithms.registry import built_in, canonical
from nsort_cli.core import limits, theory
from nsort_cli.core.cell import DEFAULT_ENGINE, DEFAULT_TASK, Cell
from nsort_cli.core.errors import InputError, unknown
from nsort_cli.core.options import Options, Scalar
from nsort_cli.simulation.probes.registry import method_of
from nsort_cli.spec import experiment, values
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.grid import FLIP, AlgorithmEntry, algorithm_entries
from nsort_cli.spec.tree import Node, from_python, from_text

ERRORS_AT_TARGET = 100  # with this many, the error of a passing budget is about 0.8 of the target
SMALLEST_TARGET = 1e-30
SMALLEST_COUNTED = 1e-9
SMALLEST_COUNTED_INSTEAD = 1e-6  # where probes have failed, and --trials is not given
ESTIMATED_BELOW = 0.01  # a looser target is counted about as fast
COST_TRIALS = 400  # that measure the comparisons of a budget whose error is estimated
MOST_STEPS = 2**24
LENGTHS_APART = 0.01  # of the lower bound; the error then falls by about a quarter at each step
SPENDING = {"error_target", "rate", "rate_fraction", "budget"}  # a built-in takes one of these
NOWHERE = Node("", "")


class Problem(NamedTuple):
    algorithm: Algorithm
    n: int
    p: float
    given: Options  # the options that stay as they are
    label: str  # these two name its series
    variant: str

    def budget(self, step: int) -> dict[str, Scalar]:
        assert self.algorithm.budget is not None
        return self.algorithm.budget(self.n, self.p, step, self.given)

    def cell(self, step: int) -> Cell:
        """The cell with the step-th smallest budget. Raises InputError where a spec would."""
        searched = self.budget(step)
        for option in self.algorithm.options:
            if option.name in searched:
                values.scalar(from_python(searched[option.name], "", option.name), option)
        axes = {name: [value] for name, value in {**self.given, **searched}.items()}
        entry = AlgorithmEntry(self.algorithm, "", axes, NOWHERE)
        return next(entry.cells(self.n, self.p, FLIP, DEFAULT_ENGINE))

    def towards(self, step: int, wanted: int) -> int:
        """The higher step that is wanted, or else the last one that can be tried."""
        return step + bisect_left(range(step + 1, wanted + 1), True, key=self._out_of_reach)

    def _out_of_reach(self, step: int) -> bool:
        try:
            self.cell(step)
        except InputError:
            return True
        # A plugin's options have no bounds of their own.
        tightest = self.budget(step).get("error_target")
        too_tight = isinstance(tightest, float) and tightest < limits.SMALLEST_ERROR_TARGET
        return too_tight or step > MOST_STEPS


@dataclass(frozen=True)
class CalibrationRequest:
    problems: list[Problem]
    target: float
    confidence: float
    trials: int | None  # as given
    seed: int
    catalogue: Catalogue = field(default_factory=Catalogue)
    fixed_length: bool = False

    def counted_trials(self) -> int:
        """Too few --trials to show the target are meant for measuring the cost."""
        if self.trials and self.trials >= self.trials_needed():
            return self.trials
        return math.ceil(ERRORS_AT_TARGET / self.target)

    def trials_needed(self) -> int:
        """The fewest that can show the target, if they make no error."""
        return math.ceil(math.log(1 - self.confidence) / math.log1p(-self.target))

    def estimates(self, problem: Problem) -> bool:
        """Whether probes judge its budgets. Trials that were asked for, and suffice, are used."""
        counts = self.target >= ESTIMATED_BELOW or (self.trials or 0) >= self.trials_needed()
        return not counts and (problem.p > 0 or method_of(problem.cell(1)) is not None)


def parse(
    names: Sequence[str],
    sizes: Sequence[str],
    chances: Sequence[str],
    error_target: str,
    confidence: float,
    trials: str | None,
    p_known: bool | None,
    seed: str,
    plugins: Sequence[Path] = (),
    fixed_length: bool = False,
) -> CalibrationRequest:
    def flag(name: str, value: object) -> Node:
        return from_python(value, "", name)

    catalogue = Catalogue(plugins)
    if not names and not plugins:
        raise InputError("name an algorithm with --algorithm, or a file of yours with --plugin")
    option = error_target_option(least=SMALLEST_TARGET)
    target = values.scalar(flag("--error-target", error_target), option)
    assert isinstance(target, float)

    def searchable(found: Algorithm) -> Algorithm:
        return _with_lengths(found, target) if fixed_length else _with_budget(found, catalogue)

    entries = [
        replace(entry, algorithm=searchable(entry.algorithm))
        for text in names or catalogue.plugins
        for entry in _entries(text, catalogue)
    ]
    count = None if trials is None else values.integer(flag("--trials", trials), experiment.COUNT)
    ns = experiment.sizes_of(flag("-n", list(sizes)))
    ps = experiment.chances_of(flag("-p", list(chances)))
    if (size := len(ns) * len(ps) * sum(entry.size() for entry in entries)) > limits.CELLS:
        raise InputError(f"{size:,} settings are too many; the limit is {limits.CELLS:,}")
    every = (x for n, p, entry in product(ns, ps, entries) for x in _problems(entry, n, p, p_known))
    # `cell` refuses an n or a p that is out of reach, before any work.
    problems = list({(x.cell(1).id, x.label, x.variant): x for x in every}.values())
    first_seed = values.integer(flag("--seed", seed), experiment.SEED)
    request = CalibrationRequest(
        problems, target, confidence, count, first_seed, catalogue, fixed_length
    )
    for problem in problems:
        if not request.estimates(problem):
            _require_countable(request, problem)
    return request


def _entries(text: str, catalogue: Catalogue) -> list[AlgorithmEntry]:
    """From a name, or from what a spec would have under `algorithm`."""
    if re.match(r"\s*[{\[]|\s*name:", text):
        return algorithm_entries(from_text(text, "-a", numbered=False), DEFAULT_TASK, catalogue)
    if (algorithm := catalogue.find(name := canonical(text))) is None:
        hint = ". An algorithm of your own needs --plugin FILE"
        raise InputError(unknown("algorithm", name, [*built_in(), *catalogue.plugins]) + hint)
    return [AlgorithmEntry(algorithm, "", {}, NOWHERE)]


def _problems(entry: AlgorithmEntry, n: int, p: float, p_known: bool | None) -> Iterator[Problem]:
    """What the entry says of p comes before the flag."""
    algorithm, label = entry.algorithm, entry.label or entry.algorithm.name
    told = algorithm.offers("p_known") and p_known not in (None, algorithm.knows_p_by_default)
    flagged = {"p_known": p_known} if told and "assumed_p" not in entry.axes else {}
    for given in entry.combinations():
        problem = Problem(algorithm, n, p, {**flagged, **given}, label, entry.variant(given))
        searched = [*problem.budget(1)]
        for name in given.keys() & {*searched, *(SPENDING if algorithm.name in built_in() else ())}:
            raise InputError(
                f"-a: calibrate searches the {searched[0]} of {algorithm.name}, so leave out {name}"
            )
        for option in algorithm.options:
            if option.default == "required" and option.name not in (*searched, *given):
                raise InputError(
                    f"calibrate sets only {searched[0]}, so the option {option.name} of the plugin "
                    f"{algorithm.name!r} needs a default, or a value as in "
                    f"-a '{{name: {algorithm.name}, {option.name}: ...}}'"
                )
        yield problem


def _with_lengths(algorithm: Algorithm, target: float) -> Algorithm:
    """With the values of its option `budget` as the steps to search."""

    def from_the_lower_bound(n: int, p: float, step: int, given: Options) -> dict[str, Scalar]:
        least = max(1, math.ceil(theory.least_queries(n, p, target))) if target <= 0.5 else 1
        return {"budget": least + (step - 1) * max(1, int(LENGTHS_APART * least))}

    if algorithm.offers("budget"):
        return replace(algorithm, budget=algorithm.length or from_the_lower_bound)
    if algorithm.budget and algorithm.theory.fixed_length({}):
        return algorithm
    known = ", ".join(name for name, each in built_in().items() if each.offers("budget"))
    raise InputError(
        f"--fixed-length searches the option budget, the comparisons of a whole sort, and "
        f"{algorithm.name} has none. These have: {known}"
    )


def _with_budget(algorithm: Algorithm, catalogue: Catalogue) -> Algorithm:
    if algorithm.budget is not None:
        return algorithm
    if (name := algorithm.name) not in catalogue.plugins:
        raise InputError(f"{name} has no error target or rate to calibrate. Add --fixed-length")
    example = next((x.name for x in algorithm.options if x.default.isdigit()), "OPTION")
    decorator = catalogue.plugins[name].mark.decorator
    raise InputError(
        f"the plugin {name!r} has no option to calibrate. Name a whole-number option that makes "
        f'errors rarer as it rises, as in {decorator}("{name}", budget="{example}"), '
        "or give it an option called error_target"
    )


def _require_countable(request: CalibrationRequest, problem: Problem) -> None:
    target, needed = request.target, request.trials_needed()
    if target < SMALLEST_COUNTED:
        raise InputError(
            f"--error-target: the errors of {problem.algorithm.name} can only be counted here, "
            f"so the target must be at least {SMALLEST_COUNTED:g}"
        )
    if request.trials and request.trials < needed:
        raise InputError(
            f"--trials: {request.trials} cannot show an error of {target:g}; it takes {needed}"
        )
