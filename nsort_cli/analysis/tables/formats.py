"""What a user asks of a table, and its five formats. Words always stay text."""

import json
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from nsort_cli.analysis.tables import latex, terminal
from nsort_cli.analysis.tables.cells import MATH, Table, TableCell, has_words, spelt
from nsort_cli.core.errors import InputError
from nsort_cli.core.options import Scalar
from nsort_cli.files.spreadsheet import csv_text

FOR_PROGRAMS = ("csv", "json")

Values = dict[str, list[Scalar]]  # by heading


@dataclass(frozen=True)
class TableOptions:
    format: str = "table"
    columns: Sequence[str] = ()  # each a name, or name=heading
    pivot: Sequence[str] = ()  # the figure in each place, and those in brackets after it
    across: Sequence[str] = ()  # what makes a pivot's columns, if not the series
    relative_to: str | None = None
    order: Sequence[str] = ()  # labels or algorithms, as a pivot's columns should follow
    intervals: bool = False
    notes: bool = True
    math_labels: bool = False  # let $...$ through

    def pivots(self) -> bool:
        return bool(self.pivot or self.across or self.relative_to is not None)

    def picked(self, find: Callable[[str], str]) -> dict[str, str]:
        """From each heading asked for to the name that `find` gives its column."""
        picked: dict[str, str] = {}
        for wish in self.columns:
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


def for_programs(values: Mapping[str, Sequence[Scalar]], format: str) -> str:
    rows = zip(*values.values(), strict=True)
    if format == "csv":
        return csv_text([list(values), *rows]).rstrip("\n")
    records = [dict(zip(values, row, strict=True)) for row in rows]
    return json.dumps(records, indent=2, allow_nan=False)


def for_reading(
    table: Table, options: TableOptions, notes: Sequence[TableCell] = (), keys: int = 1
) -> str:
    """A table that has to be split repeats its first `keys` columns."""
    notes = notes if options.notes else ()
    if options.format == "latex":
        return "\n".join(latex.lines(table, notes, keys, options.math_labels))
    if options.format == "markdown":
        lines = list(_markdown(table, options.math_labels))
        remarks = [_markdown_text(spelt(note, unicode=True)) for note in notes]
    else:
        lines = terminal.lines(table, keys)
        remarks = [textwrap.fill(spelt(note), terminal.WIDTH) for note in notes]
    return "\n\n".join("\n".join(part) for part in (lines, remarks) if part)


def _markdown(table: Table, math: bool) -> Iterator[str]:
    def line(cells: Sequence[TableCell]) -> str:
        return "| " + " | ".join(_markdown_cell(cell, math) for cell in cells) + " |"

    yield line([(heading,) for heading in table])
    yield "|" + "".join(":--|" if any(map(has_words, x)) else "--:|" for x in table.values())
    yield from map(line, zip(*table.values(), strict=True))


def _markdown_cell(cell: TableCell, math: bool) -> str:
    if not has_words(cell):  # in Unicode, since a tilde would strike text out
        return spelt(cell, unicode=True, thousands=",").replace("*", r"\*")
    words = spelt(cell, unicode=True)
    return "".join(
        part.replace("|", r"\vert ").replace("<", r"\lt ") if index % 2 else _markdown_text(part)
        for index, part in enumerate(MATH.split(words) if math else [words])
    )


def _markdown_text(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)
