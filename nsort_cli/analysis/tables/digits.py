"""Values as cells, with no more digits than their intervals support, and notes on their marks."""

from collections.abc import Callable, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from nsort_cli.analysis.summary.error_estimate import BLACK_BOX
from nsort_cli.analysis.summary.measures import (
    ESTIMATED,
    LIMIT,
    LOWER_LIMIT,
    ROUGH,
    Measure,
    around,
)
from nsort_cli.analysis.summary.row import COLUMNS, Column, Row, best_error
from nsort_cli.analysis.tables import cells
from nsort_cli.analysis.tables.cells import NOTHING, Exponent, Number, Table, TableCell, X, number
from nsort_cli.core.options import scalar_text

SMALLEST_WRITTEN_OUT = -3  # below 10^-3, a figure gets an exponent
UP, DOWN, NEAREST = ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
MARKS: dict[str, TableCell] = {
    ESTIMATED: (cells.ABOUT,),
    LIMIT: (cells.BELOW,),
    LOWER_LIMIT: (cells.ABOVE,),
}
MEANINGS: dict[str, TableCell] = {
    ESTIMATED: (": estimated, since that is more precise than the count. The others are counted.",),
    LIMIT: (": no error was seen, and ", X, " is the upper end of the 95% interval."),
    LOWER_LIMIT: (": no error was seen in the reference, so ", X, " is a lower limit."),
}
BLACK_BOX_NOTE = (
    "The estimated errors of {} are from black-box probes, which can be too low only by missing "
    "a way to fail."
)
INCOMPLETE_NOTE = ("*: the cell is incomplete.",)


def cell_of(row: Row, column: Column, interval: bool = False) -> TableCell:
    value = column.value(row)
    if value is None:
        return NOTHING
    if isinstance(value, str | bool):
        return (scalar_text(value),)
    if isinstance(value, int):
        return number(str(value))
    if column.setting:
        return parameter(value)
    if column.rounding:
        way = UP if column.rounding == "up" else DOWN
        centre = COLUMNS[column.digits_of].measure(row) if column.digits_of else None
        return _rounded(value, _last_place(centre), way) if centre else significant(value, 2, way)
    found = column.measure(row) or Measure(value)
    return figure(found, interval or (column.marks_rough and found.kind == ROUGH))


def screen_cell(row: Row, column: Column) -> TableCell:
    """With fixed decimals, so that the eye can run down a column."""
    if not column.on_screen or (found := column.measure(row)) is None:
        return cell_of(row, column)
    return MARKS.get(found.kind, ()) + ON_SCREEN[column.on_screen](found.value)


def marked(cell: TableCell, *sources: Row | None) -> TableCell:
    """With a mark if a row that it rests on is incomplete."""
    return cell + (cells.INCOMPLETE,) * any(row and not row.complete for row in sources)


def chance(value: float) -> TableCell:
    if value == 0 or value >= 1e-3:
        return number(f"{value:.4f}" if 0.9995 <= value < 1 else f"{value:.3g}")
    return number(f"{value:.1e}".replace("e-0", "e-"))


def _rate(value: float) -> TableCell:
    return number(f"{value:.4f}" if value >= 0.01 else f"{value:.3g}") if value else NOTHING


ON_SCREEN: dict[str, Callable[[float], TableCell]] = {
    "chance": chance,
    "count": lambda value: number(f"{value:.1f}" if value < 1000 else f"{value:.0f}"),
    "distance": lambda value: number(f"{value:.3g}" if value < 100 else f"{value:.0f}"),
    "rate": _rate,
}


def note_on(kind: str) -> TableCell:
    return (*MARKS[kind], X, *MEANINGS[kind])


def notes_on(measures: Iterable[Measure | None], table: Table) -> list[TableCell]:
    """A note for each mark that the table uses."""
    kinds = {LIMIT if x.value == 0 and x.high and not x.kind else x.kind for x in measures if x}
    used = {piece for column in table.values() for cell in column for piece in cell}
    notes: list[TableCell] = []
    if cells.OPEN_INTERVAL in used:
        notes.append((cells.MARGIN, ", [a..b]: the 95% interval."))
    elif cells.PLUS_MINUS in used:
        notes.append((cells.MARGIN, ": half of the 95% interval."))
    notes += [note_on(kind) for kind in MARKS if kind in kinds]
    notes += [("?: no interval can be trusted there.",)] if cells.UNSURE in used else []
    return notes + ([INCOMPLETE_NOTE] if cells.INCOMPLETE in used else [])


