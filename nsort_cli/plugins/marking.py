"""The decorator that marks a user's function as an algorithm."""

import inspect
import linecache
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
    compiled: bool = False
    budget: str | None = None


MARKED: dict[str, SortFunction] = {}  # in this process, by name; the latest wins


def algorithm(
    name: str,
    *,
    max_queries: int | None = None,
    version: str = "",
    compiled: bool = False,
    budget: str | None = None,
) -> Callable[[_Function], _Function]:
    """Mark a function `(n, less, rng, **options)` as a sort. See docs/guides/plugins.md.

    The function compares the indices 0 to n - 1 with `less(i, j)`, and returns them from smallest
    to largest. `rng` is a NumPy Generator for the trial.

    Args:
        name: What a spec calls it, in letters, digits and "-".
        max_queries: Replaces the default limit on the comparisons of one trial.
        version: Change it to start new cells, after a change that only rare trials would show.
            Editing the function starts new cells by itself.
        compiled: Compile the function with Numba, and the functions of yours that it calls.
        budget: The name of a whole-number option that makes errors rarer as it rises.
            `nsort calibrate` searches it, and plots join its values into a curve. An option called
            `error_target` is used in the same way without this.

    Returns:
        A decorator, which returns the function itself.

    Raises:
        InputError: `name` is not such a name, or is that of a built-in algorithm.

    Example:
        >>> import nsort_cli
        >>> @nsort_cli.algorithm("count-wins")
        ... def count_wins(n, less, rng):
        ...     wins = [sum(less(j, i) for j in range(n) if j != i) for i in range(n)]
        ...     return sorted(range(n), key=wins.__getitem__)
        >>> spec = {"algorithm": "count-wins", "n": 4, "p": 0, "trials": 10}
        >>> summary = nsort_cli.run(spec, out="results/mine", jobs=1)
        >>> summary[["errors", "mean_queries"]].to_dict("records")
        [{'errors': 0, 'mean_queries': 12.0}]
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w.-]{0,59}", name, re.ASCII):
        raise InputError(
            'an algorithm needs a name of letters, digits and "-", as in '
            f'@nsort_cli.algorithm("my-sort"), not {name!r}'
        )
    from nsort_cli.algorithms.registry import built_in, canonical

    if (key := canonical(name)) in built_in():
        raise InputError(f"there is already an algorithm called {key!r}; give yours another name")

    def mark(function: _Function) -> _Function:
        if code := getattr(innermost(function), "__code__", None):
            # Keep the source as it is now, in case the file is saved before the run starts.
            linecache.checkcache(code.co_filename)
            linecache.getlines(code.co_filename)
        setattr(function, ATTRIBUTE, Mark(key, max_queries, str(version), bool(compiled), budget))
        MARKED[key] = function
        return function

    return mark


def mark_of(value: object) -> Mark | None:
    mark = getattr(value, ATTRIBUTE, None)
    return mark if isinstance(mark, Mark) else None


def required_mark(function: SortFunction) -> Mark:
    mark = mark_of(function)
    assert mark is not None
    return mark


def wrapped(value: object) -> object:
    """The function that a decorator stands for, or None."""
    return inspect.getattr_static(value, "__wrapped__", None)


def innermost(value: object) -> object:
    inner = wrapped(value)
    return value if inner is None else innermost(inner)
