"""Hands out the probes that a folder lacks, one cell a batch."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nsort_cli.core.cell import Cell
from nsort_cli.simulation.probes.refinement import ErrorEstimate
from nsort_cli.simulation.probes.registry import can_probe, probe, seconds_guessed
from nsort_cli.store.index import ResultsIndex
from nsort_cli.store.probe_file import ProbeRecord


class ProbePlan(NamedTuple):
    cell: Cell
    seed: int
    precision: float
    unless_counted: bool = True  # to that precision, by the trials


@dataclass(frozen=True)
class ProbeResult:
    task_id: int
    estimate: ErrorEstimate
    seconds: float


@dataclass(frozen=True)
class ProbeBatch:
    task_id: int
    cell: Cell
    seed: int
    precision: float

    def run(self) -> ProbeResult:
        began = time.monotonic()
        estimate = probe(self.cell, self.seed, self.precision)
        return ProbeResult(self.task_id, estimate, time.monotonic() - began)


def probe_plans(
    cells: Sequence[Cell], seed: int, precision: float | None, shard: tuple[int, int] = (1, 1)
) -> list[ProbePlan]:
    """The work of part K of N. A cell's probes steer each other, so whole cells are dealt out."""
    part, parts = shard
    dealt = filter(can_probe, cells[part - 1 :: parts])
    return [] if precision is None else [ProbePlan(cell, seed, precision) for cell in dealt]


class ProbeSchedule:
    def __init__(self, plans: Sequence[ProbePlan], results: ResultsIndex) -> None:
        self.failures: list[str] = []
        self.seconds_done = 0.0
        self.counted: list[ProbeRecord] = []  # to be stored: the cells that need no probes
        wanted = []
        for plan in plans:
            cell, seed, precision, unless_counted = plan
            stored = [each for each in results.probed(cell.id) if each.seed == seed]
            enough = [each for each in stored if each.precision <= precision]
            tally = results.tallies.get(cell.id) if unless_counted else None
            if tally and tally.precision() <= precision:
                self.counted += [] if enough else [ProbeRecord(cell.id, seed, precision, None)]
            elif not any(each.estimate for each in enough):
                wanted.append(plan)
        self._waiting = deque(enumerate(sorted(wanted, key=lambda plan: -_guess(plan))))
        self._running: dict[int, ProbePlan] = {}
        self._guessed_left, self._closed = sum(map(_guess, wanted)), False
        self.cells = len(wanted)

    def batches(self, workers: int) -> Iterator[ProbeBatch]:
        while self._waiting and not self._closed:
            task_id, plan = self._waiting.popleft()
            self._running[task_id] = plan
            yield ProbeBatch(task_id, plan.cell, plan.seed, plan.precision)

    def accept(self, result: ProbeResult) -> list[ProbeRecord]:
        plan = self._end(result.task_id)
        self.seconds_done += result.seconds
        return [ProbeRecord(plan.cell.id, plan.seed, plan.precision, result.estimate)]

    def workers_died(self, cause: str, task_id: int) -> None:
        self.failures.append(f"cell {self._end(task_id).cell}: while probing, {cause}")

    def seconds_left(self) -> float:
        return max(0.0, self._guessed_left)

    def finished(self) -> bool:
        return self._closed or not (self._waiting or self._running)

    def close(self) -> None:
        self._closed = True

    def _end(self, task_id: int) -> ProbePlan:
        plan = self._running.pop(task_id)
        self._guessed_left -= _guess(plan)
        return plan


def _guess(plan: ProbePlan) -> float:
    return seconds_guessed(plan.cell, plan.precision)
