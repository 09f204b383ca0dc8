"""A measure as the text of a cell, and the notes that explain its marks."""

from collections.abc import Iterable

from nsort_cli.analysis.summary.measures import (
    ESTIMATED,
    LIMIT,
    LOWER_LIMIT,
    ROUGH,
    Measure,
    measure,
)
from nsort_cli.analysis.summary.rows import TRAILING, Row
from nsort_cli.analysis.tables import digits
from nsort_cli.analysis.tables.sheet import Text
from nsort_cli.core.options import scalar_text

ROUNDED_OUTWARDS = {"lo": digits.DOWN, "hi": digits.UP, "limit": digits.UP, "se": digits.UP}
NOTES = {
    ESTIMATED: "~x: estimated, since that is more precise than the count. The others are counted.",
    LIMIT: "<x: no error was seen, and x is the upper end of the 95% interval.",
    LOWER_LIMIT: ">x: no error was seen in the reference, so x is a lower limit.",
}
NO_INTERVAL = "?: no interval can be trusted there."
INCOMPLETE = "*: the cell is incomplete."


def text_of(row: Row, column: str, interval: bool = False) -> str:
    found = measure(row, column)
    value = found.value
    if value is None:
        return digits.NOTHING
    if isinstance(value, str | bool):
        return Text(scalar_text(value))
    if isinstance(value, int):
        return str(value)
    stem, _, ending = column.rpartition("_")
    if stem in ("error", "error_estimate", "rate") and ending in ROUNDED_OUTWARDS:
        if stem != "rate":
            return digits.significant(value, 2, ROUNDED_OUTWARDS[ending])
        place = digits.last_place(measure(row, "rate"))
        return digits.rounded(value, place, ROUNDED_OUTWARDS[ending])
    if is_parameter(column):
        return digits.parameter(value)
    return digits.figure(found, interval or (column == "error_estimate" and found.kind == ROUGH))


def is_parameter(column: str) -> bool:
    measured = column in TRAILING or column == "error" or "/" in column
    return not measured or column in ("spread", "probe_precision")


def notes_on(measures: Iterable[Measure], cells: Iterable[str]) -> list[str]:
    kinds = {
        LIMIT if each.value == 0 and each.high and not each.kind else each.kind for each in measures
    }
    figures = "".join(cell for cell in cells if not isinstance(cell, Text))
    return [
        *(["±, [a..b]: the 95% interval."] if "[" in figures else []),
        *(["±: half of the 95% interval."] if "±" in figures and "[" not in figures else []),
        *(note for kind, note in NOTES.items() if kind in kinds),
        *([NO_INTERVAL] if "?" in figures else []),
        *([INCOMPLETE] if "*" in figures else []),
    ]
