"""Monte Carlo measurements of sorting with noisy comparisons. See docs/reference/python.md.

The names in `__all__` are the whole public interface. They are imported on first use, so importing
the package is quick. `__version__` is the release, as text.

Example:
    >>> import nsort_cli
    >>> len(nsort_cli.__version__.split("."))
    3
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nsort_cli.core.errors import InputError, NsortError, ResultsWarning, RunError
from nsort_cli.core.version import __version__
from nsort_cli.plugins.marking import algorithm, search

if TYPE_CHECKING:
    from nsort_cli.api import load_trials, plot, run, summarize, trace
    from nsort_cli.core.theory import Bounds, bounds, least_error, least_queries
    from nsort_cli.sorting.judges.base import TIE
    from nsort_cli.sorting.result import SortResult
    from nsort_cli.sorting.sort import sort, sort_async
    from nsort_cli.traces.trace import Trace

__all__ = [
    "TIE",
    "Bounds",
    "InputError",
    "NsortError",
    "ResultsWarning",
    "RunError",
    "SortResult",
    "Trace",
    "__version__",
    "algorithm",
    "bounds",
    "least_error",
    "least_queries",
    "load_trials",
    "plot",
    "run",
    "search",
    "sort",
    "sort_async",
    "summarize",
    "trace",
]

_HOMES = {
    **dict.fromkeys(("run", "summarize", "load_trials", "plot", "trace"), "api"),
    "Trace": "traces.trace",
    **dict.fromkeys(("sort", "sort_async"), "sorting.sort"),
    "TIE": "sorting.judges.base",
    "SortResult": "sorting.result",
    **dict.fromkeys(("bounds", "Bounds", "least_queries", "least_error"), "core.theory"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
