"""The posterior of a noisy search, at a cost per answer that does not grow with the list.

Slots count from 0, and edge e lies between slots e - 1 and e. A slot weighs `ratio` to the power of
the answers against it, so the posterior is constant on the runs between the edges asked so far.
The run that holds the median is the *middle*. The others lie on two stacks, one for each side.

Each run records its *drop*: how many more answers are against the next run outward. Drops are
integers, so ties are exact and nothing needs rescaling, however long the search. Masses are summed
from the outer ends, in units of a nearby slot, so a tiny 1 - q never comes from a subtraction.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from nsort_cli.jit.dual import Floats, Ints, compilable, compilable_call, pick, rarely, word

# Powers stop shrinking near here: far below any error target, and far above the slow subnormals.
FAINTEST = 1e-130

STRIDE = 6  # a run takes up to three elements of each array, and the two stacks interleave


@compilable
class Powers(NamedTuple):
    table: Floats
    reach: int

    def of(self, exponent: int) -> float:
        return float(self.table[min(word(exponent + self.reach), word(2 * self.reach))])

    def refilled(self, ratio: float) -> "Powers":
        """Reuse the table for a ratio no higher than the one it was made for."""
        return Powers(self.table, _fill(self.table, ratio))


def powers(ratio: float) -> Powers:
    if ratio == 0:
        return Powers(np.array([1 / FAINTEST, 1.0, 0.0]), 1)
    reach = _reach(ratio)
    # As `_fill` rounds them, since a cumulative product multiplies in order.
    up, down = (np.full(reach, factor).cumprod() for factor in (1 / ratio, ratio))
    return Powers(np.concatenate([up[::-1], [1.0], down]), reach)


def allocate_powers(highest_ratio: float) -> Powers:
    """A table that must be refilled before it is read."""
    return Powers(np.empty(2 * _reach(highest_ratio) + 3), 0)


@compilable
def _reach(ratio: float) -> int:
    return int(math.log(FAINTEST) / math.log(ratio)) + 1


@compilable_call
def _fill(table: Floats, ratio: float) -> int:
    reach, inverse = _reach(ratio), 1 / ratio
    down = up = 1.0
    for exponent in range(reach + 1):
        table[reach + exponent] = down
        table[reach - exponent] = up
        down *= ratio
        up *= inverse
    return reach


class Points(Protocol):
    def at(self, position: int) -> int:
        """The item between slots `position` and `position + 1`."""


@compilable
class Side(NamedTuple):
    """All slots to one side of the middle."""

    top: int  # the first free place on its stack
    drop: int  # from the middle to the nearest run
    total: float  # its mass, in slots of the nearest run
    mass: float  # its mass, in slots of the middle
    point: int  # the list's item at the edge between it and the middle

    def is_empty(self) -> bool:
        return self.top < STRIDE


@compilable
class Query(NamedTuple):
    edge: int
    point: int  # the list's item at the edge
    cut: float  # the slots of the middle below the edge


@compilable
class Belief(NamedTuple):
    """The part of the posterior that every answer changes; a value, so it stays in registers."""

    slots: int
    low: int  # the middle is the slots from low to high - 1
    high: int
    width: float  # high - low; converting it at every step would cost a fifth of the time
    left: Side
    right: Side

    def median(self) -> float:
        """Where the mass splits in half, in slots from edge `low`."""
        return 0.5 * (self.right.mass - self.left.mass + self.width)

    def total(self) -> float:
        """1 / q for the median slot."""
        return self.left.mass + self.right.mass + self.width

    def odds_against(self) -> float:
        """(1 - q) / q for the median slot."""
        return self.left.mass + self.right.mass + (self.width - 1)

    def query(self, ordered: Points, draw: float) -> Query:
        """The edge at floor(median + draw); for an end of the list, that slot's other edge."""
        lean = self.right.mass - self.left.mass
        if self.high - self.low == 1:
            upper = ((lean >= 1 - 2 * draw) | (self.low == 0)) & (self.high != self.slots)
            return Query(
                self.low + upper, pick(upper, self.right.point, self.left.point), 1.0 * upper
            )
        place = 0.5 * lean + (0.5 * self.width + draw)
        edge, cut = self.low + int(place), np.trunc(place)
        if rarely(edge <= 0 or edge >= self.slots):
            edge = 1 if edge <= 0 else self.slots - 1
            cut = float(edge - self.low)
        return Query(edge, ordered.at(edge - 1), cut)


