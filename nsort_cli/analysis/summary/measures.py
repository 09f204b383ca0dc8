"""What a column's name means in a row: its value, and the 95% interval if it has one."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

from nsort_cli.analysis.summary.rows import Row, best_error
from nsort_cli.analysis.summary.series import series_name
from nsort_cli.core import intervals
from nsort_cli.core.errors import InputError, unknown
from nsort_cli.simulation.probes.refinement import STANDARD_ERRORS

DERIVED: dict[str, type] = {"series": str, "error": float, "error_kind": str}
SHORT_NAMES = {"queries": "mean_queries", "kendall": "mean_kendall"}

COUNTED, ESTIMATED, LIMIT = "counted", "estimated", "limit"  # the kinds of rows.best_error
LOWER_LIMIT = "lower limit"  # of a ratio to an upper limit
ROUGH = "rough"  # measured, but without an interval that can be trusted


class Measure(NamedTuple):
    value: Any
    low: float | None = None
    high: float | None = None
    kind: str = ""

    def margin(self) -> float | None:
        if self.low is None or self.high is None:
            return None
        return float(max(self.high - self.value, self.value - self.low))


MISSING = Measure(None)


def column_named(text: str, columns: dict[str, type], flag: str) -> str:
    """The column that a user means, or `a/b` for the ratio of two."""
    if "/" in text:
        above, below = (column_named(part, columns, flag) for part in text.split("/", 1))
        return f"{require_number(above, columns, flag)}/{require_number(below, columns, flag)}"
    word = text.strip()
    plain = word.lower().replace("-", "_")
    for name in (word, plain, SHORT_NAMES.get(plain, plain), f"option_{plain}"):
        if name in columns or name in DERIVED:
            return name
    raise InputError(f"{flag}: {unknown('column', word, [*columns, *DERIVED])}")


def type_of(column: str, columns: dict[str, type]) -> type:
    return float if "/" in column else (DERIVED | columns)[column]


def require_number(column: str, columns: dict[str, type], flag: str) -> str:
    if type_of(column, columns) not in (int, float):
        raise InputError(f"{flag}: {column} does not hold numbers")
    return column


def measure(row: Row, column: str) -> Measure:
    if "/" in column:
        above, below = column.split("/", 1)
        return ratio(measure(row, above), measure(row, below))
    if column in DERIVED and column not in row:
        return _derived(row, column)
    value = row.get(column)
    if value is None:
        return MISSING
    if column == "error_prob":
        return Measure(value, row["error_lo"], row["error_hi"])
    if column == "error_estimate":
        reliable = row["error_estimate_reliable"] and row["error_estimate_se"] is not None
        return _around(value, STANDARD_ERRORS * row["error_estimate_se"] if reliable else None)
    if column == "mean_kendall":
        spread = row["sd_kendall"]
        return _around(value, spread and intervals.mean_margin(spread**2, row["trials"]))
    if column in ("rate", "mean_queries"):
        return _cost(row, column)
    return Measure(value)


def ratio(above: Measure, below: Measure) -> Measure:
    """Of independent measures. Their intervals add in quadrature, on a log scale."""
    kinds = (above.kind, below.kind)
    if above.value is None or not below.value or kinds == (LIMIT, LIMIT):
        return MISSING
    value = above.value / below.value
    if above.kind == LIMIT:
        return Measure(above.value / (below.low or below.value), kind=LIMIT)
    if below.kind == LIMIT:
        return (
            Measure((above.low or above.value) / below.value, kind=LOWER_LIMIT)
            if value
            else MISSING
        )
    if above.low is None and below.low is None and ROUGH not in kinds:
        return Measure(value)
    if ROUGH in kinds or below.low == 0:
        return Measure(value, kind=ROUGH)
    kind = ESTIMATED if ESTIMATED in kinds else above.kind
    if not value:
        return Measure(value, 0.0, (above.high or 0) / (below.low or below.value), kind)
    down = math.hypot(_log_distance(above, above.low), _log_distance(below, below.high))
    up = math.hypot(_log_distance(above, above.high), _log_distance(below, below.low))
    return Measure(value, value * math.exp(-down), value * math.exp(up), kind)


def has_kinds(measures: Collection[Measure]) -> bool:
    return any(each.kind not in ("", ROUGH) for each in measures)


def _derived(row: Row, column: str) -> Measure:
    if column == "series":
        return Measure(series_name(row))
    best = best_error(row)
    return Measure(best.kind) if column == "error_kind" else Measure(*best)


def _cost(row: Row, column: str) -> Measure:
    value, rate, low, high = row[column], row["rate"], row["rate_lo"], row["rate_hi"]
    if low is None or high is None:
        return Measure(value, kind=ROUGH)
    if column == "rate":
        return Measure(value, low, high)
    return Measure(value, value * (rate / high), value * (rate / low))


def _around(value: float, margin: float | None) -> Measure:
    if margin is None:
        return Measure(value, kind=ROUGH)
    return Measure(value, max(0.0, value - margin), value + margin)


def _log_distance(centre: Measure, end: float | None) -> float:
    if end is None:
        return 0.0
    return abs(math.log(end / centre.value)) if end > 0 else math.inf
