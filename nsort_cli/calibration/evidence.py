"""The two ways to show that a budget meets a target: counting errors, and probing them."""

import hashlib
import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

from nsort_cli.analysis.summary.rows import Row, cell_row
from nsort_cli.calibration.request import COST_TRIALS, Request
from nsort_cli.core import limits
from nsort_cli.core.cell import Cell, Plan
from nsort_cli.core.intervals import error_upper
from nsort_cli.runner.probing import ProbePlan
from nsort_cli.store.index import ResultsIndex
from nsort_cli.store.probe_file import ProbeRecord
from nsort_cli.store.tally import Tally

SEARCH_PRECISION = 0.1
CONFIRMING_PRECISION = 0.05


@dataclass(frozen=True)
class Attempt:
    """One test of one budget. Stage 0 is the search, and each later stage a confirmation."""

    request: Request
    cell: Cell
    stage: int

    @property
    def risk(self) -> float:
        """Each confirmation gets half of what is left, so together they stay within the whole."""
        return (1 - self.request.confidence) / 2.0**self.stage

    def seed(self, size: float) -> int:
        """It names the whole test, so that no other calibration's results can mix into it."""
        name = f"{self.request.seed} {self.stage} {size} {self.risk:.9g} {self.request.target}"
        return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) & limits.SEED


class Counted(Attempt):
    def plans(self) -> list[Plan]:
        # More trials at each stage, so that a budget which just passed still can.
        trials = self.request.counted_trials() * (1 + self.stage)
        failing = _errors_that_fail(trials, self.request.target, self.risk)
        return [Plan(self.cell, self.seed(trials), range(trials), failing)]

    def probes(self) -> list[ProbePlan]:
        return []

    def passed(self, census: ResultsIndex) -> bool:
        [plan] = self.plans()
        return census.inventory.of(plan).errors() < (plan.max_errors or 0)

    def row(self, tally: Tally, census: ResultsIndex) -> Row:
        limit = error_upper(tally.errors, tally.trials, self.risk)
        return cell_row(self.cell, tally) | {"error_limit": limit, "method": "counted"}


class Estimated(Attempt):
    def plans(self) -> list[Plan]:
        """A confirmation also runs some trials, to measure its comparisons."""
        trials = range(self.request.trials or COST_TRIALS)
        return [Plan(self.cell, self.seed(len(trials)), trials)] if self.stage else []

    def probes(self) -> list[ProbePlan]:
        precision = CONFIRMING_PRECISION if self.stage else SEARCH_PRECISION
        return [ProbePlan(self.cell, self.seed(precision), precision, unless_counted=False)]

    def passed(self, census: ResultsIndex) -> bool:
        return self._limit(census) <= self.request.target

    def row(self, tally: Tally, census: ResultsIndex) -> Row:
        row = cell_row(self.cell, tally, probed=[self._probed(census)])
        return row | {"error_limit": self._limit(census), "method": "estimated"}

    def _probed(self, census: ResultsIndex) -> ProbeRecord:
        [plan] = self.probes()
        return next(each for each in census.probed(self.cell.id) if each.seed == plan.seed)

    def _limit(self, census: ResultsIndex) -> float:
        """One-sided, and on the log scale, which allows for the estimate's skew."""
        found = self._probed(census).estimate
        if found is None or found.error is None or (self.stage and not found.reliable):
            return 1.0
        relative = (found.standard_error or 0) / found.error if found.error else 0
        return found.error * math.exp(min(50, -NormalDist().inv_cdf(self.risk) * relative))


@cache
def _errors_that_fail(trials: int, target: float, tail: float) -> int:
    """The fewest errors that put the upper limit above the target."""
    counts = range(trials + 1)
    return max(
        1, bisect_right(counts, target, key=lambda errors: error_upper(errors, trials, tail))
    )
