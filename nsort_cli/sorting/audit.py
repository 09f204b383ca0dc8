"""Looks, before an order is certified, for signs that the judge is not what the proof assumes."""

import math
from collections import deque
from collections.abc import Container, Sequence
from itertools import accumulate, pairwise

import numpy as np

from nsort_cli.core import theory
from nsort_cli.sorting.answer_log import AnswerLog
from nsort_cli.sorting.judges.caller import CallerJudge, PhaseLimits
from nsort_cli.sorting.votes import Pair, VoteCounts, Votes, evidence_nats

DISPUTED_PAIRS = 8  # besides those that were never asked
FALSE_ALARM = 1e-3  # of each test, on a judge who is what the proof assumes
PATIENCE = 500  # answers about one pair
DISTINCT_NATS = 6.0
DOUBTFUL_P, DOUBT_ALARM = 0.4, 0.05  # a share of dissent, and the level of the test for more


class ProvenOrder:
    """What the proven neighbours imply: nothing across a pair that is unproven."""

    def __init__(self, order: Sequence[int], proven: Container[Pair]) -> None:
        breaks = (pair not in proven for pair in pairwise(order))
        self.items, self._run = order, dict(zip(order, accumulate(breaks, initial=0), strict=True))

    def covers(self, a: int, b: int) -> bool:
        return self._run[a] == self._run[b]

    def disputed(self, vote_counts: VoteCounts) -> list[Pair]:
        """Its (lower, upper) pairs that lost their vote, by the most first."""
        return [pair for _, pair in vote_counts.against(self.items) if self.covers(*pair)]

    @property
    def record_nats(self) -> float:
        """The evidence that no pair's whole record should reach."""
        return math.log(math.comb(len(self.items), 2) / FALSE_ALARM)


def look_for_ties(judge: CallerJudge, order: Sequence[int]) -> None:
    """A lucky run of coins gives tied items a lead, so ask on where that may have happened."""
    counts = judge.log.vote_counts
    lead = 1 if counts.always_repeats() else 2  # noise can give a tie one answer each way
    for a, b in pairwise(order):
        while _may_be_tied(counts.of(a, b), lead) and judge.vote(a, b):
            pass


def _may_be_tied(votes: Votes, lead: int) -> bool:
    if votes.lead_both_ways() >= lead or not votes.one_sided() or votes.total >= PATIENCE:
        return False
    return votes.tie_nats() > -DISTINCT_NATS


def too_disputed(vote_counts: VoteCounts, order: ProvenOrder, p: float) -> Pair | None:
    """The first neighbours with more dissent than one noise `p` explains."""
    for a, b in pairwise(order.items):
        votes, level = vote_counts.of(a, b), FALSE_ALARM / len(order.items)
        if (
            order.covers(a, b)
            and theory.binomial_tail(votes.for_order(b, a), votes.total, p) < level
        ):
            return a, b
    return None


def doubtful_pair(vote_counts: VoteCounts, order: Sequence[int]) -> Pair | None:
    """A (lower, upper) pair of the order on which the judge is against it, or all but a coin.

    Majorities that form a cycle are nearly always narrow, so the audit seldom finds them out.
    """
    if vote_counts.always_repeats():
        return next((pair for _, pair in vote_counts.against(order)), None)
    least, doubtful = min(DOUBT_ALARM, 1 / len(order)), None
    for lower, upper in vote_counts.in_order(order):
        votes = vote_counts.of(lower, upper)
        dissent = votes.for_order(upper, lower)
        if dissent > DOUBTFUL_P * votes.total:
            tail = theory.binomial_tail(dissent, votes.total, DOUBTFUL_P)
            if tail < least:
                least, doubtful = tail, (lower, upper)
    return doubtful


def contradiction(
    log: AnswerLog, limits: PhaseLimits, order: ProvenOrder, pairs: int, rng: np.random.Generator
) -> Pair | None:
    """A (lower, upper) pair of the order that new answers insist is the other way round."""
    disputed = order.disputed(log.vote_counts)[:DISPUTED_PAIRS]
    waiting = deque(disputed + _never_asked(log.vote_counts, order, pairs, rng))
    nats = math.log(max(len(waiting), 1) / FALSE_ALARM)
    judge = CallerJudge(log, limits, lambda: ((a, b, 1) for a, b in waiting))
    while waiting and not judge.exhausted():
        if _insists(judge, *waiting[0], nats, Votes()):
            return waiting[0]
        waiting.popleft()
    return None


def contradiction_in_reused(judge: CallerJudge, order: ProvenOrder) -> Pair | None:
    """Read the reused answers that the sort had no need of, and follow up the worst disputes."""
    counts = judge.log.vote_counts
    for pair, last_turn in judge.log.calls.last_reused_turns().items():
        while counts.of(*pair).total <= last_turn and judge.vote(*pair):
            pass
    for pair in order.disputed(counts)[:DISPUTED_PAIRS]:
        if _insists(judge, *pair, order.record_nats, counts.of(*pair)):
            return pair
    return None


def refuted(vote_counts: VoteCounts, order: ProvenOrder) -> Pair | None:
    """A (lower, upper) pair of the order whose answers, all told, are beyond doubt against it."""
    for lower, upper in order.disputed(vote_counts):
        votes = vote_counts.of(lower, upper)
        if evidence_nats(votes.for_order(upper, lower), votes.total) >= order.record_nats:
            return lower, upper
    return None


def _never_asked(
    vote_counts: VoteCounts, order: ProvenOrder, pairs: int, rng: np.random.Generator
) -> list[Pair]:
    """Pairs at every scale of distance, since a judge's settled mistakes may be near or far."""
    n, chosen = len(order.items), dict[Pair, None]()
    for _ in range(50 * pairs):  # a short list may not have enough
        distance = min(int(2 * (n / 2) ** rng.random()), n - 1)
        place = int(rng.integers(n - distance))
        pair = order.items[place], order.items[place + distance]
        if vote_counts.of(*pair).total == 0 and order.covers(*pair):
            chosen[pair] = None
        if len(chosen) == pairs:
            break
    return list(chosen)


def _insists(judge: CallerJudge, lower: int, upper: int, nats: float, counted: Votes) -> bool:
    """Add to the answers `counted` until the order leads, or the dissent is worth `nats`."""
    dissent, answers = counted.for_order(upper, lower), counted.total
    for _ in range(PATIENCE):
        if evidence_nats(dissent, answers) >= nats:
            break
        vote = judge.vote(lower, upper)
        dissent, answers = dissent + (vote < 0), answers + 1
        if 2 * dissent < answers or not vote or judge.ruling(lower, upper):
            return False
    return evidence_nats(dissent, answers) >= nats
