"""What any set of answers says of the order, by the model of bayes-rank."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.bayes_rank import from_counts, ranking
from nsort_cli.algorithms.bayes_rank.mcmc import DRAWS, MOST_ANSWERS
from nsort_cli.sorting.answer_log import AnswerLog
from nsort_cli.sorting.judges.caller import CallerJudge, Upcoming
from nsort_cli.sorting.votes import VoteCounts

LARGEST_N = ranking.LARGEST_N
COVER = 0.95
BATCHES = 3  # of draws, for the intervals


class FittedOrder(NamedTuple):
    order: list[int]
    p_hat: float  # the share of the answers that is expected to be wrong


def spend_the_rest(
    log: AnswerLog,
    judge_for: Callable[[Upcoming], CallerJudge],
    order: Sequence[int],
    asks_of_a_pair: int | None,
) -> list[int]:
    """Carry on as bayes-rank would from the answers so far, and return a rough order."""
    budget = min(log.limit - log.answers, MOST_ANSWERS)
    if asks_of_a_pair:
        budget = min(budget, asks_of_a_pair * math.comb(len(order), 2) - log.answers)
    counts = _evidence(log.vote_counts)
    work = ranking.work_for(len(order), budget, asks_of_a_pair, len(counts) + len(log.closed))
    from_counts.settled(counts, order, log.calls.seed, work)
    ranking.spend(judge_for(lambda: ranking.SORT.real_judge.upcoming(work)), work)
    return list(map(int, work.draws.order))


def best_order(vote_counts: VoteCounts, start: Sequence[int], seed: int) -> FittedOrder:
    counts = _evidence(vote_counts)
    work = from_counts.settled(counts, start, seed)
    ranking.conclude(work)
    ranks = work.draws.ranks.reshape(-1, DRAWS)
    wrong = sum(times * np.mean(ranks[a] > ranks[b]) for (a, b), times in counts.items())
    return FittedOrder(work.draws.order.tolist(), float(wrong / sum(counts.values())))


def rank_intervals(
    vote_counts: VoteCounts, order: Sequence[int], seed: int
) -> list[tuple[int, int]]:
    """For each place of `order`, the central ranks of its item's posterior, and that place."""
    work, batches = from_counts.settled(_evidence(vote_counts), order, seed), []
    for _ in range(BATCHES):
        ranking.conclude(work)
        batches.append(work.draws.ranks.reshape(-1, DRAWS)[list(order)])
    # Two items with one score share a rank that ends in a half. Each takes the lower in turn.
    ranks = np.rint(np.hstack(batches) + np.resize([0.25, -0.25], BATCHES * DRAWS))
    ranks.sort(axis=1)
    tail = int((1 - COVER) / 2 * BATCHES * DRAWS)
    return [
        (min(int(drawn[tail]), place), max(int(drawn[-1 - tail]), place))
        for place, drawn in enumerate(ranks)
    ]


def _evidence(vote_counts: VoteCounts) -> from_counts.AnswerCounts:
    """A judge who never changes an answer has told all that it knows the first time."""
    counts = vote_counts.counts()
    if vote_counts.always_repeats() and vote_counts.unanimous():
        return dict.fromkeys(counts, 1)
    return from_counts.scaled(counts)
