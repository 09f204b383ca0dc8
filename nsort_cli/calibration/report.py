"""The table of calibrated budgets."""

from collections.abc import Callable, Sequence

from nsort_cli.analysis.summary.rows import LEADING, PAPER_OPTIONS, TRAILING, Row
from nsort_cli.analysis.tables import cells, digits, grids, picked, pivot
from nsort_cli.analysis.tables.layout import Layout
from nsort_cli.analysis.tables.report import count, rate
from nsort_cli.analysis.tables.sheet import Columns, Text
from nsort_cli.calibration.request import CalibrationRequest

OWN = {"error_limit": float, "goal": float, "confidence": float, "method": str, "setting": str}
KNOWN = LEADING | PAPER_OPTIONS | TRAILING | OWN | {"given": str}
FOR_PROGRAMS = (
    *("algorithm", "n", "p", "options", "target_rate", "mean_queries", "rate", "capacity"),
    *("trials", "errors", "error_prob", *OWN, "error_estimate"),
)
UNMEASURED = {"errors": 0, "trials": 1, "error_prob": 0.0, "error_lo": 0.0, "error_hi": 1.0}


def check(request: CalibrationRequest, layout: Layout) -> None:
    """Refuse a table that cannot be made, before the work that it is to show."""
    firsts = [problem.cell(1) for problem in request.problems]
    render([cell.record() | {"cell": cell.id} | UNMEASURED for cell in firsts], request, layout)


def render(found: Sequence[Row], request: CalibrationRequest, layout: Layout) -> str:
    rows = [_completed(row, request) for row in found]
    if layout.pivots():
        return pivot.render(rows, KNOWN, layout)
    if layout.columns:
        return picked.render(rows, KNOWN, layout)
    if layout.format in grids.FOR_PROGRAMS:
        values = {name: [row[name] for row in rows] for name in FOR_PROGRAMS}
        return grids.for_programs(values, layout.format)
    notes = [
        f"Each setting has an error probability of at most {request.target:g}, with "
        f"{100 * request.confidence:g}% confidence. The figures are from fresh trials. "
        "A setting can be pasted into a spec, as an algorithm."
    ]
    if any(row["method"] == "estimated" for row in rows):
        notes.append("~x: the error probability is estimated from probes, and not counted.")
    columns = _columns(rows, layout.format == "table")
    return grids.for_reading(columns, layout.format, notes if layout.notes else (), keys=3)


def _completed(row: Row, request: CalibrationRequest) -> Row:
    """Each algorithm is one series, whatever setting it needs at each n and p."""
    given = ", ".join(word.replace("=", ": ", 1) for word in row["variant"].split())
    return {
        **dict.fromkeys(KNOWN),
        "method": "counted",
        **row,
        "variant": "",
        "given": given,
        "setting": f"{{name: {row['algorithm']}, {given}}}",
        "goal": request.target,
        "confidence": request.confidence,
    }


def _columns(rows: Sequence[Row], on_screen: bool) -> Columns:
    def figures(column: str, brief: Callable[[float | None], str]) -> list[str]:
        return [brief(row[column]) if on_screen else cells.text_of(row, column) for row in rows]

    def error(row: Row) -> str:
        if row["method"] == "counted":
            return f"{row['errors']}/{row['trials']}"
        return "~" + digits.significant(row["error_estimate"], 2)

    return {
        "setting": [Text(row["setting"]) for row in rows],
        "n": [str(row["n"]) for row in rows],
        "p": [digits.parameter(row["p"]) for row in rows],
        "queries": figures("mean_queries", count),
        "rate": figures("rate", rate),
        "errors": [*map(error, rows)],
        "P(error) at most": [cells.text_of(row, "error_limit") for row in rows],
    }
