"""Watches the memory that local workers really take, as no forecast can for a plugin."""

from contextlib import suppress

from nsort_cli.core.errors import RunError
from nsort_cli.runner.memory import WORKER_BYTES
from nsort_cli.runner.room import room, size_text
from nsort_cli.runner.workers import Workers


class Guard:
    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.largest = 0  # the most that a worker has been seen to take for its trials
        self._idle: dict[int, int] = {}

    def look(self) -> str | None:
        """Stop the workers if memory is about to run out, and return the reason."""
        sizes = self._taken()
        self.largest = max([self.largest, *sizes])
        if not sum(sizes):
            return None
        left = room()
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
