"""The sort on a noisy search tree. Every vote is drawn by itself."""

import math

import numpy as np

from nsort_cli.algorithms.common import rate_budget
from nsort_cli.core.options import Options
from nsort_cli.jit.marks import Flags, Ints
from nsort_cli.simulation.engines.dense.insertion import Judges, Outcomes, Randoms, insert


def sort(items: Ints, judges: Judges, rng: Randoms, options: Options, p: float | None) -> Outcomes:
    trials, n = items.shape
    beta = options["beta"]
    steps = math.ceil(rate_budget.per_insertion(n, options["rate"]) / (3 * beta))
    for index in range(n - 2, -1, -1):
        slot = search(items[:, index], items[:, index + 1 :], judges, steps, beta)
        insert(items, np.arange(trials), index, slot)
    return Outcomes(np.full(trials, np.nan), np.zeros(trials, bool))


def search(item: Ints, ordered: Ints, judges: Judges, steps: int, beta: int) -> Ints:
    def above(asking: Flags, edge: Ints) -> Flags:
        rows = np.flatnonzero(asking)
        yes = np.zeros(len(item), np.int64)
        for _ in range(beta):
            yes[rows] += judges.less(rows, ordered[rows, edge[rows] - 1], item[rows])
        return yes >= math.ceil(beta / 2)

    everyone, slots = np.arange(len(item)), ordered.shape[1] + 1
    path = np.zeros((len(item), steps + 1, 2), np.int64)  # the nodes (i, j) from the root down
    path[:, 0, 1] = slots
    depth = np.zeros(len(item), np.int64)
    for _ in range(steps):
        i, j = path[everyone, depth].T
        fails = (i != 0) & ~above(i != 0, i)
        fails |= above(j != slots, j)
        splits = ~fails & (j - i >= 2)
        middle = (i + j + 1) // 2
        right = above(splits, middle)
        # Without a split the child is a copy: the next link of the chain.
        path[everyone, depth + 1, 0] = np.where(splits & right, middle, i)
        path[everyone, depth + 1, 1] = np.where(splits & ~right, middle, j)
        depth += np.where(fails, -1, 1)
    slot: Ints = path[everyone, depth, 0]
    return slot
