"""Code that runs both as plain Python and under Numba.

`@compilable` only takes note of a function, or of a NamedTuple and its methods, so importing an
algorithm does not import Numba. Sweeps compile the noted code; `nsort_cli.sort` interprets it.

Compiled, every array is a bare pointer, which has no reference count and no bounds check. So this
code may only index an array, in one dimension and from 0, and must be told its length.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Items = NDArray[np.int32]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]

_Code = TypeVar("_Code", bound=Callable[..., Any])
_Record = TypeVar("_Record")
_Value = TypeVar("_Value", int, float)

SCANNED = 16

INLINED: list[Callable[..., Any]] = []
CALLED: list[Callable[..., Any]] = []


def compilable(code: _Code) -> _Code:
    """Let compiled code use this function or NamedTuple class, inlined."""
    INLINED.append(code)
    return code


def compilable_call(function: _Code) -> _Code:
    """Let compiled code call this function without inlining it: for large or rare code."""
    CALLED.append(function)
    return function


def compiled_as(simpler: Callable[..., Any]) -> Callable[[_Code], _Code]:
    """Let compiled code inline `simpler` for this function, which does more as plain Python."""

    def mark(function: _Code) -> _Code:
        vars(function)["__wrapped__"] = simpler
        return compilable(function)

    return mark


# The compiler replaces each function below with a few machine instructions.


def word(value: int | np.uint64) -> int:
    """The value as an unsigned 64-bit integer, wrapping around."""
    return int(value) & 0xFFFFFFFFFFFFFFFF


def signed(value: int) -> int:
    """The value as a signed 64-bit integer. Numba's int() keeps the width and the sign it finds."""
    return int(value)


def pick(condition: bool, if_true: _Value, if_false: _Value) -> _Value:
    """A conditional expression that never becomes a jump, for conditions decided by chance."""
    return if_true if condition else if_false


def rarely(condition: bool) -> bool:
    """The condition, with a hint that keeps its handling out of the usual path."""
    return condition


def lowest_bit(value: int) -> int:
    """The position of the lowest 1 in a positive integer."""
    return (value & -value).bit_length() - 1


def places_of(value: int, items: Items, first: int) -> int:
    """A bit for each of the SCANNED elements from `first` on that equals `value`."""
    scanned = items[first : first + SCANNED].tolist()
    return sum(1 << place for place, item in enumerate(scanned) if item == value)


def copy(target: Items, to: int, source: Items, start: int, count: int) -> None:
    """Copy `count` elements; the two ranges may overlap."""
    target[to : to + count] = source[start : start + count]


def pointers(record: _Record) -> _Record:
    """The NamedTuple with a bare pointer for each array. The caller keeps the arrays alive."""
    return record
