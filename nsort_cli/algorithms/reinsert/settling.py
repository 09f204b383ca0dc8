"""The work on one item: its questions and its moves, and the items that those unsettle."""

import math

from nsort_cli.algorithms.common.posterior import Belief, Posterior, Side, uniform
from nsort_cli.algorithms.definition import Judge
from nsort_cli.algorithms.reinsert.indexed_list import IndexedList
from nsort_cli.algorithms.reinsert.slots import Others, slots_of
from nsort_cli.algorithms.reinsert.votes import ROW
from nsort_cli.algorithms.reinsert.work import NOBODY, Goal, ReinsertWork
from nsort_cli.jit.dual import compilable, compilable_call, signed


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
