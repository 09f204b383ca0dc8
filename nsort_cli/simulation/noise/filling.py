"""Estimates the pairs that a file of recorded answers lacks, by a Bradley-Terry fit.

A cell's identity has the file's counts alone, so a change to this fit needs a new digest.
"""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsort_cli.core.errors import InputError
from nsort_cli.jit.dual import Floats, Ints

Counts = NDArray[Any]  # whole, unless some were filled in

MOST_ITEMS = 2_000  # the table of all their pairs travels with every batch
PRIOR_SD = 3.0  # of a score, which would be infinite for an item that never lost
# In a chance. Their sums are exact, and a machine's rounding does not reach the trials.
STEPS = 2**20
ITERATIONS = 200


def require_fillable(
    path: Path, names: Sequence[str], answered: Collection[tuple[int, int]]
) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if (n := len(names)) > MOST_ITEMS:
        raise InputError(
            f"{path} has {n:,} items, and pairs can be filled in for at most {MOST_ITEMS:,}"
        )
    ends = np.array([*answered], np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(answered)), (ends[0], ends[1])), shape=(n, n))
    groups, group = connected_components(graph, directed=False)
    if groups > 1:
        by_size = np.argsort(np.bincount(group), kind="stable")
        few, many = (names[int(np.argmax(group == by_size[end]))][:60] for end in (0, -1))
        raise InputError(
            f"{path}: no chain of answers joins {few!r} to {many!r}, so nsort cannot infer their "
            f"order. The items fall into {groups:,} groups; add answers that link them"
        )


def filled(wins: Ints) -> Counts:
    """The counts, with one answer for each pair that has none, split as the fit expects."""
    if not (missing := _missing(wins)).any():
        return wins
    chances = np.rint(_chances(_scores(wins)) * STEPS) / STEPS
    return np.where(missing, chances, wins)


def notes(wins: Ints, names: Sequence[str], method: str) -> list[str]:
    if not (missing := _missing(wins)).any():
        return []
    n, loneliest = len(names), int(missing.sum(axis=1).argmax())  # as a misspelt name would be
    return [
        f"{missing.sum() // 2:,} of the {n * (n - 1) // 2:,} pairs have no answers, and are filled "
        f"in from {method}. Of the {n:,} items, {names[loneliest][:30]!r} was compared "
        f"with the fewest others: {n - 1 - missing[loneliest].sum():,}"
    ]


def _missing(wins: Ints) -> NDArray[np.bool_]:
    return np.asarray((wins + wins.T == 0) & ~np.eye(len(wins), dtype=bool))


def _chances(scores: Floats) -> Floats:
    """[i, j]: that an answer puts item i above item j."""
    return np.asarray((1 + np.tanh((scores[:, None] - scores) / 2)) / 2)


def _scores(wins: Ints) -> Floats:
    """The mode of their posterior, by Newton's method with steps of at most 1."""
    scores, games = np.zeros(len(wins)), wins + wins.T
    for _ in range(ITERATIONS):
        chances = _chances(scores)
        slope = (wins * chances.T - wins.T * chances).sum(axis=1) - scores / PRIOR_SD**2
        weights = games * chances * chances.T
        step = np.linalg.solve(np.diag(weights.sum(axis=1) + PRIOR_SD**-2) - weights, slope)
        scores += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-10:
            break
    return scores
