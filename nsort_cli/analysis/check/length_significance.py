"""Has the mean number of comparisons risen? A cost may be very skewed, and the trials few."""

import math
from bisect import bisect_left
from typing import NamedTuple

from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.check import tails
from nsort_cli.analysis.check.baseline import Observed
from nsort_cli.analysis.check.tails import POWER_MARGIN, Evidence
from nsort_cli.core.options import option_words

MEDIAN_SHARE = 0.2  # of the level; the rest goes to the test of means
MEDIAN_SLACK = 0.98  # a summary's median may be rounded
FEWEST_FOR_STUDENT = 30  # against a bound, where nothing else allows for skew
RISES = [1.02**step for step in range(-1000, 350)]  # as shares, from 3e-9 to 1000


class Sample(NamedTuple):
    trials: int
    mean: float
    deviation: float
    median: float  # 0 if not known, like the next
    largest: float

    @classmethod
    def of(cls, row: Observed) -> "Sample":
        deviation, median = row.sd_queries or 0, MEDIAN_SLACK * (row.queries_median or 0)
        return cls(row.trials, row.mean_queries, deviation, median, row.queries_max or 0)

    @property
    def half(self) -> int:
        """At least so many trials reach the median."""
        return (self.trials + 1) // 2

    def times(self, factor: float) -> "Sample":
        return Sample(self.trials, *(factor * value for value in self[1:]))

    def most_reaching(self, value: float) -> int:
        """How many of the trials can have cost `value` or more."""
        counts = [float(self.trials)]
        if value > self.mean:  # Markov and Cantelli
            variance = self.deviation**2
            counts.append(self.trials * self.mean / value)
            counts.append(self.trials * variance / (variance + (value - self.mean) ** 2))
        # Markov again, on what the largest trial and the upper half leave of the total.
        spare = self.trials * self.mean - self.largest - (self.half - 1) * self.median
        if self.largest and self.median < value and spare >= 0:
            counts.append(1 + spare / (value - self.median))
        return int(min(counts) + 1e-6)


def against_baseline(row: Observed, base: Observed, factor: float) -> Evidence:
    new, old, reference = Sample.of(row), Sample.of(base).times(factor), base.mean_queries
    algorithm = built_in(row.name.task).get(row.name.algorithm)
    is_fixed = algorithm and algorithm.theory.fixed_length(option_words(row.name.options))
    if is_fixed and not new.deviation and not old.deviation:
        return Evidence(reference, float(not _has_risen(new, old)), 0.0, lambda level: old.mean)
    floor = tails.one_split(new.trials, old.trials)
    return Evidence(reference, _p_value(new, old), floor, lambda level: _caught_at(new, old, level))


def _has_risen(new: Sample, old: Sample) -> bool:
    return new.mean > old.mean * (1 + 1e-9)


def _p_value(new: Sample, old: Sample) -> float:
    if not _has_risen(new, old):
        return 1.0
    scales = _standard_errors(new, old)
    by_means = max(
        (tails.student((new.mean - old.mean) / error, freedom) for error, freedom in scales),
        default=0.0,
    )
    p_value = min(1.0, by_means / (1 - MEDIAN_SHARE), _by_median(new, old) / MEDIAN_SHARE)
    # Where the trials are few, equal costs on each side may be chance, so the ranks set a floor.
    return max(p_value, tails.one_split(new.trials, old.trials))


def _caught_at(new: Sample, old: Sample, level: float) -> float:
    """Supposes that every trial's cost grows by one share, and that the run is a lucky one."""
    deviation = max(new.deviation, old.deviation)
    if not deviation or not old.mean:
        return old.mean + (tails.normal_quantile(level) + POWER_MARGIN) * deviation
    luck = 1 - POWER_MARGIN * deviation / old.mean * math.sqrt(1 / new.trials + 1 / old.trials)
    lucky = Sample(new.trials, luck * old.mean, deviation, luck * min(new.median, old.mean), 0)
    index = bisect_left(RISES, True, key=lambda rise: _p_value(lucky.times(1 + rise), old) <= level)
    return old.mean * (1 + RISES[index]) if index < len(RISES) else math.inf


def against_bound(row: Observed, bound: float) -> Evidence:
    new = Sample.of(row)
    if new.trials < FEWEST_FOR_STUDENT:
        return _few_against_bound(new, bound)
    error, freedom = new.deviation / math.sqrt(new.trials), new.trials - 1
    return Evidence(
        bound,
        tails.student((new.mean - bound) / error, freedom) if error else float(new.mean <= bound),
        0.0,
        lambda level: bound + (tails.student_quantile(level, freedom) + POWER_MARGIN) * error,
    )


def _standard_errors(new: Sample, old: Sample) -> list[tuple[float, float]]:
    """Welch's and the pooled one, each with its degrees of freedom; both must show a rise.

    A small sample of a skewed cost mostly lacks the tail, and has too low a mean and variance.
    That misleads Welch's test if it is the baseline. Now and then it has an outlier, which
    misleads the pooled test if it is the new run. Each is on the safe side in the other's case.
    """
    if not new.deviation and not old.deviation:
        return []
    sides, freedom = (new, old), new.trials + old.trials - 2
    squares = sum((side.trials - 1) * side.deviation**2 for side in sides)
    pooled = math.sqrt(squares / freedom * (1 / new.trials + 1 / old.trials))
    # One trial has no deviation of its own.
    errors = [
        (side.deviation if side.trials > 1 else math.sqrt(squares / freedom)) / side.trials**0.5
        for side in sides
    ]
    welch = math.hypot(*errors)
    welch_freedom = 1 / sum(
        (error / welch) ** 4 / max(1, side.trials - 1)
        for error, side in zip(errors, sides, strict=True)
    )
    return [(pooled, freedom), (welch, welch_freedom)]


def _by_median(new: Sample, old: Sample) -> float:
    """The chance that so few baseline trials reach the new median, whatever the distribution.

    This catches a large rise in a few trials, where one outlier would hide it from the means.
    """
    if not new.median:
        return 1.0
    reaching = new.half + old.most_reaching(new.median)
    return tails.hypergeometric(new.half, new.trials, reaching, new.trials + old.trials)


def _few_against_bound(new: Sample, bound: float) -> Evidence:
    """By Markov's inequality, a trial costs k times the bound with a chance of at most 1 / k."""

    def p_value(cost: float) -> float:
        return tails.binomial(new.half, new.trials, bound / cost) if cost > bound else 1.0

    def caught_at(level: float) -> float:
        costs = (bound * 1.1**step for step in range(1, 500))
        return next((cost for cost in costs if p_value(MEDIAN_SLACK * cost) <= level), math.inf)

    return Evidence(bound, p_value(new.median) if new.mean > bound else 1.0, 0.0, caught_at)
