"""Keeps a second run out of a folder, with or without the file system's help.

The lock only saves work. Every run writes files of its own, and readers count a trial once, so
two runs that do get in together lose nothing.
"""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, LeaseSettingsMismatch, SoftFileLease, Timeout

from nsort_cli.core.errors import RunError, argument
from nsort_cli.store import layout

LEASE_SECONDS = 10.0  # a lease that is not renewed for this long is taken for a dead run's
RENEWALS = 10  # in that time


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    lock: FileLock | SoftFileLease
    if _has_flock(folder / layout.LOCK):
        lock, patience = FileLock(folder / layout.LOCK), 0.2
    else:
        renewal = LEASE_SECONDS / RENEWALS
        lock = SoftFileLease(
            folder / layout.LEASE, lease_duration=LEASE_SECONDS, heartbeat_interval=renewal
        )
        patience = LEASE_SECONDS + 2 * renewal  # long enough to see a dead run's lease expire
    try:
        lock.acquire(timeout=patience)
    except (Timeout, LeaseSettingsMismatch):
        raise RunError(
            f"another nsort run is writing to {folder}; wait for it, "
            f"or give another folder to {argument('out', '-o')}"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _has_flock(path: Path) -> bool:
    """Lustre and some NFS mounts answer ENOLCK, ENOSYS or the like."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
    return True
