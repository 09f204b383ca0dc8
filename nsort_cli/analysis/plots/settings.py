"""Loads Matplotlib and draws with it, whatever the user's settings of it are."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable
from typing import TypeVar

from nsort_cli.core.errors import InputError, NsortError, ResultsWarning

_Drawing = TypeVar("_Drawing")


def load_matplotlib() -> None:
    """Matplotlib will not load if MPLBACKEND names a backend that it lacks. Files need none."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
        import matplotlib.figure
    except (ValueError, OSError) as error:
        raise InputError(
            f"Matplotlib cannot start ({_cause(error)}); check that your matplotlibrc is UTF-8"
        ) from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend  # for the caller's own use of pyplot


def with_working_settings(draw: Callable[[], _Drawing], may_repeat: bool = True) -> _Drawing:
    """Draw under the user's settings, or under Matplotlib's defaults if those fail.

    Drawing on the caller's axes cannot be repeated, so a failure there is an error.
    """
    import matplotlib

    try:
        return draw()
    except NsortError:
        raise
    except Exception as error:
        if not (changed := _changed_settings()):
            raise
        listed = ", ".join(changed[:5]) + ", ..." * (len(changed) > 5)
        problem = f"drawing failed under your Matplotlib settings ({listed}): {_cause(error)}"
        if not may_repeat:
            raise InputError(problem) from error
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        drawing = draw()
    warnings.warn(f"{problem}. Matplotlib's defaults were used", ResultsWarning, stacklevel=3)
    return drawing


def _changed_settings() -> list[str]:
    """Those of text come first, as they fail most often."""
    import matplotlib

    now, usual = matplotlib.rcParams, matplotlib.rcParamsDefault
    changed = (key for key in usual if not key.startswith("backend") and now[key] != usual[key])
    return sorted(changed, key=lambda key: not key.startswith("text."))


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:200].rstrip(".:") or type(error).__name__
