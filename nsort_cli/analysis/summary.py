"""One row a cell: its parameters, its measurements with intervals, and the theory beside them."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from nsort_cli import theory
from nsort_cli.algorithms.definition import Guarantee, Scalar
from nsort_cli.algorithms.registry import built_in, canonical
from nsort_cli.analysis import intervals
from nsort_cli.analysis.census import Census
from nsort_cli.analysis.tally import Tally
from nsort_cli.errors import InputError
from nsort_cli.spec.cell import PLUGIN_ENGINE, Cell, option_text, scalar_text
from nsort_cli.store.layout import Paths, find_runs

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
# With fewer effective trials than this, (sum x)^2 / sum x^2, a standard error means little.
FEWEST_EFFECTIVE_TRIALS = 50


@dataclass(frozen=True)
class Selection:
    """Which cells to show. An empty collection selects all."""

    algorithms: Collection[str] = ()
    sizes: Collection[int] = ()
    chances: Collection[float] = ()

    def takes(self, cell: Cell) -> bool:
        names = {canonical(name) for name in self.algorithms}
        # A p copied from the table has six digits.
        near = any(math.isclose(cell.p, p, rel_tol=5e-6) for p in self.chances)
        return (
            (not names or bool(names & {cell.algorithm, canonical(cell.label)}))
            and (not self.sizes or cell.n in self.sizes)
            and (not self.chances or near)
        )


EVERYTHING = Selection()


@dataclass(frozen=True)
class Summary:
    rows: list[Row]
    columns: dict[str, type]
    damaged: list[str]  # a message for each file that was left out
    incomplete: list[Cell]  # those with no trial at all included

    def warnings(self) -> list[str]:
        notes = [
            f"{text}; its contents are left out, and `nsort run` redoes them"
            for text in self.damaged
        ]
        if self.incomplete:
            notes.append(
                f"{_some_cells(self.incomplete)} incomplete: a run is still going, was stopped, or "
                "has shards that are not here. The same `nsort run` command adds what is missing"
            )
        if heavy := [
            row
            for row in self.rows
            if row["error_estimate_reliable"] is False and not row["errors"]
        ]:
            notes.append(
                f"error_estimate rests on a few trials in {len(heavy)} of the cells with no errors "
                f"(first: {describe(heavy[0])}), so it may be far too low and its standard error "
                "cannot be trusted. Run more trials, or set p_known: true"
            )
        return notes


def read_summary(paths: Paths, selection: Selection = EVERYTHING) -> Summary:
    census = Census(find_runs(paths))
    summary = summarize_census(census, selection)
    if census.tallies and not summary.rows and not summary.incomplete:
        cells = census.inventory.cells.values()
        present = [sorted({getattr(cell, key) for cell in cells}) for key in LEADING]
        listed = (
            f"{key} {', '.join(map(str, found[:12]))}"
            for key, found in zip(LEADING, present, strict=True)
        )
        raise InputError(f"no cell matches the filter; the results have {'; '.join(listed)}")
    return summary


def summarize_census(census: Census, selection: Selection = EVERYTHING) -> Summary:
    cells = sorted(filter(selection.takes, census.inventory.cells.values()), key=_order)
    incomplete = census.incomplete()
    measured = [cell for cell in cells if cell.id in census.tallies]
    rows = [cell_row(cell, census.tallies[cell.id], cell.id not in incomplete) for cell in measured]
    options = _option_columns(rows)
    columns = LEADING | options | TRAILING
    return Summary(
        rows=[{name: _as(kind, row.get(name)) for name, kind in columns.items()} for row in rows],
        columns=columns,
        damaged=list(census.inventory.damaged.values()),
        incomplete=[cell for cell in cells if cell.id in incomplete],
    )


def cell_row(cell: Cell, tally: Tally, complete: bool = True) -> Row:
    return {
        **{key: value for key, value in cell.record().items() if key != "options"},
        **{option_column(name): value for name, value in cell.options.items()},
        **_measurements(cell, tally),
        **_error_estimate(tally),
        **_theory(cell),
        "options": option_text(cell.options),
        "cell": cell.id,
        "complete": complete,
    }


def option_column(name: str) -> str:
    if name == "rate":
        return "target_rate"
    taken = (*LEADING, *TRAILING, "target_rate", "seed", "trial", "error", "p_hat", "kendall")
    return f"option_{name}" if name in taken else name


def describe(row: Mapping[str, Any]) -> str:
    noise = "" if row["noise"] == "flip" else f"noise={row['noise']}"
    spread = "" if row["spread"] is None else f"spread={row['spread']:g}"
    task = "" if row["task"] == "sort" else row["task"]
    words = [
        row["algorithm"],
        task,
        f"n={row['n']}",
        f"p={row['p']:g}",
        row["options"],
        noise,
        spread,
    ]
    return " ".join(filter(None, words))


def _measurements(cell: Cell, tally: Tally) -> Row:
    bits = math.log2(cell.n) * (cell.n if cell.task == "sort" else 1)
    mean, variance = tally.queries / tally.trials, tally.queries_variance()
    margin = None if variance is None else intervals.mean_margin(variance, tally.trials)

    def rate(queries: float) -> float | None:
        return bits / queries if queries > 0 else None

    return {
        "trials": tally.trials,
        "errors": tally.errors,
        "truncated": tally.truncated,
        "error_prob": tally.errors / tally.trials,
        "error_lo": intervals.error_lower(tally.errors, tally.trials),
        "error_hi": intervals.error_upper(tally.errors, tally.trials),
        "mean_queries": mean,
        "sd_queries": None if variance is None else math.sqrt(variance),
        "rate": rate(mean),
        "rate_lo": None if margin is None else rate(mean + margin),
        "rate_hi": None if margin is None else rate(mean - margin),
        "mean_kendall": tally.kendall / tally.trials,
        "max_displacement": tally.displacement,
        "cpu_seconds": tally.cpu_microseconds / 1e6,
        "seeds": len(tally.seeds),
    }


def _error_estimate(tally: Tally) -> Row:
    if math.isnan(tally.estimate):
        return {}
    mean = tally.estimate / tally.trials
    spread = max(0.0, tally.estimate_squared / tally.trials - mean**2)
    if spread < 1e-12 * mean**2:
        spread = 0.0
    # Few digits, so that the order in which files were summed does not show.
    return {
        "error_estimate": float(f"{mean:.8g}"),
        "error_estimate_se": (
            float(f"{math.sqrt(spread / (tally.trials - 1)):.4g}") if tally.trials > 1 else None
        ),
        "error_estimate_reliable": (
            tally.estimate**2 >= FEWEST_EFFECTIVE_TRIALS * tally.estimate_squared
        ),
    }


def _theory(cell: Cell) -> Row:
    algorithm = None if cell.engine == PLUGIN_ENGINE else built_in(cell.task).get(cell.algorithm)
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


def _option_columns(rows: Iterable[Row]) -> dict[str, type]:
    """Each option's column, with the one type that holds all of its values."""
    seen: dict[str, set[type]] = {name: {kind} for name, kind in PAPER_OPTIONS.items()}
    for row in rows:
        for name, value in row.items():
            if name not in LEADING and name not in TRAILING:
                kinds = seen.setdefault(name, set())
                if value is not None:
                    kinds.add(float if type(value) is int and abs(value) >= 2**63 else type(value))
    return {
        name: kinds.pop() if len(kinds) == 1 else float if kinds == {int, float} else str
        for name, kinds in seen.items()
    }


def _as(kind: type, value: Scalar) -> Any:
    if value is None:
        return None
    return scalar_text(value) if kind is str else kind(value)


def _order(cell: Cell) -> tuple[Any, ...]:
    names = list(built_in())
    rank = names.index(cell.algorithm) if cell.algorithm in names else len(names)
    variant = [_natural(word) for word in cell.variant.replace("=", " ").split()]
    series = (
        cell.task,
        cell.noise != "flip",
        cell.noise,
        rank,
        cell.algorithm,
        cell.label,
        variant,
    )
    return (*series, cell.engine, cell.revision, cell.n, cell.p, cell.spread or 0, cell.id)


def _natural(word: str) -> tuple[float, str]:
    try:
        return float(word), ""
    except ValueError:
        return math.inf, word


def _some_cells(cells: list[Cell]) -> str:
    if len(cells) == 1:
        return f"1 cell ({cells[0]}) is"
    return f"{len(cells)} cells (first: {cells[0]}) are"
