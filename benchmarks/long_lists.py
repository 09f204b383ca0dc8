"""`gu-xu`, `vlbz` and `certify` where `nsort calibrate` cannot go. It prints two tables of
docs/measurements/findings.md, in about a quarter of an hour and 2 GB:
`python benchmarks/long_lists.py`.

Name `equal-error` or `beyond` to print only that one.
"""

import math
import sys
from typing import Any

import numpy as np
from measure import cell_of

from nsort_cli.algorithms import gu_xu
from nsort_cli.algorithms.registry import built_in
from nsort_cli.core import theory
from nsort_cli.core.cell import Cell
from nsort_cli.simulation.batch import sampler
from nsort_cli.simulation.engines.compiled import context_for, scalar_loop
from nsort_cli.simulation.probes.black_box import runs
from nsort_cli.simulation.probes.refinement import Effort
from nsort_cli.simulation.trials import Trials, blank

P, ERROR = 0.1, 0.01
TOLD_P: dict[str, dict[str, Any]] = {
    "gu-xu": {},
    "vlbz": {"p_known": True, "cap": "none"},
    "certify": {"p_known": True},
}
FIRST_TARGETS = {"gu-xu": 0.3, "vlbz": 0.02, "certify": 0.014}
TRIALS = {100: 100_000, 1000: 40_000, 10_000: 10_000, 100_000: 20, 1_000_000: 4}
EQUAL_TARGETS = 0.8, 0.02  # of gu-xu and vlbz, as `equal_error` finds them for long lists
SAMPLE = 20_000  # the items that stand in for a list too long to sort


def told_p(name: str, n: int, target: float, p: float = P) -> Cell:
    return cell_of({"name": name, "error_target": target, **TOLD_P[name]}, n, p)


def search_trials(slots: float, risk: float, p: float = P) -> Trials:
    search = {"name": "vlbz", "error_target": risk / (1 - risk)}
    return sampler(cell_of(search, round(slots), p, task="search"), 1)(0, 100_000)


def stray_share(n: int, log_n: float, p: float = P) -> float:
    """Of the items, those that `gu-xu` puts in a wrong bucket."""
    return (1 - 1 / log_n) * float(search_trials(n / log_n, 1 / log_n, p).error.mean())


def gu_xu_error(cell: Cell) -> float:
    """The sum, over the searches and tests that must be right, of their chances to be wrong."""
    context, count = context_for(gu_xu.SORT, cell, 1), math.ceil(100_000 / cell.n)
    work, ratio = context.work, (1 - P) / P
    strays = cell.n * stray_share(cell.n, work.log_n)

    def wrong_test(risk: float) -> float:
        return 1 / (1 + math.pow(ratio, gu_xu.lead_for(risk, P)))

    swaps = 0.0
    for trial in range(count):
        work.starts[:] = 0
        scalar_loop(gu_xu.SORT, context)(context, trial, 1, blank(1))
        sizes = [size for size in np.diff(work.starts).tolist() if size > 1]
        swaps += sum((size - 1) * wrong_test(work.risk / size) for size in sizes) / count
    wrong_search = float(search_trials(cell.n, work.risk).error_estimate.mean())
    searches = cell.n / math.log2(cell.n) + strays
    return swaps + strays * wrong_test(work.risk) + searches * wrong_search


def vlbz_error(cell: Cell) -> float:
    """Its trials' own estimate, from those that placed every item rightly."""
    trials = sampler(cell, 1)(0, max(3, 10**6 // cell.n))
    return float(trials.error_estimate[~trials.error].mean())


def certify_error(cell: Cell) -> float:
    """The mean chance of an error given a run's answers, as in the black-box probes."""
    runs.MOST_PAIRS = 40 * cell.n  # their own limits would refuse a long list
    effort = Effort(cell, 1, 0.1)
    effort.steps_left = 2**60
    runner, scores = runs.Runner(cell, effort, None), list[float]()
    while len(scores) * cell.n < 10**6:
        scores.extend(runner.run(runs.untilted(runner.largest_chunk())).scores)
    return float(np.mean(scores))


def equal_error() -> None:
    """Scale each target by how far its error is off. Then count the errors, where that is quick."""
    estimates = {"gu-xu": gu_xu_error, "vlbz": vlbz_error, "certify": certify_error}
    print(f"| n | {' | '.join(estimates)} |\n|--:|{':--|' * len(estimates)}")
    for n, count in TRIALS.items():
        row = [f"{n:,}"]
        for name, error_at in estimates.items():
            target, tried = FIRST_TARGETS[name], dict[float, float]()
            while target not in tried and len(tried) < 5:
                tried[target] = error_at(told_p(name, n, target))
                if abs(tried[target] / ERROR - 1) > 0.05:
                    target = float(f"{min(target * ERROR / tried[target], 0.99):.2g}")
            # Leads are whole numbers, so the error moves in steps, and may not come closer.
            target, error = min(tried.items(), key=lambda each: abs(math.log(each[1] / ERROR)))
            trials = sampler(told_p(name, n, target), 2)(0, count)
            counted = f", counted {trials.error.mean():.3f}" if count * ERROR >= 100 else ""
            row.append(f"{trials.queries.mean() / n:.1f} ({target:g}: {error:.3f}{counted})")
        print(f"| {' | '.join(row)} |", flush=True)


def extrapolated(name: str, log_n: float, p: float, target: float) -> float:
    """Comparisons an item among 2^log_n, from sorting a sample by the long list's constants.

    All that the sample lacks is the first bits of each search, which cost 1 / I each.
    """
    algorithm, trials = built_in()[name], blank(20)
    cell = told_p(name, SAMPLE, target * SAMPLE / 2**log_n, p)
    context, searches = context_for(algorithm, cell, 1), 1.0
    if name == "gu-xu":  # an item that lands in a wrong bucket is searched for again
        context = context._replace(work=context.work._replace(log_n=log_n))
        searches += stray_share(SAMPLE, log_n, p)
    scalar_loop(algorithm, context)(context, 0, len(trials.queries), trials)
    lacking = searches * (log_n - math.log2(SAMPLE)) / theory.information(p)
    return float(trials.queries.mean() / SAMPLE + lacking)


def beyond() -> None:
    """The comparisons of `gu-xu` over those of `vlbz`."""
    columns = {f"p = {p}": (p, ERROR, ERROR) for p in (0.01, 0.1, 0.3)}
    columns[f"p = {P}, equal error"] = (P, *EQUAL_TARGETS)
    print(f"| n | {' | '.join(columns)} |\n|--:|{'--:|' * len(columns)}")
    for digits in (6, 9, 12, 15, 18, 30):
        log_n = digits * math.log2(10)
        ratios = (
            extrapolated("gu-xu", log_n, p, ours) / extrapolated("vlbz", log_n, p, theirs)
            for p, ours, theirs in columns.values()
        )
        print(f"| 1e{digits} | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |", flush=True)


if __name__ == "__main__":
    tables = {"equal-error": equal_error, "beyond": beyond}
    for chosen in sys.argv[1:] or tables:
        tables[chosen]()
