"""Reads a table of answers, in the layouts that studies are published in."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from nsort_cli.core.errors import InputError
from nsort_cli.files.spreadsheet import (
    MOST_BYTES,
    CsvRecord,
    Header,
    column_key,
    parse_records,
    possible_headers,
)
from nsort_cli.files.text import read_text
from nsort_cli.simulation.noise.answer_columns import AnswerColumns, answer_columns, letters

MOST_COUNT = 10**10  # in one row; all the rows of the largest file then fit 64 bits
NOT_ANSWERS = ("", "total", "totals", "grand total", "sum")  # all that such a row names
TIE_WORDS = ("tie", "tied", "draw", "drawn", "equal", "tie (bothbad)")
MISSING = ("NA", "#N/A", "N/A", "NaN")
TRUE, FALSE = ("1", "1.0", "true", "t", "yes", "y", "x"), ("0", "0.0", "false", "f", "no", "n")
MOST_LISTED = 8  # headings in a message

TIE, ITSELF, BLANK = "a tie", "an item against itself", "no answer"  # why a row is left out


class AnswerFile(NamedTuple):
    counts: Counter[tuple[str, str]]  # by (winner, loser), as they are spelt
    notes: list[str]


def plain(name: str) -> str:
    """Without the differences of letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_answer_file(path: Path, named: Mapping[str, str]) -> AnswerFile:
    text = read_text(path, MOST_BYTES)
    headings, columns = _find_columns(text, path, named)
    records = parse_records(text, str(path), columns.required, columns.optional, [columns.counts])
    columns = _without_unfit(columns, records, counts_are_named="count" in named)
    rows = _Rows([record for record in records if not _is_total(record, columns)], columns, text)
    counts, left_out = Counter[tuple[str, str]](), dict[str, list[int]]()
    for record in rows.records:
        answer = rows.answer(record)
        if isinstance(answer, tuple):
            counts[answer] += _count(record, columns, answer)
        elif times := 1 if answer == BLANK else _count(record, columns, rows.items(record)):
            left_out.setdefault(answer, []).append(times)
    notes = _columns_note(headings, columns) + _left_out_note(left_out)
    if not counts:
        raise InputError("; ".join([f"{path}: there are no answers under the header", *notes]))
    return AnswerFile(counts, notes)


def _find_columns(
    text: str, path: Path, named: Mapping[str, str]
) -> tuple[list[str], AnswerColumns]:
    headers = []
    for header in possible_headers(text, str(path)):
        headers.append(header)
        if columns := answer_columns(header.headings, named):
            if columns.counts and columns.counts not in map(column_key, header.headings):
                raise InputError(
                    f"{path}:{header.line}: no column is headed {named['count']!r}, which the "
                    f"option count names; the headings are {_listed(header.headings)}"
                )
            used = [*columns.required, *columns.optional]
            if len(set(used)) < len(used):
                raise InputError(f"{path}: winner, loser and count must name different columns")
            return header.headings, columns
    likeliest = max(
        headers,
        default=Header(1, ",", []),
        key=lambda one: (not one.is_rare, len({*one.headings} - {""})),
    )
    sought = " and ".join(repr(named.get(role, role)) for role in ("winner", "loser"))
    raise InputError(
        f"{path}:{likeliest.line}: the columns {sought} are not both among the headings: "
        f"{_listed(likeliest.headings)}. Name yours with the noise's options winner, loser and "
        "count, as in {name: recorded, file: answers.csv, winner: HEADING, loser: HEADING}"
    )


def _without_unfit(
    columns: AnswerColumns, records: Sequence[CsvRecord], counts_are_named: bool
) -> AnswerColumns:
    """A heading such as `n` or `tie` may stand over something else, which its values show."""

    def values(column: str) -> list[str]:
        texts = (record.fields.get(column, "") for record in records)
        return [plain(text) for text in texts if text and text not in MISSING]

    if not {*values(columns.tie_flag)} <= {*TRUE, *FALSE, *TIE_WORDS}:
        columns = columns._replace(tie_flag="")
    if {*values(columns.result)}.isdisjoint([*TIE_WORDS, "0.5"]):
        columns = columns._replace(result="")
    if columns.counts != "count" and not counts_are_named:
        texts = values(columns.counts)
        steps = [b - a for a, b in pairwise(map(float, filter(str.isdecimal, texts)))]
        # Row numbers, or one size for the whole study.
        regular = steps.count(1) > max(2, 0.75 * len(texts)) or (len(steps) > 2 and not any(steps))
        if (regular and columns.counts == "n") or not any(text[0].isdecimal() for text in texts):
            columns = columns._replace(counts="")
    return columns


def _is_total(record: CsvRecord, columns: AnswerColumns) -> bool:
    one, other = map(record.text, columns.items)
    return not (one and other) and plain(one + other).rstrip(":") in NOT_ANSWERS


