"""How often `reliable` is false for sorts that are put together from parts: `make cover`.

The figures are in docs/measurements/validation.md. Name a part to run it alone: `formulas` holds
the true errors against counts, and `drawn` and `giving-up` are the two sets of cells.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import composed_error
import composed_sort as parts_of
import numpy as np
from black_box_cover import verdict
from composed_sort import AGREE, CAP, GUESS, REPAIR, REPEAT, RETRY, Parts
from joblib import Parallel, delayed

from nsort_cli.core.cell import Cell
from nsort_cli.plugins.plugin import Plugin
from nsort_cli.simulation.batch import sampler
from nsort_cli.simulation.probes.refinement import ErrorEstimate
from nsort_cli.simulation.probes.registry import probe
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import load

SEED = 7  # the probes were tuned on 0 to 6
COUNTED_QUERIES = 5 * 10**7  # for each formula
LONGEST = 20_000  # comparisons in a base sort
WRAPPERS = {REPEAT: "repeat", RETRY: "retry", AGREE: "agree", REPAIR: "repair", CAP: "cap"}
WRAPPERS |= {GUESS: "cap"}


class Case(NamedTuple):
    parts: Parts
    n: int
    p: float
    truth: float


@cache
def catalogue() -> Catalogue:
    return Catalogue([Path(__file__).parent / "composed_sort.py"])


def cell_of(parts: Parts, n: int, p: float) -> tuple[Cell, Plugin]:
    entry = {"name": "composed", **parts._asdict()}
    [cell] = load({"algorithm": entry, "n": n, "p": p, "trials": 1}, catalogue()).cells
    return cell, catalogue().plugins["composed"]


def cases(
    seed: int, least: float = 1e-16, most: float = 1e-4, largest: int = 200
) -> Iterator[Case]:
    """The parts are drawn first, and then strengths until the error lies in this range."""
    for index in count():
        rng = np.random.default_rng([seed, index])
        vote, search, sort = (
            int(rng.integers(1, kinds + 1)) * (rng.random() < 0.55) for kinds in (5, 6, 6)
        )
        base = parts_of.BINARY if search else int(rng.choice(parts_of.BASES))
        rule = int(rng.choice(parts_of.RULES, p=[0.5, 0.2, 0.15, 0.15]))
        caps = sum(wrapper >= CAP for wrapper in (vote, search, sort))
        if caps > 1 or (search and sort >= CAP) or (vote == CAP and rule != parts_of.LEAD):
            continue
        for _ in range(30):
            n = round(math.exp(rng.uniform(math.log(4), math.log(largest))))
            p = float(rng.choice([0.02, 0.05, 0.1, 0.1, 0.2, 0.3]))
            parts = _with_strengths(Parts(base, rule, 1, vote, search, sort), n, p, rng)
            truth = parts and composed_error.error(parts, n, p)
            if parts and truth and least < truth < most:
                yield Case(parts, n, p, truth)
                break


def giving_up(seed: int) -> Iterator[Case]:
    """Rough tries and a strong check, where most of the error is from running out of tries."""
    rng = np.random.default_rng(seed)
    while True:
        level = str(rng.choice(["vote", "search", "sort"]))
        n, p = int(rng.choice([4, 8, 16, 30, 60])), float(rng.choice([0.05, 0.1, 0.2]))
        parts = Parts(
            base=parts_of.BINARY if level == "search" else int(rng.integers(3)),
            rule=int(rng.choice([parts_of.LEAD, parts_of.LEAD, parts_of.MAJORITY, parts_of.RACE])),
            size=int(rng.integers(1, 6)),
            check=int(rng.integers(6, 26)),
            tries=int(rng.choice([3, 5, 8, 12, 20])),
        )._replace(**{level: RETRY})
        parts = parts._replace(size=parts.size | (parts.rule == parts_of.MAJORITY))
        truth = composed_error.error(parts, n, p)
        if truth and 1e-14 < truth < 1e-5:
            patient = composed_error.error(parts._replace(tries=60), n, p)
            if patient and 3 < truth / patient < 1e4:
                yield Case(parts, n, p, truth)


def _with_strengths(parts: Parts, n: int, p: float, rng: np.random.Generator) -> Parts | None:
    """A cap lies some standard deviations above the mean, where it may or may not matter."""

    def size_for(rule: int, error: float) -> int:
        sizes = range(1, 61, 1 + (rule == parts_of.MAJORITY))
        sizes = sizes[: 9 if rule == parts_of.IN_A_ROW else None]
        return next((x for x in sizes if composed_error.ballot(p, rule, x).wrong.sum() < error), 0)

    vote_error, check_error = 10 ** -(rng.uniform(1, 3.7, 2) ** 2)
    size, check = size_for(parts.rule, vote_error), size_for(parts_of.LEAD, check_error)
    if not size or (n > 48 and parts.base in (parts_of.QUICK, parts_of.STRAIGHT)):
        return None
    parts = parts._replace(size=size, check=check, tries=int(rng.choice([3, 3, 4, 5, 7, 10, 20])))
    if parts.vote == CAP:
        parts = parts._replace(cap=int(size / (1 - 2 * p) * rng.uniform(1.5, 4)) | 1)
    lengths = composed_error.vote(parts, p).right
    (each, spread), (votes, luck) = _moments(lengths), _moments(composed_error.votes(parts.base, n))
    if each * votes > LONGEST:
        return None
    if parts.search >= CAP:
        votes, luck = (n - 1).bit_length() - 1, 0
    if parts.search >= CAP or parts.sort >= CAP:
        deviation = math.sqrt(votes * spread + luck * each**2)
        parts = parts._replace(cap=int(each * votes + rng.uniform(3, 16) * deviation) + 1)
    return parts


def _moments(chances: np.ndarray) -> tuple[float, float]:
    values = np.arange(len(chances))
    mean = float(np.average(values, weights=chances))
    return mean, float(np.average((values - mean) ** 2, weights=chances))


def probed(case: Case, seed: int) -> ErrorEstimate:
    cell, plugin = cell_of(*case[:3])
    return probe(cell, seed, 0.1, plugin)


def miscount(case: Case) -> float:
    """The counted errors less those of the formula, in standard errors."""
    cell, plugin = cell_of(*case[:3])
    sample = sampler(cell, 0, plugin)
    trials = round(min(2000 / case.truth, COUNTED_QUERIES / sample(0, 100).queries.mean()))
    expected = trials * case.truth
    return float(sample(100, trials).error.sum() - expected) / math.sqrt(expected)


def check_formulas() -> None:
    import composed_cover  # by name, so that a worker keeps its compiled plugin

    some = list(islice(cases(SEED, 3e-4, 0.05, 16), 100))
    scores = np.array(Parallel(n_jobs=-1)(map(delayed(composed_cover.miscount), some)))
    print(f"Counts less formulas, in standard errors: {scores.mean():.2f} +- {scores.std():.2f}")
    print(f"The furthest is {max(scores, key=abs):.1f}, for {some[abs(scores).argmax()]}")


def measure(some: list[Case]) -> None:
    import composed_cover

    groups, parallel = defaultdict(list), Parallel(n_jobs=-1, return_as="generator")
    estimates = parallel(delayed(composed_cover.probed)(case, SEED) for case in some)
    for case, found in zip(some, estimates, strict=True):
        print(case, found, file=sys.stderr, flush=True)
        wrappers = {level: getattr(case.parts, level) for level in ("vote", "search", "sort")}
        names = [f"{WRAPPERS[x]} a {level}" for level, x in wrappers.items() if x]
        for group in ("all", f"{len(names)} wrapper(s)", *names):
            groups[group].append((found, case.truth))
    for group, members in sorted(groups.items()):
        print(f"{group}: {verdict(members)}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["formulas", "drawn", "giving-up"]:
        print(part)
        if part == "formulas":
            check_formulas()
        else:
            measure(
                [*islice(cases(SEED), 200)] if part == "drawn" else [*islice(giving_up(SEED), 30)]
            )
