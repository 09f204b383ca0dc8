"""Reads one item a line, as an editor or a spreadsheet saved them."""

import re
import sys
import warnings
from pathlib import Path

from nsort_cli.core.errors import InputError, ResultsWarning
from nsort_cli.files.spreadsheet import MOST_BYTES, SHEET_SEPARATORS, Split, best_split
from nsort_cli.files.text import decode_text, read_text

SHEETS = (".csv", ".tsv")
QUOTED = re.compile(r'"((?:[^"]|"")*)"')


def read_items(path: Path) -> list[str]:
    """The lines that are not blank, without the space around them. `-` is standard input."""
    source = "standard input" if str(path) == "-" else str(path)
    if str(path) == "-":
        data = sys.stdin.buffer.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise InputError(f"{source} is larger than the limit of {MOST_BYTES:,} bytes")
        text = decode_text(data, source)
    else:
        text = read_text(path, MOST_BYTES)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}:{line}: this is not text; save it with one item a line")
    # A byte-order mark may start any line, where files were joined end to end.
    lines = [line.lstrip("\ufeff") for line in text.split("\n")]
    cells = _one_column(lines, source) if path.suffix.lower() in SHEETS else None
    items = [item for cell in cells or _unquoted(lines) if (item := cell.strip())]
    if not items:
        raise InputError(f"{source} has no items; write one a line")
    return items


def _one_column(lines: list[str], source: str) -> list[str] | None:
    """The cells of a sheet that fills one column, whatever empty ones were saved beside it."""
    if lines[0][:-1] == "sep=":
        lines = ["", *lines[1:]]
    uses = {each: sum(each in line for line in lines) for each in SHEET_SEPARATORS}

    def score(split: Split) -> tuple[int, ...]:
        filled = {at for _, row in split.rows for at, cell in enumerate(row) if cell.strip()}
        return len(filled) == 1, uses[split.separator]

    used = "".join(filter(uses.get, uses)) or ","
    sheet = best_split([f"{line}\n" for line in lines], score, used, strict=True)
    if score(sheet)[0]:
        cells = [cell for _, row in sheet.rows for cell in row if cell.strip()]
        if broken := [cell for cell in cells if "\n" in cell.strip()]:
            raise InputError(f"{source}: the cell {broken[0][:60]!r} has more than one line")
        return cells
    if any(map(str.strip, lines)):
        problem = f"{source} is not a single column, so each whole line is taken as an item"
        warnings.warn(problem, ResultsWarning, stacklevel=1)
    return None


def _unquoted(lines: list[str]) -> list[str]:
    """Take off the quotes that a spreadsheet saving plain text puts on, and keep a writer's.

    A spreadsheet doubles the quotes within a cell that it quotes, and leaves no others.
    """
    lines = [line.strip() for line in lines]
    matches = [QUOTED.fullmatch(line) for line in lines if '"' in line]
    cells = [match[1] for match in matches if match]
    need_quotes = all(set(cell) & set(f'"{SHEET_SEPARATORS}') for cell in cells)
    if len(cells) < len(matches) or not need_quotes:
        return lines
    bare = [line for line in lines if line and '"' not in line]
    forcing = set(SHEET_SEPARATORS) & set("".join(cell for cell in cells if '"' not in cell))
    if not any('"' in cell for cell in cells) and (not bare or forcing <= set("".join(bare))):
        return lines
    return [line[1:-1].replace('""', '"') if '"' in line else line for line in lines]