class _Rows:
    """What each row says. Some words can be read only beside the rest of the file."""

    def __init__(self, records: Sequence[CsvRecord], columns: AnswerColumns, text: str) -> None:
        self.records, self.columns = records, columns
        pairs = {self.items(record) for record in records}
        names = {name for pair in pairs for name in pair} - {""}
        words = {name for name in names if name in MISSING or plain(name) in TIE_WORDS}
        # Such a word is an item after all, as NA is for Namibia, if it meets every other.
        self.markers = {
            word
            for word in words
            if not all((word, name) in pairs or (name, word) in pairs for name in names - words)
        }
        if text.startswith('"') and '"NA"' not in text:  # R would have quoted an item
            self.markers.add("NA")
        readings = [found for record in records if any(found := self._readings(record))]
        self.always = [all(found[way] for found in readings) for way in (0, 1)]

    def items(self, record: CsvRecord) -> tuple[str, str]:
        return record.text(self.columns.items[0]), record.text(self.columns.items[1])

    def answer(self, record: CsvRecord) -> tuple[str, str] | str:
        """The winner and the loser, or why the row is left out."""
        columns, (one, other) = self.columns, self.items(record)
        marks = self.markers.intersection((one, other))
        if record.text(columns.counts) in MISSING or not marks.isdisjoint(MISSING):
            return BLANK
        flag, result = plain(record.text(columns.tie_flag)), plain(record.text(columns.result))
        if marks or flag in (*TRUE, *TIE_WORDS) or result in (*TIE_WORDS, "0.5"):
            return TIE
        if not one or not other:
            roles = columns.items if columns.choice else ("winner", "loser")
            raise record.error(f"the {roles[bool(one)]} is missing beside {(one or other)[:60]!r}")
        if one == other:
            return ITSELF
        return self._chosen(record) if columns.choice else (one, other)

    def _readings(self, record: CsvRecord) -> tuple[int, int]:
        """The side, 1 or 2, that the choice names as an item and as a word. 0 for neither."""
        if not (columns := self.columns).choice:
            return 0, 0
        choice, items = record.text(columns.choice), self.items(record)
        same = [item == choice for item in items]
        same = same if any(same) else [plain(item) == plain(choice) for item in items]
        words = zip(columns.sides, map(letters, columns.items), strict=True)
        named = [letters(choice) in side and "-" not in choice[:1] for side in words]
        return same[0] or 2 * same[1], named[0] or 2 * named[1]

    def _chosen(self, record: CsvRecord) -> tuple[str, str] | str:
        choice, (one, other) = record.text(self.columns.choice), self.items(record)
        as_item, as_word = self._readings(record)
        if as_item and as_word and as_item != as_word:
            if self.always[0] == self.always[1]:
                raise record.error(
                    f"{choice[:60]!r} could be the item or the side; rename the items or the sides"
                )
            as_item *= self.always[0]
        if side := as_item or as_word:
            return (one, other) if side == 1 else (other, one)
        if plain(choice) in TIE_WORDS:
            return TIE
        if not choice or choice in MISSING:
            return BLANK
        raise record.error(
            f"{self.columns.choice}: expected {one[:60]!r}, {other[:60]!r}, "
            f"{', '.join(self.columns.sides)} or tie, not {choice[:60]!r}"
        )


def _count(record: CsvRecord, columns: AnswerColumns, items: tuple[str, str]) -> int:
    count = record.whole(columns.counts) if columns.counts in record.fields else 1
    if not 0 <= count <= MOST_COUNT:
        problem = "negative" if count < 0 else f"above the limit of {MOST_COUNT:,}"
        raise record.error(
            f"the count {count} of {items[0][:60]!r} over {items[1][:60]!r} is {problem}"
        )
    return count


def _columns_note(headings: Sequence[str], columns: AnswerColumns) -> list[str]:
    """Nothing for a file with nsort's own headings and no others."""
    spelt = {column_key(heading): heading for heading in headings if heading}
    if spelt.keys() <= {"winner", "loser", "count"} and len(spelt) == 2 + bool(columns.counts):
        return []
    roles = [
        *zip(
            columns.items, ("item", "item") if columns.choice else ("winner", "loser"), strict=True
        ),
        *((columns.choice, "winner"), (columns.counts, "count")),
        *((columns.tie_flag, "ties"), (columns.result, "ties")),
    ]
    used = [
        spelt.pop(key)[:40] + ("" if key == role else f" ({role})") for key, role in roles if key
    ]
    return [f"columns used: {', '.join(used)}; ignored: {_listed([*spelt.values()]) or 'none'}"]


def _left_out_note(left_out: Mapping[str, Sequence[int]]) -> list[str]:
    parts = [
        f"{len(rows):,} row{'s' * (len(rows) > 1)} with {reason}"
        + (f" ({sum(rows):,} answers)" if sum(rows) > len(rows) else "")
        for reason, rows in left_out.items()
    ]
    return [f"left out: {', '.join(parts)}"] if parts else []


def _listed(headings: Sequence[str]) -> str:
    shown = [repr(heading[:40])[1:-1] for heading in headings if heading]
    more = len(shown) - MOST_LISTED
    return ", ".join(shown[:MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
