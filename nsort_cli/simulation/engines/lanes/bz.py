"""The twin of `algorithms.bz`. Searches have one length, so all lanes end theirs together."""

import math

import numpy as np

from nsort_cli.algorithms import bz
from nsort_cli.algorithms.common import p_estimate
from nsort_cli.jit.marks import Ints
from nsort_cli.jit.tracing.control import each
from nsort_cli.jit.tracing.kernel import traced
from nsort_cli.jit.tracing.values import Value
from nsort_cli.simulation.engines.lanes.deal import Hand, deal
from nsort_cli.simulation.engines.lanes.insertion import InsertionLanes, Room, assumed_p, room_for
from nsort_cli.simulation.engines.loops import Bench
from nsort_cli.simulation.trials import Trials


def sort(bench: Bench, first: int, trials: Trials) -> Ints:
    work: bz.BzSortWork = bench.work
    hand = deal(bench, first, len(trials.queries), bench.n if math.isnan(work.p) else 0)
    trials.p_hat[:] = assumed_p(hand, work.p, lambda share: p_estimate.clamp(share, hand.n))
    room = room_for(trials.p_hat, bz.best_alpha, min(hand.n, work.queries), np.arange(hand.trials))
    traced("lanes_bz", _sort, hand, room._replace(trials=0), work.queries)(hand, room, work.queries)
    return hand.results()


def _sort(hand: Hand, room: Room, queries: Value) -> None:
    _Lanes(hand, room, queries).run()


class _Lanes(InsertionLanes):
    def __init__(self, hand: Hand, room: Room, queries: Value) -> None:
        super().__init__(hand, room)
        self.queries = queries

    def search(self) -> Value:
        with each(self.queries):
            self.chance.advance()
            with self.columns.each_group() as group:
                self.edges[group] = self.beliefs.edge(group, self.chance.coin(group))
            self.ask()
        return self.columns.busy()

    def may_go_on(self, lane: Value) -> Value:
        return self.beliefs.likeliest(lane).equals(self.true_slot[lane])
