"""The values of p that a sort may come to believe, with their exact chances."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import p_estimate
from nsort_cli.core.cell import Cell
from nsort_cli.jit.marks import Floats, Ints

FromShare = Callable[[float, int], float]  # from the minority's share of n votes, to p_hat


class Group(NamedTuple):
    """Neighbouring estimates of p, so close that a sort fares much the same with each."""

    chance: float
    values: Floats
    cumulative: Floats  # within the group

    @property
    def typical(self) -> float:
        return float(self.values[len(self.values) // 2])

    def draw(self, uniforms: Floats) -> Floats:
        return self.values[np.searchsorted(self.cumulative[:-1], uniforms)]


def only(value: float) -> list[Group]:
    return [Group(1.0, np.array([value]), np.ones(1))]


def groups(cell: Cell, from_share: FromShare, per_deviation: int) -> list[Group]:
    """In rising order, and at least `per_deviation` to a standard deviation of the estimate."""
    n, p = cell.n, cell.p
    if cell.task == "search" or cell.options["p_known"]:
        return only(p_estimate.given_p(n, p))
    chances = p_hat_chances(n, p, from_share)
    values, weights = np.array(sorted(chances.items())).T
    width = max(1, int(math.sqrt(n * p * (1 - p)) / per_deviation))
    # The highest value stands alone, since the clamp gathers many counts into it.
    starts = [*range(0, len(values) - 1, width), len(values) - 1]
    return [
        Group(float(part.sum()), members, part.cumsum() / part.sum())
        for members, part in zip(
            np.split(values, starts[1:]), np.split(weights, starts[1:]), strict=True
        )
    ]


def draw(groups: Sequence[Group], rows: Ints, rng: np.random.Generator) -> Floats:
    """An estimate from each row's group. The rows are in order, and so is the result."""
    present, counts = np.unique(rows, return_counts=True)
    draws = zip(present.tolist(), counts.tolist(), strict=True)
    return np.concatenate([np.sort(groups[row].draw(rng.random(count))) for row, count in draws])


def p_hat_chances(n: int, p: float, from_share: FromShare, reach: float = 26) -> dict[float, float]:
    """The chance of each estimate, out to `reach` standard deviations of the binomial count."""
    if p == 0:
        return {from_share(0.0, n): 1.0}
    spread = reach * math.sqrt(n * p * (1 - p)) + reach**2 / 4
    log_all, log_odds = math.lgamma(n + 1) + n * math.log1p(-p), math.log(p / (1 - p))
    chances: dict[float, float] = {}
    for wrong in range(max(0, int(n * p - spread)), min(n, int(n * p + spread)) + 1):
        log = log_all - math.lgamma(wrong + 1) - math.lgamma(n - wrong + 1) + wrong * log_odds
        if log > -(reach**2) / 2:
            value = from_share(min(wrong, n - wrong) / n, n)
            chances[value] = chances.get(value, 0.0) + math.exp(log)
    return chances
