"""Keeps a second run out of a folder, with or without the file system's help.

The lock only saves work. Every run writes files of its own, and readers count a trial once, so
two runs that do get in together lose nothing.
"""

import errno
import hashlib
import os
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from nsort_cli.core.errors import RunError
from nsort_cli.files import retry
from nsort_cli.store import layout

CLAIM = ".nsort-claim-"
BEAT_SECONDS = 1.0
SILENT_SECONDS = 10.0  # after which a claim from another machine is taken for a dead run's


def exclusive(folder: Path) -> AbstractContextManager[None]:
    return _flocked(folder) if _has_flock(folder / layout.LOCK) else _claimed(folder)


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


@contextmanager
def _flocked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / layout.LOCK)
    try:
        lock.acquire(timeout=0.2)
    except Timeout:
        raise _busy(folder) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Each run leaves a file that it keeps changing, and only then looks for those of others."""
    own = folder / f"{CLAIM}{_machine()}-{os.getpid()}-{secrets.token_hex(4)}"
    over = threading.Event()
    heart = threading.Thread(target=_beat, args=(own, over), daemon=True)
    try:
        _claim(own)
        heart.start()
        yield
    finally:
        over.set()
        if heart.is_alive():
            heart.join()
        with suppress(OSError):
            own.unlink()


def _claim(own: Path) -> None:
    for _ in range(4):  # two runs that start together both step back, for different times
        own.touch()
        names = [name for name in retry.names_in(own.parent) if name.startswith(CLAIM)]
        if not any(_is_live(own.with_name(name), own) for name in names if name != own.name):
            return
        own.unlink(missing_ok=True)
        time.sleep(secrets.randbelow(200) / 1000)
    raise _busy(own.parent)


def _is_live(claim: Path, own: Path) -> bool:
    """Watches the claim, since clocks differ between machines. A dead run's is removed."""
    machine, _, rest = claim.name.removeprefix(CLAIM).partition("-")
    pid = rest.partition("-")[0]
    try:
        if machine == _machine() and pid.isdigit():
            live = _has_run_since(int(pid), retry.read_bytes(claim))
        else:
            live = _changes(claim, own)
    except FileNotFoundError:
        return False
    if not live:
        claim.unlink(missing_ok=True)
    return live


def _has_run_since(pid: int, beat: bytes) -> bool:
    """Whether the process exists, and is no later one with the same number."""
    import psutil

    try:
        process = psutil.Process(pid)
        reused = beat.isdigit() and process.create_time() > int(beat) / 1e9 + 2
        return not reused and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _changes(claim: Path, own: Path) -> bool:
    first, deadline = retry.read_bytes(claim), time.monotonic() + SILENT_SECONDS
    while time.monotonic() < deadline:
        _mark(own)
        time.sleep(BEAT_SECONDS / 4)
        if retry.read_bytes(claim) != first:
            return True
    return False


def _beat(own: Path, over: threading.Event) -> None:
    _mark(own)
    while not over.wait(BEAT_SECONDS):
        _mark(own)


def _mark(own: Path) -> None:
    with suppress(OSError):
        own.write_bytes(b"%d" % time.time_ns())


def _machine() -> str:
    """The same for processes that can see one another. Containers may share a host name."""
    namespace = os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
    return hashlib.sha256(f"{socket.gethostname()} {namespace}".encode()).hexdigest()[:12]


def _busy(folder: Path) -> RunError:
    return RunError(
        f"another nsort run is writing to {folder}; wait for it, or give another folder to -o"
    )
