"""Hands out the probes that a folder lacks, one cell a task."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from nsort_cli.core.cell import Cell, Plan
from nsort_cli.core.intervals import counted_precision
from nsort_cli.runner.forecast.estimator import Cost, TimeEstimator
from nsort_cli.runner.tasks import Outcome
from nsort_cli.simulation.probes import refinement
from nsort_cli.simulation.probes.refinement import LOOSEST, STANDARD_ERRORS, ErrorEstimate
from nsort_cli.simulation.probes.registry import probe, seconds_guessed
from nsort_cli.store.index import ResultsIndex
from nsort_cli.store.probe_file import ProbeRecord

SAMPLE_CELLS = 8
WORTH_TIMING_SECONDS = 4.0
LONGEST_SAMPLED_SECONDS = 1.0


class ProbePlan(NamedTuple):
    cell: Cell
    seed: int
    precision: float
    unless_counted: bool = True  # to that precision, by the trials


class ProbeResult(NamedTuple):
    task_id: int
    seconds: float
    estimate: ErrorEstimate


@dataclass(frozen=True)
class ProbeTask:
    task_id: int
    cell: Cell
    seed: int
    precision: float
    for_timing: bool = False

    def run(self) -> ProbeResult:
        if self.for_timing:
            probe(self.cell, self.seed, self.precision)  # the first may have to compile
        began = time.perf_counter()
        estimate = probe(self.cell, self.seed, self.precision)
        return ProbeResult(self.task_id, time.perf_counter() - began, estimate)


class ProbeSchedule:
    """The trials may make probes needless, so until `release` it hands out only a timed sample."""

    def __init__(
        self, plans: Sequence[ProbePlan], trials: Sequence[Plan], results: ResultsIndex
    ) -> None:
        self.failures: list[str] = []
        self._results, self._trials_to_come = results, {plan.cell.id: plan for plan in trials}
        self._plans = {self._cost(plan): plan for plan in plans}
        self.estimator = TimeEstimator(self._plans)
        self._waiting: deque[tuple[Cost, bool]] = deque()  # each with whether it is for timing
        self._running: dict[int, tuple[Cost, bool]] = {}
        self._timed: dict[Cost, ProbeResult] = {}
        self._task_ids = count()

    def time_sample(self) -> None:
        """Begin with a few cells at the loosest precision, if a forecast is worth that."""
        if self._timed or self.estimator.work_left() <= WORTH_TIMING_SECONDS:
            return
        quick = [
            cost
            for cost in self.estimator.costs
            if cost.left and seconds_guessed(cost.cell, LOOSEST) < LONGEST_SAMPLED_SECONDS
        ]
        sample = self.estimator.await_sample(quick, SAMPLE_CELLS)
        self._waiting.extendleft((cost, True) for cost in sample)

    def release(self) -> list[ProbeRecord]:
        """Once the trials are stored. Return a record for each cell that turns out to need none."""
        self._trials_to_come, needless = {}, []
        for cost, result in self._timed.items():
            self.estimator.assume(cost, self._scaled(cost, result))
        for cost, plan in self._plans.items():
            self.estimator.expect(cost, int(self._is_needed(plan)))
            if self._is_counted(plan) and not self._stored(plan):
                needless.append(ProbeRecord(plan.cell.id, plan.seed, plan.precision, None))
        self._waiting.extend((cost, False) for cost in self.estimator.costs if cost.left)
        return needless

    def tasks(self, workers: int) -> Iterator[ProbeTask]:
        while self._waiting:
            task_id = next(self._task_ids)
            cost, for_timing = self._running[task_id] = self._waiting.popleft()
            cell, seed, precision, _ = self._plans[cost]
            yield ProbeTask(task_id, cell, seed, LOOSEST if for_timing else precision, for_timing)

    def accept(self, outcome: Outcome) -> list[ProbeRecord]:
        assert isinstance(outcome, ProbeResult)
        cost, for_timing = self._running.pop(outcome.task_id)
        self.estimator.stop_awaiting(cost)
        if for_timing:
            self._timed[cost] = outcome
            if not cost.done:
                self.estimator.assume(cost, self._scaled(cost, outcome))
            return []
        self.estimator.record(cost, 1, outcome.seconds, outcome.seconds, (0, 0))
        self.estimator.expect(cost, 0)
        cell, seed, precision, _ = self._plans[cost]
        return [ProbeRecord(cell.id, seed, precision, outcome.estimate)]

    def fail(self, task_id: int, cause: str) -> None:
        cost, for_timing = self._running.pop(task_id)
        self.estimator.stop_awaiting(cost)
        if not for_timing:
            self.estimator.expect(cost, 0)
            self.failures.append(f"cell {cost.cell}: while probing, {cause}")

    def finished(self) -> bool:
        return not (self._waiting or self._running)

    def _cost(self, plan: ProbePlan) -> Cost:
        guess = seconds_guessed(plan.cell, plan.precision)
        return Cost(plan.cell, "probes", guess, int(self._is_needed(plan)))

    def _stored(self, plan: ProbePlan) -> list[ProbeRecord]:
        records = self._results.probed(plan.cell.id)
        return [x for x in records if x.seed == plan.seed and x.precision <= plan.precision]

    def _is_counted(self, plan: ProbePlan) -> bool:
        tally = self._results.tallies.get(plan.cell.id)
        return plan.unless_counted and tally is not None and tally.precision() <= plan.precision

    def _is_needed(self, plan: ProbePlan) -> bool:
        return not self._is_counted(plan) and not any(each.estimate for each in self._stored(plan))

    def _scaled(self, cost: Cost, loose: ProbeResult) -> float:
        """The seconds at the plan's precision; none, if the trials to come will count as well."""
        plan = self._plans[cost]
        error, standard_error = loose.estimate.error, loose.estimate.standard_error
        if not error or standard_error is None:
            return loose.seconds
        if plan.unless_counted and (coming := self._trials_to_come.get(plan.cell.id)):
            trials = len(coming.trials)
            errors = min(round(error * trials), coming.max_errors or trials)
            if counted_precision(errors, trials) <= plan.precision:
                return 0.0
        reached = STANDARD_ERRORS * standard_error / error
        longer = max(1.0, (reached / (0.85 * plan.precision)) ** 2)
        most = refinement.allowance(plan.precision) / refinement.allowance(LOOSEST)
        return min(loose.seconds * longer, max(loose.seconds * most, 3 * cost.guess))
