"""The plots that analysis/plot_kinds.py lists. Importing any of them loads Matplotlib."""

import contextlib
import os
import sys


def _load_matplotlib() -> None:
    """Matplotlib will not load if MPLBACKEND names a backend that it lacks. Files need none."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend  # for the caller's own use of pyplot


_load_matplotlib()
