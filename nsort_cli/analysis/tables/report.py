"""A summary as text: every column for programs, and the telling ones for people."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from nsort_cli.analysis.summary.measures import ESTIMATED, LIMIT, measure
from nsort_cli.analysis.summary.rows import Row, best_error
from nsort_cli.analysis.summary.series import series_name
from nsort_cli.analysis.summary.summary import Summary
from nsort_cli.analysis.tables import cells, digits, grids, latex, picked, pivot, terminal
from nsort_cli.analysis.tables.layout import Layout
from nsort_cli.analysis.tables.sheet import Columns, Text

# Dropped from a table in this order, until it fits.
DISPENSABLE = ("capacity", "proven", "max queries", "errors", "max error", "Kendall")
PLAIN = Layout()

Cells = dict[str, Callable[[Row], str]]


def render(summary: Summary, layout: Layout = PLAIN) -> str:
    rows = summary.series_rows
    if layout.pivots():
        return pivot.render(rows, summary.columns, layout)
    if layout.columns:
        return picked.render(rows, summary.columns, layout)
    if layout.format in grids.FOR_PROGRAMS:
        values = {name: [row[name] for row in rows] for name in summary.columns}
        return grids.for_programs(values, layout.format)
    columns = _columns(rows, layout)
    if layout.format == "table":
        spare = {name: cells for name, cells in columns.items() if name != "capacity"}
        if terminal.width(spare) <= terminal.WIDTH < terminal.width(columns):
            columns = spare  # better than moving the names into headings
    for name in DISPENSABLE:
        if _fits(columns, layout):
            break
        columns.pop(name, None)
    if layout.format == "latex" and not _fits(columns, layout):
        columns.pop("95% interval", None)  # the digits of P(error) still tell how well it is known
    notes = _notes(rows, columns) if layout.notes else []
    return grids.for_reading(columns, layout.format, notes, 3, layout.math_labels)


def chance(value: float | None) -> str:
    if value is None:
        return "-"
    if value == 0 or value >= 1e-3:
        return f"{value:.4f}" if 0.9995 <= value < 1 else f"{value:.3g}"
    return f"{value:.1e}".replace("e-0", "e-")


def count(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1f}" if value < 1000 else f"{value:.0f}"


def rate(value: float | None) -> str:
    if not value:
        return "-"
    return f"{value:.4f}" if value >= 0.01 else f"{value:.3g}"


def _fits(columns: Columns, layout: Layout) -> bool:
    if layout.format == "latex":
        return latex.fits(columns, layout.math_labels)
    figures = {name: cells for name, cells in columns.items() if name != "algorithm"}
    return layout.format != "table" or terminal.width(figures) <= terminal.WIDTH


def _error(row: Row) -> str:
    best = best_error(row)
    return digits.MARKS.get(best.kind, "") + chance(best.value)


def _error_interval(row: Row) -> str:
    best = best_error(row)
    return "exact" if best.low == best.high else f"{chance(best.low)}..{chance(best.high)}"


def _margin(row: Row) -> str:
    margin = measure(row, "rate").margin()
    if not margin:
        return "?" if margin is None else "0"
    return f"{math.ceil(margin * 1e4) / 1e4:.4f}" if row["rate"] >= 0.01 else f"{margin:.1g}"


def _distance(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


ON_SCREEN: Cells = {  # fixed decimals, so that the eye can run down a column
    "P(error)": _error,
    "95% interval": _error_interval,
    "max error": lambda row: chance(row["error_bound"]),
    "Kendall": lambda row: _distance(row["mean_kendall"]),
    "queries": lambda row: count(row["mean_queries"]),
    "max queries": lambda row: count(row["queries_bound"]),
    "rate": lambda row: rate(row["rate"]),
    "+-": _margin,
    "proven": lambda row: rate(row["proven_rate"]),
    "capacity": lambda row: rate(row["capacity"]),
}


def _in_print(intervals: bool) -> Cells:
    def column(name: str, interval: bool = False) -> Callable[[Row], str]:
        return partial(cells.text_of, column=name, interval=interval)

    return {
        "P(error)": column("error"),
        "95% interval": lambda row: digits.span(measure(row, "error")),
        "max error": column("error_bound"),
        "Kendall": column("mean_kendall", intervals),
        "queries": column("mean_queries", intervals),
        "max queries": column("queries_bound"),
        "rate": column("rate", True),
        "proven": column("proven_rate"),
        "capacity": column("capacity"),
    }


def _columns(rows: Sequence[Row], layout: Layout) -> Columns:
    texts: Cells = {
        "n": lambda row: str(row["n"]),
        "p": lambda row: digits.parameter(row["p"]),
        "trials": lambda row: f"{row['trials']}{'' if row['complete'] else '*'}",
        "errors": lambda row: str(row["errors"]),
        "trunc": lambda row: str(row["truncated"] or "-"),
        **(ON_SCREEN if layout.format == "table" else _in_print(layout.intervals)),
    }
    if all(row["task"] != "search" for row in rows):
        del texts["max error"], texts["max queries"]
    # Where most sorts end wrong, only the distance tells them apart.
    if all(row["noise"] == "flip" and row.get("budget") is None for row in rows):
        del texts["Kendall"]
    columns = {name: [*map(text, rows)] for name, text in texts.items()}
    shown = {name: column for name, column in columns.items() if set(column) != {"-"}}
    return {"algorithm": [Text(series_name(row)) for row in rows], **shown}


def _notes(rows: Sequence[Row], columns: Columns) -> list[str]:
    notes = ["queries: mean comparisons a trial. ±: half of the 95% interval."]
    if "+-" in columns:
        notes = ["queries: mean comparisons a trial. ±: half of the rate's 95% interval."]
    kinds = {best_error(row).kind for row in rows}
    notes += [cells.NOTES[kind] for kind in (ESTIMATED, LIMIT) if kind in kinds]
    if any(row["rate"] and None in (row["rate_lo"], row["rate_hi"]) for row in rows):
        notes.append("?: the trials are too few for the rate to have an interval that holds.")
    if "max error" in columns or "max queries" in columns:
        notes.append("max error, max queries: the bounds proven for that cell.")
    if "Kendall" in columns:
        notes.append("Kendall: the mean number of pairs left in the wrong order.")
    if any(not row["complete"] for row in rows):
        notes.append(cells.INCOMPLETE)
    cut = [row for row in rows if row["truncated"]]
    if any(row["cap"] not in (None, "none") for row in cut):
        notes.append(
            "trunc: trials truncated by the cap. They count as errors, and inflate the rate. "
            "Set cap: none to let them finish."
        )
    if any(row["cap"] in (None, "none") for row in cut):
        notes.append(
            "trunc: trials truncated because the answers never settled. They count as errors. "
            "The noise is too strong for the algorithm, or is not independent; try a lower p."
        )
    return notes
