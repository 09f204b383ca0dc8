"""Has the mean number of comparisons risen? A cost may be very skewed, and the trials few."""

import math
from typing import NamedTuple

from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.gate import tails
from nsort_cli.analysis.gate.evidence import POWER_MARGIN, Evidence
from nsort_cli.analysis.summary.rows import Row

MEDIAN_SHARE = 0.2  # of the level; the rest goes to the test of means
MEDIAN_SLACK = 0.98  # a summary's median may be rounded
FEWEST_FOR_STUDENT = 30  # against a bound, where nothing else allows for skew


class Sample(NamedTuple):
    trials: int
    mean: float
    deviation: float

    @classmethod
    def of(cls, row: Row, factor: float = 1.0) -> "Sample":
        return cls(row["trials"], factor * row["mean_queries"], factor * (row["sd_queries"] or 0))

    def most_reaching(self, value: float) -> int:
        """How many of the trials can have cost `value` or more (Markov and Cantelli)."""
        if value <= self.mean:
            return self.trials
        variance = self.deviation**2
        share = min(self.mean / value, variance / (variance + (value - self.mean) ** 2))
        return int(self.trials * share + 1e-6)


def against_baseline(row: Row, base: Row, factor: float) -> Evidence:
    new, old = Sample.of(row), Sample.of(base, factor)
    risen, reference = new.mean > old.mean * (1 + 1e-9), base["mean_queries"]
    algorithm = built_in(row["task"]).get(row["algorithm"])
    if algorithm and algorithm.fixed_length and not new.deviation and not old.deviation:
        return Evidence(reference, float(not risen), 0.0, lambda level: old.mean)
    scales = _standard_errors(new, old)
    # Where the trials are few, equal costs on each side may be chance, so the ranks set a floor.
    floor = tails.one_split(new.trials, old.trials)
    by_means = max(
        (tails.student((new.mean - old.mean) / error, freedom) for error, freedom in scales),
        default=0.0,
    )
    p_value = min(by_means / (1 - MEDIAN_SHARE), _by_median(row, old) / MEDIAN_SHARE)

    def caught_at(level: float) -> float:
        tail = level * (1 - MEDIAN_SHARE)
        margins = (
            (tails.student_quantile(tail, freedom) + POWER_MARGIN) * error
            for error, freedom in scales
        )
        return old.mean + max(margins, default=0.0)

    return Evidence(reference, min(1.0, max(floor, p_value)) if risen else 1.0, floor, caught_at)


def against_bound(row: Row, bound: float) -> Evidence:
    new = Sample.of(row)
    if new.trials < FEWEST_FOR_STUDENT:
        return _few_against_bound(row, bound)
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


def _by_median(row: Row, old: Sample) -> float:
    """The chance that so few baseline trials reach the new median, whatever the distribution.

    This catches a large rise in a few trials, where one outlier would hide it from the means.
    """
    if not (median := row.get("queries_median")):
        return 1.0
    trials, half = row["trials"], (row["trials"] + 1) // 2
    above = old.most_reaching(MEDIAN_SLACK * median)
    return tails.hypergeometric(half, trials, half + above, trials + old.trials)


def _few_against_bound(row: Row, bound: float) -> Evidence:
    """By Markov's inequality, a trial costs k times the bound with a chance of at most 1 / k."""
    trials, half = row["trials"], (row["trials"] + 1) // 2
    median = MEDIAN_SLACK * (row.get("queries_median") or 0)

    def p_value(cost: float) -> float:
        return tails.binomial(half, trials, bound / cost) if cost > bound else 1.0

    def caught_at(level: float) -> float:
        costs = (bound * 1.1**step for step in range(1, 500))
        return next((cost for cost in costs if p_value(MEDIAN_SLACK * cost) <= level), math.inf)

    return Evidence(bound, p_value(median) if row["mean_queries"] > bound else 1.0, 0.0, caught_at)
