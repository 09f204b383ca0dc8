"""Times a sample of the probes to come, at the loosest precision, for a forecast."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nsort_cli.core.cell import Cell, Plan
from nsort_cli.core.intervals import counted_precision
from nsort_cli.runner.costs import spread_evenly
from nsort_cli.runner.scheduling.probe_schedule import ProbePlan, ProbeSchedule
from nsort_cli.simulation.probes.refinement import (
    LOOSEST,
    STANDARD_ERRORS,
    ErrorEstimate,
    allowance,
)
from nsort_cli.simulation.probes.registry import probe, seconds_guessed
from nsort_cli.store.index import ResultsIndex

PICKS = 8
WORTH_TIMING_SECONDS = 4.0
LONGEST_SECONDS = 1.0  # of a cell that may be picked


class Timed(NamedTuple):
    task_id: int
    seconds: float
    estimate: ErrorEstimate


@dataclass(frozen=True)
class LooseProbe:
    task_id: int
    cell: Cell

    def run(self) -> Timed:
        probe(self.cell, 0, LOOSEST)  # the first may have to compile
        began = time.perf_counter()
        estimate = probe(self.cell, 0, LOOSEST)
        return Timed(self.task_id, time.perf_counter() - began, estimate)


class ProbeTiming:
    def __init__(
        self, probes: Sequence[ProbePlan], plans: Sequence[Plan], results: ResultsIndex
    ) -> None:
        self.failures: list[str] = []  # stays empty, since the real probes will tell
        self.seconds_done = 0.0
        wanted = [plan for plan in probes if ProbeSchedule([plan], results).cells]
        self.cells, self._guessed = len(wanted), sum(map(_guess, wanted))
        self._longest = max(map(_guess, wanted), default=0.0)
        self._plans = {plan.cell.id: plan for plan in plans}
        quick = [plan for plan in wanted if seconds_guessed(plan.cell, LOOSEST) < LONGEST_SECONDS]
        worth_it = quick and self._guessed > WORTH_TIMING_SECONDS
        weights = [*map(_guess, quick)]
        self._waiting = (
            [quick[index] for index in spread_evenly(weights, PICKS)] if worth_it else []
        )
        self._least_weight = sum(weights) / PICKS
        self._running: dict[int, ProbePlan] = {}
        self._weight = self._weighted_ratios = 0.0

    def expected(self, workers: float) -> float:
        """The seconds that all the real probes will take. One cell's cannot be shared."""
        correction = self._weighted_ratios / self._weight if self._weight else 1.0
        return correction * max(self._guessed / workers, self._longest)

    def batches(self, workers: int) -> Iterator[LooseProbe]:
        while self._waiting:
            task_id = len(self._waiting)
            self._running[task_id] = plan = self._waiting.pop()
            yield LooseProbe(task_id, plan.cell)

    def accept(self, result: Timed) -> None:
        plan = self._running.pop(result.task_id)
        weight = max(_guess(plan), self._least_weight)
        self._weight += weight
        self._weighted_ratios += weight * self._seconds(plan, result) / _guess(plan)

    def workers_died(self, cause: str, task_id: int) -> None:
        del self._running[task_id]

    def seconds_left(self) -> float:
        return self.expected(1)

    def finished(self) -> bool:
        return not (self._waiting or self._running)

    def close(self) -> None:
        self._waiting = []

    def _seconds(self, plan: ProbePlan, timed: Timed) -> float:
        error, standard_error = timed.estimate.error, timed.estimate.standard_error
        most = allowance(plan.precision) / allowance(LOOSEST)
        if not error or standard_error is None:
            return timed.seconds
        if trials := self._plans.get(plan.cell.id):
            count = len(trials.trials)
            errors = min(round(error * count), trials.max_errors or count)
            if plan.unless_counted and counted_precision(errors, count) <= plan.precision:
                return 0.0
        reached = STANDARD_ERRORS * standard_error / error
        longer = max(1.0, (reached / (0.85 * plan.precision)) ** 2)
        return min(timed.seconds * longer, max(timed.seconds * most, 3 * _guess(plan)))


def _guess(plan: ProbePlan) -> float:
    return seconds_guessed(plan.cell, plan.precision)
