"""The decorator that marks a user's function as an algorithm. It imports nothing heavy."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from nsort_cli.core.errors import InputError

SortFunction = Callable[..., Iterable[int]]
_Function = TypeVar("_Function", bound=SortFunction)
ATTRIBUTE = "__nsort_mark__"


class Mark(NamedTuple):
    name: str
    max_queries: int | None
    version: str


MARKED: dict[str, SortFunction] = {}  # in this process, by name; the latest wins


def algorithm(
    name: str, *, max_queries: int | None = None, version: str = ""
) -> Callable[[_Function], _Function]:
    """Mark a function `(n, less, rng, **options)` as a sorting algorithm called `name`.

    It compares the indices 0 to n - 1 with `less(i, j)`, and returns them from smallest to largest.
    `max_queries` replaces the default limit on the comparisons of one trial. Editing the function's
    file starts new cells; change `version` to do the same after editing code that it imports.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w.-]{0,59}", name, re.ASCII):
        raise InputError(
            'an algorithm needs a name of letters, digits and "-", as in '
            f'@nsort_cli.algorithm("my-sort"), not {name!r}'
        )

    def mark(function: _Function) -> _Function:
        key = name.lower().replace("_", "-")
        setattr(function, ATTRIBUTE, Mark(key, max_queries, str(version)))
        MARKED[key] = function
        return function

    return mark


def mark_of(value: object) -> Mark | None:
    mark = getattr(value, ATTRIBUTE, None)
    return mark if isinstance(mark, Mark) else None
