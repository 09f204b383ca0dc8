"""Checks the order around the pairs that the judge called ties, and mends it.

A tie says nothing of where its two items belong. With x < a, a tied with b, and b < y, the order
is still open on x and b, and on a and y. So each item looks past its ties, both ways.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from nsort_cli.algorithms.certify.loose_sort import HIGHEST_P
from nsort_cli.sorting.audit import PATIENCE
from nsort_cli.sorting.judges.caller import CallerJudge
from nsort_cli.sorting.votes import Pair, VoteCounts, evidence_nats, pair_of

Side = Callable[[int, int, bool], int]
MOST_ROUNDS = 8  # answers that form a cycle would move items for ever


def telling_lead(vote_counts: VoteCounts, order: Sequence[int], error: float) -> int:
    """The lead that is wrong about once in n / `error` pairs, at the noise seen so far."""
    against = sum(vote_counts.of(a, b).for_order(b, a) for a, b in vote_counts.in_order(order))
    answers = sum(votes.total for votes in vote_counts.pairs.values())
    p = min((against + 0.5) / (answers + 1), HIGHEST_P)
    return math.ceil(math.log(len(order) / error) / math.log((1 - p) / p))


def check_ties(judge: CallerJudge, order: list[int], error: float, proves: bool) -> list[int]:
    """For a sort that `proves`, an item moves only on evidence that holds at any noise."""
    lead = telling_lead(judge.log.vote_counts, order, error)
    nats = math.log(len(order) / error) if proves else -math.inf
    test = _PairTest(judge, set(pairwise(order)), lead, nats)
    for _ in range(MOST_ROUNDS):
        before = order
        order = _insert_past_ties(order, test.side)
        order = _insert_past_ties(order[::-1], lambda a, b, sure: test.side(b, a, sure))[::-1]
        if order == before:
            break
    return order


@dataclass(frozen=True)
class _PairTest:
    judge: CallerJudge
    settled: set[Pair]  # the algorithm's neighbours
    lead: int
    nats: float

    def side(self, lower: int, upper: int, sure: bool) -> int:
        """1 if this order leads, -1 if the other does, and 0 if neither. `sure` adds `nats`."""
        counts = self.judge.log.vote_counts
        known = ((lower, upper) in self.settled) - ((upper, lower) in self.settled)
        if known and pair_of(lower, upper) not in counts.declined:
            return known
        while True:
            votes = counts.of(lower, upper)
            if (lead := votes.lead(lower, upper)) >= self.lead:
                return 1
            dissent = votes.for_order(upper, lower)
            if -lead >= self.lead and (
                not sure or evidence_nats(dissent, votes.total) >= self.nats
            ):
                return -1
            if votes.total >= PATIENCE or not self.judge.vote(lower, upper):
                return 0


def _insert_past_ties(order: Sequence[int], side: Side) -> list[int]:
    done: list[int] = []
    for item in order:
        place = len(done)
        while (larger := _larger_before(item, place, done, side)) is not None:
            place = _first_larger(item, larger, done, side)
        done.insert(place, item)
    return done


def _larger_before(item: int, place: int, done: list[int], side: Side) -> int | None:
    """Look back until the neighbour is smaller, or else two items are, in ever longer steps."""
    distance, smaller, at = 1, 0, place
    while at > 0:
        at = max(place - distance, 0)
        if (found := side(done[at], item, True)) < 0:
            return at
        smaller += found
        if smaller == min(distance, 2):
            break
        distance += 1 + distance // 3
    return None


def _first_larger(item: int, larger: int, done: list[int], side: Side) -> int:
    """Search back from `larger` in doubling steps, and then by halves."""
    low, step = 0, 1
    while low < larger:
        at = max(larger - step, (low + larger) // 2)
        if side(done[at], item, False) < 0:
            larger, step = at, 2 * step
        else:
            low = at + 1
    return larger
