"""The twin of `algorithms.vlbz`. Each lane ends its search when it is sure, and begins the next."""

import math
from typing import Any, NamedTuple

import numpy as np

from nsort_cli.algorithms import vlbz
from nsort_cli.jit.marks import Floats, Ints
from nsort_cli.jit.tracing.control import each, each_bit, when
from nsort_cli.jit.tracing.kernel import traced
from nsort_cli.jit.tracing.memory import Index, Variable
from nsort_cli.jit.tracing.values import FLOAT, Value, call, least, where
from nsort_cli.simulation.engines.lanes.insertion import (
    InsertionLanes,
    LaneWork,
    allocate_work,
    assumed_p,
)
from nsort_cli.simulation.engines.lanes.sizing import IDLE_LANES, TWINS
from nsort_cli.simulation.engines.lanes.state import LaneSet
from nsort_cli.simulation.engines.lanes.trial_setup import TrialSetup, flip_judge, set_up_trials
from nsort_cli.simulation.engines.loops import TrialContext
from nsort_cli.simulation.trials import Trials

MOST_RUNS = 4096
MOST_QUERIES = 2**30  # keeps a drop within its half of a word
TICKS_BETWEEN_CHECKS = 256


class _Settings(NamedTuple):
    sure_at: Any  # the odds that stop a search
    cap: Any
    limit: Any
    runs: Any  # that a lane may hold when it is checked
    truth: Any
    p_hat: Any  # by trial
    risk: Any


def sort(context: TrialContext, first: int, trials: Trials) -> Ints:
    work: vlbz.VlbzSortWork = context.work
    setup = set_up_trials(
        context, first, len(trials.queries), context.n if math.isnan(work.p) else 0
    )
    n, judge = context.n, flip_judge(context)
    if setup.votes >= work.cap:
        return setup.results()
    trials.p_hat[:] = assumed_p(setup, work.p, lambda share: vlbz.biased_estimate(share, n))
    settings = _Settings(
        sure_at=work.error_target / n * vlbz.ROUNDING,
        cap=math.ceil(min(work.cap, MOST_QUERIES)),
        limit=min(judge.limit, MOST_QUERIES),
        runs=MOST_RUNS,
        truth=judge.truth,
        p_hat=trials.p_hat,
        risk=trials.error_estimate,
    )
    runs = min(n, MOST_RUNS + TICKS_BETWEEN_CHECKS)  # a question adds at most one
    shared = allocate_work(trials.p_hat, float, runs, _worth_a_lane(trials.p_hat))
    traced("lanes_vlbz", _sort, setup, shared._replace(trials=0), settings)(setup, shared, settings)
    return setup.results()


def _worth_a_lane(p_hats: Floats) -> Ints:
    """The trials, longest first, but for any that would run on nearly alone.

    An estimate near 1/2 makes a trial many times as long, and one lane is slower than scalar code.
    """
    order = np.argsort(-p_hats, kind="stable")
    lengths = np.append(1 / (1 - 2 * p_hats[order]), 0)
    before = np.cumsum(lengths) - lengths
    in_lanes = (lengths.sum() - before + IDLE_LANES * lengths) / TWINS[vlbz.sort].speed_up
    return order[np.argmin(before + in_lanes) :]


def _sort(setup: TrialSetup, shared: LaneWork, settings: _Settings) -> None:
    _VlbzLanes(setup, shared, settings).run()


class _VlbzLanes(InsertionLanes):
    def __init__(self, setup: TrialSetup, shared: LaneWork, settings: _Settings) -> None:
        super().__init__(setup, shared)
        self.settings, self.ticks = settings, Variable(0)
        self.c, self.bend = self.columns.add(FLOAT), self.columns.add(FLOAT)

    def prepare(self, lane: Value, trial: Value) -> None:
        c = 1 - 2 * self.settings.p_hat[trial]
        self.c[lane], self.bend[lane] = c, c * c / 6
        self.settings.risk[trial] = 0

    def search(self) -> Value:
        self.draws.advance()
        self._choose_edges()
        over = LaneSet(self.columns)
        self.ask(look=lambda at: over.add(at, self._sure(at)))
        self.ticks.value += 1
        due = (self.ticks.value & TICKS_BETWEEN_CHECKS - 1).equals(0)
        with when(due, likely=False), each(self.columns.count.value) as lane:
            full = self.beliefs.holds_more_than(lane, self.settings.runs)
            over.add(lane, full | (self.spent(lane) >= self.settings.limit))
        return over.take()

    def may_go_on(self, lane: Value) -> Value:
        settings, spent = self.settings, self.spent(lane)
        odds = self.beliefs.odds_against_under(lane, *settings.truth)
        settings.risk[self.trial[lane]] += odds / (1 + odds)
        right = self._sure(lane) & self.beliefs.low[lane].equals(self.true_slot[lane])
        in_time: Value = (spent < settings.limit) & (
            (spent < settings.cap) | self.waiting[lane].equals(0)
        )
        return right & in_time

    def _sure(self, at: Index) -> Value:
        sure_at: Value = self.settings.sure_at
        return self.beliefs.odds_against(at) <= sure_at

    def _choose_edges(self) -> None:
        """As choose_query: a bound settles most draws, and the others take logarithms."""
        in_gap = LaneSet(self.columns)
        with self.columns.each_group() as group:
            draw = self.draws.coin(group)
            below, total, c = self._below(group), self.beliefs.total(group), self.c[group]
            tilt = 2 * below - 1
            half_gap = self.bend[group] * (tilt * tilt) * (1 - tilt * tilt)
            reach = c + c * abs(tilt)
            into_gap = (1 - draw - below) * tilt * (total * total - reach * reach)
            in_gap.add(group, abs(into_gap - half_gap) < half_gap)
            self.edges[group] = self.beliefs.edge(group, draw)
        with each_bit(in_gap.take()) as lane:
            below = self._below(lane)
            chance = _lower_edge_chance(below, 2 * self.c[lane] / self.beliefs.total(lane))
            draw = where(self.draws.coin(lane) < chance, 0.0, 1 - below / 2)
            self.edges[lane] = self.beliefs.edge(lane, draw)

    def _below(self, at: Index) -> Value:
        median = self.beliefs.median(at)
        return median - call("floor", median)


def _lower_edge_chance(below: Value, scale: Value) -> Value:
    x1, x2 = least(scale * below, 1 - 1e-16), least(scale * (1 - below), 1 - 1e-16)
    f_tau1, f_tau2 = call("log", (1 + x1) / (1 - x1)), call("log", (1 + x2) / (1 - x2))
    return f_tau2 / (f_tau1 + f_tau2)
