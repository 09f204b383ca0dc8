"""What the runner needs of any kind of work, be it trials or probes."""

from collections.abc import Iterator
from typing import Any, Protocol

from nsort_cli.core.cell import Cell


class Outcome(Protocol):
    @property
    def ticket(self) -> int: ...


class Task(Protocol):
    """A batch. It can be pickled, and may be run again if its worker dies."""

    @property
    def ticket(self) -> int: ...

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

    def workers_died(self, cause: str, ticket: int) -> None:
        """This batch will never come back, as its cell keeps killing workers: fail the cell."""

    def seconds_left(self) -> float: ...

    def finished(self) -> bool: ...

    def close(self) -> None:
        """Hand out nothing more."""
