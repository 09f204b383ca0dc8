"""The kinds of figure, by name."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from nsort_cli.analysis.figures import (
    cost,
    errors,
    kendall,
    queries,
    rate_against_n,
    rate_against_p,
)
from nsort_cli.analysis.figures.look import PLAIN, Look
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.summary import Summary
from nsort_cli.core.errors import InputError, unknown


def draw(kind: str, summary: Summary, look: Look = PLAIN) -> Figure:
    kinds: dict[str, Callable[[Sequence[Row], Look], Figure]] = {
        "rate-p": rate_against_p.draw,
        "rate-n": rate_against_n.draw,
        "error-n": errors.against_n,
        "error-rate": errors.against_rate,
        "queries": partial(queries.draw, summary.folders),
        "kendall": kendall.draw,
        "cost": cost.draw,
    }
    rows = summary.series_rows
    if kind not in kinds:
        raise InputError(unknown("kind of plot", str(kind), kinds))
    if not rows:
        raise InputError("there are no trials to plot yet")
    if len({row["task"] for row in rows}) > 1:
        raise InputError(
            "sorts and searches have different rates; choose one, as with --where task=sort"
        )
    return kinds[kind](rows, look)
