"""Writes a file whole or not at all."""

import contextlib
import os
from pathlib import Path

from nsort_cli.errors import RunError

PARTIAL = ".nsort-partial"  # pandas and nsort both skip names that start with a dot


def write_whole(path: Path, data: bytes | memoryview) -> None:
    """The caller holds the folder's lock, so one temporary name is enough."""
    partial = path.with_name(PARTIAL)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise RunError(
            f"cannot write {path}: {error.strerror}. Earlier results are whole; "
            "once that is put right, the same command resumes"
        ) from None


def write_if_changed(path: Path, data: bytes) -> None:
    with contextlib.suppress(OSError):
        if path.read_bytes() == data:
            return
    write_whole(path, data)
