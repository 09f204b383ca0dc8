"""The error of the tree sort: each search is solved exactly, and long lists are sampled."""

import math

import numpy as np

from nsort_cli.algorithms import nst
from nsort_cli.algorithms.common import rate_budget
from nsort_cli.core.cell import Cell
from nsort_cli.core.options import Options
from nsort_cli.jit.marks import Floats, Ints
from nsort_cli.simulation.probes.estimate import Effort, Estimate, refined
from nsort_cli.simulation.probes.insertions import Insertions
from nsort_cli.simulation.probes.tree_walk import Walks

MOST_SUMMED = 2100  # pairs of a list size and a slot; a sort of 64 items has 2,079
MOST_STEPS = 20_000  # of a walk; solving it takes their square


def probe(cell: Cell, effort: Effort) -> Estimate:
    n, sorting = cell.n, cell.task == "sort"
    options: Options = cell.options
    queries = rate_budget.per_insertion(n, options["rate"]) if sorting else options["queries"]
    steps = nst.steps_for(queries, options["beta"])
    if steps > MOST_STEPS:
        return Estimate()
    walks = Walks(cell.p, options["beta"], steps, effort)
    sizes = range(2 if sorting else n, n + 1)
    if len(sizes) * (sizes[0] + n) / 2 <= MOST_SUMMED:
        errors = [sum(walks.error(size, slot) for slot in range(size)) / size for size in sizes]
        error = -math.expm1(sum(math.log1p(-min(each, 1 - 1e-16)) for each in errors)) + 0.0
        return Estimate(error, 0.0, True) if error or cell.p == 0 else Estimate()

    def sample(groups: Ints, slots: Ints, tuning: bool) -> Floats:
        targets = (effort.rng.random(slots.size) * slots.ravel()).astype(int)
        errors = map(walks.error, slots.ravel().tolist(), targets.tolist())
        return np.fromiter(errors, float).reshape(slots.shape)

    if cell.p == 0 and steps >= (n - 1).bit_length():
        return Estimate(0.0, 0.0, True)
    return refined([Insertions(cell, [1.0], sample, effort)], effort)
