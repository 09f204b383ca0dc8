"""Keeps a process from running a plugin as it was before: from caches, or from loaded files."""

import contextlib
import importlib
import sys
import warnings
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from nsort_cli.core.content import closure
from nsort_cli.core.errors import InputError, ResultsWarning
from nsort_cli.plugins import bytecode, origin
from nsort_cli.plugins.dependencies import Dependencies, is_cache
from nsort_cli.plugins.loading import own_traceback

_first_seen: dict[str, int] = {}  # when each binary had last been written
_filled_under: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()
_before_plugins: set[str] = set()


def replaced_binaries(paths: Iterable[str]) -> list[str]:
    """Those written again since this process first met them."""
    replaced = []
    for path in sorted(filter(None, paths)):
        with contextlib.suppress(OSError):
            written = Path(path).stat().st_mtime_ns
            replaced += [path] if _first_seen.setdefault(path, written) != written else []
    return replaced


def refresh(found: Dependencies, values_may_vary: bool) -> None:
    """Make ready to run. Numba and lru_cache do not notice that a global has changed."""
    if replaced := replaced_binaries(found.binaries):
        raise InputError(
            f"{replaced[0]} was built or installed again after Python loaded it, so a plugin would "
            "run old code. Restart Python, or the Dask workers"
        )
    state = found.state() if found.caches else ""
    try:
        for cache in reversed(found.caches):
            _refresh(cache, found.caches, state, values_may_vary)
    except Exception as error:
        _filled_under.clear()
        raise InputError(f"Numba cannot compile a helper again:\n{own_traceback(error)}") from None


def _refresh(cache: Any, caches: Sequence[Any], state: str, values_may_vary: bool) -> None:
    if (before := _filled_under.get(cache)) == state:
        return
    _filled_under[cache] = state
    if hasattr(cache, "cache_clear"):
        cache.cache_clear()
    elif not is_cache(cache):  # such as numba.vectorize, which cannot compile again
        if before is not None:
            warnings.warn(
                f"the plugin's values have changed, but {cache.__name__} keeps those that Numba "
                "compiled it with. If it reads any of them, define it again, and change version",
                ResultsWarning,
                stacklevel=1,
            )
    elif cache.signatures or values_may_vary:  # Numba's files on disk may have other values
        function = cache.py_func
        names = bytecode.names(function.__code__)
        used = [*map(function.__globals__.get, names), *closure(function).values()]
        for callee in caches:  # it is compiled into its caller, so it goes first
            if callee.__name__ in names or any(callee is each for each in used):
                _refresh(callee, caches, state, values_may_vary)
        cache.recompile()


def forget_modules(sent: Iterable[str]) -> None:
    """On a worker, drop these packages, and the user's modules that earlier plugins loaded."""
    if not _before_plugins:
        _before_plugins.update(sys.modules)
    packages = set(map(origin.package_of, sent))
    for name, module in list(sys.modules.items()):
        later = name not in _before_plugins and origin.is_own(name)
        file = str(getattr(module, "__dict__", {}).get("__file__") or "")
        if (later or origin.package_of(name) in packages) and file.endswith(".py"):
            del sys.modules[name]
    importlib.invalidate_caches()
