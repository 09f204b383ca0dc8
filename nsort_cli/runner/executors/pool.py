"""Chooses a run's executor, and keeps its workers to as many as the memory allows."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from nsort_cli.core.errors import ResultsWarning, RunError
from nsort_cli.runner.executors.local import (
    ProcessExecutor,
    ThreadExecutor,
    available_cores,
    may_start_processes,
)
from nsort_cli.runner.memory import WORKER_BYTES, MemoryNeed, available_memory, size_text
from nsort_cli.runner.tasks import Executor


class MemoryWatchdog:
    def __init__(self, workers: Executor) -> None:
        self.workers = workers
        self.largest = 0  # the most that a worker has been seen to take for its trials
        self._idle: dict[int, int] = {}

    def look(self) -> str | None:
        """Stop the workers if memory is about to run out, and return the reason."""
        sizes = self._taken()
        self.largest = max([self.largest, *sizes])
        if not sum(sizes):
            return None
        left = available_memory()
        # When other programs fill the machine, stopping small trials would help nobody.
        if left.usable() > 0 or sum(sizes) < left.free:
            return None
        reason = f"{left.owner} was running out of memory, with {size_text(sum(sizes))} in trials"
        busy = sum(size > max(sizes) / 4 for size in sizes)
        if self.workers.count == 1:
            raise RunError(f"{reason}. Lower n, or give it more memory")
        self.workers.shrink(max(1, busy // 2))
        return reason

    def _taken(self) -> list[int]:
        import psutil

        sizes = []
        for pid in self.workers.pids():
            with suppress(psutil.Error):
                memory = psutil.Process(pid).memory_info()
                own = memory.rss - getattr(memory, "shared", 0)
                idle = self._idle.setdefault(pid, self.workers.shares_process * own + WORKER_BYTES)
                sizes.append(max(0, own - idle))
        return sizes


@dataclass(frozen=True)
class Resources:
    jobs: int | None = None  # all available cores by default
    scheduler: str | None = None
    progress: bool = False


class Pool:
    """Workers are started when first needed, and kept for the work that follows."""

    def __init__(self, resources: Resources) -> None:
        self.resources = resources
        self.need = MemoryNeed()
        self.cores = math.inf
        self.guard: MemoryWatchdog | None = None
        self._workers: Executor | None = None

    def workers(self, brief: bool, measure: Callable[[], MemoryNeed] = MemoryNeed) -> Executor:
        if self.resources.scheduler is not None:
            from nsort_cli.runner.executors.cluster import DaskExecutor

            self._workers = self._workers or DaskExecutor(self.resources.scheduler)
            self.need = self.need if brief or self.need.cell else measure()
        elif brief:
            self._workers = self._workers or ThreadExecutor()
        elif self._workers is None or self.guard is None:
            self.need, self.cores = measure(), available_cores()
            count = self._fitting(self.resources.jobs or int(self.cores))
            self.close()
            self._workers = ProcessExecutor(count) if count > 1 else ThreadExecutor()
            self.guard = MemoryWatchdog(self._workers)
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
        wanted, left = wanted if may_start_processes() else 1, available_memory()
        count = self.need.workers_within(left, wanted)
        if count < wanted:
            warnings.warn(
                f"using {count} of {wanted} workers: all of them would need about "
                f"{size_text(self.need.of(wanted))} of memory, but {left}",
                ResultsWarning,
                stacklevel=2,
            )
        return count
