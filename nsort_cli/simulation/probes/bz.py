"""Probes of the fixed-length search, which lean towards failure."""

import numpy as np

from nsort_cli.algorithms import bz
from nsort_cli.algorithms.common import p_estimate, rate_budget
from nsort_cli.core.cell import Cell
from nsort_cli.core.options import Options
from nsort_cli.jit.marks import Floats, Ints
from nsort_cli.simulation.probes import beliefs
from nsort_cli.simulation.probes.estimate import Effort, Estimate, refined
from nsort_cli.simulation.probes.insertions import Insertions
from nsort_cli.simulation.probes.leaning import Rules, Searcher

FAILING = 0.65  # the share of the leaning searches in the longer lists that should fail
FIRST_LEAN, MOST_LEAN = 1.1, 1.15
UNSEEN = 2.0  # times the variance seen, since a sample of weights mostly lacks the rare large ones


def probe(cell: Cell, effort: Effort) -> Estimate:
    sampler = _Sampler(cell, effort)
    chances = [group.chance for group in sampler.groups]
    return refined([Insertions(cell, chances, sampler, effort, UNSEEN)], effort)


class _Sampler:
    def __init__(self, cell: Cell, effort: Effort) -> None:
        options: Options = cell.options
        if cell.task == "search":
            self.rules, self.groups = Rules(options["queries"]), beliefs.only(options["alpha"])
        else:
            self.rules = Rules(rate_budget.per_insertion(cell.n, options["rate"]))
            self.groups = [
                group._replace(values=np.array([*map(bz.best_alpha, group.values)]))
                for group in beliefs.groups(cell, p_estimate.clamp, per_deviation=2)
            ]
        self.searcher = Searcher(cell.p, cell.n, float(self.groups[-1].values[-1]), effort)
        self.lean, self.tunings = np.full(len(self.groups), FIRST_LEAN), np.zeros(len(self.groups))

    def __call__(self, groups: Ints, slots: Ints, tuning: bool) -> Floats:
        bands = slots.shape[1]
        alpha = beliefs.draw(self.groups, groups, self.searcher.effort.rng).repeat(bands)
        found = self.searcher.run(self.rules, slots.ravel(), alpha, self.lean[groups].repeat(bands))
        failed = found.risk.reshape(slots.shape)
        if tuning:
            self._tune(groups, failed[:, bands // 2 :].mean(axis=1))
        return failed * found.weight.reshape(slots.shape)

    def _tune(self, groups: Ints, failed: Floats) -> None:
        """Lean just enough that failure is ordinary. More makes a few weights outweigh the rest."""
        tuned, which = np.unique(groups, return_inverse=True)
        excess = np.bincount(which, failed) / np.bincount(which) - FAILING
        self.tunings[tuned] += 1
        step = excess / (self.tunings[tuned] + 3)
        self.lean[tuned] = np.clip(self.lean[tuned] - step, 0, MOST_LEAN)
