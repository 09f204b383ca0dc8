"""Each item's net votes against the nearest of the items that it has met.

Memory is O(n), since an item with no room left forgets its furthest partner. That one forgets it
too: if the two disagreed on what is known, their moves could undo each other for ever.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.reinsert.indexed_list import IndexedList
from nsort_cli.jit.dual import (
    SCANNED,
    Items,
    compilable,
    compilable_call,
    copy,
    lowest_bit,
    pick,
    places_of,
    signed,
)

ROW = 2 * SCANNED  # partners of one item


@compilable
class NetVotes(NamedTuple):
    partners: Items  # how many each item has
    partner: Items  # [item * ROW + entry]
    lead: Items  # likewise: net, for the item being above its partner

    def lead_over(self, item: int, other: int) -> int:
        entry = _entry(self, item, other)
        return signed(self.lead[item * ROW + entry]) if entry < self.partners[item] else 0

    def margin(self, item: int, order: IndexedList) -> int:
        """The item's votes that agree with the order, less those against it."""
        net = 0
        for place in range(item * ROW, item * ROW + self.partners[item]):
            is_above = order.position_of(item) > order.position_of(signed(self.partner[place]))
            net += signed(self.lead[place]) * pick(is_above, 1, -1)
        return net

    def set(self, item: int, other: int, lead: int, order: IndexedList) -> bool:
        """Set the item's lead over the other. Return whether they had not met."""
        _set(self, other, item, -lead, order)
        return _set(self, item, other, lead, order)


def empty_votes(n: int) -> NetVotes:
    return NetVotes(*(np.zeros(size, np.int32) for size in (n, n * ROW, n * ROW)))


@compilable
def _entry(votes: NetVotes, item: int, other: int) -> int:
    """The other's place in the item's row, or else the end of the row."""
    found = 1 << signed(votes.partners[item])
    for first in range(0, ROW, SCANNED):
        found |= places_of(other, votes.partner, item * ROW + first) << first
    return lowest_bit(found)


@compilable
def _set(votes: NetVotes, item: int, other: int, lead: int, order: IndexedList) -> bool:
    entry = _entry(votes, item, other)
    if entry < votes.partners[item]:
        votes.lead[item * ROW + entry] = lead
        return False
    if entry == ROW:
        _forget_furthest(votes, item, order)
    place = item * ROW + signed(votes.partners[item])
    votes.partner[place], votes.lead[place] = other, lead
    votes.partners[item] += 1
    return True


@compilable_call
def _forget_furthest(votes: NetVotes, item: int, order: IndexedList) -> None:
    position, furthest, distance = order.position_of(item), 0, 0
    for place in range(item * ROW, (item + 1) * ROW):
        other = signed(votes.partner[place])
        apart = abs(order.position_of(other) - position)
        furthest, distance = pick(apart > distance, other, furthest), max(apart, distance)
    _forget(votes, item, furthest)
    _forget(votes, furthest, item)


@compilable
def _forget(votes: NetVotes, item: int, other: int) -> None:
    entry = _entry(votes, item, other)
    votes.partners[item] -= 1
    place, later = item * ROW + entry, signed(votes.partners[item]) - entry
    copy(votes.partner, place, votes.partner, place + 1, later)
    copy(votes.lead, place, votes.lead, place + 1, later)
