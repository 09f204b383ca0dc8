"""Chooses where a run's batches go, and how many workers the memory allows."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from nsort_cli.core.errors import ResultsWarning
from nsort_cli.runner.guard import Guard
from nsort_cli.runner.memory import Need
from nsort_cli.runner.room import room, size_text
from nsort_cli.runner.workers import (
    Processes,
    ThisProcess,
    Workers,
    available_cores,
    may_start_processes,
)


@dataclass(frozen=True)
class Resources:
    jobs: int | None = None  # all available cores by default
    scheduler: str | None = None
    progress: bool = False


class Crew:
    """Workers are started when first needed, and kept for the work that follows."""

    def __init__(self, resources: Resources) -> None:
        self.resources = resources
        self.need = Need()
        self.cores = math.inf
        self.guard: Guard | None = None
        self._workers: Workers | None = None

    def workers(self, brief: bool, measure: Callable[[], Need] = Need) -> Workers:
        if self.resources.scheduler is not None:
            from nsort_cli.runner.cluster import Cluster

            self._workers = self._workers or Cluster(self.resources.scheduler)
            self.need = self.need if brief or self.need.cell else measure()
        elif brief:
            self._workers = self._workers or ThisProcess()
        elif self._workers is None or self.guard is None:
            self.need, self.cores = measure(), available_cores()
            count = self._fitting(self.resources.jobs or int(self.cores))
            self.close()
            self._workers = Processes(count) if count > 1 else ThisProcess()
            self.guard = Guard(self._workers)
        return self._workers

    def memory(self) -> float:
        """What the run takes with local workers."""
        if self.guard is None:
            return self.need.of(1)
        need = self.need._replace(trial=max(self.need.trial, self.guard.largest))
        return need.of(self.guard.workers.count)

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()

    def _fitting(self, wanted: int) -> int:
        wanted, left = wanted if may_start_processes() else 1, room()
        count = self.need.workers_within(left, wanted)
        if count < wanted:
            warnings.warn(
                f"using {count} of {wanted} workers: all of them would need about "
                f"{size_text(self.need.of(wanted))} of memory, but {left}",
                ResultsWarning,
                stacklevel=2,
            )
        return count
