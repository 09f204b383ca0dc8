"""A table in at most 100 columns."""

import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import groupby, zip_longest
from typing import NamedTuple

from nsort_cli.analysis.tables.cells import Table, blocks, has_words, spelt

WIDTH = 100
GAP = "  "
WIDEST_WORD = 20  # of a heading, before it is broken
WIDEST_TEXT = 40  # in a table that has to be split


class _TerminalColumn(NamedTuple):
    heading: str
    cells: Sequence[str]
    width: int
    left: bool


def lines(table: Table, keys: int) -> list[str]:
    natural = _columns(table)
    narrow = [_narrowed(column) for column in natural]
    for choice in (natural, narrow):
        if _total_width(choice) <= WIDTH:
            return _heading(choice) + _body(choice)
    if natural[0].left and len(natural) > 1:
        for choice in (natural, narrow):
            if _total_width(choice[1:]) <= WIDTH:
                return _under_headings(natural[0].cells, choice[1:])
    narrow = [column._replace(width=min(column.width, WIDEST_TEXT)) for column in narrow]
    output: list[str] = []
    for block in blocks([column.width + len(GAP) for column in narrow], keys, WIDTH + len(GAP)):
        part = [narrow[index] for index in block]
        output += ["", *_heading(part), *_body(part)]
    return output[1:]


def width(table: Table) -> int:
    return _total_width(_columns(table))


def _columns(table: Table) -> list[_TerminalColumn]:
    columns = []
    for heading, cells in table.items():
        spellings = {cell: spelt(cell) for cell in set(cells)}
        texts, left = [spellings[cell] for cell in cells], any(map(has_words, spellings))
        columns.append(_TerminalColumn(heading, texts, _widest([heading, *texts]), left))
    return columns


def _narrowed(column: _TerminalColumn) -> _TerminalColumn:
    word = min(_widest(column.heading.split()), WIDEST_WORD)
    return column._replace(width=max(_widest(column.cells), word))


def _total_width(columns: Sequence[_TerminalColumn]) -> int:
    return sum(column.width + len(GAP) for column in columns) - len(GAP)


def _under_headings(names: Sequence[str], columns: Sequence[_TerminalColumn]) -> list[str]:
    """Names too long for a column stand above their rows."""
    output = _heading(columns)
    for name, group in groupby(zip(names, _body(columns), strict=True), key=lambda pair: pair[0]):
        output += [*_wrapped(name, WIDTH), *(line for _, line in group)]
    return output


def _heading(columns: Sequence[_TerminalColumn]) -> list[str]:
    upwards = [_padded(column.heading, column)[::-1] for column in columns]
    return _side_by_side(upwards, columns)[::-1]


def _body(columns: Sequence[_TerminalColumn]) -> list[str]:
    stacks = []
    for column in columns:
        padded = {cell: _padded(cell, column) for cell in set(column.cells)}
        stacks.append([padded[cell] for cell in column.cells])
    return [line for row in zip(*stacks, strict=True) for line in _side_by_side(row, columns)]


def _padded(text: str, column: _TerminalColumn) -> list[str]:
    """The text's lines, each as wide as the column."""
    spaced = [(line, " " * (column.width - _length(line))) for line in _wrapped(text, column.width)]
    return [line + space if column.left else space + line for line, space in spaced]


def _side_by_side(stacks: Sequence[list[str]], columns: Sequence[_TerminalColumn]) -> list[str]:
    return [
        GAP.join(
            [part or " " * column.width for part, column in zip(parts, columns, strict=True)]
        ).rstrip()
        for parts in zip_longest(*stacks, fillvalue="")
    ]


def _wrapped(text: str, width: int) -> list[str]:
    if _length(text) <= width:
        return [text]
    return textwrap.wrap(text, max(1, width // max(map(_length, text))))


def _widest(texts: Sequence[str]) -> int:
    return max(map(_length, set(texts)), default=0)


def _length(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = [character for character in text if not unicodedata.combining(character)]
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in spacing)
