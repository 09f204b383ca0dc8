"""One figure side by side: a column for each series, or for each value of other columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nsort_cli.algorithms.registry import canonical
from nsort_cli.analysis.summary import measures
from nsort_cli.analysis.summary.measures import MISSING, Measure, column_named, measure
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.selection import condition
from nsort_cli.analysis.summary.series import noise_name, series_name
from nsort_cli.analysis.tables import cells, digits, grids, picked
from nsort_cli.analysis.tables.layout import Layout
from nsort_cli.analysis.tables.sheet import Columns, Text
from nsort_cli.core.errors import InputError, unknown
from nsort_cli.core.options import scalar_text

SERIES = "series"
USUAL_FIGURE = "mean_queries"
MOST_COLUMNS = 200
SELF_EXPLAINING = (SERIES, "algorithm", "label", "noise")  # their values need no name in front
IN_WORDS = {
    "mean_queries": "the mean comparisons",
    "mean_kendall": "the mean Kendall distance",
    "error": "the error probability",
    "rate": "the rate",
    "given": "the setting",
}

Place = tuple[Any, ...]


@dataclass(frozen=True)
class Pivot:
    down: list[str]  # the columns that say which row it is
    places: list[Place]  # their values, row by row
    columns: dict[str, dict[Place, Row]]  # by heading
    figures: list[str]
    reference: str | None

    def measure(self, heading: str, place: Place, figure: str) -> Measure:
        row = self.columns[heading].get(place)
        if row is None or self.reference is None or figure != self.figures[0]:
            return MISSING if row is None else measure(row, figure)
        other = self.columns[self.reference].get(place)
        if other is None:
            return MISSING
        if other["cell"] == row["cell"]:  # the same trials, so nothing is uncertain
            return Measure(1.0, 1.0, 1.0) if measure(row, figure).value else MISSING
        return measures.ratio(measure(row, figure), measure(other, figure))


def render(rows: Sequence[Row], known: dict[str, type], layout: Layout) -> str:
    pivot = _arrange(rows, known, layout)
    if layout.format in grids.FOR_PROGRAMS:
        return grids.for_programs(_pick(_values(pivot, layout), layout), layout.format)
    columns = _pick(_texts(pivot, layout), layout)
    notes = _notes(pivot, columns) if layout.notes else []
    keys = sum(name in pivot.down for name in list(columns)[: len(pivot.down)])
    return grids.for_reading(columns, layout.format, notes, keys, layout.math_labels)


def _arrange(rows: Sequence[Row], known: dict[str, type], layout: Layout) -> Pivot:
    figures = [column_named(text, known, "--pivot") for text in layout.pivot or [USUAL_FIGURE]]
    across = [column_named(text, known, "--across") for text in layout.across or [SERIES]]
    down = [key for key in (SERIES, "n", "p") if key not in across]
    names = {series_name(row, across) for row in rows}
    if SERIES in down and names == {""}:
        down.remove(SERIES)
    rows = _in_order(rows, layout.order)
    columns: dict[str, dict[Place, Row]] = {}
    for row in sorted(rows, key=lambda row: [_rank(row, key) for key in across]):
        heading = _heading(row, across, down)
        place = tuple(series_name(row, across) if key == SERIES else row[key] for key in down)
        if columns.setdefault(heading, {}).setdefault(place, row)["cell"] != row["cell"]:
            raise InputError(
                f"two cells belong in the column {heading!r} at {_describe(down, place)}; "
                "choose one with --where or --spec, or add to --across"
            )
    if len(columns) > MOST_COLUMNS:
        raise InputError(f"the pivot would have {len(columns):,} columns; filter with --where")
    first_seen = list(dict.fromkeys(series_name(row, across) for row in rows))
    places = sorted(
        {place for column in columns.values() for place in column},
        key=lambda place: [first_seen.index(at) if isinstance(at, str) else at for at in place],
    )
    reference = None
    if layout.relative_to is not None and rows:
        measures.require_number(figures[0], known, "--relative-to")
        reference = _reference(layout.relative_to, columns, across, known)
    return Pivot(down, places, columns, figures, reference)


def _in_order(rows: Sequence[Row], order: Sequence[str]) -> list[Row]:
    wanted = [canonical(name) for name in order]

    def position(row: Row) -> int:
        names = (canonical(row["label"]), row["algorithm"])
        return next((wanted.index(name) for name in names if name in wanted), len(wanted))

    return sorted(rows, key=position)


def _rank(row: Row, key: str) -> float:
    """Numbers go in their order, and everything else in that of the rows."""
    value = measure(row, key).value
    return float(value) if isinstance(value, int | float) else float("inf")


def _heading(row: Row, across: Sequence[str], down: Sequence[str]) -> str:
    parts = []
    for key in across:
        value = measure(row, key).value
        if key in SELF_EXPLAINING:
            named = {SERIES: series_name(row, across), "noise": noise_name(row)}
            parts.append(named.get(key, value))
        else:
            shown = digits.parameter(value) if isinstance(value, float) else scalar_text(value)
            parts.append(f"{key}={shown}")
    heading = ", ".join(filter(None, parts))
    return f"{heading} (series)" if heading in down else heading


def _describe(down: Sequence[str], place: Place) -> str:
    return ", ".join(f"{key} {at}" for key, at in zip(down, place, strict=True))


def _reference(
    wanted: str, columns: dict[str, dict[Place, Row]], across: list[str], known: dict[str, type]
) -> str:
    """The column with that heading, or else the only one with that label, algorithm or value."""
    if wanted in columns:
        return wanted
    firsts = {heading: next(iter(column.values())) for heading, column in columns.items()}
    found = [heading for heading in columns if canonical(heading) == canonical(wanted)]
    for key in ("label", "algorithm") if SERIES in across else across[:1]:
        try:
            same = condition(f"{key}={wanted.removeprefix(f'{key}=')}", known)
        except InputError:
            continue
        found = found or [heading for heading, row in firsts.items() if same.holds(row)]
    if len(found) > 1:
        raise InputError(f"--relative-to: {wanted!r} could be {' or '.join(map(repr, found))}")
    if not found:
        what = SERIES if across == [SERIES] else "column"
        raise InputError(f"--relative-to: {unknown(what, wanted, columns)}")
    return found[0]


def _values(pivot: Pivot, layout: Layout) -> dict[str, list[Any]]:
    columns = {key: [place[at] for place in pivot.places] for at, key in enumerate(pivot.down)}
    for figure in pivot.figures:
        first = figure == pivot.figures[0]
        found = {
            heading: [pivot.measure(heading, place, figure) for place in pivot.places]
            for heading in pivot.columns
        }
        parts = {"": "value"}
        if layout.intervals or (first and pivot.reference is not None):
            parts |= {"_lo": "low", "_hi": "high"}
        if any(map(measures.has_kinds, found.values())):
            parts |= {"_kind": "kind"}
        for ending, part in parts.items():
            for heading, column in found.items():
                name = f"{heading}{'' if first else f' {figure}'}{ending}"
                if name in columns:
                    raise InputError(f"two columns would be called {name!r}; change a label")
                values = (getattr(each, part) for each in column)
                columns[name] = [None if value == "" else value for value in values]
    return columns


def _texts(pivot: Pivot, layout: Layout) -> Columns:
    def key_text(value: Any) -> str:
        return Text(value) if isinstance(value, str) else digits.parameter(value)

    columns: Columns = {
        key: [key_text(place[at]) for place in pivot.places] for at, key in enumerate(pivot.down)
    }
    for heading in pivot.columns:
        columns[heading] = [_text(pivot, heading, place, layout) for place in pivot.places]
    return columns


def _text(pivot: Pivot, heading: str, place: Place, layout: Layout) -> str:
    row = pivot.columns[heading].get(place)
    if row is None:
        return digits.NOTHING
    first, *others = (cells.text_of(row, figure, layout.intervals) for figure in pivot.figures)
    if pivot.reference is not None:
        first = digits.figure(pivot.measure(heading, place, pivot.figures[0]), interval=True)
    if layout.format != "table" and any(isinstance(each, Text) for each in (first, *others)):
        first, *others = (_in_words(each) for each in (first, *others))
    text = " ".join([first + ("" if row["complete"] else "*"), *(f"({each})" for each in others)])
    return Text(text) if any(isinstance(each, Text) for each in (first, *others)) else text


def _in_words(cell: str) -> str:
    """A figure that shares its cell with a name is set as text, where a tilde stays a tilde."""
    return cell if isinstance(cell, Text) else cell.replace("~", grids.ABOUT)


def _pick(columns: dict[str, list[Any]], layout: Layout) -> dict[str, list[Any]]:
    def find(text: str) -> str:
        if text.strip() not in columns:
            raise InputError(f"--columns: {unknown('column of the pivot', text, columns)}")
        return text.strip()

    chosen = picked.headings(layout.columns, find)
    return {heading: columns[name] for heading, name in chosen.items()} or columns


def _notes(pivot: Pivot, columns: Columns) -> list[str]:
    first, *others = (IN_WORDS.get(figure, figure) for figure in pivot.figures)
    what = first if pivot.reference is None else f"{first}, as a ratio to {pivot.reference}"
    brackets = f"; in brackets, {' and '.join(others)}" if others else ""
    shown = (
        pivot.measure(heading, place, figure)
        for heading, column in pivot.columns.items()
        for place in column
        for figure in pivot.figures
    )
    texts = (cell for column in columns.values() for cell in column)
    return [f"Shown: {what}{brackets}.", *cells.notes_on(shown, texts)]
