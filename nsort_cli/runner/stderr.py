"""Standard error carries only remarks, so a run outlives its reader."""

import io
import os
import sys
from contextlib import suppress
from typing import Any


class _Forgiving(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def outlive_reader() -> None:
    """For nsort's own processes: no write to standard error fails, a plugin's included."""
    stream: Any = sys.stderr
    if stream is None:  # closed from the start
        sys.stderr = io.TextIOWrapper(_Forgiving(os.devnull, "w"), errors="backslashreplace")
        return
    buffer = getattr(stream, "buffer", None)
    if isinstance(getattr(buffer, "raw", buffer), io.FileIO):
        raw = _Forgiving(stream.fileno(), "w", closefd=False)
        sys.stderr = io.TextIOWrapper(
            io.BufferedWriter(raw), stream.encoding, stream.errors, line_buffering=True
        )


def give_up() -> None:
    """For a caller's process, after a write has failed: let what is still buffered go nowhere."""
    with suppress(OSError, ValueError), io.FileIO(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stderr.fileno())
