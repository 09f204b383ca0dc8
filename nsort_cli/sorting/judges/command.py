"""A judge that is a program, run once for each question."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import IO, Self

from nsort_cli.core.errors import InputError, RunError
from nsort_cli.sorting.item_names import shown

MOST_OUTPUT = 4096  # bytes
FIRST_PAUSE, LONGEST_PAUSE = 0.2, 30.0  # seconds before another try; it doubles each time
GRACE = 10  # seconds
ANSWERS = {"1": True, "2": False}


class _NoAnswerError(Exception):
    """One try that failed, and how."""


class CommandJudge:
    def __init__(
        self, command: str, timeout: float, retries: int, say: Callable[[str], None]
    ) -> None:
        self.words, self.timeout, self.retries = _words_of(command), timeout, retries
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed = threading.Event()
        self._grace, self.say = threading.Timer(GRACE, self._kill_all), say

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._grace.cancel()
        self._kill_all()

    def wind_down(self) -> None:
        """Try nothing again, and give the calls in flight a little time: they are paid for."""
        self._closed.set()
        if self._running:
            self.say(f"\nWaiting up to {GRACE} s for the answers under way; Ctrl-C drops them.")
            self._grace.start()

    def _kill_all(self) -> None:
        self._closed.set()
        for process in list(self._running):
            _kill(process)

    def __call__(self, a: str, b: str) -> bool:
        problem, pause = "", FIRST_PAUSE
        for tries in range(1, self.retries + 2):
            try:
                return self._try(a, b)
            except _NoAnswerError as failure:
                problem = str(failure)
            if tries > self.retries or self._closed.wait(pause):
                break
            pause = min(2 * pause, LONGEST_PAUSE)
        count = "once" if tries == 1 else f"{tries} times"
        raise RunError(f"the judge failed {count} on {shown(a)} and {shown(b)}: it {problem}")

    def _try(self, a: str, b: str) -> bool:
        with tempfile.TemporaryFile() as errors:
            status, output = self._run(a, b, errors)
            answer = output.decode(errors="replace").lstrip("\ufeff").strip()
            if status == 0 and answer in ANSWERS:
                return ANSWERS[answer]
            if status is None:
                problem = f"timed out after {self.timeout:g} s"
            elif status == 0 or len(output) > MOST_OUTPUT:
                problem = f"printed {shown(answer) if answer else 'nothing'}, and not 1 or 2"
            else:
                problem = f"exited with {status}" if status > 0 else f"died of signal {-status}"
            raise _NoAnswerError(problem + _last_words(errors))

    def _run(self, a: str, b: str, errors: IO[bytes]) -> tuple[int | None, bytes]:
        """The exit status, or None after a time-out, and the output."""
        items = [a, b] if sys.platform == "win32" else [a.encode(), b.encode()]  # in any locale
        try:
            # In a session of its own, so that a time-out can end its children too.
            process = subprocess.Popen(
                [*self.words, *items],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            raise _NoAnswerError(f"could not be started ({error.strerror})") from None
        late = threading.Event()

        def give_up() -> None:
            late.set()
            _kill(process)

        timer = threading.Timer(min(self.timeout, threading.TIMEOUT_MAX), give_up)
        self._running.add(process)
        with process:
            try:
                timer.start()
                assert process.stdout is not None
                output = process.stdout.read(MOST_OUTPUT + 1)
                if len(output) <= MOST_OUTPUT:
                    process.wait()
            finally:
                timer.cancel()
                if process.returncode is None:
                    _kill(process)
                self._running.discard(process)
        return None if late.is_set() and process.returncode else process.returncode, output


def _words_of(command: str) -> list[str]:
    try:
        words = shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
    except ValueError as error:
        raise InputError(f"--judge: {str(error).lower()} in {command!r}") from None
    if not words:
        raise InputError("--judge: the command is empty")
    if shutil.which(words[0]) is None:
        advice = "; make it executable, or put its interpreter first, as in 'python ./judge.py'"
        there = os.access(words[0], os.F_OK)
        problem = f"cannot be run{advice}" if there else "was not found"
        raise InputError(f"--judge: {words[0]!r} {problem}")
    return words


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


def _last_words(errors: IO[bytes]) -> str:
    errors.seek(max(0, errors.seek(0, os.SEEK_END) - MOST_OUTPUT))
    lines = errors.read().decode(errors="replace").strip().splitlines()
    return f", saying {lines[-1][-300:]!r}" if lines else ""
