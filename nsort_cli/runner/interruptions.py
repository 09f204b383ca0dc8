"""Lets a run stop between writes when it is signalled, and go on when standard error closes."""

import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

INTERRUPTED = 130  # the exit status
BATCH_THREAD = "nsort-batches"  # runs trials in this process, and no signal can stop it


class StopRequests:
    """A signal raises KeyboardInterrupt, or inside `deferred` only makes this object true."""

    def __init__(self) -> None:
        self.received: dict[int, FrameType | None] = {}
        self._deferring = False

    def __bool__(self) -> bool:
        return bool(self.received)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False
        if self.received:
            raise KeyboardInterrupt

    def note(self, number: int, frame: FrameType | None) -> None:
        # A hang-up often comes twice. Only a second Ctrl-C may cut short the tidying up.
        urgent = not self.received or number == signal.SIGINT
        self.received[number] = frame
        if urgent and not self._deferring:
            raise KeyboardInterrupt


def stop_signals() -> list[int]:
    """SIGTERM and SIGHUP, unless ignored, as under nohup, or handled outside Python."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    return [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]


@contextmanager
def stop_requests() -> Iterator[StopRequests]:
    """Only the main thread can listen. The caller's own handlers run last, as they may exit."""
    requests = StopRequests()
    listening = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, *stop_signals()) if listening else ()
    previous = {number: signal.signal(number, requests.note) for number in numbers}
    try:
        yield requests
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        for number, frame in requests.received.items():
            handler = previous[number]
            if callable(handler) and handler is not signal.default_int_handler:
                handler(number, frame)


class _IgnoringErrors(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def ignore_stderr_errors() -> None:
    """For nsort's own processes: no write to standard error fails, a plugin's included."""
    stream: Any = sys.stderr
    if stream is None:  # closed from the start
        sys.stderr = io.TextIOWrapper(_IgnoringErrors(os.devnull, "w"), errors="backslashreplace")
        return
    buffer = getattr(stream, "buffer", None)
    if isinstance(getattr(buffer, "raw", buffer), io.FileIO):
        raw = _IgnoringErrors(stream.fileno(), "w", closefd=False)
        sys.stderr = io.TextIOWrapper(
            io.BufferedWriter(raw), stream.encoding, stream.errors, line_buffering=True
        )


def discard_stderr() -> None:
    """For a caller's process, after a write has failed: let what is still buffered go nowhere."""
    with suppress(OSError, ValueError), io.FileIO(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stderr.fileno())
