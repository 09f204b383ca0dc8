"""Starts the chain of `bayes-rank` from answers that are in hand already."""

from collections.abc import Mapping, Sequence

import numpy as np

from nsort_cli.algorithms.bayes_rank import ranking
from nsort_cli.algorithms.bayes_rank.mcmc import BLUR, MOST_ANSWERS

AnswerCounts = Mapping[tuple[int, int], int]  # how often each (lower, upper) was answered


def scaled(counts: AnswerCounts) -> AnswerCounts:
    """Down to what the chain can add up."""
    divisor = 1 + sum(counts.values()) // MOST_ANSWERS
    return {pair: max(1, times // divisor) for pair, times in counts.items()}


def settled(
    counts: AnswerCounts,
    start: Sequence[int],
    seed: int,
    work: ranking.BayesRankWork | None = None,
    blur: float = 1.0,
) -> ranking.BayesRankWork:
    """A chain that began at `start`, and has run long enough to leave it.

    It starts with a `blur` of so many places. More than one melts the order, and frees the noise.
    """
    work = work or ranking.work_for(len(start), 0, None, len(counts))
    draws, chain = work.draws, work.draws.chain
    draws.begin_draws(np.random.default_rng(seed).random())
    if not counts:
        return work
    for (lower, upper), times in counts.items():
        draws.answers.add_times(draws.answers.open_pair(lower, upper), times)
    asked = {item for pair in counts for item in pair}
    seen = [item for item in start if item in asked]
    chain.scores[seen] = (np.arange(len(seen)) + 0.5) * chain.points / len(seen)
    chain.noise[BLUR] = blur * chain.points / len(seen)
    draws.order[:] = start
    ranking.conclude(work)
    return work
