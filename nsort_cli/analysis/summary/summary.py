"""The rows of all the cells under some folders, in order, and what is amiss with them."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from nsort_cli.algorithms.parts.definition import Scalar
from nsort_cli.algorithms.registry import built_in, canonical
from nsort_cli.analysis.summary.census import Census
from nsort_cli.analysis.summary.rows import (
    LEADING,
    PAPER_OPTIONS,
    TRAILING,
    Row,
    cell_row,
)
from nsort_cli.cell import Cell, describe, scalar_text
from nsort_cli.errors import InputError
from nsort_cli.store.layout import Paths, find_runs


@dataclass(frozen=True)
class Selection:
    """Which cells to show. An empty collection selects all."""

    algorithms: Collection[str] = ()
    sizes: Collection[int] = ()
    chances: Collection[float] = ()

    def takes(self, cell: Cell) -> bool:
        names = {canonical(name) for name in self.algorithms}
        # A p copied from the table has six digits.
        near = any(math.isclose(cell.p, p, rel_tol=5e-6) for p in self.chances)
        return (
            (not names or bool(names & {cell.algorithm, canonical(cell.label)}))
            and (not self.sizes or cell.n in self.sizes)
            and (not self.chances or near)
        )


EVERYTHING = Selection()


@dataclass(frozen=True)
class Summary:
    rows: list[Row]
    columns: dict[str, type]
    damaged: list[str]  # a message for each file that was left out
    incomplete: list[Cell]  # those with no trial at all included

    def warnings(self) -> list[str]:
        notes = [
            f"{text}; its contents are left out, and `nsort run` redoes them"
            for text in self.damaged
        ]
        if self.incomplete:
            notes.append(
                f"{_some_cells(self.incomplete)} incomplete: a run is still going, was stopped, or "
                "has shards that are not here. The same `nsort run` command adds what is missing"
            )
        if heavy := [
            row
            for row in self.rows
            if row["error_estimate_reliable"] is False and not row["errors"]
        ]:
            notes.append(
                f"error_estimate rests on a few trials in {len(heavy)} of the cells with no errors "
                f"(first: {describe(heavy[0])}), so it may be far too low and its standard error "
                "cannot be trusted. Run more trials, or set p_known: true"
            )
        return notes


def read_summary(paths: Paths, selection: Selection = EVERYTHING) -> Summary:
    census = Census(find_runs(paths))
    summary = summarize_census(census, selection)
    if census.tallies and not summary.rows and not summary.incomplete:
        cells = census.inventory.cells.values()
        present = [sorted({getattr(cell, key) for cell in cells}) for key in LEADING]
        listed = (
            f"{key} {', '.join(map(str, found[:12]))}"
            for key, found in zip(LEADING, present, strict=True)
        )
        raise InputError(f"no cell matches the filter; the results have {'; '.join(listed)}")
    return summary


def summarize_census(census: Census, selection: Selection = EVERYTHING) -> Summary:
    cells = sorted(filter(selection.takes, census.inventory.cells.values()), key=_order)
    incomplete = census.incomplete()
    measured = [cell for cell in cells if cell.id in census.tallies]
    rows = [cell_row(cell, census.tallies[cell.id], cell.id not in incomplete) for cell in measured]
    options = _option_columns(rows)
    columns = LEADING | options | TRAILING
    return Summary(
        rows=[{name: _as(kind, row.get(name)) for name, kind in columns.items()} for row in rows],
        columns=columns,
        damaged=list(census.inventory.damaged.values()),
        incomplete=[cell for cell in cells if cell.id in incomplete],
    )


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


def _as(kind: type, value: Scalar) -> Any:
    if value is None:
        return None
    return scalar_text(value) if kind is str else kind(value)


def _order(cell: Cell) -> tuple[Any, ...]:
    names = list(built_in())
    rank = names.index(cell.algorithm) if cell.algorithm in names else len(names)
    variant = [_natural(word) for word in cell.variant.replace("=", " ").split()]
    series = (
        cell.task,
        cell.noise != "flip",
        cell.noise,
        rank,
        cell.algorithm,
        cell.label,
        variant,
    )
    return (*series, cell.engine, cell.revision, cell.n, cell.p, cell.spread or 0, cell.id)


def _natural(word: str) -> tuple[float, str]:
    try:
        return float(word), ""
    except ValueError:
        return math.inf, word


def _some_cells(cells: list[Cell]) -> str:
    if len(cells) == 1:
        return f"1 cell ({cells[0]}) is"
    return f"{len(cells)} cells (first: {cells[0]}) are"
