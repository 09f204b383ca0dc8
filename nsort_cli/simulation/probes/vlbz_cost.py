"""The mean cost of vlbz, where it rests on estimates of p too rare for the trials to be fair."""

import math
from collections.abc import Iterable

import numpy as np

from nsort_cli.algorithms import vlbz
from nsort_cli.core.cell import Cell
from nsort_cli.core.options import Options
from nsort_cli.simulation.engines.compiled import bench_for, scalar_loop
from nsort_cli.simulation.probes import beliefs
from nsort_cli.simulation.probes.estimate import Effort
from nsort_cli.simulation.trials import blank

USUAL_TRIALS = 100  # if these few are fair, the cost is not probed
SORTS = 600
FEWEST_SORTS = 6  # for a group of estimates
STANDARD_ERRORS = 2.5  # more than 1.96, as some groups have few sorts


def fewest_fair_trials(cell: Cell) -> float:
    """Cochran's rule for Student's interval: 25 times the squared skewness of a rough model."""
    if cell.task == "search" or cell.options["p_known"]:
        return 0
    chances = beliefs.p_hat_chances(cell.n, cell.p, vlbz.biased_estimate, reach=6)
    costs = [*zip(chances.values(), _rough_costs(cell, chances), strict=True)]
    mean = sum(chance * cost for chance, cost in costs)
    variance = mean / 2 + sum(chance * (cost - mean) ** 2 for chance, cost in costs)
    return 25 * sum(chance * (cost - mean) ** 3 for chance, cost in costs) ** 2 / variance**3


def mean_interval(cell: Cell, effort: Effort) -> tuple[float | None, float | None]:
    """Run whole sorts that are handed each estimate of p, and weigh them by its exact chance."""
    if fewest_fair_trials(cell) <= USUAL_TRIALS:
        return None, None
    n, groups = cell.n, beliefs.groups(cell, vlbz.biased_estimate, per_deviation=4)
    costs = np.array(_rough_costs(cell, [group.typical for group in groups]))
    shares = costs * [group.chance for group in groups]
    shares /= shares.sum()
    counts = np.maximum(np.ceil(SORTS * shares), FEWEST_SORTS).astype(int) * (shares > 1e-7)
    if counts @ costs > effort.steps_left:
        return None, None
    bench = bench_for(vlbz.SORT, cell, 0)._replace(key=effort.key)
    loop, first, mean, variance = scalar_loop(vlbz.SORT, bench), 1, float(n), 0.0
    for group, count in zip(groups, counts.tolist(), strict=True):
        lengths = []
        p_hats, repeats = np.unique(group.draw(effort.rng.random(count)), return_counts=True)
        for p_hat, repeat in zip(p_hats.tolist(), repeats.tolist(), strict=True):
            told, trials = bench.work._replace(p=p_hat, cap=bench.work.cap - n), blank(repeat)
            loop(bench._replace(work=told), first, repeat, trials)
            first += repeat
            lengths += trials.queries.tolist()
        if lengths:
            mean += group.chance * float(np.mean(lengths))
            variance += group.chance**2 * float(np.var(lengths, ddof=1)) / count
    margin = STANDARD_ERRORS * math.sqrt(variance) + 1e-5 * mean
    return mean - margin, mean + margin


def _rough_costs(cell: Cell, p_hats: Iterable[float]) -> list[float]:
    """Each search finds its slot, and then builds a lead at both of its edges."""
    n, p, costs = cell.n, cell.p, []
    options: Options = cell.options
    to_find, cap = math.log(n), max(n, vlbz.cap_of(n, options))
    to_lead = 2 * math.log(2 * n / options["error_target"]) / (1 - 2 * p)
    for p_hat in p_hats:
        higher = max(p_hat, p)
        finding = to_find / ((1 - p) * math.log1p(1 - 2 * higher) + p * math.log(2 * higher))
        search = finding + to_lead / math.log((1 - p_hat) / p_hat)
        costs.append(min(n + (n - 1) * search, cap + search))
    return costs
