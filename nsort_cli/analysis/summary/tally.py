"""Sums over trials. They add up in any order, so pooling and resuming need no special code."""

from dataclasses import dataclass, field

import numpy as np

from nsort_cli.analysis.summary import intervals
from nsort_cli.analysis.summary.histogram import Histogram
from nsort_cli.jit.marks import Ints
from nsort_cli.store.trial_file import Segment


@dataclass
class Tally:
    trials: int = 0
    errors: int = 0
    truncated: int = 0
    queries: int = 0
    queries_squared: int = 0
    lengths: Histogram = field(default_factory=Histogram)
    kendall: int = 0
    kendall_squared: int = 0
    displacement: int = 0
    estimate: float = 0.0  # NaN where the cell has no error estimate
    estimate_squared: float = 0.0
    cpu_microseconds: int = 0
    seeds: set[int] = field(default_factory=set)

    def add(self, segment: Segment) -> None:
        trials = segment.trials
        self.trials += segment.count
        self.errors += int(np.count_nonzero(trials.error))
        self.truncated += int(np.count_nonzero(trials.truncated))
        self.queries += int(trials.queries.sum())
        self.queries_squared += _sum_of_squares(trials.queries)
        self.lengths.add(trials.queries)
        self.kendall += int(trials.kendall.sum())
        self.kendall_squared += _sum_of_squares(trials.kendall)
        self.displacement = max(self.displacement, int(trials.displacement.max()))
        self.estimate += float(trials.error_estimate.sum())
        self.estimate_squared += float(np.square(trials.error_estimate).sum())
        self.cpu_microseconds += segment.cpu_microseconds
        self.seeds.add(segment.seed)

    def precision(self) -> float:
        return intervals.counted_precision(self.errors, self.trials)

    def queries_variance(self) -> float | None:
        return self._variance(self.queries, self.queries_squared)

    def kendall_variance(self) -> float | None:
        return self._variance(self.kendall, self.kendall_squared)

    def _variance(self, total: int, squares: int) -> float | None:
        if self.trials < 2:
            return None
        return (self.trials * squares - total**2) / (self.trials * (self.trials - 1))


def _sum_of_squares(values: Ints) -> int:
    """Exact, so that a fixed-length sort has a deviation of exactly 0 at any size."""
    if int(values.max()) ** 2 * len(values) < 2**63:
        return int(np.square(values).sum())
    return sum(value * value for value in values.tolist())
