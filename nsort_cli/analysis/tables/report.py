"""A summary as text: every column for programs, and the telling ones for people."""

import math
from collections.abc import Callable, Sequence

from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.series import series_names
from nsort_cli.analysis.summary.summary import Summary
from nsort_cli.analysis.tables import grids

# Dropped from a terminal table in this order, until it fits.
DISPENSABLE = ("capacity", "proven", "estimate", "max queries", "errors", "max error", "Kendall")


def render(summary: Summary, format: str = "table") -> str:
    rows = summary.rows
    if format == "csv":
        return grids.as_csv(rows, summary.columns)
    if format == "json":
        return grids.as_json(rows)
    columns = _columns(rows)
    if format == "table":
        spare = {name: cells for name, cells in columns.items() if name != "capacity"}
        if grids.width(spare) <= grids.WIDTH < grids.width(columns):
            columns = spare  # better than moving the names into headings
        for name in DISPENSABLE:
            if grids.width({**columns, "algorithm": []}) - len("algorithm  ") > grids.WIDTH:
                columns.pop(name, None)
    return grids.for_reading(columns, format, _notes(rows, columns))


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


def error_probability(row: Row) -> str:
    return chance(row["error_prob"]) if row["errors"] else f"<{chance(row['error_hi'])}"


def rate(value: float | None) -> str:
    if not value:
        return "-"
    return f"{value:.4f}" if value >= 0.01 else f"{value:.3g}"


def _margin(row: Row) -> str:
    if row["rate_lo"] is None or row["rate_hi"] is None:
        return "-"
    margin = max(row["rate_hi"] - row["rate"], row["rate"] - row["rate_lo"])
    if margin == 0:
        return "0"
    return f"{math.ceil(margin * 1e4) / 1e4:.4f}" if row["rate"] >= 0.01 else f"{margin:.1g}"


def _distance(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def _estimate(row: Row) -> str:
    if row["errors"] or row["error_estimate"] is None:
        return "-"
    return chance(row["error_estimate"]) + ("" if row["error_estimate_reliable"] else "?")


def _columns(rows: Sequence[Row]) -> grids.Columns:
    searches = any(row["task"] == "search" for row in rows)
    other_noise = any(row["noise"] != "flip" for row in rows)
    cells: dict[str, Callable[[Row], str]] = {
        "n": lambda row: str(row["n"]),
        "p": lambda row: f"{row['p']:g}",
        "trials": lambda row: f"{row['trials']}{'' if row['complete'] else '*'}",
        "errors": lambda row: str(row["errors"]),
        "trunc": lambda row: str(row["truncated"] or "-"),
        "P(error)": error_probability,
        "95% interval": lambda row: f"{chance(row['error_lo'])}..{chance(row['error_hi'])}",
        "max error": lambda row: chance(row["error_bound"]) if searches else "-",
        "estimate": _estimate,
        "Kendall": lambda row: _distance(row["mean_kendall"]) if other_noise else "-",
        "queries": lambda row: count(row["mean_queries"]),
        "max queries": lambda row: count(row["queries_bound"]) if searches else "-",
        "rate": lambda row: rate(row["rate"]),
        "+-": _margin,
        "proven": lambda row: rate(row["proven_rate"]),
        "capacity": lambda row: rate(row["capacity"]),
    }
    columns = {name: [text(row) for row in rows] for name, text in cells.items()}
    shown = {name: texts for name, texts in columns.items() if set(texts) != {"-"}}
    return {"algorithm": series_names(rows), **shown}


def _notes(rows: Sequence[Row], columns: grids.Columns) -> list[str]:
    notes = ["queries: mean comparisons a trial. +-: half of the rate's 95% interval."]
    if any(not row["errors"] for row in rows):
        notes.append("<x: no error was seen, and x is the upper end of the 95% interval.")
    if "estimate" in columns:
        notes.append("estimate: P(error) from vlbz's posteriors; ? where a few trials carry it.")
    if "max error" in columns or "max queries" in columns:
        notes.append("max error, max queries: the bounds proven for that cell.")
    if "Kendall" in columns:
        notes.append("Kendall: the mean number of pairs left in the wrong order.")
    if any(not row["complete"] for row in rows):
        notes.append("*: the cell is incomplete.")
    cut = [row for row in rows if row["truncated"]]
    if any(row["cap"] not in (None, "none") for row in cut):
        notes.append(
            "trunc: trials truncated by vlbz's cap. They count as errors, and inflate the rate. "
            "Set cap: none to let them finish."
        )
    if any(row["cap"] in (None, "none") for row in cut):
        notes.append(
            "trunc: trials truncated because the answers never settled. They count as errors. "
            "The noise is too strong for the algorithm, or is not independent; try a lower p."
        )
    return notes
