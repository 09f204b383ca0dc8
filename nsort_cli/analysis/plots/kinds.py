"""The kinds of figure, by name."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from nsort_cli.analysis.plots import cost_plots, error_plots, rate_plots
from nsort_cli.analysis.plots.options import PLAIN, PlotOptions
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.summary import Summary
from nsort_cli.core.errors import InputError, unknown


def draw(kind: str, summary: Summary, options: PlotOptions = PLAIN) -> Figure:
    kinds: dict[str, Callable[[Sequence[Row], PlotOptions], Figure]] = {
        "rate-p": rate_plots.rate_against_p,
        "rate-n": rate_plots.rate_against_n,
        "error-n": error_plots.error_against_n,
        "error-rate": error_plots.error_against_rate,
        "queries": partial(cost_plots.queries_distribution, summary.folders),
        "kendall": error_plots.kendall_against_queries,
        "cost": cost_plots.cost_bars,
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
    return kinds[kind](rows, options)
