"""What the judges that are programs share: starting and ending processes, and trying again."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from typing import IO

from nsort_cli.core.errors import InputError, RunError
from nsort_cli.sorting.item_names import shown
from nsort_cli.sorting.judge_identity import JudgeIdentity
from nsort_cli.sorting.judges.base import RealJudge

MOST_OUTPUT = 4096  # bytes
FIRST_PAUSE, LONGEST_PAUSE = 0.2, 30.0  # seconds before another try; it doubles each time
GRACE = 10  # seconds
POLL = 0.05  # seconds between looks at a process that has not answered
ANSWERS = {"1": True, "2": False, "tie": None}

Process = subprocess.Popen[bytes]


class NoAnswerError(Exception):
    """One try that failed, and how."""


class ProgramJudge(RealJudge):
    """A subclass has `try_once`."""

    def __init__(
        self, command: str, timeout: float, retries: int, say: Callable[[str], None]
    ) -> None:
        self.words, self.timeout, self.retries = _words_of(command), timeout, retries
        self.identity: JudgeIdentity = JudgeIdentity.of(self.words)
        self._running: set[Process] = set()
        self._asking: set[int] = set()  # threads
        self._closed = threading.Event()
        self._grace, self.say = threading.Timer(GRACE, self._kill_all), say
        self._has_failed = False

    def check_items(self, items: Sequence[str]) -> None:
        """Refuse items that the program could not be given."""

    def try_once(self, first: str, second: str) -> bool | None:
        """The answer, or else NoAnswerError."""
        raise NotImplementedError

    def ask(self, first: str, second: str) -> bool | None:
        problem, pause = "", FIRST_PAUSE
        for tries in range(1, self.retries + 2):
            self._asking.add(threading.get_ident())
            try:
                return self.try_once(first, second)
            except NoAnswerError as failure:
                problem = str(failure)
            finally:
                self._asking.discard(threading.get_ident())
            if tries > self.retries or self._closed.is_set():
                break
            if not self._has_failed:
                self._has_failed = True
                self.say(f"The judge {problem}. A failed question is tried again.")
            if self._closed.wait(pause):
                break
            pause = min(2 * pause, LONGEST_PAUSE)
        count = "once" if tries == 1 else f"{tries} times"
        raise RunError(
            f"the judge failed {count} on {shown(first)} and {shown(second)}: it {problem}. "
            "If it cannot answer on this pair, have it print tie"
        )

    def wind_down(self) -> None:
        """Try nothing again, and give the calls in flight a little time: they are paid for."""
        self._closed.set()
        if self._asking:
            self.say(f"\nWaiting up to {GRACE} s for the answers under way; Ctrl-C drops them.")
            self._grace.start()

    def __exit__(self, *exception: object) -> None:
        self._grace.cancel()
        self._kill_all()

    def start(
        self,
        arguments: Sequence[str | bytes],
        stdin: int,
        stdout: int | IO[bytes],
        stderr: IO[bytes],
    ) -> Process:
        try:
            # In a session of its own, so that a time-out can end its children too.
            process = subprocess.Popen(
                [*self.words, *arguments],
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        except OSError as error:
            raise NoAnswerError(f"could not be started ({error.strerror})") from None
        self._running.add(process)
        return process

    def end(self, process: Process) -> None:
        """One that has exited by itself keeps its children: it may have started a server."""
        if process.poll() is None:
            kill(process)
            process.wait()
        self._running.discard(process)

    def _kill_all(self) -> None:
        self._closed.set()
        for process in list(self._running):
            kill(process)

    def failure(self, problem: str, errors: IO[bytes]) -> NoAnswerError:
        """With the last line that the program wrote to standard error."""
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - MOST_OUTPUT))
        lines = errors.read(MOST_OUTPUT).decode(errors="replace").strip().splitlines()
        return NoAnswerError(f"{problem}, saying {lines[-1][-300:]!r}" if lines else problem)


def answer_text(output: bytes) -> str:
    return output.decode(errors="replace").lstrip("\ufeff").strip()


def wrong_output(text: str) -> str:
    return f"printed {shown(text) if text else 'nothing'}, and not 1 or 2"


def how_it_ended(status: int) -> str:
    return f"exited with {status}" if status >= 0 else f"died of signal {-status}"


def kill(process: Process) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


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
