"""The table of calibrated budgets."""

from collections.abc import Sequence

from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.tables import grids
from nsort_cli.analysis.tables.report import chance, count, rate
from nsort_cli.calibration.request import Request

COLUMNS = (
    *("algorithm", "n", "p", "options", "target_rate", "mean_queries", "rate", "capacity"),
    *("trials", "errors", "error_prob", "error_limit"),
)


def render(rows: Sequence[Row], request: Request, format: str) -> str:
    if format in ("csv", "json"):
        stated = {"goal": request.target, "confidence": request.confidence}
        records = [{name: row.get(name) for name in COLUMNS} | stated for row in rows]
        return grids.as_csv(records, records[0]) if format == "csv" else grids.as_json(records)
    columns = {
        "algorithm and setting": [f"{row['algorithm']} {row['variant']}" for row in rows],
        "n": [str(row["n"]) for row in rows],
        "p": [f"{row['p']:g}" for row in rows],
        "queries": [count(row["mean_queries"]) for row in rows],
        "rate": [rate(row["rate"]) for row in rows],
        "errors": [f"{row['errors']}/{row['trials']}" for row in rows],
        "P(error) at most": [chance(row["error_limit"]) for row in rows],
    }
    note = (
        f"Each setting has an error probability of at most {request.target:g}, with "
        f"{100 * request.confidence:g}% confidence. The figures are from fresh trials."
    )
    return grids.for_reading(columns, format, [note])
