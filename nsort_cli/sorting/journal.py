"""A file of answers that survives a crash: a line of JSON for the sort, then one an answer."""

import contextlib
import json
import os
import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from nsort_cli.core.errors import InputError, RunError
from nsort_cli.sorting.votes import Answer

FORMAT = 1
OPENING = b'{"nsort_journal": '


class Journal:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        self._writing = threading.Lock()
        self._header: dict[str, Any] = {}
        self.answers: list[Answer] = []  # those that the file had when it was opened
        self._last_line_start = 0
        self._read()

    def begin(
        self, labels: Sequence[str], settings: Mapping[str, object], seed: int, any_seed: bool
    ) -> tuple[int, list[int]]:
        """Start the file, or check that it is of this sort. Return its seed and `places_among`."""
        if not self._header:
            self._header = {"nsort_journal": FORMAT, "settings": dict(settings), "seed": seed}
            self._header["items"] = list(labels)
            self._append(self._header)
            _sync_folder(self.path.parent)
        places = self.places_among(labels)
        wanted = {**settings, **({} if any_seed else {"seed": seed})}
        kept = {**self._header["settings"], "seed": self._header["seed"]}
        for name, value in wanted.items():
            if kept.get(name) != value:
                raise self._refusal(f"its {name} is {kept.get(name)}, not {value}")
        return self._header["seed"], places

    def places_among(self, labels: Sequence[str]) -> list[int]:
        """Where each of the journal's items is. They may have moved, as those of a set do."""
        self._check_items(labels)
        places = defaultdict(list)
        for place in reversed(range(len(labels))):
            places[labels[place]].append(place)
        return [places[label].pop() for label in self._header["items"]]

    def record(self, answer: Answer) -> None:
        self._append(answer._asdict())

    def take_back_last(self) -> None:
        """Remove the last answer. Open the journal again before any other use."""
        if self.answers:
            self._file.truncate(self._last_line_start)
            os.fsync(self._file.fileno())

    def _append(self, entry: Mapping[str, object]) -> None:
        try:
            with self._writing:
                rest = json.dumps(entry).encode() + b"\n"
                while rest:
                    rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise RunError(
                f"cannot write the journal {self.path}: {error.strerror}. Its answers are safe"
            ) from None

    def _read(self) -> None:
        self._file.seek(0)
        opening = self._file.read(len(OPENING))
        if not OPENING.startswith(opening):
            raise InputError(f"{self.path} is not a journal of nsort; name another file")
        lines = (opening + self._file.read()).rstrip(b"\r\n").splitlines(keepends=True)
        end = 0
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
            except ValueError:
                if number < len(lines):
                    raise self._damage(number) from None
                self._file.truncate(end)  # torn by a crash, so its answer was never used
                return
            self._take(entry, number)
            self._last_line_start, end = end, end + len(line)
        if lines:
            self._end_last_line(end)

    def _end_last_line(self, end: int) -> None:
        self._file.seek(end)
        if self._file.read() != b"\n":
            self._file.truncate(end)
            self._file.write(b"\n")

    def _take(self, entry: Any, number: int) -> None:
        if number == 1:
            if entry["nsort_journal"] != FORMAT:
                raise InputError(
                    f"the journal {self.path} is from a newer nsort; upgrade to use it"
                )
            kinds = {"settings": dict, "seed": int, "items": list}
            if not all(isinstance(entry.get(key), kind) for key, kind in kinds.items()):
                raise self._damage(number)
            self._header = entry
            return
        try:
            answer = Answer(**entry)
        except TypeError:
            raise self._damage(number) from None
        known = range(len(self._header["items"]))
        typed = list(map(type, answer)) == [int, int, int, bool]
        if not typed or answer.first == answer.second or not all(i in known for i in answer[:2]):
            raise self._damage(number)
        self.answers.append(answer)

    def _check_items(self, labels: Sequence[str]) -> None:
        kept, given = Counter(self._header["items"]), Counter(labels)
        lacks = [f"it lacks {label}" for label in given - kept]
        has = [f"it has {label}" for label in kept - given]
        if lacks or has:
            raise self._refusal(f"its items differ ({', and '.join(lacks[:1] + has[:1])})")

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"the journal {self.path} is of another sort: {difference}. "
            "Go on with that sort, or name another journal"
        )

    def _damage(self, line: int) -> InputError:
        remedy = "name another journal" if line == 1 else "delete that line to go on without it"
        return InputError(f"{self.path}:{line}: the journal is damaged here; {remedy}")


@contextlib.contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    if path.exists() and not path.is_file():
        raise InputError(f"cannot use {path} as a journal: it is not a regular file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)
    except OSError as error:
        raise InputError(f"cannot use {path} as a journal: {error.strerror}") from None
    with file, _locked(file, path):
        yield Journal(path, file)


@contextlib.contextmanager
def _locked(file: BinaryIO, path: Path) -> Iterator[None]:
    """Two sorts on one journal would both pay for each answer."""
    with contextlib.ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # Closing would not release it while a process forked by the judge lives.
                held.callback(fcntl.flock, file, fcntl.LOCK_UN)
            except BlockingIOError:
                raise InputError(f"the journal {path} is in use by another sort") from None
            except OSError:
                pass  # a file system without locks
        yield


def _sync_folder(folder: Path) -> None:
    """A new file's name is durable only once its folder is. Not every system allows this."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
