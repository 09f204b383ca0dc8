"""All that a sort keeps, and the limits within which it works."""

from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import p_estimate
from nsort_cli.algorithms.common.posterior import Posterior, allocate_posterior
from nsort_cli.algorithms.definition import Judge
from nsort_cli.algorithms.reinsert.indexed_list import IndexedList, indexed_list
from nsort_cli.algorithms.reinsert.likelihood import Likelihood, likelihood
from nsort_cli.algorithms.reinsert.slots import empty_edges
from nsort_cli.algorithms.reinsert.votes import NetVotes, empty_votes
from nsort_cli.jit.dual import Floats, Items, compilable, signed

NOBODY = -1


@compilable
class Goal(NamedTuple):
    """How far to go for now."""

    odds: float  # against an item's slot, at which it is left alone; below 1
    answers: int  # of the whole sort, at the most
    patience: int  # the most questions of one item, unless it meets a new neighbour
    growing: bool  # whether items are still being added
    stacks: Posterior  # for searches, at the present estimate of p


@compilable
class Waiting(NamedTuple):
    """A queue of the items to look at, which has none twice.

    In a stack, an item that is far from its place would wait while all the others passed it singly.
    """

    next: Items  # by item: the one behind it, or itself if it is the last, or NOBODY
    ends: Items  # the first, or NOBODY; and the last

    def push(self, item: int) -> None:
        if self.next[item] == NOBODY:
            if self.ends[0] == NOBODY:
                self.ends[0] = item
            else:
                self.next[self.ends[1]] = item
            self.next[item] = self.ends[1] = item

    def drop_first(self) -> None:
        first = self.ends[0]
        self.ends[0] = NOBODY if self.next[first] == first else self.next[first]
        self.next[first] = NOBODY


@compilable
class ReinsertWork(NamedTuple):
    target: float  # 0 under a budget
    budget: int  # or 0
    handles: Items  # what the judge calls each item
    order: IndexedList
    votes: NetVotes
    likelihood: Likelihood
    odds: Floats  # against each item's slot, when it was last looked at
    total_odds: Floats  # one element
    asked: Items  # by each item, since it last met a new neighbour
    waiting: Waiting
    stacks: Posterior
    edges: Items

    def may_ask(self, judge: Judge, goal: Goal) -> bool:
        return self.likelihood.answers() < goal.answers and not judge.exhausted()

    def is_above(self, item: int, other: int, judge: Judge) -> bool:
        return judge.less(signed(self.handles[other]), signed(self.handles[item]))

    def set_odds(self, item: int, odds: float) -> None:
        self.total_odds[0] += odds - self.odds[item]
        self.odds[item] = odds

    def unsettle_neighbours(self, position: int) -> None:
        for other in (position - 1, position + 1):
            if 0 <= other < self.order.size():
                self.waiting.push(self.order.at(other))


def empty_work(n: int, target: float, budget: int, p: float | None) -> ReinsertWork:
    handles, asked = np.zeros((2, n), np.int32)
    return ReinsertWork(
        target=target,
        budget=budget,
        handles=handles,
        order=indexed_list(n),
        votes=empty_votes(n),
        likelihood=likelihood(n, p),
        odds=np.zeros(n),
        total_odds=np.zeros(1),
        asked=asked,
        waiting=Waiting(np.full(n, NOBODY, np.int32), np.full(2, NOBODY, np.int32)),
        stacks=allocate_posterior(n, p_estimate.highest_p(n, p)),
        edges=empty_edges(),
    )