def note_on_black_boxes(rows: Iterable[Row], columns: Iterable[Column]) -> list[TableCell]:
    """If these columns show an estimate that such probes made."""
    shown = {part for column in columns for part in column.name.split("/")}
    names = dict.fromkeys(
        row.label or row.algorithm
        for row in rows
        if row.probe_method == BLACK_BOX
        and ("error_estimate" in shown or ("error" in shown and best_error(row).kind == ESTIMATED))
    )
    return [(BLACK_BOX_NOTE.format(", ".join(names)),)] if names else []


def figure(measure: Measure | None, interval: bool = False) -> TableCell:
    if measure is None:
        return NOTHING
    value, low, high, kind, scatter = measure
    mark = MARKS.get(kind, ())
    if kind in (LIMIT, LOWER_LIMIT):
        return mark + significant(value, 2, UP if kind == LIMIT else DOWN)
    if kind == ROUGH:
        return _rough(value, scatter) + (cells.UNSURE,) * interval
    margin = measure.margin()
    if not margin:
        return mark + _exact(value, 3 if margin is None or mark else 4)
    if not value:
        return (cells.BELOW, *significant(margin, 2, UP))
    place = _last_place(measure)
    centre = mark + _rounded(value, place)
    if not interval:
        return centre
    assert low is not None and high is not None
    if min(high - value, value - low) < 0.7 * margin:
        return (*centre, cells.SPACE, cells.OPEN_INTERVAL, *span(measure), cells.CLOSE_INTERVAL)
    middle, reach = _round(value, place, NEAREST), _round(margin, place, UP)
    return mark + _pair(middle, cells.PLUS_MINUS, reach)


def span(measure: Measure) -> TableCell:
    """An interval, rounded outwards."""
    if measure.low is None or measure.high is None:
        return NOTHING
    if not measure.margin():
        return (cells.EXACT,)
    place = _last_place(measure) if measure.value else _leading_place(measure.high) - 1
    low, high = (
        _round(end, min(place, _leading_place(end)), way) if end else Decimal(0)
        for end, way in ((measure.low, DOWN), (measure.high, UP))
    )
    if low and low.adjusted() == high.adjusted():
        return _pair(low, cells.TO, high)
    return (*_written(low), cells.TO, *_written(high))


def significant(value: float, digits: int, rounding: str = NEAREST) -> TableCell:
    return _rounded(value, _leading_place(value) - digits + 1, rounding) if value else number("0")


def parameter(value: float) -> TableCell:
    """A value that was set, not measured."""
    return number(f"{value:.12g}" if value == round(value) else f"{value:g}".replace("e-0", "e-"))


def _rough(value: float, scatter: float) -> TableCell:
    """Two digits, or as many as its trials share."""
    if not scatter or (value < 100 and value == round(value)):
        return _exact(value, 4)
    shared = _last_place(around(value, scatter * value))
    return _rounded(value, min(shared, _leading_place(value) - 1))


def _last_place(measure: Measure) -> int:
    """The power of ten of the margin's first digit, or of its second if the first is 1."""
    margin = _decimal(measure.margin() or abs(measure.value) * 1e-3)
    place = margin.adjusted() - (margin.scaleb(-margin.adjusted()) < 2)
    leading = _leading_place(measure.value)
    if leading < SMALLEST_WRITTEN_OUT:
        place = max(place, leading - 2)  # beside an exponent, three digits are plenty
    return min(max(place, min(leading - 3, 0)), leading)  # and no decimals past the fourth digit


def _rounded(value: float, place: int, rounding: str = NEAREST) -> TableCell:
    return _written(_round(value, place, rounding))


def _written(value: Decimal) -> TableCell:
    small = value and value.adjusted() < SMALLEST_WRITTEN_OUT
    return number(f"{value:e}" if small else f"{value:f}")


def _exact(value: float, digits: int) -> TableCell:
    if abs(value) >= 10 ** (digits - 1) or value == round(value):
        return number(f"{value:.0f}")
    return significant(value, digits)


def _pair(first: Decimal, between: cells.Symbol, second: Decimal) -> TableCell:
    """If the first needs an exponent, the two share it."""
    if (power := first.adjusted()) >= SMALLEST_WRITTEN_OUT:
        return Number(f"{first:f}"), between, Number(f"{second:f}")
    scaled = Number(f"{first.scaleb(-power):f}"), between, Number(f"{second.scaleb(-power):f}")
    return cells.OPEN, *scaled, cells.CLOSE, Exponent(str(power))


def _round(value: float, place: int, rounding: str) -> Decimal:
    exact = _decimal(value)
    return exact.quantize(Decimal(1).scaleb(max(place, exact.adjusted() - 11)), rounding)


def _leading_place(value: float) -> int:
    return _decimal(value).adjusted()


def _decimal(value: float) -> Decimal:
    return Decimal(f"{value:.12g}")
