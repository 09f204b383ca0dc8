"""The bounds of *Noisy Sorting Capacity* (Wang, Ghaddar, Zhu and Wang), as pure functions.

Logarithms are base 2 unless a name says nats. A rate is n log n / E[comparisons].
"""

import math
from functools import cache
from typing import NamedTuple

from nsort_cli.core import limits
from nsort_cli.core.errors import InputError

LN2 = math.log(2)
SMALLEST_ERROR = 1e-300


class Bounds(NamedTuple):
    """The paper's bounds on the rate n log2 n / E[comparisons], as n grows, at one p.

    Attributes:
        p: The chance that an answer is wrong.
        converse: I(p) = 1 - H(p). No sort has a higher rate.
        capacity: C(p), which is lower. Gu and Xu proved that no sort exceeds it either, and
            `gu-xu` reaches it with p known.
        vlbz_rate: The rate proven for `vlbz`.
        bz_rate: The rate proven for `bz`.
        nst_rate: The rate proven for `nst`, at its best beta.
        nst_beta: That beta: how many times each question of the walk is asked.

    Example:
        >>> import nsort_cli
        >>> found = nsort_cli.bounds(0.1)
        >>> found.bz_rate < found.vlbz_rate < found.capacity < found.converse
        True
    """

    p: float
    converse: float
    capacity: float
    vlbz_rate: float
    bz_rate: float
    nst_rate: float
    nst_beta: int


def bounds(p: float) -> Bounds:
    """Evaluate all of the paper's bounds on the rate of sorting.

    Args:
        p: The chance that an answer is wrong, from 0 to just below 0.5.

    Returns:
        A named tuple with the columns of `nsort bounds`.

    Raises:
        InputError: `p` is out of range.

    Example:
        >>> import nsort_cli
        >>> round(nsort_cli.bounds(0.1).capacity, 4)
        0.4391
    """
    _require_p(p)
    beta = nst_beta(p)
    return Bounds(p, information(p), capacity(p), vlbz_rate(p), bz_rate(p), nst_rate(p, beta), beta)


def information(p: float) -> float:
    """I(p) = 1 - H(p), the converse for every algorithm."""
    if p == 0:
        return 1.0
    # Unlike 1 - H(p), this form keeps its digits near p = 1/2.
    return ((1 - p) * math.log1p(1 - 2 * p) + p * math.log(2 * p)) / LN2


def divergence(p: float) -> float:
    """D(p) = (1 - 2p) log((1 - p)/p), the evidence that one more vote on a pair adds."""
    return (1 - 2 * p) * math.log2((1 - p) / p) if p else math.inf


def capacity(p: float) -> float:
    """C(p). Gu and Xu proved that no sort exceeds it, and reached it with p known."""
    return 1 / (1 / information(p) + 1 / divergence(p))


def least_queries(n: int, p: float, error: float) -> float:
    """The fewest mean comparisons of any sort that errs at most this often, even one told p.

    docs/methods/bounds.md derives it.

    Args:
        n: The number of items, from 2 up.
        p: The chance that an answer is wrong, from 0 to just below 0.5.
        error: The chance of a wrong order, from 0 to 0.5.

    Returns:
        A lower bound on the comparisons, whether their number is fixed or not.

    Raises:
        InputError: An argument is out of range.

    Example:
        >>> import nsort_cli
        >>> round(nsort_cli.least_queries(1000, 0.1, 0.01))
        17420
    """
    _require_p(p)
    _require("n", n, 2, 1e300, "a whole number from 2 up", whole=True)
    _require("error", error, 0, 0.5, "from 0 to 0.5")
    error = max(error, SMALLEST_ERROR)
    log_orders = math.lgamma(n + 1) / LN2
    guess_misses = math.log1p(-(2.0**-log_orders)) / LN2
    entropy = -(error * math.log(error) + (1 - error) * math.log1p(-error)) / LN2
    fano = max(0.0, (1 - error) * log_orders - error * guess_misses - entropy)
    swap = _relative_entropy_nats(1 - error, error / (n - 1)) / LN2
    on_neighbours = (n - 1) * swap / divergence(p)
    on_others = max(0.0, fano - n + 1) / ((1 - 2 * p) * math.log1p(1 - 2 * p) / LN2)
    # A hair lower, since for two items it can be met exactly, and must not round above that.
    return max(fano / information(p), on_neighbours + on_others) * (1 - 1e-12)


