"""Bisects on the budget, then confirms the result on evidence that had no part in choosing it.

A budget is shown to meet the target by counting errors, or by probing them.
"""

import hashlib
import math
from bisect import bisect_right
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from statistics import NormalDist
from typing import Literal, NamedTuple

from nsort_cli.analysis.summary.cell_row import cell_row
from nsort_cli.analysis.summary.row import Row
from nsort_cli.calibration.request import (
    COST_TRIALS,
    SMALLEST_COUNTED,
    SMALLEST_COUNTED_INSTEAD,
    CalibrationRequest,
    Problem,
)
from nsort_cli.core import limits
from nsort_cli.core.cell import Cell, Plan
from nsort_cli.core.errors import RunError
from nsort_cli.core.intervals import error_upper
from nsort_cli.runner.executors.pool import Resources
from nsort_cli.runner.revisions import verified_revisions
from nsort_cli.runner.scheduling.probe_schedule import ProbePlan
from nsort_cli.runner.session import Session
from nsort_cli.simulation.probes.refinement import NO_RISK, ErrorEstimate
from nsort_cli.simulation.probes.registry import method_of
from nsort_cli.store.index import ResultsIndex, TrialIndex
from nsort_cli.store.probe_file import ProbeRecord
from nsort_cli.store.tally import Tally
from nsort_cli.sweep import open_run, write_summary

SEARCH_PRECISION = 0.1
CONFIRMING_PRECISION = 0.05
SEARCH_TRIALS = 30_000  # in the search, a black box gets half the work of so many

MOST_CONFIRMATIONS = 30
MOST_STEPS = 2**24


class Unestimated(Exception):
    """Probes cannot judge a budget."""


class Calibrated(NamedTuple):
    """A budget that meets the target, as fresh trials measured it."""

    row: Row
    error_limit: float  # its error probability is at most this, at the confidence asked for
    method: Literal["counted", "estimated"]


@dataclass(frozen=True)
class BudgetTest:
    """One test of one budget. Stage 0 is the search, and each later stage a confirmation."""

    request: CalibrationRequest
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


class CountedTest(BudgetTest):
    def plans(self) -> list[Plan]:
        # More trials at each stage, so that a budget which just passed still can.
        trials = self.request.counted_trials() * (1 + self.stage)
        failing = _errors_that_fail(trials, self.request.target, self.risk)
        return [Plan(self.cell, self.seed(trials), range(trials), failing)]

    def probes(self) -> list[ProbePlan]:
        return []

    def passed(self, results: ResultsIndex) -> bool:
        [plan] = self.plans()
        return results.trial_index.of(plan).errors() < (plan.max_errors or 0)

    def result(self, tally: Tally, results: ResultsIndex) -> Calibrated:
        limit = error_upper(tally.errors, tally.trials, self.risk)
        return Calibrated(cell_row(self.cell, tally), limit, "counted")


class ProbedTest(BudgetTest):
    def plans(self) -> list[Plan]:
        """A confirmation also runs some trials, to measure its comparisons."""
        trials = range(self.request.trials or COST_TRIALS)
        return [Plan(self.cell, self.seed(len(trials)), trials)] if self.stage else []

    def probes(self) -> list[ProbePlan]:
        precision = CONFIRMING_PRECISION if self.stage else SEARCH_PRECISION
        seed, rough = self.seed(precision), not self.stage and method_of(self.cell) is None
        within = Plan(self.cell, seed, range(SEARCH_TRIALS)) if rough else None
        return [ProbePlan(self.cell, seed, precision, unless_counted=False, within=within)]

    def passed(self, results: ResultsIndex) -> bool:
        """Raises Unestimated if the probes of a black box cannot tell."""
        found = self._probed(results).estimate or ErrorEstimate()
        if method_of(self.cell) is None and not found.reliable:
            if not self.stage and found.caveat == NO_RISK:
                return True
            if self.stage or found.error is None:
                raise Unestimated(f"the error of {self.cell} cannot be estimated: {found.caveat}")
        return self._limit(results) <= self.request.target

    def result(self, tally: Tally, results: ResultsIndex) -> Calibrated:
        row = cell_row(self.cell, tally, probed=[self._probed(results)])
        return Calibrated(row, self._limit(results), "estimated")

    def _probed(self, results: ResultsIndex) -> ProbeRecord:
        [plan] = self.probes()
        return next(each for each in results.probed(self.cell.id) if each.seed == plan.seed)

    def _limit(self, results: ResultsIndex) -> float:
        """One-sided, and on the log scale, which allows for the estimate's skew."""
        found = self._probed(results).estimate
        if found is None or found.error is None or (self.stage and not found.reliable):
            return 1.0
        relative = (found.standard_error or 0) / found.error if found.error else 0
        return found.error * math.exp(min(50, -NormalDist().inv_cdf(self.risk) * relative))


