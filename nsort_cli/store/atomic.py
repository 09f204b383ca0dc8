"""Writes a file whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
from pathlib import Path

from nsort_cli.errors import RunError
from nsort_cli.store import patient

PARTIAL = ".nsort-partial"  # pandas and nsort both skip names that start with a dot
NO_FSYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)


def write_whole(path: Path, data: bytes | memoryview) -> None:
    """Write a file of a run's folder."""
    try:
        replace_file(path, data)
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. Earlier results are whole; "
            "once that is put right, the same command resumes"
        ) from None


def write_if_changed(path: Path, data: bytes) -> None:
    with contextlib.suppress(OSError):
        if path.read_bytes() == data:
            return
    write_whole(path, data)


def replace_file(path: Path, data: bytes | memoryview) -> None:
    """Raises OSError, with any older file kept."""
    # On Windows a rename fails for as long as another process has the target open.
    patient.retried(
        lambda: _write_and_rename(path, data),
        lambda error: isinstance(error, PermissionError) or error.errno == errno.ESTALE,
    )


def _write_and_rename(path: Path, data: bytes | memoryview) -> None:
    # A name of its own, since without locks another run may be writing beside this one.
    partial = path.with_name(f"{PARTIAL}-{secrets.token_hex(4)}")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            _sync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(path, partial)
        partial.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in NO_FSYNC:
            raise
