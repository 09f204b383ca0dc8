"""The true order of recorded items, smallest first: from a file, or else from the answers."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nsort_cli.core.errors import InputError
from nsort_cli.files.spreadsheet import MOST_BYTES, unguarded
from nsort_cli.files.text import read_text
from nsort_cli.simulation.noise.recorded.answers import Answers

SEPARATORS = ",;\t|"
MOST_COLUMNS = 50
HEADING = re.compile(
    r"^sep=|:$|\b(items?|names?|labels?|order|rank(ing)?|truth|true|smallest|ascending)\b", re.I
)


class Entry(NamedTuple):
    line: int
    name: str


def order_from_answers(answers: Answers) -> list[int]:
    """An order in which no item can be moved so that fewer answers go against it.

    If the majorities on the pairs agree with some order, it is that one.
    """
    wins = answers.wins
    net, shares = wins - wins.T, wins / np.maximum(wins + wins.T, 1)
    order: list[int] = np.argsort(shares.sum(axis=1).round(9), kind="stable").tolist()
    moved = True
    while moved:
        moved = False
        for item in order.copy():
            place = order.index(item)
            order.pop(place)
            support = np.concatenate([[0], np.cumsum(net[item, order])])  # for each place
            best = int(support.argmax()) if support.max() > support[place] else place
            order.insert(best, item)
            moved |= best != place
    return order


def read_order(path: Path, answers: Answers) -> list[int]:
    """One item a line; or a column, or the only row, of a table."""
    lines: dict[int, int] = {}
    for line, name in _without_heading(_best_reading(path, answers), answers):
        item = answers.find(name)
        if item is None and name.startswith("#"):
            continue
        if item is None:
            raise InputError(
                f"{path}:{line}: unknown item {name[:60]!r}; {answers.path} has no answers on it "
                "(start the line with # if it is a title)"
            )
        if item in lines:
            raise InputError(
                f"{path}:{line}: {name[:60]!r} is listed twice, first on line {lines[item]}"
            )
        lines[item] = line
    if unlisted := [name for item, name in enumerate(answers.names) if item not in lines]:
        others = f", nor are {len(unlisted) - 1:,} other(s)" if len(unlisted) > 1 else ""
        raise InputError(
            f"{answers.path}: unknown item {unlisted[0][:60]!r}; it is not in {path}{others}"
        )
    return list(lines)


def _best_reading(path: Path, answers: Answers) -> list[Entry]:
    """The way to read the file that finds the most items."""

    def found(reading: list[Entry]) -> tuple[int, ...]:
        items = (answers.find(entry.name) for entry in reading)
        return tuple(dict.fromkeys(item for item in items if item is not None))

    text = read_text(path, MOST_BYTES)
    if not text.strip():
        raise InputError(f"{path}: the file is empty; it should list the items, smallest first")
    readings = [[entry for entry in reading if entry.name] for reading in _readings(text)]
    if len({order for order in map(found, readings) if len(order) == len(answers.names)}) > 1:
        raise InputError(f"{path}: two columns list the items, in different orders; keep only one")
    return max(readings, key=lambda reading: (len(found(reading)), -len(reading)))


def _readings(text: str) -> Iterator[list[Entry]]:
    lines = text.split("\n")
    yield [Entry(number, line.strip()) for number, line in enumerate(lines, 1)]
    for separator in SEPARATORS:
        rows = _rows(lines, separator)
        for column in range(min(max(map(len, rows), default=0), MOST_COLUMNS)):
            yield [row[column] for row in rows if column < len(row)]
        if len(rows) <= 2:  # the last under a title
            yield [entry for row in rows for entry in row]


def _rows(lines: list[str], separator: str) -> list[list[Entry]]:
    reader = csv.reader([f"{line}\n" for line in lines], delimiter=separator, skipinitialspace=True)
    try:
        rows = [
            [Entry(reader.line_num, unguarded(field.strip())) for field in row] for row in reader
        ]
    except csv.Error:
        return []
    return [row for row in rows if any(entry.name for entry in row)]


def _without_heading(entries: list[Entry], answers: Answers) -> list[Entry]:
    """Drop what stands above the first item, if it reads as a heading or is set off by a gap."""
    first = next((k for k, entry in enumerate(entries) if answers.find(entry.name) is not None), 0)
    for k in range(first, 0, -1):
        if HEADING.search(entries[k - 1].name) or entries[k].line > entries[k - 1].line + 1:
            return entries[k:]
    return entries