@cache
def _errors_that_fail(trials: int, target: float, tail: float) -> int:
    """The fewest errors that put the upper limit above the target."""
    upper_limit = partial(error_upper, trials=trials, tail=tail)
    return max(1, bisect_right(range(trials + 1), target, key=upper_limit))


# Yields a test, is told whether it passed, and returns the one that confirmed its budget.
BudgetSearch = Generator[CountedTest | ProbedTest, bool, CountedTest | ProbedTest]


def calibrate(request: CalibrationRequest, folder: Path, resources: Resources) -> list[Calibrated]:
    """Run all the searches in step, so that their work shares the workers."""
    confirmed: dict[int, CountedTest | ProbedTest] = {}
    spec = {"calibrate": {"error_target": request.target, "confidence": request.confidence}}
    with open_run(folder, request.catalogue, resources) as session:
        problems = _verified(request.problems, session)
        searches = [_search(each, request, request.estimates(each)) for each in problems]
        waiting = dict(enumerate(map(next, searches)))
        while waiting:
            plans = [plan for test in waiting.values() for plan in test.plans()]
            session.declare(spec, plans)
            probes = [plan for test in waiting.values() for plan in test.probes()]
            session.run(session.missing(plans, probes))
            for index, test in list(waiting.items()):
                try:
                    waiting[index] = searches[index].send(test.passed(session.results))
                except Unestimated as reason:
                    session.progress.say(_counting_instead(reason, request))
                    searches[index] = _search(problems[index], request, estimates=False)
                    waiting[index] = next(searches[index])
                except StopIteration as finished:
                    confirmed[index] = finished.value
                    del waiting[index]
        write_summary(session)
        tests = [test for _, test in sorted(confirmed.items())]
        keys = [(test.cell.id, test.plans()[0].seed) for test in tests]
        tallies = {key: Tally() for key in keys}
        for segment in TrialIndex().read([folder]):
            if (tally := tallies.get((segment.cell.id, segment.seed))) is not None:
                tally.add(segment)
    results = session.results
    return [test.result(tallies[key], results) for test, key in zip(tests, keys, strict=True)]


def _verified(problems: list[Problem], session: Session) -> list[Problem]:
    """With each plugin under the revision whose stored trials it still gives."""
    revisions = verified_revisions(session, [problem.cell(1) for problem in problems])
    return [
        each._replace(algorithm=replace(each.algorithm, revision=revision))
        if (revision := revisions.get(each.algorithm.name))
        else each
        for each in problems
    ]


def _counting_instead(reason: Unestimated, request: CalibrationRequest) -> str:
    """The warning, unless counting would take too long to start on unasked."""
    if request.target >= SMALLEST_COUNTED_INSTEAD and request.trials is None:
        return f"warning: {reason}. So its errors are counted, which takes longer"
    advice = "Choose a larger --error-target"
    if request.target >= SMALLEST_COUNTED:
        needed = request.trials_needed()
        advice += f", or count the errors with --trials {needed} or more"
    raise RunError(f"{reason}. {advice}")


def _search(problem: Problem, request: CalibrationRequest, estimates: bool) -> BudgetSearch:
    def test_of(step: int, stage: int = 0) -> CountedTest | ProbedTest:
        _require_reachable(problem, step)
        kind = ProbedTest if estimates else CountedTest
        return kind(request, problem.cell(step), stage)

    failing, passing = 0, 1
    while not (yield test_of(passing)):
        failing, passing = passing, _doubled(problem, passing)
    while passing - failing > 1:
        middle = (failing + passing) // 2
        if (yield test_of(middle)):
            passing = middle
        else:
            failing = middle
    for stage in range(1, MOST_CONFIRMATIONS + 1):
        if (yield (confirming := test_of(passing, stage))):
            return confirming
        passing += max(1, passing // 100)
    raise RunError(f"{problem.cell(passing)}: no setting could be confirmed; try more --trials")


def _doubled(problem: Problem, step: int) -> int:
    """Twice the step, or else the last one that can be tried."""
    higher = 2 * step
    while higher > step + 1 and not _reachable(problem, higher):
        higher = (step + higher) // 2
    return higher


def _reachable(problem: Problem, step: int) -> bool:
    assert problem.algorithm.budget is not None
    if step > MOST_STEPS:
        return False
    tightest = problem.algorithm.budget(problem.n, problem.p, step).get("error_target", 1.0)
    return not isinstance(tightest, float) or tightest >= limits.SMALLEST_ERROR_TARGET


def _require_reachable(problem: Problem, step: int) -> None:
    if not _reachable(problem, step):
        name = f"{problem.algorithm.name} at n={problem.n}, p={problem.p:g}"
        raise RunError(f"{name} could not be shown to meet the target with any setting")
