"""Code too heavy to interpret, even under `nsort_cli.sort`."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from nsort_cli.jit.cache import compiled
from nsort_cli.jit.marks import compilable_call, pointers

_Record = TypeVar("_Record")
_Step = Callable[[_Record, int], None]
_entries: dict[_Step[Any], _Step[Any]] = {}  # not in closures, which must form no circle


def native(step: _Step[_Record]) -> _Step[_Record]:
    """Like `compilable_call`, but a call from Python runs machine code too.

    `step(record, amount)` must do nothing when `amount` is 0.
    """

    @compilable_call
    @wraps(step)
    def anywhere(record: _Record, amount: int) -> None:
        compiled(f"native_{step.__name__}", _entries[step], record, 0)(record, amount)

    def entry(record: Any, amount: int) -> None:
        anywhere(pointers(record), amount)

    _entries[step] = entry
    return anywhere
