"""The rows of all the cells under some folders, in order, and what is amiss with them."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.summary.rows import (
    LEADING,
    PAPER_OPTIONS,
    TRAILING,
    Row,
    caveats,
    cell_row,
    option_column,
)
from nsort_cli.analysis.summary.selection import Condition, Selection, condition
from nsort_cli.analysis.summary.series import DISTINCTION, Member, members_of
from nsort_cli.core.cell import Cell
from nsort_cli.core.errors import InputError
from nsort_cli.core.options import Scalar, scalar_text
from nsort_cli.spec import stored_names
from nsort_cli.store import manifest
from nsort_cli.store.index import ResultsIndex
from nsort_cli.store.layout import Paths, find_runs

USUAL = Selection()
EVERYTHING = Selection(scratch=True)


@dataclass(frozen=True)
class Summary:
    rows: list[Row]  # one a cell
    columns: dict[str, type]
    damaged: list[str]  # a message for each file that was left out
    incomplete: list[Cell]  # those with no trial at all included
    series_rows: list[Row] = field(default_factory=list)  # a cell once for each of its series
    folders: Sequence[Path] = ()

    def warnings(self, of_rates: bool = True) -> list[str]:
        notes = [
            f"{text}; its contents are left out, and `nsort run` redoes them"
            for text in self.damaged
        ]
        if self.incomplete:
            notes.append(
                f"{_some_cells(self.incomplete)} incomplete: a run is still going, was stopped, or "
                "has shards that are not here. The same `nsort run` command adds what is missing"
            )
        return [*notes, *caveats(self.rows, of_rates)]


def read_summary(paths: Paths, selection: Selection = USUAL) -> Summary:
    folders, asked_for = _folders(paths, selection.scratch)
    results = ResultsIndex(folders)
    summary = summarize_index(results, selection, asked_for)
    if selection.spec is not None and not summary.rows and not summary.damaged:
        filtered = " and the filter" if not summary.incomplete else ""
        raise InputError(f"no cell with trials matches --spec{filtered}; {_contents(results)}")
    if results.tallies and not summary.rows and not summary.incomplete:
        raise InputError(f"no cell matches the filter; {_contents(results)}")
    return summary


def summarize_index(
    results: ResultsIndex, selection: Selection = EVERYTHING, scratch_of: Sequence[Path] = ()
) -> Summary:
    """Scratch cells are shown from the folders `scratch_of`, or from all if the selection says."""
    everyone = _members(results, selection, scratch_of)
    members = [member for member in everyone if selection.takes(member.cell)]
    cells = {cell.id: cell for cell, _ in members}
    incomplete = results.incomplete() | (cells.keys() - results.tallies.keys())
    measured = {
        key: cell_row(cell, results.tallies[key], key not in incomplete, results.probed(key))
        for key, cell in cells.items()
        if key in results.tallies
    }
    columns = LEADING | _option_columns(measured.values()) | TRAILING
    known = _every_option(results) | columns if selection.conditions else columns
    conditions = [condition(text, known) for text in selection.conditions]
    typed = {key: _typed(row, columns) for key, row in measured.items()}
    named = (
        typed[cell.id] | {"label": cell.label, "variant": cell.variant, DISTINCTION: distinction}
        for cell, distinction in members
        if cell.id in typed
    )
    series_rows = [row for row in named if all(each.holds(row) for each in conditions)]
    shown = {row["cell"] for row in series_rows}
    return Summary(
        rows=_one_a_cell(series_rows, results),
        columns=columns,
        damaged=list(results.trial_index.damaged.values()),
        incomplete=[
            cell
            for key, cell in cells.items()
            if key in incomplete and (key in shown if key in typed else _may_hold(conditions, cell))
        ],
        series_rows=series_rows,
        folders=list(results.trial_index.names_in_files),
    )


def _folders(paths: Paths, scratch: bool) -> tuple[list[Path], list[Path]]:
    """The runs to read, and those of them that are calibrations with nothing else beside them."""
    folders: list[Path] = []
    asked_for: list[Path] = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        runs = find_runs(path)
        sweeps = runs if scratch else [run for run in runs if not manifest.only_scratch(run)]
        folders += sweeps or runs
        asked_for += [] if sweeps else runs
    once = {folder.resolve(): folder for folder in folders}
    return list(once.values()), [once[folder.resolve()] for folder in asked_for]


def _members(
    results: ResultsIndex, selection: Selection, scratch_of: Sequence[Path]
) -> list[Member]:
    trial_index = results.trial_index
    places: dict[tuple[str, str], int] = {}
    if selection.spec is None:
        groups = stored_names.recorded_groups(trial_index, selection.scratch, scratch_of)
    else:
        groups = stored_names.spec_groups(selection.spec, selection.plugins, trial_index)
        places = {(group[0].label, group[0].variant): at for at, group in enumerate(groups)}
    members = members_of([cell for cell in group if cell.id in results.tallies] for group in groups)
    members += [
        Member(cell) for group in groups for cell in group if cell.id not in results.tallies
    ]
    return sorted(
        members,
        key=lambda each: (places.get((each.cell.label, each.cell.variant), 0), _order(each)),
    )


def _one_a_cell(series_rows: Sequence[Row], results: ResultsIndex) -> list[Row]:
    """A shared cell goes by the first name that the latest spec gave it."""
    chosen: dict[str, Row] = {}
    for row in series_rows:
        cell = results.trial_index.cells[row["cell"]]
        if cell.id not in chosen or (row["label"], row["variant"]) == (cell.label, cell.variant):
            chosen[cell.id] = row
    rows = [row.copy() for row in series_rows if chosen[row["cell"]] is row]
    for row in rows:
        del row[DISTINCTION]
    return rows


def _parameters(cell: Cell) -> Row:
    options = {option_column(name): value for name, value in cell.options.items()}
    return {
        key: value for key, value in cell.record().items() if key in LEADING | TRAILING
    } | options


def _every_option(results: ResultsIndex) -> dict[str, type]:
    return _option_columns(map(_parameters, results.trial_index.cells.values()))


def _may_hold(conditions: Sequence[Condition], cell: Cell) -> bool:
    """Of a cell that has no trials to judge it by."""
    row = _parameters(cell) if conditions else {}
    return all(each.holds(row) for each in conditions if each.column in row)


def _contents(results: ResultsIndex) -> str:
    cells = [results.trial_index.cells[key] for key in results.tallies]
    present = {key: sorted({getattr(cell, key) for cell in cells}) for key in LEADING}
    listed = (f"{key} {', '.join(map(str, found[:12]))}" for key, found in present.items())
    return f"the results have {'; '.join(listed) if cells else 'no trials'}"


def _option_columns(rows: Iterable[Row]) -> dict[str, type]:
    """Each option's column, with the one type that holds all of its values."""
    seen: dict[str, set[type]] = {name: {kind} for name, kind in PAPER_OPTIONS.items()}
    for row in rows:
        for name, value in row.items():
            if name not in LEADING and name not in TRAILING:
                kinds = seen.setdefault(name, set())
                if value is not None:
                    kinds.add(float if type(value) is int and abs(value) >= 2**63 else type(value))
    return {
        name: kinds.pop() if len(kinds) == 1 else float if kinds == {int, float} else str
        for name, kinds in seen.items()
    }


