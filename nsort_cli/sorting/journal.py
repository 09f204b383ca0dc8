"""A file of answers that survives a crash: a line of JSON for the sort, then one an answer."""

import contextlib
import io
import json
import os
import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import NoneType
from typing import Any, BinaryIO

from nsort_cli.core.errors import InputError, RunError, argument
from nsort_cli.sorting.item_names import ItemNames
from nsort_cli.sorting.judge_identity import JudgeIdentity
from nsort_cli.sorting.votes import Answer

FORMAT = 4  # docs/reference/formats.md says what the earlier ones lack
OPENING = b'{"nsort_journal": '


class Journal:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path, self._file = path, file
        self._writing = threading.RLock()
        self._header: dict[str, Any] = {}
        self.answers: list[Answer] = []  # those that the file had when it was opened
        self.judges: list[JudgeIdentity] = []  # who gave them, if that is known
        self._last_judge: JudgeIdentity | None = None  # that the file names
        self._new_judge: JudgeIdentity | None = None  # until its first answer
        self._last_answer_start = 0
        self._read()

    @property
    def settings(self) -> Mapping[str, object]:
        """Empty until a sort has begun."""
        return dict(self._header.get("settings", {}))

    @property
    def format(self) -> int:
        """That of the release which began it."""
        return int(self._header["nsort_journal"])

    @property
    def seed(self) -> int:
        return int(self._header["seed"])

    @property
    def start(self) -> list[int] | None:
        """The order in which the sort takes up its items, unless the seed shuffles them."""
        return self._header.get("start")

    def begin(
        self,
        names: ItemNames[Any],
        settings: Mapping[str, object],
        seed: int,
        any_seed: bool,
        judge: JudgeIdentity | None = None,
        start: list[int] | None = None,
    ) -> list[int]:
        """Start the file, or check that it is of this sort. Return `places_among`."""
        if not self._header:
            self._require_distinct(names)
            self._header = {"nsort_journal": FORMAT, "settings": dict(settings), "seed": seed}
            self._header |= {"items": names.labels, "hashes": names.hashes}
            self._header["keyed"] = names.keys is not None
            self._header |= {"start": start} if start else {}
            self._append(self._header)
            _sync_folder(self.path.parent)
        places = self.places_among(names)
        wanted = {**settings, "seed": self.seed if any_seed else seed}
        kept = {**self.settings, "seed": self.seed}
        for name in wanted | kept:
            if kept.get(name) != wanted.get(name):
                raise self._refusal(f"its {name} is {kept.get(name)}, not {wanted.get(name)}")
        self._new_judge = judge if self.format > 1 else None
        return places

    def places_among(self, names: ItemNames[Any]) -> list[int]:
        """Where each of the journal's items is. They may have moved, as those of a set do."""
        names, kept, given = self._comparable(names)
        self._require_same(kept, given, names)
        return [place for place in self.matches_among(names) if place is not None]

    def matches_among(self, names: ItemNames[Any]) -> list[int | None]:
        """The same for items that need not be the journal's. None for each that has gone."""
        names, kept, given = self._comparable(names)
        if pair := names.confused(given):
            raise InputError(
                f"the journal {self.path} gives several items the name {names.labels[pair[0]]}, so "
                "its answers cannot be matched to them. Name another journal"
            )
        places = defaultdict(list)
        for place in reversed(range(len(given))):
            places[given[place]].append(place)
        return [places[name].pop() if places[name] else None for name in kept]

    def _comparable(self, names: ItemNames[Any]) -> tuple[ItemNames[Any], list[str], list[str]]:
        """The items known as this journal knows them, its names for its own, and for them."""
        if not self._header.get("keyed"):
            names = names if names.keys is None else ItemNames(names.items)
        elif names.keys is None:
            raise InputError(
                f"the journal {self.path} knows its items by key=, which this call lacks"
            )
        if "hashes" in self._header:
            return names, self._header["hashes"], names.hashes
        return names, self._header["items"], names.labels

    def record(self, answer: Answer) -> None:
        with self._writing:
            if self._new_judge is not None:
                self._name_judge(self._new_judge.without_outputs())
                self._new_judge = None
        self._append(_line_of(answer))

    def take_over(self, answers: Sequence[Answer]) -> None:
        """Copy in another journal's answers, so that this one needs no other file."""
        held = {answer.call for answer in self.answers}
        if new := [answer for answer in answers if answer.call not in held]:
            self.answers += new
            self._append(*map(_line_of, new))

    def take_back_last(self) -> None:
        """Remove the judge's last answer. Open the journal again before any other use."""
        if self._last_answer_start:
            self._file.truncate(self._last_answer_start)
            os.fsync(self._file.fileno())

    def _name_judge(self, judge: JudgeIdentity) -> None:
        """The first line names the first judge. Each later one gets a line before its answers."""
        if not self.answers:
            self._header["judge"] = judge._asdict()
            self._file.truncate(0)
            self._append(self._header)
        elif self._last_judge is None or judge.change_since(self._last_judge):
            self._append({"judge": judge._asdict()})

    def _append(self, *entries: Mapping[str, object]) -> None:
        try:
            with self._writing:
                rest = "".join(f"{json.dumps(entry)}\n" for entry in entries).encode()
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
            self._take(entry, number, end)
            end += len(line)
        if lines:
            self._end_last_line(end)

    def _end_last_line(self, end: int) -> None:
        self._file.seek(end)
        if self._file.read() != b"\n":
            self._file.truncate(end)
            self._file.write(b"\n")

    def _take(self, entry: Any, number: int, start: int) -> None:
        try:
            if number == 1:
                self._header = self._checked_header(entry)
            if "judge" in entry:
                self._last_judge = JudgeIdentity(
                    str(entry["judge"]["command"]), {**entry["judge"]["files"]}
                )
            elif number > 1:
                self._take_answer(Answer(**entry), start)
        except (TypeError, KeyError):
            raise self._damage(number) from None

    def _checked_header(self, header: dict[str, Any]) -> dict[str, Any]:
        if header["nsort_journal"] not in range(1, FORMAT + 1):
            raise InputError(f"the journal {self.path} is from a newer nsort; upgrade to use it")
        kinds = {"settings": dict, "seed": int, "items": list}
        items, hashes = header["items"], header.get("hashes", header["items"])
        typed = all(isinstance(header[key], kind) for key, kind in kinds.items())
        if not typed or len(hashes) != len(items) or {*map(type, items + hashes)} - {str}:
            raise TypeError
        start, places = header.get("start"), [*range(len(items))]
        if start is not None and (sorted(start) != places or {*map(type, start)} != {int}):
            raise TypeError
        return header

    def _take_answer(self, answer: Answer, start: int) -> None:
        known = range(len(self._header["items"]))
        kinds = ([int, int, int, yes, bool, bool] for yes in (bool, NoneType))
        typed = list(map(type, answer)) in kinds
        if not typed or answer.first == answer.second or not all(i in known for i in answer[:2]):
            raise TypeError
        self.answers.append(answer)
        if answer.reused:
            return
        self._last_answer_start = start
        if self._last_judge is not None and self._last_judge not in self.judges:
            self.judges.append(self._last_judge)

    def _require_distinct(self, names: ItemNames[Any]) -> None:
        if pair := names.confused(names.hashes):
            advice = "Pass key=, a function that gives" if names.keys is None else "key= must give"
            raise InputError(
                f"a journal cannot tell items {pair[0]} and {pair[1]} apart: both are "
                f"{names.labels[pair[0]]}. {advice} each item a name of its own"
            )

    def _require_same(
        self, kept: Sequence[str], given: Sequence[str], names: ItemNames[Any]
    ) -> None:
        new, gone = list(Counter(given) - Counter(kept)), list(Counter(kept) - Counter(given))
        lacks = [names.labels[given.index(name)] for name in new[:1]]
        has = [self._header["items"][kept.index(name)] for name in gone[:1]]
        if lacks and Counter(names.labels) == Counter(self._header["items"]):
            raise self._refusal(
                f"its items differ (they print alike, but {lacks[0]} held something else; "
                "key= names items whose other parts may change)"
            )
        if differences := [f"it lacks {x}" for x in lacks] + [f"it has {x}" for x in has]:
            raise self._refusal(f"its items differ ({', and '.join(differences)})")

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"the journal {self.path} is of another sort: {difference}. "
            "Go on with that sort, or name another journal and give this one to "
            + argument("reuse")
        )

    def _damage(self, line: int) -> InputError:
        remedy = "name another journal" if line == 1 else "delete that line to go on without it"
        return InputError(f"{self.path}:{line}: the journal is damaged here; {remedy}")


def _line_of(answer: Answer) -> dict[str, object]:
    usual = Answer._field_defaults.items()
    return dict(entry for entry in answer._asdict().items() if entry not in usual)


def _require_regular(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"cannot use {path} as a journal: it is not a regular file")


def read_journal(path: Path) -> Journal:
    """A copy, which leaves the file as it is, even if a sort is writing to it."""
    try:
        _require_regular(path)
        return Journal(path, io.BytesIO(path.read_bytes()))
    except OSError as error:
        raise InputError(f"cannot read the journal {path}: {error.strerror}") from None


@contextlib.contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    _require_regular(path)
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
