"""Reads CSV as spreadsheets save it, in any common dialect, and writes it safely for them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from nsort_cli.core.errors import InputError
from nsort_cli.files.text import read_text

MOST_BYTES = 200_000_000
MOST_TITLE_LINES, MOST_HEADER_LINES = 200, 20
# A cell starts where its field does, and after a line break or another locale's separator.
_CELL_START = r"(?:^|(?<=[;|\t\r\n]))"
_FORMULA = r"""(?=[ "']*+[-=+@\uff0d\uff1d\uff0b\uff20])"""
FORMULA = re.compile(rf"{_CELL_START}{_FORMULA}|^(?='*+[\t\r])")
GUARD = re.compile(rf"{_CELL_START}'{_FORMULA}|^'(?='*+[\t\r])")
SHEET_SEPARATORS = ",;\t"  # those that spreadsheets write
SEPARATORS = SHEET_SEPARATORS + "|"
RARE_SEPARATORS = " :"  # tried last, since titles are full of them
NUMBERS = {
    mark: re.compile(
        rf"([-+]?)([1-9]\d{{0,2}}(?:[{other}'\u2019_ \u00a0\u2009\u202f]\d\d\d)+"
        rf"|[1-9]\d?(?:,\d\d)+,\d\d\d|\d*)(?:[{mark}](\d*))?(e[-+]?\d+)?\s*(%?)",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


class _Locale:
    """How one file writes numbers, which settles whether 1,000 is one or a thousand."""

    def __init__(self, separator: str, numeric: Sequence[str]) -> None:
        self.separator, self.numeric = separator, numeric
        self.rows: list[Mapping[str, str]] = []

    @cached_property
    def decimal_mark(self) -> str | None:
        for name in self.numeric:
            texts = {row.get(name, "") for row in self.rows}
            marks = {next(iter(found)) for found in map(_readings, texts) if len(found) == 1}
            if len(marks) == 1:
                return marks.pop()
        return "." if self.separator == "," else None

    @cached_property
    def without_decimals(self) -> set[str]:
        return {name for row in self.rows for name in self.numeric if row.get(name, "").isdigit()}


@dataclass(frozen=True, slots=True)
class CsvRecord:
    """One row. `fields` has those of the wanted columns that the file has, and the row reaches."""

    where: str
    line: int
    fields: Mapping[str, str]
    problem: str  # with the row's shape, which matters only if the row is used
    locale: _Locale

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where}: {problem}")

    def text(self, name: str) -> str:
        """Empty if the field is, or if an optional column is absent."""
        if self.problem:
            raise self.error(self.problem)
        return self.fields.get(name, "")

    def number(self, name: str) -> float:
        return self._read(name, "a number", self.locale.decimal_mark)

    def whole(self, name: str) -> int:
        mark, text = self.locale.decimal_mark, self.text(name)
        # Beside a plain 14, the point of 1.000 groups thousands, unless the file shows otherwise.
        if mark is None and name in self.locale.without_decimals:
            mark = "," if "." in text else "."
        value = self._read(name, "a whole number", mark)
        if not value.is_integer():
            raise self.error(f"{name}: expected a whole number, not {text[:40]!r}")
        return int(value)

    def _read(self, name: str, kind: str, mark: str | None) -> float:
        text = self.text(name)
        readings = _readings(text)
        if not readings:
            shown = repr(text[:40]) if text else "nothing"
            raise self.error(f"{name}: expected {kind}, not {shown}")
        if mark is not None and mark in readings:
            return readings[mark]
        if len(set(readings.values())) > 1:
            raise self.error(f"{name}: {text!r} is unclear; save it with no thousands separator")
        return next(iter(readings.values()))


class Split(NamedTuple):
    """Some lines as one separator divides them."""

    separator: str
    rows: list[tuple[int, list[str]]]  # each with the line on which it ends


class Header(NamedTuple):
    line: int
    separator: str
    headings: list[str]

    @property
    def is_rare(self) -> bool:
        return self.separator in RARE_SEPARATORS


def best_split(
    lines: Sequence[str],
    score: Callable[[Split], tuple[int, ...]],
    separators: str = SEPARATORS,
    strict: bool = False,
) -> Split:
    """Guess the separator: the first one under which the rows look most like what is sought.

    One under which the lines are no CSV gives no rows. `strict` also takes stray quotes for that,
    and keeps the space before a field.
    """
    return max((_split(lines, separator, None, strict) for separator in separators), key=score)


def _split(lines: Sequence[str], separator: str, most: int | None, strict: bool = False) -> Split:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=not strict, strict=strict)
    try:
        return Split(separator, [(reader.line_num, row) for row in islice(reader, most)])
    except csv.Error:
        return Split(separator, [])


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """A spreadsheet runs a cell that starts like a formula, so an apostrophe goes before one."""
    return "".join((",".join(map(_field, row)) or '""') + "\n" for row in rows)


def possible_headers(text: str, source: str) -> Iterator[Header]:
    """Each of the first lines under each separator, in the order in which to try them."""
    lines = list(islice(io.StringIO(text), MOST_TITLE_LINES + MOST_HEADER_LINES))
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    return (
        Header(title + 1, separator, [field.strip() for field in row])
        for separators in (SEPARATORS, RARE_SEPARATORS)
        for title in range(min(len(lines), MOST_TITLE_LINES))
        for separator in separators
        for _, row in _split(lines[title : title + MOST_HEADER_LINES], separator, 1).rows
    )


def read_records(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), numeric: Sequence[str] = ()
) -> list[CsvRecord]:
    return parse_records(read_text(path, MOST_BYTES), str(path), required, optional, numeric)


def parse_records(
    text: str,
    source: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    numeric: Sequence[str] = (),
    comments: bool = False,
) -> list[CsvRecord]:
    """The rows under the header that names the `required` columns, each by its `column_key`.

    `numeric` names the columns that hold numbers; the first to show a decimal mark sets the file's.
    With `comments`, any row that starts with # is skipped; without, only one of one field.
    """
    wanted, lines = [*required, *optional], io.StringIO(text).readlines()
    start, separator, _ = _find_header(text, source, required, wanted)
    locale, records = _Locale(separator, numeric), []
    tables: list[tuple[int, list[str], list[tuple[int, list[str]]]]] = []
    for line, fields in _rows(lines, start - 1, separator, source):
        if _is_header(fields, required):  # it may come again, where files were joined end to end
            tables.append((line, fields, []))
        elif not (fields[0].startswith("#") and (comments or not any(fields[1:]))):
            tables[-1][2].append((line, fields))
    for start, header, rows in tables:
        if _has_row_names([fields for _, fields in rows], header, lines[start - 1][0] == '"'):
            header = ["", *header]
        places, width = _places(header, wanted, f"{source}:{start}"), len(header)
        for line, fields in rows:
            found = {name: unguarded(fields[i]) for name, i in places.items() if i < len(fields)}
            misshapen = any(fields[width:]) or len(found) < len(places)
            problem = f"{len(fields)} fields under {width} headings" if misshapen else ""
            records.append(CsvRecord(f"{source}:{line}", line, found, problem, locale))
    locale.rows = [record.fields for record in records]
    return records


def from_mappings(
    rows: Sequence[Mapping[str, object]],
    what: str,
    required: Sequence[str],
    optional: Sequence[str],
) -> list[CsvRecord]:
    """The same records from the objects of a JSON file. Each is called `what` and its number."""
    records, locale = [], _Locale(",", ())
    for number, row in enumerate(rows, 1):
        texts = {
            column_key(name): "" if value is None else str(value) for name, value in row.items()
        }
        fields = {name: texts[name].strip() for name in (*required, *optional) if name in texts}
        missing = [f"the column {name} is missing" for name in required if name not in texts]
        records.append(CsvRecord(f"{what} {number}", number, fields, "".join(missing[:1]), locale))
    return records


def _find_header(text: str, source: str, required: Sequence[str], wanted: Sequence[str]) -> Header:
    nearest: tuple[int, int, list[str]] = (0, 1, [])
    for header in possible_headers(text, source):
        found = set(map(column_key, header.headings)).intersection(wanted)
        if not (missing := [name for name in required if name not in found]):
            return header
        if len(found) > nearest[0]:
            nearest = (len(found), header.line, missing)
    _, line, missing = nearest
    raise InputError(
        f"{source}:{line}: the column {(missing or required)[0]} is missing; "
        f"the header must name {', '.join(required)}"
    )


def _has_row_names(rows: Sequence[Sequence[str]], header: Sequence[str], is_quoted: bool) -> bool:
    """R's write.table starts each row with a name of its own, under no heading."""

    def width(fields: Sequence[str]) -> int:
        return max(place for place, field in enumerate(fields, 1) if field)

    wider = width(header) + 1
    names = [row[0] for row in rows if len(row) >= wider and width(row) == wider]
    is_most = 2 * len(names) > len(rows) and len(set(names)) == len(names)
    return is_most and (is_quoted or all(map(str.isdigit, names)))


def _rows(
    lines: Sequence[str], title: int, separator: str, source: str
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with the line on which it starts."""
    end = "\0end"  # a quote that is never closed swallows this, with every row after it
    reader = csv.reader([*lines[title:], end], delimiter=separator, skipinitialspace=True)
    line = title + 1
    try:
        for row in reader:
            if row == [end]:
                return
            if row and row[-1].endswith(end):
                raise InputError(f'{source}:{line}: a quote (") opens here and is never closed')
            if any(fields := [field.strip().lstrip("\ufeff") for field in row]):
                yield line, fields
            line = title + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}:{line}: not readable as CSV ({error})") from None


def _is_header(fields: Sequence[str], required: Sequence[str]) -> bool:
    hint = required[0].partition("_")[0]  # saves reading every row as a header
    return hint in "".join(fields).lower() and set(required) <= set(map(column_key, fields))


def _places(header: Sequence[str], wanted: Sequence[str], where: str) -> dict[str, int]:
    keys = [column_key(name) for name in header]
    if repeated := [name for name in wanted if keys.count(name) > 1]:
        raise InputError(f"{where}: the column {repeated[0]} is there twice")
    return {name: keys.index(name) for name in wanted if name in keys}


def column_key(heading: str) -> str:
    """numpy.savetxt starts its header with "# "."""
    bare = heading.strip().lstrip("\ufeff").removeprefix("# ").strip("\"' ")
    return re.sub(r"[-\s]+", "_", bare.lower())


def _field(value: object) -> str:
    """The csv module would leave a semicolon, a tab and, before Python 3.13, a return unquoted."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = FORMULA.sub("'", value)
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text


def unguarded(field: str) -> str:
    """A field without the apostrophes that keep a spreadsheet from running it."""
    return GUARD.sub("", field) if "'" in field else field


def _readings(text: str) -> dict[str, float]:
    """The finite number that a field is under each decimal mark that fits it."""
    readings = {}
    for mark, pattern in NUMBERS.items():
        match = pattern.fullmatch(text.replace("\u2212", "-"))
        if match and (match[2] or match[3]) and mark not in match[2]:
            sign, grouped, fraction, exponent, percent = match.groups("")
            digits = re.sub(r"\D", "", grouped)
            if exponent and digits != grouped:  # 7.814e-08 has no thousands in any locale
                continue
            value = float(f"{sign}{digits}.{fraction}{exponent}") / (100 if percent else 1)
            if abs(value) < float("inf"):
                readings[mark] = value
    return readings
