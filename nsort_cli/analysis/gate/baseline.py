"""Reads the baseline of a check: a results folder, or a summary saved as CSV or JSON."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.summary import read_summary
from nsort_cli.analysis.tables.grids import FORMULA_STARTS
from nsort_cli.errors import InputError
from nsort_cli.spec.tree import key_of
from nsort_cli.store.layout import MANIFEST, SUMMARY
from nsort_cli.textfile import read_text

MOST_BYTES = 200_000_000
COUNTS = ("n", "trials", "errors")
REQUIRED = ("algorithm", "options", "p", *COUNTS, "mean_queries", "sd_queries")
REMEDY = "write a baseline with `nsort summarize RESULTS --format csv`"


def read_baseline(path: Path) -> list[Row]:
    if path.is_dir() or path.name in (SUMMARY, MANIFEST):
        summary = read_summary(path)
        if summary.damaged:
            raise InputError(f"the baseline cannot be used: {summary.damaged[0]}")
        return summary.rows
    text = read_text(path, MOST_BYTES)
    records = (
        _json_records(path, text) if text.lstrip()[:1] in ("[", "{") else _csv_records(path, text)
    )
    rows = [_row(where, record, mark) for where, record, mark in records]
    if not rows:
        raise InputError(f"{path}: the baseline has no cells; {REMEDY}")
    return rows


Records = Iterator[tuple[str, dict[str, Any], str]]  # where, the fields, and the decimal mark


def _json_records(path: Path, text: str) -> Records:
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: expected a list of objects; {REMEDY}")
    for index, record in enumerate(records, 1):
        yield f"{path}: cell {index}", record, "."


def _csv_records(path: Path, text: str) -> Records:
    lines = text.splitlines()
    preamble = next((i for i, line in enumerate(lines) if "algorithm" in line.lower()), 0)
    delimiter = max(",;\t|", key="".join(lines[preamble : preamble + 1]).count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        table = [(reader.line_num, [field.strip() for field in fields]) for fields in reader]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: not readable as CSV ({error})") from None
    table = [
        (line, fields)
        for line, fields in table
        if line > preamble and any(fields) and not fields[0].startswith("#")
    ]
    if not table:
        return
    header = [key_of(name) for name in table[0][1]]
    if repeated := [name for name in REQUIRED if header.count(name) > 1]:
        raise InputError(f"{path}:{table[0][0]}: the column {repeated[0]} is there twice")
    records = []
    for line, fields in table[1:]:
        if fields == table[0][1]:  # two files joined end to end
            continue
        if any(fields[len(header) :]) or any(header[len(fields) :]):
            raise InputError(f"{path}:{line}: {len(fields)} fields under {len(header)} headings")
        records.append((line, dict(zip(header, fields, strict=False))))
    # p is below 1, so a comma in it can only be a decimal mark.
    mark = "," if any("," in record.get("p", "") for _, record in records) else "."
    for line, record in records:
        yield f"{path}:{line}", record, mark


def _row(where: str, record: dict[str, Any], mark: str) -> Row:
    if missing := [name for name in REQUIRED if name not in record]:
        raise InputError(f"{where}: the column {missing[0]} is missing; {REMEDY}")

    def text(name: str) -> str:
        value = "" if record.get(name) is None else str(record[name])
        return value[1:] if value[:1] == "'" and value[1:].startswith(FORMULA_STARTS) else value

    def number(name: str) -> float:
        value = _number(text(name), mark)
        if not 0 <= value < 1e18 or (name in COUNTS and not value.is_integer()):
            kind = "a whole number" if name in COUNTS else "a number"
            raise InputError(f"{where}: {name}: expected {kind}, not {text(name)[:40]!r}")
        return value

    row: Row = {name: int(number(name)) for name in COUNTS}
    if not row["errors"] <= row["trials"] > 0:
        raise InputError(f"{where}: {row['errors']} errors in {row['trials']} trials is impossible")
    return row | {
        "algorithm": text("algorithm").lower(),
        "options": text("options"),
        "task": text("task").lower() or "sort",
        "noise": text("noise").lower() or "flip",
        "p": number("p"),
        "spread": number("spread") if text("spread") else None,
        "mean_queries": number("mean_queries"),
        "sd_queries": number("sd_queries") if row["trials"] > 1 else None,
    }


def _number(text: str, mark: str) -> float:
    """A number as a spreadsheet may show it; NaN if it is none."""
    digits = text.removesuffix("%").strip()
    groups = "[,' \u00a0\u202f]" if mark == "." else "[.' \u00a0\u202f]"
    if grouped := re.match(rf"[1-9]\d{{0,2}}({groups}\d{{3}})+(?!\d)", digits):
        digits = re.sub(groups, "", grouped[0]) + digits[grouped.end() :]
    try:
        return float(digits.replace(mark, ".")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan
