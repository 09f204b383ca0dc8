"""The variable-length Burnashev-Zigangirov sort."""

import math

import numpy as np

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
    p_hat = estimate_p(items, judges, p, shrink=1 - math.sqrt(math.log2(n) / n))
    cap = {"paper": n * math.log2(n) ** 2, "none": math.inf}.get(options["cap"]) or options["cap"]
    truncated = np.zeros(trials, bool)
    for index in range(n - 2, -1, -1):
        truncated |= judges.spent >= cap
        rows = np.flatnonzero(~truncated)
        if not len(rows):
            break
        item, ordered = items[rows, index], items[rows, index + 1 :]
        slot = search(rows, item, ordered, judges, rng, p_hat[rows], options["error_target"] / n)
        insert(items, rows, index, slot)
    return Outcomes(p_hat, truncated)


def search(
    rows: Ints, item: Ints, ordered: Ints, judges: Judges, rng: Randoms, p_hat: Floats, error: float
) -> Ints:
    slots = ordered.shape[1] + 1
    against = np.zeros((len(rows), slots), np.int64)
    going = np.arange(len(rows))
    while True:
        q = posterior.probabilities(against[going], p_hat[going])
        unsure = odds_against_likeliest(q) > error * (1 + 1e-12)
        going, q = going[unsure], q[unsure]
        if not len(going):
            break
        median = posterior.median(q)
        lower = rng.random(rows[going]) < lower_edge_chance(median, p_hat[going])
        edge = posterior.edge_beside(median.slot, lower, slots)
        above = judges.less(rows[going], ordered[going, edge - 1], item[going])
        against[going] += posterior.contradicted(slots, edge, above)
    slot: Ints = against.argmin(axis=1)
    judges.witness(rows, against, slot, ordered, item)
    return slot


def odds_against_likeliest(q: Floats) -> Floats:
    """(1 - q) / q, with 1 - q as the sum of the rest, which keeps its digits at 1e-15."""
    others = np.arange(q.shape[1]) != q.argmax(axis=1)[:, None]
    odds: Floats = q.sum(axis=1, where=others) / q.max(axis=1)
    return odds


def lower_edge_chance(median: posterior.Median, p_hat: Floats) -> Floats:
    """The paper's pi1."""

    def rho(x: Floats) -> Floats:
        tilt = np.clip((1 - 2 * p_hat) * x, -1 + 1e-16, 1 - 1e-16)
        return (1 - p_hat) * np.log1p(tilt) + p_hat * np.log1p(-tilt)

    f_tau1 = rho(median.tau1) - rho(-median.tau1)
    f_tau2 = rho(median.tau2) - rho(-median.tau2)
    return f_tau2 / (f_tau1 + f_tau2)
