"""Lays rows out as a terminal table, CSV, JSON, Markdown or LaTeX. Text always stays text."""

import csv
import io
import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from nsort_cli.analysis.tables import latex, terminal
from nsort_cli.analysis.tables.sheet import MATH, Columns, Text, holds_text, with_thousands
from nsort_cli.files.spreadsheet import FORMULA_STARTS

FOR_PROGRAMS = ("csv", "json")
ABOUT = "\N{ALMOST EQUAL TO}"  # a tilde would strike text out in Markdown


def as_csv(rows: Iterable[Mapping[str, Any]], columns: Iterable[str]) -> str:
    text, names = io.StringIO(), list(columns)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, names))
    writer.writerows([_inert(row.get(name)) for name in names] for row in rows)
    return text.getvalue().rstrip("\n")


def as_json(rows: Iterable[Mapping[str, Any]]) -> str:
    return json.dumps(list(rows), indent=2, allow_nan=False)


def for_programs(columns: Mapping[str, list[Any]], format: str) -> str:
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return as_csv(rows, columns) if format == "csv" else as_json(rows)


def for_reading(
    columns: Columns, format: str, notes: Iterable[str] = (), keys: int = 1, math: bool = False
) -> str:
    """A table that has to be split repeats its first `keys` columns. `math` lets $...$ through."""
    if format == "latex":
        return "\n".join(latex.lines(columns, notes, keys, math))
    if format == "markdown":
        remarks = "\n".join(_markdown_text(note.replace("~", ABOUT)) for note in notes)
        return "\n\n".join(filter(None, ("\n".join(_markdown(columns, math)), remarks)))
    wrapped = "\n".join(textwrap.fill(note.replace("±", "+-"), terminal.WIDTH) for note in notes)
    return "\n\n".join(filter(None, ("\n".join(terminal.lines(columns, keys)), wrapped)))


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _markdown_text(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


def _markdown_cell(cell: str, math: bool) -> str:
    if not isinstance(cell, Text):
        return with_thousands(cell, ",").replace("~", ABOUT).replace("*", r"\*")
    parts = MATH.split(cell) if math else [cell]
    return "".join(
        part.replace("|", r"\vert ").replace("<", r"\lt ") if index % 2 else _markdown_text(part)
        for index, part in enumerate(parts)
    )


def _markdown(columns: Columns, math: bool) -> list[str]:
    rows = zip(*([Text(name), *cells] for name, cells in columns.items()), strict=True)
    header, *body = (
        "| " + " | ".join(_markdown_cell(cell, math) for cell in row) + " |" for row in rows
    )
    rules = "".join(":--|" if holds_text(cells) else "--:|" for cells in columns.values())
    return [header, f"|{rules}", *body]
