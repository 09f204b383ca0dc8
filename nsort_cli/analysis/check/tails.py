"""Tail probabilities that hold from one trial to 10^12, and what a test built on them gives."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

WIDEST_EXACT = 1000  # a standard deviation beyond which the normal curve is right to 1%

POWER = 0.9  # a change counts as caught if it fails the check this often


def binomial(hits: int, draws: int, chance: float) -> float:
    """The chance of at least `hits`."""
    if hits <= 0 or hits > draws:
        return float(hits <= 0)
    return float(special.betainc(hits, draws - hits + 1, min(1.0, chance)))


def hypergeometric(hits: int, draws: int, marked: int, total: int) -> float:
    """The chance of at least `hits` of the marked among the draws.

    SciPy's takes time in proportion to `total`, and so never ends on the largest cells.
    """
    least, most = max(0, draws + marked - total), min(draws, marked)
    if hits <= least or hits > most:
        return float(hits <= least)
    mean = draws * marked / total
    deviation = math.sqrt(mean * (total - marked) / total * (total - draws) / (total - 1))
    if deviation > WIDEST_EXACT:
        return float(special.ndtr((mean - hits + 0.5) / deviation))
    reach = 40 * deviation + 200  # the terms beyond are below the smallest float
    first, last = max(least, int(mean - reach)), min(most, int(mean + reach))
    k = np.arange(first, last, dtype=float)
    ratios = (marked - k) * (draws - k) / ((k + 1) * (total - marked - draws + k + 1))
    logs = np.concatenate([[0.0], np.cumsum(np.log(ratios))])
    terms = np.exp(logs - logs.max())
    return float(terms[max(0, hits - first) :].sum() / terms.sum())


def student(t: float, freedom: float) -> float:
    return float(special.stdtr(freedom, -t))


def student_quantile(tail: float, freedom: float) -> float:
    return -float(special.stdtrit(freedom, tail))


def normal(z: float) -> float:
    return float(special.ndtr(-z))


def normal_quantile(tail: float) -> float:
    return -float(special.ndtri(tail))


def one_split(first: int, second: int) -> float:
    """The chance that the `first` largest values all fall to one side: no p-value is smaller."""
    return math.exp(math.log(first + second + 1) + special.betaln(first + 1, second + 1))


POWER_MARGIN = normal_quantile(1 - POWER)


class Evidence(NamedTuple):
    """Against the claim that a quantity has not risen."""

    reference: float  # the baseline's value, or the proven bound
    p_value: float
    least_p_value: float  # that so many trials could ever give
    # From the level of the test, the value that the quantity must reach to be caught.
    caught_at: Callable[[float], float]
