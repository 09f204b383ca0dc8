"""Reads one item a line, as an editor or a spreadsheet saved them."""

import re
import sys
import warnings
from pathlib import Path

from nsort_cli.core.errors import InputError, ResultsWarning
from nsort_cli.files.spreadsheet import MOST_BYTES, SHEET_SEPARATORS, Split, best_split
from nsort_cli.files.text import decode, read_bytes

SHEETS = (".csv", ".tsv")
EXAMPLES = "common ones are cp1252, cp1250, cp1251, gbk, big5, shift_jis and euc_kr"
QUOTED = re.compile(r'"((?:[^"]|"")*)"')
QUOTED_CELL = re.compile(
    rf'(?<![^\n{SHEET_SEPARATORS}]) *"((?:[^"]|"")*+)" *(?![^\n{SHEET_SEPARATORS}])'
)


def read_items(path: Path, encoding: str | None = None) -> list[str]:
    """The lines that are not blank, without the space around them. `-` is standard input."""
    source = "standard input" if str(path) == "-" else str(path)
    text = _text(path, source, encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}:{line}: this is not text; save it with one item a line, "
            "or give its encoding to --encoding"
        )
    # A byte-order mark may start any line, where files were joined end to end.
    lines = [line.lstrip("\ufeff") for line in text.split("\n")]
    cells = _one_column(lines) if path.suffix.lower() in SHEETS else None
    _refuse_line_breaks(cells, "\n".join(lines), source)
    if cells is None and path.suffix.lower() in SHEETS and any(map(str.strip, lines)):
        problem = f"{source} is not a single column, so each whole line is taken as an item"
        warnings.warn(problem, ResultsWarning, stacklevel=1)
    items = [item for cell in cells or _unquoted(lines) if (item := cell.strip())]
    if not items:
        raise InputError(f"{source} has no items; write one a line")
    return items


def _text(path: Path, source: str, encoding: str | None) -> str:
    if encoding is not None:
        try:
            b"1234".decode(encoding, "ignore")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding: {encoding!r} is no text encoding that Python knows; {EXAMPLES}"
            ) from None
    if str(path) != "-":
        data = read_bytes(path, MOST_BYTES)
    elif len(data := sys.stdin.buffer.read(MOST_BYTES + 1)) > MOST_BYTES:
        raise InputError(f"{source} is larger than the limit of {MOST_BYTES:,} bytes")
    decoded = decode(data, source, encoding)
    if (line := decoded.unlikely()) is not None:
        raise InputError(
            f"{source} is not UTF-8, and as Windows-1252 it would have {line[:60]!r}. "
            f"Give its encoding to --encoding; {EXAMPLES}"
        )
    if decoded.guessed:
        advice = "Confirm that with --encoding cp1252, or name another encoding"
        warnings.warn(f"{source} {decoded.guess()}. {advice}", ResultsWarning, stacklevel=1)
    return decoded.text


def _refuse_line_breaks(cells: list[str] | None, text: str, source: str) -> None:
    """Read line by line, a quoted cell of several lines would become several items."""
    quoted = QUOTED_CELL.findall(text) if cells is None else map(str.strip, cells)
    if broken := next((cell for cell in quoted if "\n" in cell), None):
        raise InputError(
            f"{source}: the cell {broken[:60]!r} has more than one line. Items are read and "
            "printed one a line, so take the line break out"
        )


def _one_column(lines: list[str]) -> list[str] | None:
    """The cells of a sheet that fills one column, whatever empty ones were saved beside it."""
    if lines[0][:-1] == "sep=":
        lines = ["", *lines[1:]]
    uses = {each: sum(each in line for line in lines) for each in SHEET_SEPARATORS}

    def score(split: Split) -> tuple[int, ...]:
        filled = {at for _, row in split.rows for at, cell in enumerate(row) if cell.strip()}
        return len(filled) == 1, uses[split.separator]

    used = "".join(filter(uses.get, uses)) or ","
    sheet = best_split([f"{line}\n" for line in lines], score, used, strict=True)
    if not score(sheet)[0]:
        return None
    return [cell for _, row in sheet.rows for cell in row if cell.strip()]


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
