"""A cell's row: its parameters, its measurements with intervals, and the theory beside them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from nsort_cli.algorithms.definition import Algorithm, Guarantee
from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.summary import estimates
from nsort_cli.core import intervals, theory
from nsort_cli.core.cell import PLUGIN_ENGINE, Cell, describe
from nsort_cli.core.options import option_text
from nsort_cli.simulation.probes.refinement import STANDARD_ERRORS
from nsort_cli.store.probe_file import ProbeRecord
from nsort_cli.store.tally import Tally

Row = dict[str, Any]

LEADING: dict[str, type] = {"algorithm": str, "n": int, "p": float}
TRAILING: dict[str, type] = {
    **dict.fromkeys(("trials", "errors", "truncated"), int),
    **dict.fromkeys(("error_prob", "error_lo", "error_hi", "mean_queries", "sd_queries"), float),
    **dict.fromkeys(("rate", "rate_lo", "rate_hi", "proven_rate", "capacity"), float),
    **dict.fromkeys(("error_bound", "queries_bound", "error_estimate", "error_estimate_se"), float),
    "error_estimate_reliable": bool,
    "mean_kendall": float,
    "max_displacement": int,
    "cpu_seconds": float,
    "complete": bool,
    "seeds": int,
    "task": str,
    "noise": str,
    "spread": float,
    **dict.fromkeys(("label", "variant", "options", "engine", "revision", "cell"), str),
    "least_queries": float,
    **dict.fromkeys(("queries_median", "queries_p99", "queries_max"), int),
    "probe_precision": float,
    "precision_reached": bool,
    "rate_caveat": str,
    "sd_kendall": float,
    "noise_digest": str,
}
# Always present, so that a program can rely on them whichever algorithms ran.
PAPER_OPTIONS: dict[str, type] = {
    "target_rate": float,
    "rate_fraction": float,
    "p_known": bool,
    "error_target": float,
    "cap": str,
    "beta": int,
}
PRECISION_MISSED = (
    "the probes stopped before the precision was reached in {}. error_estimate_se says how well "
    "the error is known, where error_estimate_reliable is true"
)
UNPROBED = (
    "error_estimate rests on the trials alone in {}, and may be far too low. "
    "Run the spec again with a precision, such as --precision 0.1"
)


def cell_row(
    cell: Cell, tally: Tally, complete: bool = True, probed: Sequence[ProbeRecord] = ()
) -> Row:
    algorithm = None if cell.engine == PLUGIN_ENGINE else built_in(cell.task).get(cell.algorithm)
    row = {
        **{key: value for key, value in cell.record().items() if key != "options"},
        **{option_column(name): value for name, value in cell.options.items()},
        **_measurements(tally),
        **_rates(cell, tally, estimates.mean_interval(tally, cell, probed, algorithm)),
        **estimates.error_columns(tally, cell, probed),
        **_theory(cell, algorithm),
        "options": option_text(cell.options),
        "cell": cell.id,
        "complete": complete,
    }
    # The bound falls as the error rises, so the interval's upper end is the safe one.
    if row.get("capacity") and (error := best_error(row).high) <= 0.5:
        row["least_queries"] = theory.least_queries(cell.n, cell.p, error)
    return row


def option_column(name: str) -> str:
    if name == "rate":
        return "target_rate"
    taken = (*LEADING, *TRAILING, "target_rate", "seed", "trial", "error", "p_hat", "kendall")
    return f"option_{name}" if name in taken else name


class BestError(NamedTuple):
    """An error probability with its 95% interval. A limit is the upper end, with no error seen."""

    value: float
    low: float
    high: float
    kind: Literal["counted", "estimated", "limit"]


def best_error(row: Row) -> BestError:
    """The count or the estimate, whichever has the narrower interval that can be trusted."""
    counted = row["error_prob"], row["error_lo"], row["error_hi"]
    if row.get("error_estimate_reliable") and row["error_estimate_se"] is not None:
        value, margin = row["error_estimate"], STANDARD_ERRORS * row["error_estimate_se"]
        is_the_count = row["errors"] and math.isclose(value, row["error_prob"], rel_tol=1e-7)
        if 2 * margin < row["error_hi"] - row["error_lo"] and not is_the_count:
            return BestError(value, max(0.0, value - margin), min(1.0, value + margin), "estimated")
    if row["errors"]:
        return BestError(*counted, "counted")
    return BestError(row["error_hi"], 0.0, row["error_hi"], "limit")


def caveats(rows: Sequence[Row], of_rates: bool = True) -> list[str]:
    """What a reader must know about these rows' estimates and intervals."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if row.get("precision_reached") is False:
            groups.setdefault(PRECISION_MISSED, []).append(row)
        elif row.get("error_estimate_reliable") is False and not row["errors"]:
            groups.setdefault(UNPROBED, []).append(row)
        if of_rates and row.get("rate_caveat"):
            groups.setdefault("the rate has no interval in {}: " + row["rate_caveat"], []).append(
                row
            )
    return [
        text.format(f"{len(found)} cell(s) (first: {describe(found[0])})")
        for text, found in groups.items()
    ]


def _measurements(tally: Tally) -> Row:
    def root(variance: float | None) -> float | None:
        return None if variance is None else math.sqrt(variance)

    return {
        "trials": tally.trials,
        "errors": tally.errors,
        "truncated": tally.truncated,
        "error_prob": tally.errors / tally.trials,
        "error_lo": intervals.error_lower(tally.errors, tally.trials),
        "error_hi": intervals.error_upper(tally.errors, tally.trials),
        "mean_queries": tally.queries / tally.trials,
        "sd_queries": root(tally.queries_variance()),
        "queries_median": tally.lengths.quantile(50),
        "queries_p99": tally.lengths.quantile(99),
        "queries_max": tally.lengths.highest,
        "mean_kendall": tally.kendall / tally.trials,
        "sd_kendall": root(tally.kendall_variance()),
        "max_displacement": tally.displacement,
        "cpu_seconds": tally.cpu_microseconds / 1e6,
        "seeds": len(tally.seeds),
    }


def _rates(cell: Cell, tally: Tally, interval: tuple[float, float] | str | None) -> Row:
    bits = math.log2(cell.n) * (cell.n if cell.task == "sort" else 1)

    def rate(queries: float) -> float | None:
        return bits / queries if queries > 0 else None

    low, high = interval if isinstance(interval, tuple) else (0, 0)
    return {
        "rate": rate(tally.queries / tally.trials),
        "rate_lo": rate(high),
        "rate_hi": rate(low),
        "rate_caveat": interval if isinstance(interval, str) else None,
    }


def _theory(cell: Cell, algorithm: Algorithm | None) -> Row:
    options: Mapping[str, Any] = cell.options
    proven = algorithm.proven_rate(cell.p, options) if algorithm and algorithm.proven_rate else None
    row: Row = {}
    if proven and "rate" in options:
        row["rate_fraction"] = float(f"{options['rate'] / proven:.7g}")
    if cell.noise != "flip":
        return row
    guarantee = algorithm.guarantee(cell.n, cell.p, options) if algorithm else Guarantee()
    return row | {
        "proven_rate": proven,
        "capacity": theory.capacity(cell.p) if cell.task == "sort" else None,
        "error_bound": guarantee.error,
        "queries_bound": guarantee.mean_queries,
    }
