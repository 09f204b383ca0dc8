"""One test of one budget, by counting errors or by probing them, and what it shows."""

import hashlib
import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cache, partial
from statistics import NormalDist
from typing import ClassVar, Literal, NamedTuple

from nsort_cli.analysis.summary.error_estimate import REFUTING_TAIL
from nsort_cli.calibration.request import COST_TRIALS, CalibrationRequest
from nsort_cli.core import limits
from nsort_cli.core.caveats import Caveat
from nsort_cli.core.cell import Cell, Plan
from nsort_cli.core.intervals import error_lower, error_upper
from nsort_cli.runner.scheduling.probe_schedule import ProbePlan
from nsort_cli.simulation.probes.refinement import ErrorEstimate
from nsort_cli.simulation.probes.registry import method_of
from nsort_cli.store.index import ResultsIndex
from nsort_cli.store.probe_file import ProbeRecord

SEARCH_TRIALS = 30_000  # in the search, a black box gets half the work of so many
# At a fixed length the probes would use most of that for every budget. So there the trials are only
# as many as make this many comparisons, unless those are too few to steer by.
SEARCH_QUERIES, FEWEST_SEARCH_TRIALS = 10**7, 1500
FEW_TRIALS = 10  # of a budget that the search probes, since a summary shows only cells with trials

Method = Literal["counted", "estimated"]


class Judgement(NamedTuple):
    verdict: Literal["meets", "misses", "unknown"]
    guess: float | None = None  # of the error probability, if there is one to be trusted
    limit: float = 1.0  # an upper limit on it. Without a guess it only steers the search
    caveat: Caveat | None = None  # of the probes

    @property
    def blind(self) -> bool:
        return self.verdict == "unknown" and self.guess is None


@dataclass(frozen=True)
class BudgetTest:
    """Stage 0 is the search, and each later stage a confirmation."""

    request: CalibrationRequest
    cell: Cell
    stage: int
    optional: bool  # the calibration can go on if a plugin fails in it

    @property
    def risk(self) -> float:
        """Each confirmation gets half of what is left, so together they stay within the whole."""
        return (1 - self.request.confidence) / 2.0**self.stage

    def seed(self, size: float) -> int:
        """It names the whole test, so that no other calibration's results can mix into it."""
        name = f"{self.request.seed} {self.stage} {size} {self.risk:.9g} {self.request.target}"
        return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) & limits.SEED

    def _between(self, low: float, guess: float, high: float) -> Judgement:
        if high <= self.request.target:
            return Judgement("meets", guess, high)
        return Judgement("misses" if low > self.request.target else "unknown", guess, high)


@dataclass(frozen=True)
class CountedTest(BudgetTest):
    trials: int
    method: ClassVar[Method] = "counted"

    def plan(self) -> Plan:
        failing = _errors_that_fail(self.trials, self.request.target, self.risk)
        return Plan(self.cell, self.seed(self.trials), range(self.trials), failing)

    def probes(self) -> list[ProbePlan]:
        return []

    def records(self, results: ResultsIndex) -> list[ProbeRecord]:
        return []

    def finding(self, results: ResultsIndex) -> Judgement:
        stored = results.trial_index.of(plan := self.plan())
        if stored.missing(plan):
            return Judgement("unknown")
        errors, trials = stored.errors(), stored.count()
        low, high = error_lower(errors, trials, self.risk), error_upper(errors, trials, self.risk)
        return self._between(low, errors / trials, high)


@dataclass(frozen=True)
class ProbedTest(BudgetTest):
    precision: float
    method: ClassVar[Method] = "estimated"

    def plan(self) -> Plan:
        """The trials that measure its comparisons."""
        trials = self.request.trials or COST_TRIALS
        trials = trials if self.stage else min(trials, FEW_TRIALS)
        return Plan(self.cell, self.seed(trials), range(trials))

    def probes(self) -> list[ProbePlan]:
        seed, rough = self.seed(self.precision), not self.stage and method_of(self.cell) is None
        trials = SEARCH_TRIALS
        if self.request.fixed_length and (length := self.cell.options.get("budget")):
            trials = min(trials, max(SEARCH_QUERIES // int(length), FEWEST_SEARCH_TRIALS))
        within = Plan(self.cell, seed, range(trials)) if rough else None
        return [ProbePlan(self.cell, seed, self.precision, unless_counted=False, within=within)]

    def records(self, results: ResultsIndex) -> list[ProbeRecord]:
        """The newest alone; none if the plugin failed."""
        seed = self.seed(self.precision)
        ours = (each for each in results.probed(self.cell.id) if each.seed == seed)
        return sorted(ours, key=lambda each: each.revision)[-1:]

    def finding(self, results: ResultsIndex) -> Judgement:
        stored = results.trial_index.of(plan := self.plan())
        if error_lower(stored.errors(), stored.count(), REFUTING_TAIL) > self.request.target:
            return Judgement("misses")
        records = self.records(results)
        if not records or (self.stage and stored.missing(plan)):
            return Judgement("unknown")
        return self._judged(records[0].estimate or ErrorEstimate())

    def _judged(self, found: ErrorEstimate) -> Judgement:
        """The limits are one-sided, and on the log scale, which allows for the estimate's skew."""
        if found.error is None:
            limit = 0.0 if found.caveat is Caveat.NO_RISK else 1.0
            return Judgement("unknown", None, limit, found.caveat)
        relative = (found.standard_error or 0) / found.error if found.error else 0
        factor = math.exp(min(50, -NormalDist().inv_cdf(self.risk) * relative))
        if found.reliable:
            return self._between(found.error / factor, found.error, found.error * factor)
        # Markov's inequality holds for an unbiased estimate, however uneven its runs.
        if found.error > self.request.target / self.risk:
            return Judgement("misses")
        return Judgement("unknown", None, found.error * factor, found.caveat)


Test = CountedTest | ProbedTest


@cache
def _errors_that_fail(trials: int, target: float, tail: float) -> int:
    """The fewest errors that put the upper limit above the target."""
    upper_limit = partial(error_upper, trials=trials, tail=tail)
    return max(1, bisect_right(range(trials + 1), target, key=upper_limit))