def _typed(row: Row, columns: dict[str, type]) -> Row:
    typed: Row = dict.fromkeys(columns)
    for name, value in row.items():
        if value is not None:
            kind = columns[name]
            typed[name] = value if type(value) is kind else _as(kind, value)
    return typed


def _as(kind: type, value: Scalar) -> Any:
    return scalar_text(value) if kind is str else kind(value)


def _order(member: Member) -> tuple[Any, ...]:
    cell = member.cell
    name = _name_order(cell.algorithm, cell.label, cell.variant, " ".join(member.distinction))
    return cell.task, cell.noise != "flip", cell.noise, name, cell.n, cell.p, cell.id


@lru_cache(maxsize=1024)
def _name_order(algorithm: str, label: str, *settings: str) -> tuple[Any, ...]:
    names = list(built_in())
    rank = names.index(algorithm) if algorithm in names else len(names)
    words = ([*map(_natural, text.replace("=", " ").split())] for text in settings)
    return rank, algorithm, label, *words


def _natural(word: str) -> tuple[float, str]:
    try:
        return float(word), ""
    except ValueError:
        return math.inf, word


def _some_cells(cells: list[Cell]) -> str:
    if len(cells) == 1:
        return f"1 cell ({cells[0]}) is"
    return f"{len(cells)} cells (first: {cells[0]}) are"
