"""What schedules and executors agree on, whether the work is trials or probes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from nsort_cli.core.cell import Cell


class Outcome(Protocol):
    @property
    def task_id(self) -> int: ...


class Task(Protocol):
    """A batch. It can be pickled, and may be run again if its worker dies."""

    @property
    def task_id(self) -> int: ...

    @property
    def cell(self) -> Cell: ...

    def run(self) -> Outcome: ...


class Schedule(Protocol):
    """Hands out batches and takes in their outcomes. Only one thread calls it."""

    failures: list[str]
    seconds_done: float  # of one worker, like `seconds_left`

    def batches(self, workers: int) -> Iterator[Task]:
        """Batches for as long as any is worth starting now, beside those that are running."""

    def accept(self, result: Any) -> Any:
        """Take in an outcome, and return what may now be stored."""

    def workers_died(self, cause: str, task_id: int) -> None:
        """This batch will never come back, as its cell keeps killing workers: fail the cell."""

    def seconds_left(self) -> float: ...

    def finished(self) -> bool: ...

    def close(self) -> None:
        """Hand out nothing more."""


class Lost(NamedTuple):
    """The worker died before this batch came back."""

    task_id: int
    cause: str


class Unstarted(NamedTuple):
    """The batches before this one in its bundle took too long, so it was handed back."""

    task_id: int


Message = Outcome | Lost | Unstarted | BaseException
Deliver = Callable[[Message], None]


class Executor:
    count = 1
    shares_process = False
    bundles = False  # whether it has `submit_bundle`
    die_together = True  # so that only a batch that ran alone can be blamed for a death

    def submit(self, task: Task, deliver: Deliver) -> None:
        """Start a batch. Some other thread delivers one message about it."""
        raise NotImplementedError

    def submit_bundle(self, tasks: Sequence[Task], deliver: Deliver) -> None:
        """Start batches that are likely to take less time than sending each would."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise RunError if no more results can come."""

    def pids(self) -> list[int]:
        """The processes on this machine that run batches."""
        return []

    def shrink(self, count: int) -> None:
        """Lose the batches that are running, and go on with fewer workers."""
        self.count = count
        self.kill()

    def kill(self) -> None:
        """Stop the batches that are running, where that is possible."""

    def close(self) -> None:
        """Release what was acquired."""
