"""Looks, before an order is certified, for signs that the judge is not what the proof assumes."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nsort_cli.core import theory
from nsort_cli.sorting.judges.caller import CallerJudge
from nsort_cli.sorting.votes import Pair, VoteCounts, Votes, pair_of

DISPUTED_PAIRS = 8  # besides those that were never asked
FALSE_ALARM = 1e-3  # of each test, on a judge who is what the proof assumes
PATIENCE = 500  # answers about one pair
DISTINCT_NATS = 6.0
DOUBTFUL_P, DOUBT_ALARM = 0.4, 0.05  # a share of dissent, and the level of the test for more


def look_for_ties(judge: CallerJudge, order: Sequence[int]) -> None:
    """A lucky run of coins gives tied items a lead, so ask on where that may have happened."""
    # Noise can give a tie one answer each way.
    lead = 1 if judge.vote_counts.always_repeats() else 2
    for a, b in pairwise(order):
        while _may_be_tied(judge.vote_counts.of(a, b), lead) and pair_of(a, b) not in judge.dropped:
            judge.less(a, b)
            if judge.exhausted():
                return


def _may_be_tied(votes: Votes, lead: int) -> bool:
    if votes.lead_both_ways() >= lead or not votes.one_sided() or votes.total >= PATIENCE:
        return False
    return votes.tie_nats() > -DISTINCT_NATS


def too_disputed(vote_counts: VoteCounts, order: Sequence[int], p: float) -> Pair | None:
    """The first neighbours with more dissent than one noise `p` explains."""
    for a, b in pairwise(order):
        votes = vote_counts.of(a, b)
        if theory.binomial_tail(votes.for_order(b, a), votes.total, p) < FALSE_ALARM / len(order):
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
    judge: CallerJudge, order: Sequence[int], pairs: int, rng: np.random.Generator
) -> Pair | None:
    """A (lower, upper) pair of the order that the judge insists is the other way round."""
    disputed = [pair for _, pair in judge.vote_counts.against(order)[:DISPUTED_PAIRS]]
    waiting = deque(disputed + _never_asked(judge.vote_counts, order, pairs, rng))
    nats = math.log(max(len(waiting), 1) / FALSE_ALARM)
    judge.upcoming = lambda: ((a, b, 1) for a, b in waiting)
    while waiting and not judge.exhausted():
        if _insists(judge, *waiting[0], nats):
            return waiting[0]
        waiting.popleft()
    return None


def _never_asked(
    vote_counts: VoteCounts, order: Sequence[int], pairs: int, rng: np.random.Generator
) -> list[Pair]:
    """Pairs at every scale of distance, since a judge's settled mistakes may be near or far."""
    n, chosen = len(order), dict[Pair, None]()
    for _ in range(50 * pairs):  # a short list may not have enough
        distance = min(int(2 * (n / 2) ** rng.random()), n - 1)
        place = int(rng.integers(n - distance))
        if vote_counts.of(order[place], order[place + distance]).total == 0:
            chosen[order[place], order[place + distance]] = None
        if len(chosen) == pairs:
            break
    return list(chosen)


def _insists(judge: CallerJudge, lower: int, upper: int, nats: float) -> bool:
    """Ask until the order leads, or the answers against it are beyond doubt.

    The evidence is a mixture of bets on dissent, which a judge who agrees at least half of the time
    takes to `nats` with a chance below exp(-nats).
    """
    dissent, wealth = 0, np.full(4, 0.25)
    stakes = np.array([0.2, 0.45, 0.7, 0.95])
    for asked in range(1, PATIENCE + 1):
        agrees = judge.less(lower, upper)
        dissent += not agrees
        if 2 * dissent < asked or judge.exhausted() or pair_of(lower, upper) in judge.dropped:
            break
        wealth *= 1 - stakes if agrees else 1 + stakes
        if math.log(wealth.sum()) >= nats:
            return True
    return False
