"""A judge that is a program, run once for each question with the two items as its arguments."""

import heapq
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import IO

from nsort_cli.core.errors import InputError
from nsort_cli.sorting.item_names import shown
from nsort_cli.sorting.judges import program
from nsort_cli.sorting.judges.program import ANSWERS, MOST_OUTPUT, POLL, Process, ProgramJudge

LINUX_ARGUMENT = 2**17  # bytes in one argument, with its final zero
WINDOWS_COMMAND = 2**15  # characters in all


class CommandJudge(ProgramJudge):
    def check_items(self, items: Sequence[str]) -> None:
        if sys.platform == "win32" and (shell := _windows_shell(self.words)):
            raise InputError(
                f"--judge: {self.words[0]!r} would get its items through {shell}, which would run "
                "any command in them. Use --stream, which hands the judge its items on standard "
                "input"
            )
        longest = heapq.nlargest(2, items, key=lambda item: len(item.encode()))
        if len(longest) == 2 and not _fit_a_command(self.words, longest):
            raise InputError(
                f"the item {shown(longest[0])} has {len(longest[0].encode()):,} bytes, which is "
                "too long for a command's argument. Use --stream, which hands the judge its items "
                "on standard input"
            )

    def try_once(self, first: str, second: str) -> bool | None:
        # As UTF-8 in any locale.
        items = [x if sys.platform == "win32" else x.encode() for x in (first, second)]
        # Not a pipe, which stays open for as long as any child of the judge lives.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            process = self.start(items, subprocess.DEVNULL, output, errors)
            try:
                late = self._wait(process, output)
            finally:
                self.end(process)
            output.seek(0)
            printed = output.read(MOST_OUTPUT + 1)
            text, status = program.answer_text(printed), process.returncode
            if status == 0 and text.lower() in ANSWERS:
                return ANSWERS[text.lower()]
            if status == 0 or len(printed) > MOST_OUTPUT:
                problem = program.wrong_output(text)
            else:
                problem = (
                    f"timed out after {self.timeout:g} s" if late else program.how_it_ended(status)
                )
            raise self.failure(problem, errors)

    def _wait(self, process: Process, output: IO[bytes]) -> bool:
        """Until it exits, prints too much or runs out of time. Say whether it ran out."""
        deadline, exited = time.monotonic() + self.timeout, threading.Event()

        def watch() -> None:  # Popen.wait with a time-out would sleep past the exit
            process.wait()
            exited.set()

        threading.Thread(target=watch, daemon=True).start()
        while not exited.wait(POLL) and os.fstat(output.fileno()).st_size <= MOST_OUTPUT:
            if time.monotonic() > deadline:
                return True
        return False


def _windows_shell(words: Sequence[str]) -> str | None:
    """The shell, if any, that would read the items as part of a command."""
    # Windows ignores dots and spaces at the end of a name.
    path = PureWindowsPath((shutil.which(words[0]) or words[0]).lower().rstrip(". "))
    if path.suffix in (".bat", ".cmd") or path.stem == "cmd":
        return "cmd.exe"
    flags = [word.lower() for word in words[1:] if len(word) > 1]
    has_file, has_command = (any(map(flag.startswith, flags)) for flag in ("-file", "-command"))
    if not has_file and (path.stem == "powershell" or (path.stem == "pwsh" and has_command)):
        return "PowerShell without -File"
    return None


def _fit_a_command(words: Sequence[str], items: Sequence[str]) -> bool:
    if sys.platform == "win32":
        return len(subprocess.list2cmdline([*words, *items])) < WINDOWS_COMMAND
    if sys.platform == "linux" and any(len(item.encode()) >= LINUX_ARGUMENT for item in items):
        return False
    passed = [
        *map(os.fsencode, words),
        *map(str.encode, items),
        *map(b"=".join, os.environb.items()),
    ]
    return sum(len(each) + 9 for each in passed) < os.sysconf("SC_ARG_MAX")  # a zero and a pointer
