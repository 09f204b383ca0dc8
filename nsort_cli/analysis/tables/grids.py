"""Lays rows out as a terminal table, CSV, JSON, Markdown or LaTeX. Text always stays text."""

import csv
import io
import json
import re
import textwrap
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from nsort_cli.spreadsheet import FORMULA_STARTS

WIDTH = 100
LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, LaTeX would read [ and * as arguments
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
}

Columns = dict[str, list[str]]  # from a heading to the text of its cells


def as_csv(rows: Iterable[Mapping[str, Any]], columns: Iterable[str]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _inert(value) for name, value in row.items()} for row in rows)
    return text.getvalue().rstrip("\n")


def as_json(rows: Iterable[Mapping[str, Any]]) -> str:
    return json.dumps(list(rows), indent=2, allow_nan=False)


def for_reading(columns: Columns, format: str, notes: Iterable[str] = ()) -> str:
    """The first column is a name, and the others are figures."""
    if format == "latex":
        return "\n".join([*_latex(columns), *(f"% {note}" for note in notes)])
    if format == "markdown":
        return "\n\n".join(["\n".join(_markdown(columns)), *map(_markdown_text, notes)])
    wrapped = "\n".join(textwrap.fill(note, WIDTH) for note in notes)
    return "\n\n".join(filter(None, ("\n".join(_terminal(columns)), wrapped)))


def width(columns: Columns) -> int:
    return sum(max(map(len, [name, *cells])) + 2 for name, cells in columns.items()) - 2


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _lines(columns: Columns) -> list[tuple[str, ...]]:
    return list(zip(*([name, *cells] for name, cells in columns.items()), strict=True))


def _terminal(columns: Columns) -> list[str]:
    lines = _lines(columns)
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]

    def figures(line: tuple[str, ...]) -> str:
        return "  ".join(map(str.rjust, line[1:], widths[1:])).rstrip()

    if width(columns) <= WIDTH:
        return [f"{line[0].ljust(widths[0])}  {figures(line)}" for line in lines]
    # Names too long for a column become headings.
    output = [figures(lines[0])]
    for name, group in groupby(lines[1:], key=lambda line: line[0]):
        output += [*textwrap.wrap(name, WIDTH), *map(figures, group)]
    return output


def _markdown_text(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


def _markdown(columns: Columns) -> list[str]:
    header, *body = (
        "| " + " | ".join(map(_markdown_text, line)) + " |" for line in _lines(columns)
    )
    return [header, "|:--|" + "--:|" * (len(columns) - 1), *body]


def _latex(columns: Columns) -> list[str]:
    escapes = str.maketrans(LATEX)
    header, *body = (
        " & ".join(cell.translate(escapes) for cell in line) + r" \\" for line in _lines(columns)
    )
    opening = r"\begin{tabular}{l" + "r" * (len(columns) - 1) + "}"
    return [opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
