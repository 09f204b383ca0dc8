"""The kinds of plot. Matplotlib is loaded only to draw one, so that --help lists them quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from nsort_cli.core.errors import InputError, argument, unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nsort_cli.analysis.plots.canvas import PlotOptions
    from nsort_cli.analysis.summary.summary import Summary


class PlotKind(NamedTuple):
    function: str  # in plots/, taking a Summary and PlotOptions
    shows: str


KINDS = {
    "rate-p": PlotKind(
        "rate_plots.rate_against_p",
        "rate (n log2 n / comparisons) against p, with bounds; the default",
    ),
    "rate-n": PlotKind("rate_plots.rate_against_n", "rate against n"),
    "error-n": PlotKind("error_plots.error_against_n", "error probability against n"),
    "error-rate": PlotKind("error_plots.error_against_rate", "error probability against rate"),
    "error-queries": PlotKind(
        "error_plots.error_against_queries",
        "error probability against comparisons, with the lower bound",
    ),
    "queries": PlotKind(
        "cost_plots.queries_distribution", "the distribution of the comparisons in a trial"
    ),
    "kendall": PlotKind(
        "error_plots.kendall_against_queries", "pairs left in the wrong order, against comparisons"
    ),
    "cost": PlotKind(
        "cost_plots.cost_bars", "a bar for each series' comparisons, with the lower bound"
    ),
}


def draw(kind: str, summary: "Summary", options: "PlotOptions") -> "Figure":
    """Call it through `with_working_settings`, in plots/settings.py."""
    if kind not in KINDS:
        raise InputError(unknown("kind of plot", str(kind), KINDS))
    if not summary.series_rows:
        raise InputError("there are no trials to plot yet")
    if len({row.task for row in summary.series_rows}) > 1:
        example = argument('where="task=sort"', "--where task=sort")
        raise InputError(f"sorts and searches have different rates; choose one, as with {example}")
    module, function = KINDS[kind].function.split(".")
    plots = import_module(f"{__package__}.plots.{module}")
    figure: Figure = getattr(plots, function)(summary, options)
    return figure
