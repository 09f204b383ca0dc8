"""Turns Ctrl-C and SIGTERM into a flag, so that a run stops between writes and not inside one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

INTERRUPTED = 130  # the exit status
BATCH_THREAD = "nsort-batches"  # runs trials in this process, and no signal can stop it


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """A list that gains an entry for each signal. Only the main thread can listen."""
    received: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        received.append(number)

    listening = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if listening else ()
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
