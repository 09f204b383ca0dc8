"""Shrinks each pair's share of wrong answers towards a curve of the noise against distance.

Pairs are listed as `np.tril_indices` gives them, by their places in the true order.
"""

from collections import Counter

import numpy as np

from nsort_cli.algorithms.bayes_rank import from_counts, ranking
from nsort_cli.algorithms.bayes_rank.mcmc import DRAWS, LEAST_LAPSE, MOST_LAPSE
from nsort_cli.core.theory import binomial_tail
from nsort_cli.jit.dual import Floats, Ints
from nsort_cli.simulation.noise.filling import STEPS

GRID = 64  # values of each of the curve's two parameters
FLAT = 0.1  # places: a blur that leaves even neighbours no harder than the rest
WEIGHTS = 2.0 ** np.arange(-2, 12, 0.5)  # the answers that the curve may count for, in each pair
CALLED_FOR = 2.7  # nats that a parameter must gain: a one-sided likelihood-ratio test at 1%
# If the order is drawn too, a blur gains up to about this for each answer that the draws are unsure
# of, even from a judge with one p. Tuned on such judges, with 12 to 1,000 items.
UNSURE_NATS = 0.1
LUCKY_PAIRS = 0.5  # that are expected to have a wrong majority, from which a file is too sparse


def smoothed(wins: Ints, order_is_known: bool) -> Floats:
    """Each pair's chance of a wrong answer. `wins[i, j]` counts the answers that put i above j."""
    high, low = np.tril_indices(len(wins), -1)
    wrong, answers = wins[low, high], wins[low, high] + wins[high, low]
    if order_is_known:
        curve = _fitted_curve(wins, np.arange(len(wins))[:, None], CALLED_FOR)[high - low]
    else:
        ranks = _drawn_ranks(wins)
        curve = _fitted_curve(wins, ranks, UNSURE_NATS * _unsure_answers(wins, ranks))[high - low]
    asked = answers > 0
    weight = _weight_of_curve(wrong[asked], answers[asked], curve[asked])
    chances = curve if weight is None else (wrong + weight * curve) / (answers + weight)
    return np.asarray(np.rint(chances * STEPS) / STEPS)


def notes(wins: Ints, smoothed_table: Floats | None) -> list[str]:
    """What smoothing has done, and what sparse answers mean with or without it."""
    high, low = np.tril_indices(len(wins), -1)
    answers = wins[low, high] + wins[high, low]
    asked = answers[answers > 0]
    typical, is_sparse = int(np.median(asked)), _is_sparse(asked, wins[low, high].sum())
    few = f"a pair typically has {typical:,} answer{'s' * (typical > 1)}, too few"
    if smoothed_table is None:
        return is_sparse * [
            f"{few} to be drawn from: the simulated judge would repeat their slips for ever, and "
            "the forecast be false. Add `smooth: true` to the noise, or record more on each pair"
        ]
    near, far = (smoothed_table[high - low == gap].mean() for gap in (1, len(wins) - 1))
    noise = f"the smoothed noise is {near:.1%} on neighbours, and {far:.1%} on the two ends"
    return [noise] + is_sparse * [
        f"{few} to show a pair on which the judges are mostly wrong. If there is one, the real "
        "cost and error are far above this forecast"
    ]


def _is_sparse(answers: Ints, wrong: int) -> bool:
    """Whether luck alone is likely to have given some pair a wrong majority."""
    p, sizes = float((wrong + 1) / (answers.sum() + 2)), Counter(answers.tolist())
    lucky = sum(pairs * binomial_tail((size + 1) // 2, size, p) for size, pairs in sizes.items())
    return lucky >= LUCKY_PAIRS


def _drawn_ranks(wins: Ints) -> Ints:
    """[item, draw], from a posterior. The best order alone would flatter its own neighbours."""
    n, counts = len(wins), {(int(b), int(a)): int(wins[a, b]) for a, b in np.argwhere(wins)}
    work = from_counts.settled(from_counts.scaled(counts), range(n), seed=0, blur=n / 10)
    ranking.conclude(work)  # the first draws were made while the blur was settling
    ranks = work.draws.ranks.reshape(-1, DRAWS)
    return np.argsort(np.argsort(ranks, axis=0, kind="stable"), axis=0)


def _unsure_answers(wins: Ints, ranks: Ints) -> float:
    """An answer counts in full if half of the draws have it wrong."""
    winner, loser = np.nonzero(wins)
    wrong = np.mean(ranks[winner] < ranks[loser], axis=1)
    return float(wins[winner, loser] @ (4 * wrong * (1 - wrong)))


def _fitted_curve(wins: Ints, ranks: Ints, called_for: float) -> Floats:
    """[distance]: lapse + (1 - 2 lapse) / (1 + exp(distance / blur)), at its likeliest."""
    from scipy.special import logsumexp

    n, (winner, loser) = len(wins), np.nonzero(wins)
    gaps = ranks[winner] - ranks[loser] + n
    by_gap = np.column_stack([np.bincount(gap, wins[winner, loser], 2 * n) for gap in gaps.T])
    right, wrong = by_gap[n:], by_gap[n:0:-1]
    lapse = np.geomspace(LEAST_LAPSE, MOST_LAPSE, GRID)[:, None, None]
    blur = np.geomspace(FLAT, 2 * n, GRID)[:, None]
    curves = lapse + (1 - 2 * lapse) * (1 - np.tanh(np.arange(n) / blur / 2)) / 2
    fits = np.log(curves) @ wrong + np.log1p(-curves) @ right  # [lapse, blur, draw]
    fits += np.log(lapse) / 2  # half a slip, since few answers cannot show a perfect judge
    fit = fits.mean(axis=-1)
    if fit.max() > fit[:, 0].max() + called_for:
        return np.asarray(curves[np.unravel_index(fit.argmax(), fit.shape)])
    # The draws allow for a blur. Without one, those that fit poorly must count for less.
    return np.asarray(curves[logsumexp(fits[:, 0], axis=-1).argmax(), 0])


def _weight_of_curve(wrong: Ints, answers: Ints, curve: Floats) -> float | None:
    """The likeliest in a beta-binomial model, or None if the pairs stray no more than by chance."""
    from scipy.special import betaln

    def fit(weight: float) -> float:
        a, b = weight * curve, weight * (1 - curve)
        return float((betaln(a + wrong, b + answers - wrong) - betaln(a, b)).sum())

    best = float(max(WEIGHTS, key=fit))
    binomial = wrong @ np.log(curve) + (answers - wrong) @ np.log1p(-curve)
    return best if fit(best) > binomial + CALLED_FOR else None
