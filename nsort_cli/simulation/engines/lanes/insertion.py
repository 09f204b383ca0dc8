"""What the lanes of `bz` and `vlbz` share: insertion sort, with a new trial whenever one ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nsort_cli.algorithms.common.posterior import powers
from nsort_cli.jit.marks import Floats, Ints
from nsort_cli.jit.tracing.control import as_long_as, each, each_bit, when
from nsort_cli.jit.tracing.memory import Index, Variable
from nsort_cli.jit.tracing.values import FLOAT, INT, Value, least, where
from nsort_cli.simulation.engines.lanes.lane_posterior import (
    LaneBeliefs,
    PowerTables,
    allocate_stacks,
)
from nsort_cli.simulation.engines.lanes.sizing import MOST_LANES
from nsort_cli.simulation.engines.lanes.state import LaneColumns, LaneSet, RandomDraws
from nsort_cli.simulation.engines.lanes.trial_setup import UNFINISHED, TrialSetup


class LaneWork(NamedTuple):
    order: Any  # in which trials take a lane
    trials: Any  # how many do
    tables: PowerTables
    stacks: Any


def assumed_p(setup: TrialSetup, p: float, estimate: Callable[[float], float]) -> Floats:
    """For each trial: `p` if it is known, or else the estimate from its share of rarer answers."""
    if not setup.votes:
        return np.full(setup.trials, p)
    counts, which = np.unique(setup.flips[: setup.trials], return_inverse=True)
    shares = (min(count, setup.votes - count) / setup.votes for count in counts.tolist())
    return np.array([estimate(share) for share in shares])[which]


def allocate_work(
    p_hats: Floats, alpha: Callable[[float], float], runs: int, order: Ints
) -> LaneWork:
    distinct, which = np.unique(p_hats, return_inverse=True)
    weights = map(alpha, distinct.tolist())
    each_p = [powers(weight / (1 - weight)) for weight in weights] or [powers(0)]
    sizes: Ints = np.array([len(one.table) for one in each_p])
    tables = PowerTables(
        powers=np.concatenate([one.table for one in each_p]),
        start=(np.cumsum(sizes) - sizes)[which],
        reach=np.array([one.reach for one in each_p])[which],
    )
    return LaneWork(order, len(order), tables, allocate_stacks(runs))


class InsertionLanes(ABC):
    def __init__(self, setup: TrialSetup, shared: LaneWork) -> None:
        self.setup, self.shared = setup, shared
        self.columns = columns = LaneColumns(least(shared.trials, MOST_LANES))
        self.beliefs = LaneBeliefs(columns, shared.tables, shared.stacks)
        self.draws = RandomDraws(columns, setup)
        self.edges = columns.add(FLOAT)
        self.trial, self.waiting, self.true_slot = (columns.add(kind) for kind in (INT, INT, FLOAT))
        self.started = Variable(0)

    @abstractmethod
    def search(self) -> Value:
        """Ask questions, and return the set of lanes whose search is then over."""

    @abstractmethod
    def may_go_on(self, lane: Value) -> Value:
        """Close a search, and say whether the trial is still one that a lane can finish."""

    def prepare(self, lane: Value, trial: Value) -> None:  # noqa: B027
        """Set the algorithm's own columns for a new trial."""

    def run(self) -> None:
        with each(MOST_LANES) as lane:
            self.columns.clear(lane)
            self.beliefs.lay_stacks(lane)
            self._park(lane)
        with each(self.columns.count.value) as lane:
            self._start_trial(lane)
        with as_long_as(lambda: self.columns.count.value > 0):
            ended = LaneSet(self.columns)
            with each_bit(self.search()) as lane:
                ended.add(lane, self._insert(lane))
            # Downwards, since the last busy lane may take the place of one that has ended.
            with each_bit(ended.take(), downwards=True) as lane:
                self._replace(lane)

    def ask(self, look: Callable[[Index], None] = lambda at: None) -> None:
        """Each lane asks about its edge, and takes in the answer. `look` is as for `settle`."""
        with self.columns.each_group() as group:
            edge = self.edges[group]
            above = (edge <= self.true_slot[group]) ^ self.draws.flipped(group)
            self.beliefs.update(group, edge, above)
        self.beliefs.settle(look)

    def spent(self, lane: Value) -> Value:
        votes: Value = self.setup.votes
        return self.draws.questions(lane) + votes

    def _insert(self, lane: Value) -> Value:
        """End a search and begin the next. Returns whether the trial has ended instead."""
        right = self.may_go_on(lane)
        ended = ~right | self.waiting[lane].equals(0)
        with when(ended, likely=False):
            self.setup.queries[self.trial[lane]] = where(right, self.spent(lane), UNFINISHED)
        with when(~ended, likely=True):
            self._next_search(lane, self.beliefs.slots[lane] + 1)
        return ended

    def _next_search(self, lane: Value, slots: Value | float) -> None:
        self.waiting[lane] -= 1
        place = self.trial[lane] * self.setup.n + self.waiting[lane]
        self.true_slot[lane] = self.setup.true_slots[place].to(FLOAT)
        self.setup.true_slots.prefetch(place - 16)
        self.beliefs.make_uniform(lane, slots)

    def _start_trial(self, lane: Value) -> None:
        trial = self.shared.order[self.started.value]
        self.started.value += 1
        self.draws.begin(lane, trial)
        self.trial[lane], self.waiting[lane] = trial, self.setup.n - 1
        self.beliefs.assume(lane, trial)
        self.prepare(lane, trial)
        self._next_search(lane, 2.0)

    def _replace(self, lane: Value) -> None:
        more = self.started.value < self.shared.trials
        with when(more):
            self._start_trial(lane)
        with when(~more):
            self.columns.count.value -= 1
            last, free_stacks = self.columns.count.value, self.beliefs.floor[lane]
            self.columns.copy(last, lane)
            self.beliefs.floor[last] = free_stacks
            self._park(last)

    def _park(self, lane: Value) -> None:
        """An idle lane still runs with its group. A single slot never splits, so it stays put."""
        self.beliefs.make_uniform(lane, 1.0)
