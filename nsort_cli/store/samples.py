"""Picks the stored trials of a plugin that are most worth running again."""

import contextlib
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nsort_cli.core.cell import Cell
from nsort_cli.core.errors import NsortError
from nsort_cli.simulation.replay import TrialOutcome
from nsort_cli.store import layout, trial_file
from nsort_cli.store.layout import DamagedFile
from nsort_cli.store.trial_file import Segment

FEWEST_TRIALS, SHARE, MOST_TRIALS = 8, 0.05, 32  # of a cell
MOST_COMPARED = 100_000  # trials of a cell, between two revisions
NEIGHBOURS_SECONDS = 1.0

Table = NDArray[np.int64]  # a row for each trial: its index, and then its TrialOutcome
NO_TRIALS: Table = np.zeros((0, 1 + len(TrialOutcome._fields)), np.int64)


@dataclass(eq=False)
class CellSample:
    cell: Cell
    seed: int
    folder: Path
    table: Table  # the most telling first
    count: int = 0  # this and the next two are of all its stored trials
    queries: int = 0
    cpu_seconds: float = 0.0
    decisive: bool = False  # another revision has its first trial, with another outcome

    def trials(self) -> dict[int, TrialOutcome]:
        rows = self.table[: max(FEWEST_TRIALS, int(SHARE * self.count))].tolist()
        return {index: TrialOutcome(*outcome) for index, *outcome in rows}

    def seconds_each(self) -> float:
        return self.seconds_for(TrialOutcome(*self.table[0, 1:].tolist()))

    def seconds_for(self, outcome: TrialOutcome) -> float:
        return self.cpu_seconds * (outcome.queries + 1) / (self.queries + self.count)


def samples_in(folders: Iterable[Path], wanted: Callable[[Cell], bool]) -> list[CellSample]:
    """A few trials of each cell and seed."""
    samples: dict[tuple[str, int], CellSample] = {}
    for folder in folders:
        for segment in _segments(folder, wanted):
            cell, seed = segment.cell, segment.seed
            sample = samples.setdefault((cell.id, seed), CellSample(cell, seed, folder, NO_TRIALS))
            sample.table = _most_telling(np.vstack([sample.table, _table(segment)]))
            sample.cpu_seconds += segment.cpu_microseconds / 1e6
            sample.queries += int(segment.trials.queries.sum())
            sample.count += segment.count
    _add_disagreements(list(samples.values()))
    return list(samples.values())


def neighbours_naming(folder: Path, text: str) -> Iterator[Path]:
    """The runs beside this one, such as its other shards, whose manifests have the text.

    It ends early if reading them is slow. They are no input of this run, so none may stop it.
    """
    deadline, own = time.monotonic() + NEIGHBOURS_SECONDS, Path(os.path.normpath(folder.absolute()))
    with contextlib.suppress(OSError):
        for other in sorted(own.parent.iterdir()):
            if time.monotonic() > deadline:
                return
            with contextlib.suppress(OSError):
                path = other / layout.MANIFEST
                if other != own and path.is_file() and text.encode() in path.read_bytes():
                    yield other


def _segments(folder: Path, wanted: Callable[[Cell], bool]) -> Iterator[Segment]:
    """Whoever reads the folder for its results is told what is wrong with it."""
    with contextlib.suppress(NsortError):
        for path in layout.trial_files(folder):
            with contextlib.suppress(DamagedFile):
                yield from (each for each in trial_file.read(path) if wanted(each.cell))


def _table(segment: Segment) -> Table:
    measures = (getattr(segment.trials, name) for name in TrialOutcome._fields)
    return np.column_stack([np.arange(segment.first, segment.stop), *measures]).astype(np.int64)


def _most_telling(table: Table) -> Table:
    """The first error, the longest, the shortest, the worst error, the last, and the first few."""
    table = table[np.unique(table[:, 0], return_index=True)[1]]
    _, queries, kendall, _ = table.T
    unusual = (kendall > 0).argmax(), queries.argmax(), queries.argmin(), kendall.argmax()
    rows = [*map(int, unusual), len(table) - 1, *range(min(MOST_TRIALS, len(table)))]
    return table[list(dict.fromkeys(rows))[:MOST_TRIALS]]


def _add_disagreements(samples: Sequence[CellSample]) -> None:
    """Where two revisions ran the same trials, one that came out differently tells them apart."""
    alike = defaultdict(list)
    for sample in samples:
        alike[sample.cell.parameters, sample.seed].append(sample)
    rivals = [group for group in alike.values() if len(group) > 1]
    tables = {(each.cell.id, each.seed): NO_TRIALS for group in rivals for each in group}
    cells = {cell for cell, _ in tables}
    for folder in dict.fromkeys(each.folder for group in rivals for each in group):
        for segment in _segments(folder, lambda cell: cell.id in cells):
            if (key := (segment.cell.id, segment.seed)) in tables:
                tables[key] = np.vstack([tables[key], _table(segment)])[:MOST_COMPARED]
    for pair in (pair for group in rivals for pair in combinations(group, 2)):
        one, other = (tables[each.cell.id, each.seed] for each in pair)
        _, ours, theirs = np.intersect1d(one[:, 0], other[:, 0], return_indices=True)
        first = np.flatnonzero((one[ours] != other[theirs]).any(axis=1))[:1]
        for sample, rows in zip(pair, (one[ours[first]], other[theirs[first]]), strict=True):
            sample.table = np.vstack([rows, sample.table])
            sample.decisive |= len(rows) > 0
