"""The twin of `algorithms.bz`. Searches have one length, so all lanes end theirs together."""

import math

import numpy as np

from nsort_cli.algorithms import bz
from nsort_cli.algorithms.common import p_estimate
from nsort_cli.jit.marks import Ints
from nsort_cli.jit.tracing.control import each
from nsort_cli.jit.tracing.kernel import traced
from nsort_cli.jit.tracing.values import Value
from nsort_cli.simulation.engines.lanes.insertion import (
    InsertionLanes,
    LaneWork,
    allocate_work,
    assumed_p,
)
from nsort_cli.simulation.engines.lanes.trial_setup import TrialSetup, set_up_trials
from nsort_cli.simulation.engines.loops import TrialContext
from nsort_cli.simulation.trials import Trials


def sort(context: TrialContext, first: int, trials: Trials) -> Ints:
    work: bz.BzSortWork = context.work
    setup = set_up_trials(
        context, first, len(trials.queries), context.n if math.isnan(work.p) else 0
    )
    trials.p_hat[:] = assumed_p(setup, work.p, lambda share: p_estimate.clamp(share, setup.n))
    shared = allocate_work(
        trials.p_hat, bz.best_alpha, min(setup.n, work.queries), np.arange(setup.trials)
    )
    traced("lanes_bz", _sort, setup, shared._replace(trials=0), work.queries)(
        setup, shared, work.queries
    )
    return setup.results()


def _sort(setup: TrialSetup, shared: LaneWork, queries: Value) -> None:
    _BzLanes(setup, shared, queries).run()


class _BzLanes(InsertionLanes):
    def __init__(self, setup: TrialSetup, shared: LaneWork, queries: Value) -> None:
        super().__init__(setup, shared)
        self.queries = queries

    def search(self) -> Value:
        with each(self.queries):
            self.draws.advance()
            with self.columns.each_group() as group:
                self.edges[group] = self.beliefs.edge(group, self.draws.coin(group))
            self.ask()
        return self.columns.busy()

    def may_go_on(self, lane: Value) -> Value:
        return self.beliefs.likeliest(lane).equals(self.true_slot[lane])
