"""Reads that outlast a passing fault, such as a stale handle on NFS.

A failed read says nothing about what a file holds, so it never counts as damage.
"""

import errno
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from nsort_cli.core.errors import InputError, RunError

PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)  # seconds before each further try
ABSENT = (FileNotFoundError, NotADirectoryError)
LASTING = (errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG)

_Value = TypeVar("_Value")


def read_bytes(path: Path) -> bytes:
    """A file's bytes. Raises FileNotFoundError if it is absent, and an NsortError if unreadable."""

    def read() -> bytes:
        try:
            return path.read_bytes()
        except FileNotFoundError as error:
            if path.name not in names_in(path.parent):
                raise
            # NFS can miss a file that another machine is replacing.
            raise OSError(error.strerror) from None

    return reading(path, read)


def names_in(folder: Path) -> list[str]:
    """What a folder holds, sorted; nothing if it is absent. `Path.glob` would hide some faults."""
    try:
        return reading(folder, lambda: sorted(path.name for path in folder.iterdir()))
    except ABSENT:
        return []


def reading(path: Path, read: Callable[[], _Value]) -> _Value:
    """Call `read`, which looks at `path`, until it raises no OSError; or stop with the cause."""
    try:
        return retried(read, lambda error: not isinstance(error, ABSENT))
    except ABSENT:
        raise
    except OSError as error:
        message = f"cannot read {error.filename or path}: {error.strerror or error}"
        if isinstance(error, PermissionError) or error.errno in LASTING:
            raise InputError(message) from None
        raise RunError(
            f"{message}. It was tried {len(PAUSES) + 1} times, and left as it is"
        ) from None


def retried(act: Callable[[], _Value], may_pass: Callable[[OSError], bool]) -> _Value:
    for pause in PAUSES:
        try:
            return act()
        except OSError as error:
            if error.errno in LASTING or not may_pass(error):
                raise
        time.sleep(pause)
    return act()
