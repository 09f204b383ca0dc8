"""Writes into a run's folder."""

import json
import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from nsort_cli.core.errors import InputError, RunError
from nsort_cli.files import atomic, retry
from nsort_cli.simulation.trials import join
from nsort_cli.store import arrow, layout, lock, trial_file
from nsort_cli.store.trial_file import Segment

SAVE_SECONDS = 2.0
FULL_ROWS = 100_000
FULL_SEGMENTS = 2_000
BUFFER_ROWS = 250_000


class Writer:
    """Saves trials every few seconds without making a file each time.

    The newest file is replaced by a longer version of itself until it is full. A rename is atomic,
    so at no moment is a trial half-written, or present twice.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.segments: list[Segment] = []  # all of the newest file, saved or not
        self.rows = self._saved_segments = 0
        self._begin_file()

    def add(self, segment: Segment) -> None:
        self.segments.append(segment)
        self.rows += segment.count
        self.unsaved = True
        if self.rows >= BUFFER_ROWS:
            self.save()

    def save_if_due(self) -> None:
        if time.monotonic() - self.saved_at >= SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        if not self.unsaved:
            return
        try:
            self._write()
        except atomic.FileInUse:  # the file keeps what it has, and the rest goes into a new one
            rest = self.segments[self._saved_segments :]
            self._begin_file()
            self.segments, self.rows, self.unsaved = rest, sum(each.count for each in rest), True
            self._write()
        self.unsaved, self.saved_at = False, time.monotonic()
        if self.rows >= FULL_ROWS or len(self.segments) >= FULL_SEGMENTS:
            self._begin_file()

    def write_summary(self, rows: Sequence[Mapping[str, Any]], kinds: Mapping[str, type]) -> None:
        columns = arrow.from_rows(rows, kinds)
        data = arrow.parquet_bytes(columns, json.dumps({"format": layout.FORMAT}))
        atomic.write_if_changed(self.folder / layout.SUMMARY, data.to_pybytes())

    def set_aside(self, damaged: Path) -> Path:
        """Move a file out of the way of pandas, keeping it for whoever wants to look."""
        target = self.folder / layout.DAMAGED / f"{damaged.name}.{secrets.token_hex(2)}.damaged"
        try:
            target.parent.mkdir(exist_ok=True)
            atomic.rename(damaged, target)
        except OSError as error:
            raise RunError(f"cannot move the damaged file {damaged}: {error.strerror}") from None
        return target

    def _write(self) -> None:
        segments = _coalesced(self.segments)
        atomic.write_whole(self.path, trial_file.encode(segments))
        self.segments, self._saved_segments = segments, len(segments)

    def _begin_file(self) -> None:
        self.path = self.folder / layout.TRIALS / layout.new_name(".parquet")
        self.segments, self.rows, self._saved_segments = [], 0, 0
        self.unsaved, self.saved_at = False, time.monotonic()


@contextmanager
def locked(folder: Path) -> Iterator[Writer]:
    with ExitStack() as held:
        try:
            _refuse_foreign_summary(folder)
            (folder / layout.TRIALS).mkdir(parents=True, exist_ok=True)
            held.enter_context(lock.exclusive(folder))
        except OSError as error:
            raise RunError(f"cannot write to the folder {folder}: {error.strerror}") from None
        for place in (folder, folder / layout.TRIALS, folder / layout.PROBES):
            atomic.remove_partials(place)
        yield Writer(folder)


def _refuse_foreign_summary(folder: Path) -> None:
    path = folder / layout.SUMMARY
    if not retry.reading(path, path.exists) or layout.is_run(folder):
        return
    if path.is_dir() or not arrow.is_own_file(path):
        raise InputError(f"{path} was not written by nsort; choose another folder with -o")


def _coalesced(segments: list[Segment]) -> list[Segment]:
    runs: list[list[Segment]] = []
    for segment in sorted(segments, key=lambda each: (each.cell.id, each.seed, each.first)):
        last = runs[-1][-1] if runs else None
        if last and (last.cell.id, last.seed, last.stop) == (
            segment.cell.id,
            segment.seed,
            segment.first,
        ):
            runs[-1].append(segment)
        else:
            runs.append([segment])
    return [
        Segment(
            run[0].cell,
            run[0].seed,
            run[0].first,
            join([segment.trials for segment in run]),
            sum(segment.cpu_microseconds for segment in run),
        )
        for run in runs
    ]
