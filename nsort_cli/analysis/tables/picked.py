"""A table of the columns that a user names."""

from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

from nsort_cli.analysis.summary.measures import column_named, has_kinds, measure
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.series import series_name
from nsort_cli.analysis.tables import cells, grids
from nsort_cli.analysis.tables.layout import Layout
from nsort_cli.analysis.tables.sheet import Columns, Text
from nsort_cli.core.errors import InputError

NAMES = ("series", "label", "variant", "setting")


def render(rows: Sequence[Row], known: dict[str, type], layout: Layout) -> str:
    picked = headings(layout.columns, lambda text: column_named(text, known, "--columns"))
    if layout.format in grids.FOR_PROGRAMS:
        return grids.for_programs(_values(rows, picked, layout.intervals), layout.format)
    columns: Columns = {}
    for heading, name in picked.items():
        if name == "algorithm" and not {*NAMES} & {*picked.values()}:
            shown = {*picked.values()} - {"algorithm"}
            columns[heading] = [Text(series_name(row, shown)) for row in rows]
        else:
            columns[heading] = [cells.text_of(row, name, layout.intervals) for row in rows]
    measures = (measure(row, name) for row in rows for name in picked.values())
    notes = cells.notes_on(measures, (cell for texts in columns.values() for cell in texts))
    keys = list(takewhile(lambda name: cells.is_parameter(name) or name in NAMES, picked.values()))
    return grids.for_reading(
        columns, layout.format, notes if layout.notes else (), len(keys), layout.math_labels
    )


def headings(wishes: Sequence[str], find: Callable[[str], str]) -> dict[str, str]:
    """From each heading to its column. A wish is a column's name, or name=heading."""
    picked: dict[str, str] = {}
    for wish in wishes:
        try:
            name, heading = find(wish), ""
        except InputError:
            if "=" not in wish:
                raise
            text, heading = wish.split("=", 1)
            name = find(text)
        heading = " ".join(heading.split()) or name
        if picked.setdefault(heading, name) != name:
            raise InputError(f"--columns: two columns would have the heading {heading!r}")
    return picked


def _values(rows: Sequence[Row], picked: dict[str, str], intervals: bool) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for heading, name in picked.items():
        measures = [measure(row, name) for row in rows]
        columns[heading] = [each.value for each in measures]
        if intervals and any(each.low is not None for each in measures):
            columns.setdefault(f"{heading}_lo", [each.low for each in measures])
            columns.setdefault(f"{heading}_hi", [each.high for each in measures])
        if intervals and has_kinds(measures):
            columns.setdefault(f"{heading}_kind", [each.kind for each in measures])
    return columns