@compilable
class Posterior(NamedTuple):
    """The stacks behind a Belief."""

    marks: Ints  # of each run: its outer edge, and the drop and the item there
    sums: Floats  # of each run: its width, and the total and the mass of the side beyond it
    powers: Powers

    def assuming(self, alpha: float) -> "Posterior":
        """The same stacks with another alpha, no higher than the one they were made with."""
        return Posterior(self.marks, self.sums, self.powers.refilled(alpha / (1 - alpha)))

    def update(self, belief: Belief, query: Query, above: bool) -> Belief:
        """Take in the answer that the target is above the query's edge, or that it is below."""
        slots, low, high, width, left, right = belief
        edge, point, cut = query
        # The first test is implied by the second, but is known sooner and far easier to predict.
        if high - low == 1 or not low < edge < high:
            step = pick(above, 1, -1)
            left = _shift(self, left, pick(edge == low, step, 0))
            right = _shift(self, right, pick(edge == low, 0, -step))
        elif above:
            left, low, width = _push(self, left, low, cut, 1, point), edge, width - cut
        else:
            right, high, width = _push(self, right, high, width - cut, 1, point), edge, cut
        return self.centred(Belief(slots, low, high, width, left, right))

    def narrowed(self, belief: Belief, edge: int, point: int, lead: int, lower: bool) -> Belief:
        """Take in a net vote for the target being above an edge that lies within the middle.

        The middle loses its `lower` or its upper part, and so may lose the median too.
        """
        slots, low, high, _, left, right = belief
        if lower:
            left, low = _push(self, left, low, float(edge - low), lead, point), edge
        else:
            right, high = _push(self, right, high, float(high - edge), -lead, point), edge
        return Belief(slots, low, high, float(high - low), left, right)

    def centred(self, belief: Belief) -> Belief:
        """With the middle moved to the run that holds the median."""
        slots, low, high, width, left, right = belief
        while left.mass > right.mass + width:
            right, high = _push(self, right, high, width, -left.drop, left.point), low
            left, low, width = _pop(self, left)
        while right.mass >= left.mass + width:
            left, low = _push(self, left, low, width, -right.drop, right.point), high
            right, high, width = _pop(self, right)
        return Belief(slots, low, high, width, left, right)

    def beyond(self, side: Side) -> Side:
        """The side without its nearest run."""
        return _pop(self, side)[0]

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
        sides = reweigh(self, belief.left, other) + reweigh(self, belief.right, other)
        return sides + (belief.width - 1)


def posterior(slots: int, alpha: float) -> Posterior:
    """Weigh a slot by alpha when an answer is against it, and by 1 - alpha when not."""
    return allocate_posterior(slots, alpha).assuming(alpha)


def allocate_posterior(slots: int, highest_alpha: float) -> Posterior:
    """For a sort, which learns its alpha in each trial and must then call `assuming`."""
    size = STRIDE * (slots + 1)  # a search touches only the first few pages
    table = allocate_powers(highest_alpha / (1 - highest_alpha))
    return Posterior(np.empty(size, np.int64), np.empty(size), table)


@compilable
def uniform(slots: int) -> Belief:
    return uniform_within(slots, 0, slots)


@compilable
def uniform_within(slots: int, low: int, high: int) -> Belief:
    """Over the slots from low to high - 1. No others are ever asked about."""
    left, right = Side(0, 0, 0.0, 0.0, 0), Side(STRIDE // 2, 0, 0.0, 0.0, 0)
    return Belief(slots, low, high, float(high - low), left, right)


@compilable
def _shift(stacks: Posterior, side: Side, step: int) -> Side:
    drop = side.drop + step
    return Side(side.top, drop, side.total, side.total * stacks.powers.of(drop), side.point)


@compilable
def _push(
    stacks: Posterior, side: Side, outer_edge: int, width: float, drop: int, point: int
) -> Side:
    marks, sums, top = stacks.marks, stacks.sums, side.top
    marks[top], marks[top + 1], marks[top + 2] = outer_edge, side.drop, side.point
    sums[top], sums[top + 1], sums[top + 2] = width, side.total, side.mass
    total = side.mass + width
    return Side(top + STRIDE, drop, total, total * stacks.powers.of(drop), point)


@compilable
def _pop(stacks: Posterior, side: Side) -> tuple[Side, int, float]:
    """The side without its nearest run, and that run's outer edge and width."""
    marks, sums, top = stacks.marks, stacks.sums, side.top - STRIDE
    return (
        Side(top, marks[top + 1], sums[top + 1], sums[top + 2], marks[top + 2]),
        marks[top],
        sums[top],
    )


@compilable
def reweigh(stacks: Posterior, side: Side, other: Powers) -> float:
    """A side's mass in slots of the middle, had its answers been weighed with another ratio."""
    mass, drop = 0.0, side.drop
    for place in range(side.top - STRIDE, -1, -STRIDE):
        mass += stacks.sums[place] * other.of(drop)
        drop += stacks.marks[place + 1]
    return mass
