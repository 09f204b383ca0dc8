"""The posterior of a noisy search, at a cost per answer that does not grow with the list.

Slots count from 0, and edge e lies between slots e - 1 and e. A slot weighs `ratio` to the power of
the answers against it, so the posterior is constant on the runs between the edges asked so far.
The run that holds the median is the *middle*. The others lie on two stacks, one for each side.

Each run records its *drop*: how many more answers are against the next run outward. Drops are
integers, so ties are exact and nothing needs rescaling, however long the search. Masses are summed
from the outer ends, in units of a nearby slot, so a tiny 1 - q never comes from a subtraction.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.compilable import Floats, Ints, compilable, pick
from nsort_cli.algorithms.structures.powers import Powers, powers

STRIDE = 4  # a run takes two elements of each array, and the two stacks interleave


@compilable
class Side(NamedTuple):
    """All slots to one side of the middle."""

    top: int  # the first free place on its stack
    drop: int  # from the middle to the nearest run
    total: float  # its mass, in slots of the nearest run
    mass: float  # its mass, in slots of the middle


@compilable
class Belief(NamedTuple):
    """The part of the posterior that every answer changes; a value, so it stays in registers."""

    slots: int
    low: int  # the middle is the slots from low to high - 1
    high: int
    left: Side
    right: Side

    def median(self) -> float:
        """Where the mass splits in half, in slots from edge `low`."""
        return 0.5 * (self.right.mass - self.left.mass + (self.high - self.low))

    def total(self) -> float:
        """1 / q for the median slot."""
        return self.left.mass + self.right.mass + (self.high - self.low)

    def odds_against(self) -> float:
        """(1 - q) / q for the median slot."""
        return self.left.mass + self.right.mass + (self.high - self.low - 1)

    def edge(self, offset: int) -> int:
        """The edge `offset` past `low`; for an end of the list, the other edge of that slot."""
        return min(max(self.low + offset, max(self.low, 1)), min(self.high, self.slots - 1))


@compilable
class Posterior(NamedTuple):
    """The stacks behind a Belief."""

    marks: Ints  # of each run: its outer edge, and its drop
    sums: Floats  # of each run: the total and the mass of the side beyond it
    powers: Powers

    def assuming(self, alpha: float) -> "Posterior":
        """The same stacks with another alpha, no higher than the one they were made with."""
        return Posterior(self.marks, self.sums, self.powers.refilled(alpha / (1 - alpha)))

    def update(self, belief: Belief, edge: int, above: bool) -> Belief:
        """Take in the answer that the target is above `edge`, or that it is below."""
        slots, low, high, left, right = belief
        if not low < edge < high:
            step = pick(above, 1, -1)
            left = _shift(self, left, pick(edge == low, step, 0))
            right = _shift(self, right, pick(edge == low, 0, -step))
        elif above:
            left, low = _push(self, left, low, edge - low, 1), edge
        else:
            right, high = _push(self, right, high, high - edge, 1), edge

        while left.mass > right.mass + (high - low):
            right, high = _push(self, right, high, high - low, -left.drop), low
            left, low = _pop(self, left)
        while right.mass >= left.mass + (high - low):
            left, low = _push(self, left, low, high - low, -right.drop), high
            right, high = _pop(self, right)
        return Belief(slots, low, high, left, right)

    def likeliest(self, belief: Belief) -> int:
        """The slot with the fewest answers against it; the lowest such slot in a tie."""
        best, fewest = belief.low, 0
        if belief.odds_against() < 0.5:
            return best
        against = belief.left.drop
        for place in range(belief.left.top - STRIDE, -1, -STRIDE):
            if against <= fewest:
                best, fewest = self.marks[place], against
            against += self.marks[place + 1]
        first, against = belief.high, belief.right.drop
        for place in range(belief.right.top - STRIDE, -1, -STRIDE):
            if against < fewest:
                best, fewest = first, against
            first = self.marks[place]
            against += self.marks[place + 1]
        return int(best)

    def margin(self, belief: Belief) -> int:
        """The answers that agree with the middle, less those against it."""
        net = belief.left.drop + belief.right.drop
        for top in (belief.left.top, belief.right.top):
            for place in range(top - STRIDE, -1, -STRIDE):
                net += self.marks[place + 1]
        return int(net)

    def odds_against_under(self, belief: Belief, other: Powers) -> float:
        """Belief.odds_against, had the same answers been weighed with another ratio."""
        left = _reweigh(self, belief.left, belief.low, other)
        right = _reweigh(self, belief.right, belief.high, other)
        return left + right + (belief.high - belief.low - 1)


def posterior(slots: int, alpha: float) -> Posterior:
    """Weigh a slot by alpha when an answer is against it, and by 1 - alpha when not."""
    size = STRIDE * (slots + 1)  # a search touches only the first few pages
    return Posterior(np.empty(size, np.int64), np.empty(size), powers(alpha / (1 - alpha)))


@compilable
def uniform(slots: int) -> Belief:
    return Belief(slots, 0, slots, Side(0, 0, 0.0, 0.0), Side(2, 0, 0.0, 0.0))


@compilable
def _shift(stacks: Posterior, side: Side, step: int) -> Side:
    drop = side.drop + step
    return Side(side.top, drop, side.total, side.total * stacks.powers.of(drop))


@compilable
def _push(stacks: Posterior, side: Side, outer_edge: int, width: int, drop: int) -> Side:
    stacks.marks[side.top] = outer_edge
    stacks.marks[side.top + 1] = side.drop
    stacks.sums[side.top] = side.total
    stacks.sums[side.top + 1] = side.mass
    total = side.mass + width
    return Side(side.top + STRIDE, drop, total, total * stacks.powers.of(drop))


@compilable
def _pop(stacks: Posterior, side: Side) -> tuple[Side, int]:
    top = side.top - STRIDE
    return Side(top, stacks.marks[top + 1], stacks.sums[top], stacks.sums[top + 1]), stacks.marks[
        top
    ]


@compilable
def _reweigh(stacks: Posterior, side: Side, edge: int, other: Powers) -> float:
    mass, drop = 0.0, side.drop
    for place in range(side.top - STRIDE, -1, -STRIDE):
        mass += abs(stacks.marks[place] - edge) * other.of(drop)
        edge = stacks.marks[place]
        drop += stacks.marks[place + 1]
    return mass