def least_error(n: int, p: float, queries: float) -> float:
    """The least chance of a wrong order of any sort with so many mean comparisons, even one told p.

    It is the inverse of `least_queries`.

    Args:
        n: The number of items, from 2 up.
        p: The chance that an answer is wrong, from 0 to just below 0.5.
        queries: The comparisons, from 0 up.

    Returns:
        A lower bound on the error. It is never above 0.5, and is 0 where it would be below 1e-300.

    Raises:
        InputError: An argument is out of range.

    Example:
        >>> import nsort_cli
        >>> round(nsort_cli.least_error(1000, 0.1, 17420), 4)
        0.01
    """
    _require("queries", queries, 0, math.inf, "a number from 0 up")
    if least_queries(n, p, SMALLEST_ERROR) <= queries:
        return 0.0
    if least_queries(n, p, 0.5) >= queries:
        return 0.5
    low, high = SMALLEST_ERROR, 0.5
    for _ in range(64):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if least_queries(n, p, middle) > queries else (low, middle)
    return low


def _require_p(p: float) -> None:
    _require("p", p, 0, limits.P_IN_THEORY, f"below 0.5 (from 0 to {limits.P_IN_THEORY})")


def _require(
    name: str, value: float, least: float, most: float, allowed: str, whole: bool = False
) -> None:
    try:
        fits = least <= value <= most and not (whole and value % 1)
    except TypeError:
        fits = False
    if not fits:
        shown = repr(value) if isinstance(value, str) else str(value)
        raise InputError(f"{name} must be {allowed}, not {shown:.40}")


def vlbz_rate(p: float) -> float:
    """The rate proven for the variable-length sort."""
    return information(p) / 2


def bz_rate(p: float) -> float:
    """The rate proven for the fixed-length Burnashev-Zigangirov sort."""
    shortfall = (1 - 2 * p) ** 2 / (2 + 4 * math.sqrt(p * (1 - p)))  # 1/2 - sqrt(p (1 - p))
    return -math.log1p(-shortfall) / (2 * LN2)


def binomial_tail(least: int, draws: int, chance: float) -> float:
    """The probability of `least` or more successes in `draws` independent draws."""
    if least > draws:
        return 0.0
    if least <= 0:
        return 1.0
    if draws <= 200:  # spares most runs the import of SciPy
        return math.fsum(
            math.comb(draws, k) * chance**k * (1 - chance) ** (draws - k)
            for k in range(least, draws + 1)
        )
    from scipy.special import betainc

    return float(betainc(least, draws - least + 1, chance))


def majority_error(p: float, votes: int) -> float:
    """The probability that at least half of `votes` answers are wrong."""
    return binomial_tail((votes + 1) // 2, votes, p)


@cache
def nst_rate(p: float, beta: int) -> float:
    """The rate proven for the tree sort with `beta` votes a check; 0 where none is."""
    delta = _wrong_step(p, beta)
    if delta >= 0.5:
        return 0.0
    low, high = 0.0, 1 - 2 * delta  # bisect for 3 beta R
    for _ in range(60):
        middle = (low + high) / 2
        if middle * LN2 < _relative_entropy_nats(0.5 - middle / 2, delta):
            low = middle
        else:
            high = middle
    return low / (3 * beta)


@cache
def nst_beta(p: float) -> int:
    """The number of votes a check that gives the tree sort its best proven rate."""
    # An even beta errs more than the odd one below it. Over odd ones the rate is 0, rises, falls.
    low, high = 0, math.ceil(4 / (1 - 2 * p) ** 2)
    while high - low > 2:
        third = (high - low) // 3
        if nst_rate(p, 2 * (low + third) + 1) <= nst_rate(p, 2 * (high - third) + 1):
            low += third
        else:
            high -= third
    return max(range(2 * low + 1, 2 * high + 2, 2), key=lambda beta: nst_rate(p, beta))


def bz_search_error(slots: int, p: float, alpha: float, queries: int) -> float | None:
    """The lemma's bound on the error of one BZ search; None unless p < alpha < 1/2."""
    if not p < alpha < 0.5:
        return None
    return min(1.0, (slots - 1) * (p / (2 * alpha) + (1 - p) / (2 * (1 - alpha))) ** queries)


def vlbz_search_length(slots: float, p: float, error: float) -> float:
    """The lemma's bound on the mean length of one VLBZ search that knows p > 0."""
    return (math.log2(slots / error) + math.log2((1 - p) / p)) / information(p)


def nst_search_error(slots: int, p: float, beta: int, steps: int) -> float | None:
    """The lemma's bound on the error of one walk on the tree; None if the walk is too short."""
    delta = _wrong_step(p, beta)
    spare = 0.5 - math.log2(slots) / (2 * steps)
    if spare <= delta:
        return None
    return math.exp(-steps * _relative_entropy_nats(spare, delta))


def _wrong_step(p: float, beta: int) -> float:
    return -math.expm1(3 * math.log1p(-majority_error(p, beta)))


def _relative_entropy_nats(a: float, b: float) -> float:
    if b == 0:
        return math.inf
    return sum(x * math.log(x / y) for x, y in ((a, b), (1 - a, 1 - b)) if x)
