"""A table that fits the page of LaTeX's article class, with no package but booktabs.

Nothing can scale or break a table there, so its width is worked out here. The type gets smaller,
then long names wrap, and at last the table is split.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nsort_cli.analysis.tables import tex
from nsort_cli.analysis.tables.cells import MATH, Table, TableCell, blocks, has_words, spelt

TEXT_WIDTH = 343.0  # article has 345 pt
MOST_LINES = 38  # of one tabular, which cannot cross a page
NARROWEST_TEXT = 75.0  # a column of names may wrap down to this
WIDEST_WORD = 90.0  # before it may be broken
MOST_HEADING_LINES = 4
VARIABLES = ("n", "p")

_Entry = str | TableCell  # text, or a figure


class Size(NamedTuple):
    command: str
    scale: float  # of widths, against 10 pt
    gap: int  # \tabcolsep


SIZES = (
    Size("", 1.0, 6),
    Size(r"\small", 0.93, 5),
    Size(r"\footnotesize", 0.87, 5),
    Size(r"\footnotesize", 0.87, 3),
)


class _LatexColumn(NamedTuple):
    heading: str
    cells: Sequence[_Entry]
    left: bool
    natural: float  # the width at 10 pt of its widest cell
    least: float  # with names and heading wrapped


def lines(table: Table, notes: Iterable[TableCell], keys: int, math: bool) -> list[str]:
    measured = _measured(table, math)
    size = _size_for(measured, math)
    widths = [column.least * size.scale + 2 * size.gap for column in measured]
    output = [rf"\begingroup{size.command}\setlength{{\tabcolsep}}{{{size.gap}pt}}"]
    for block in blocks(widths, keys, TEXT_WIDTH + 2 * size.gap):
        output += _tabulars([measured[index] for index in block], size, math)
    for note in notes:
        words = tex.sentence(note, TEXT_WIDTH)
        output.append(rf"{{\noindent\footnotesize\raggedright {words}\par}}")
    return [*output, r"\endgroup"]


def fits(table: Table, math: bool) -> bool:
    return _spare(_measured(table, math), SIZES[-1]) >= 0


def _measured(table: Table, math: bool) -> list[_LatexColumn]:
    measured = []
    for heading, column in table.items():
        cells = [spelt(cell, unicode=True) if has_words(cell) else cell for cell in column]
        left = any(map(has_words, column))
        natural = max((_width(cell, math) for cell in cells), default=0.0)
        least = min(natural, NARROWEST_TEXT) if left else natural
        names = {heading, *(cell for cell in cells if isinstance(cell, str))}
        pieces = (_unbreakable(name, math) for name in names)
        least = max(least, tex.text_width(heading, math) / MOST_HEADING_LINES, *pieces)
        measured.append(_LatexColumn(heading, cells, left, natural, min(least, 0.9 * TEXT_WIDTH)))
    return measured


def _unbreakable(name: str, math: bool) -> float:
    letter = f"(?:{MATH.pattern}|\\S)" if math else r"\S"
    words = [found[0] for found in re.finditer(f"{letter}+", name)]
    widths = {word: tex.text_width(word, math) for word in words}
    whole = [width for word, width in widths.items() if math and MATH.search(word)]
    return max([0.0, *whole, *(min(width, WIDEST_WORD) for width in widths.values())])


def _size_for(columns: Sequence[_LatexColumn], math: bool) -> Size:
    """The largest at which nothing has to wrap."""
    unwrapped = [
        column._replace(least=max(column.natural, tex.text_width(column.heading, math)))
        for column in columns
    ]
    return next((size for size in SIZES if _spare(unwrapped, size) >= 0), SIZES[-1])


def _spare(columns: Sequence[_LatexColumn], size: Size) -> float:
    """The room left, at 10 pt, when every column is as narrow as it can be."""
    room = (TEXT_WIDTH - 2 * size.gap * (len(columns) - 1)) / size.scale
    return room - sum(column.least for column in columns)


def _widths(columns: Sequence[_LatexColumn], size: Size, math: bool) -> list[float]:
    """Share out the spare room: to the names first, and then to the headings."""
    widths, spare = [column.least for column in columns], max(0.0, _spare(columns, size))
    for wishes in (
        [column.natural for column in columns],
        [tex.text_width(column.heading, math) for column in columns],
    ):
        lacks = [max(0.0, wish - width) for wish, width in zip(wishes, widths, strict=True)]
        share = min(1.0, spare / sum(lacks)) if any(lacks) else 0.0
        widths = [width + share * lack for width, lack in zip(widths, lacks, strict=True)]
        spare -= share * sum(lacks)
    return widths


def _tabulars(columns: Sequence[_LatexColumn], size: Size, math: bool) -> list[str]:
    widths = _widths(columns, size, math)
    lefts = [column.left for column in columns]

    def line(cells: Sequence[_Entry], place: str) -> str:
        written = (
            _cell(cell, width, size, math, place, left)
            for cell, width, left in zip(cells, widths, lefts, strict=True)
        )
        return " & ".join(written) + r" \\"

    def height(cells: Sequence[_Entry]) -> int:
        shares = (_width(cell, math) / width for cell, width in zip(cells, widths, strict=True))
        return max(1 if share <= 1.001 else 1 + int(1.5 * share) for share in shares)

    headings = [column.heading for column in columns]
    alignment = "".join("l" if left else "r" for left in lefts)
    opening = [rf"\noindent\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule"]
    opening += [line(headings, "b"), r"\midrule"]
    closing = [r"\bottomrule", r"\end{tabular}\par\smallskip"]
    output, used = list(opening), height(headings)
    for row in zip(*(column.cells for column in columns), strict=True):
        if used + height(row) > MOST_LINES:
            output, used = [*output, *closing, *opening], height(headings)
        output.append(line(row, "t"))
        used += height(row)
    return [*output, *closing]


def _cell(cell: _Entry, width: float, size: Size, math: bool, place: str, left: bool) -> str:
    if not isinstance(cell, str):
        return tex.figure(cell)
    if place == "b" and cell in VARIABLES:
        return f"${cell}$"
    if tex.text_width(cell, math) <= width + 1e-6:
        return tex.text(cell, math)
    ragged = r"\raggedright" if left else r"\raggedleft"
    words = tex.text(cell, math, room=width + 1e-6)
    return rf"\parbox[{place}]{{{width * size.scale:.1f}pt}}{{{ragged}\strut {words}\strut}}"


def _width(cell: _Entry, math: bool) -> float:
    return tex.text_width(cell, math) if isinstance(cell, str) else tex.figure_width(cell)
