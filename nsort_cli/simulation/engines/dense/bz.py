"""The fixed-length Burnashev-Zigangirov sort."""

import numpy as np

from nsort_cli.algorithms.common import rate_budget
from nsort_cli.core.options import Options
from nsort_cli.jit.marks import Floats, Ints
from nsort_cli.simulation.engines.dense import posterior
from nsort_cli.simulation.engines.dense.insertion import (
    Judges,
    Outcomes,
    Randoms,
    estimate_p,
    insert,
)


def sort(items: Ints, judges: Judges, rng: Randoms, options: Options, p: float | None) -> Outcomes:
    trials, n = items.shape
    p_hat = estimate_p(items, judges, p)
    alpha = np.sqrt(p_hat) / (np.sqrt(p_hat) + np.sqrt(1 - p_hat))
    queries = rate_budget.per_insertion(n, options["rate"])
    for index in range(n - 2, -1, -1):
        slot = search(items[:, index], items[:, index + 1 :], judges, rng, alpha, queries)
        insert(items, np.arange(trials), index, slot)
    return Outcomes(p_hat, np.zeros(trials, bool))


def search(
    item: Ints, ordered: Ints, judges: Judges, rng: Randoms, alpha: Floats, queries: int
) -> Ints:
    rows, slots = np.arange(len(item)), ordered.shape[1] + 1
    against = np.zeros((len(item), slots), np.int64)
    for _ in range(queries):
        median = posterior.median(posterior.probabilities(against, alpha))
        lower = rng.random(rows) < median.tau2 / (2 * median.q)
        edge = posterior.edge_beside(median.slot, lower, slots)
        above = judges.less(rows, ordered[rows, edge - 1], item)
        against += posterior.contradicted(slots, edge, above)
    slot: Ints = against.argmin(axis=1)
    return slot
