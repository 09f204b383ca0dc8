"""The work on one item: its questions and its moves, and the items that those unsettle."""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import p_estimate
from nsort_cli.algorithms.common.posterior import (
    Belief,
    Posterior,
    Side,
    allocate_posterior,
    uniform,
)
from nsort_cli.algorithms.definition import Judge
from nsort_cli.algorithms.reinsert.indexed_list import IndexedList, indexed_list
from nsort_cli.algorithms.reinsert.likelihood import Likelihood, likelihood
from nsort_cli.algorithms.reinsert.slots import Others, empty_edges, slots_of
from nsort_cli.algorithms.reinsert.votes import ROW, Votes, empty_votes
from nsort_cli.jit.dual import Floats, Items, compilable, compilable_call, signed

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
    votes: Votes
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


@compilable
def add(item: int, work: ReinsertWork, judge: Judge, goal: Goal) -> None:
    """Search for the next item's slot, and put it there."""
    work.votes.partners[item] = work.asked[item] = 0
    work.odds[item] = 0.0
    _search(item, item, uniform(item + 1), work, judge, goal)


@compilable_call
def settle(work: ReinsertWork, judge: Judge, goal: Goal) -> None:
    """Work on the waiting items, until none is left."""
    while work.waiting.ends[0] != NOBODY:
        _work_on(signed(work.waiting.ends[0]), work, judge, goal)
        work.waiting.drop_first()


@compilable
def _work_on(item: int, work: ReinsertWork, judge: Judge, goal: Goal) -> None:
    """An item that is likelier right than not needs no search: its median is at a neighbour."""
    order, may_search = work.order, True
    slots = slots_of(item, work.votes, order, work.edges)
    while True:
        lower, higher = slots.odds(work.likelihood)
        is_lost = lower + higher >= 1
        if goal.growing or work.budget:
            lower *= _stake(growth(item, slots.place - 1, order), goal)
            higher *= _stake(growth(item, slots.place + 1, order), goal)
        if lower + higher <= goal.odds or work.asked[item] >= goal.patience:
            break
        if is_lost and may_search:
            belief = slots.belief(goal.stacks, order.size())
            moved = _search(item, slots.place, belief, work, judge, goal)
            # Its distant answers are forgotten, so a search that changed nothing would repeat.
            changed, may_search = True, moved and work.may_ask(judge, goal)
        elif work.may_ask(judge, goal):
            step = 1 if higher > lower else -1
            changed = _ask_neighbour(item, order.at(slots.place + step), step, work, judge)
            may_search = True
        else:
            break
        if changed:
            slots = slots_of(item, work.votes, order, work.edges)
    work.set_odds(item, lower + higher)


@compilable
def growth(item: int, position: int, order: IndexedList) -> float:
    """The factor by which the list has grown, since it had both the item and the one there."""
    size = order.size()
    return size / (max(item, order.at(position)) + 1) if 0 <= position < size else 1.0


@compilable
def _stake(growth: float, goal: Goal) -> float:
    """How much more the doubt about two neighbours weighs, if the list has grown so much.

    Later items come between two that are in the right order, and never between two that are not. So
    an old mistake has moved a whole block, which no one item's posterior can see. That is dear to
    mend, and dearer still if more items are to follow it.
    """
    return growth * math.sqrt(growth) if goal.growing else growth


@compilable
def _ask_neighbour(item: int, other: int, step: int, work: ReinsertWork, judge: Judge) -> bool:
    """`step` leads from the item to the other. Return whether they had not met."""
    vote = 2 * work.is_above(item, other, judge) - 1
    work.likelihood.note(1, int(vote == step))
    is_new = work.votes.set(item, other, work.votes.lead_over(item, other) + vote, work.order)
    work.asked[item] = 0 if is_new else work.asked[item] + 1
    # An answer that agrees only lowers the other's odds, which can wait until the end is near.
    if vote == step or work.total_odds[0] < 2 * work.target:
        work.waiting.push(other)
    return is_new


@compilable_call
def _search(
    item: int, place: int, belief: Belief, work: ReinsertWork, judge: Judge, goal: Goal
) -> bool:
    """Ask at the median until the goal is met, and put the item there. Return whether it moved."""
    order, stacks, asked, is_new = work.order, goal.stacks, 0, item == work.order.size()
    most = min(goal.answers - work.likelihood.answers(), goal.patience)
    # With no question left to decide, moves to the median could undo each other for ever.
    unsettles, margin = work.may_ask(judge, goal), work.votes.margin(item, order)
    while belief.odds_against() > goal.odds and asked < most and not judge.exhausted():
        query = belief.query(Others(order, place), 0.5)
        belief = stacks.update(belief, query, work.is_above(item, query.point, judge))
        asked += 1
    work.likelihood.note(asked, (asked + margin - stacks.margin(belief)) // 2)
    work.asked[item] += asked
    work.set_odds(item, belief.odds_against())

    slot = min(belief.low + int(belief.median()), belief.high - 1)
    if unsettles and slot != place and not is_new:
        work.unsettle_neighbours(place)
    if slot != place or is_new:
        order.put(item, slot)
        if unsettles:
            work.unsettle_neighbours(slot)
    unsettles &= asked > 0 or slot != place
    # A new item fills only half of its row, and leaves the rest for those that will meet it.
    room = ROW // 4 if is_new else ROW // 2
    for side, sign in ((belief.left, 1), (belief.right, -1)):
        _keep_nearest(item, side, sign, room, unsettles, work, stacks)
    return slot != place


@compilable
def _keep_nearest(
    item: int,
    side: Side,
    sign: int,
    room: int,
    unsettles: bool,
    work: ReinsertWork,
    stacks: Posterior,
) -> None:
    """Keep the votes on one side of a search. Those against its slot unsettle the other item."""
    while room and not side.is_empty():
        if side.drop or work.votes.lead_over(item, side.point):
            work.votes.set(item, side.point, sign * side.drop, work.order)
            room -= 1
        if unsettles and side.drop < 0:
            work.waiting.push(side.point)
        side = stacks.beyond(side)
