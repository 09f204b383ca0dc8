"""How wrong the orders are: the error probability on a log scale, and the Kendall distance."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from nsort_cli.analysis.plots import glyphs, ticks
from nsort_cli.analysis.plots.canvas import AxisLabel, Canvas, PlotOptions
from nsort_cli.analysis.plots.glyphs import ESTIMATED_MEAN, INCOMPLETE, TRUNCATED
from nsort_cli.analysis.plots.styles import Series, legend_key
from nsort_cli.analysis.summary.measures import COUNTED, ESTIMATED, LIMIT, Measure
from nsort_cli.analysis.summary.row import Row, best_error, best_queries, best_rate, kendall_measure
from nsort_cli.analysis.summary.summary import Summary
from nsort_cli.core import theory
from nsort_cli.simulation.task_models import TASKS

ERROR = AxisLabel("error probability", "P(error)")
MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    COUNTED: ("filled: counted", {}),
    ESTIMATED: ("hollow: estimated", {"markerfacecolor": "white"}),
    LIMIT: ("no error seen: 95% upper limit", {"marker": "v", "markerfacecolor": "white"}),
}
SMALLEST = 1e-300
LEAST = "lower bound: no sort can err less"

QUERIES = AxisLabel("mean comparisons", "comparisons")
KENDALL = AxisLabel("mean Kendall distance (pairs in the wrong order)", "Kendall distance")


def error_against_n(summary: Summary, options: PlotOptions) -> Figure:
    rows = summary.series_rows
    canvas = Canvas(options)
    for axes, series in canvas.panels(rows, by=["p"]):
        # Series stand slightly apart, or their intervals would hide each other.
        sizes = [row.n for each in series for row in each.rows]
        apart = max(4, max(sizes) / min(sizes)) ** min(0.02, 0.1 / len(series))
        for index, each in enumerate(series):
            _draw(canvas, axes, each, lambda row: row.n, apart ** (index - (len(series) - 1) / 2))
        glyphs.use_sizes(canvas, axes, series)
    return _finish(canvas, rows, AxisLabel("$n$ (series offset for clarity)", "$n$"))


def error_against_rate(summary: Summary, options: PlotOptions) -> Figure:
    """A curve joins the cells that differ only in their budget."""
    rows = [row for row in summary.series_rows if row.rate] or summary.series_rows
    canvas = Canvas(options)
    for axes, series in canvas.panels(rows, by=["p", "n"], curves=True):
        for each in series:
            _draw_against_cost(canvas, axes, each, _rate_of)
        for rate in glyphs.capacities(canvas, series):
            canvas.keys.append(axes.axvline(rate, **glyphs.CAPACITY))
        if not options.log_x:
            axes.set_xlim(0, 1.04 * axes.get_xlim()[1])
    return _finish(canvas, rows, glyphs.rate_label(rows))


def error_against_queries(summary: Summary, options: PlotOptions) -> Figure:
    """A curve joins the cells that differ only in their budget."""
    rows = summary.series_rows
    canvas = Canvas(options)
    lowest = min(end for row in rows for end in point_of(row)[:3] if end)
    for axes, series in canvas.panels(rows, by=["p", "n"], curves=True):
        for each in series:
            _draw_against_cost(canvas, axes, each, lambda row: best_queries(row).value)
        if glyphs.capacities(canvas, series):
            _draw_least_error(canvas, axes, series[0].rows[0], lowest)
        glyphs.use_comparisons(canvas, axes)
    return _finish(canvas, rows, QUERIES)


def _draw_least_error(canvas: Canvas, axes: Axes, row: Row, lowest: float) -> None:
    errors = np.geomspace(0.5, min(lowest, 0.05), 100)
    queries = [theory.least_queries(row.n, row.p, error) for error in errors]
    canvas.keys += axes.plot(queries, errors, color="black", linewidth=1.4, label=LEAST)


def _draw_against_cost(
    canvas: Canvas, axes: Axes, series: Series, x_of: Callable[[Row], float]
) -> None:
    _draw(canvas, axes, series, x_of)
    for row in series.rows:
        glyphs.warn(canvas, axes, row, x_of(row), point_of(row).value, ESTIMATED_MEAN)


def _rate_of(row: Row) -> float:
    return rate.value if (rate := best_rate(row)) else 0.0


def point_of(row: Row) -> Measure:
    """The best figure known. An estimate of 0 has no place on a log scale, but its limit has."""
    best = best_error(row)
    if best.kind == LIMIT or best.value < SMALLEST:
        return Measure(row.error_hi, kind=LIMIT)
    return best


def _draw(
    canvas: Canvas, axes: Axes, series: Series, x_of: Callable[[Row], float], offset: float = 1.0
) -> None:
    axes.set_yscale("log")
    rows = sorted(series.rows, key=x_of)
    xs, points = [offset * x_of(row) for row in rows], [*map(point_of, rows)]
    glyphs.line(axes, series, xs, [math.nan if y.kind == LIMIT else y.value for y in points])
    for row, x, y in zip(rows, xs, points, strict=True):
        glyphs.point(canvas, axes, series, x, y, **MARKS[y.kind][1])
        glyphs.warn(canvas, axes, row, x, y.value, INCOMPLETE, TRUNCATED)
    has_bounds = any(TASKS[row.task].shows_bounds and row.error_bound for row in rows)
    if canvas.options.bounds and has_bounds:
        bounds = [row.error_bound or math.nan for row in rows]
        axes.plot(xs, bounds, color=series.colour, linestyle=":", marker="_")
        canvas.keys.append(legend_key("the lemma's bound", color="0.3", linestyle=":", marker="_"))


def _finish(canvas: Canvas, rows: Sequence[Row], x: AxisLabel) -> Figure:
    points = [*map(point_of, rows)]
    kinds = {point.kind for point in points}
    canvas.keys[:0] = [
        legend_key(label, color="black", **{"marker": "o", **style})
        for kind, (label, style) in MARKS.items()
        if kind in kinds and (kind != COUNTED or ESTIMATED in kinds)
    ]
    # Matplotlib's own limits fail when every point is at one height, as upper limits often are.
    drawn = [end for point in points for end in point[:3] if end]
    low = min(*drawn, *(axes.dataLim.minposy for axes in canvas.axes))
    high = max(*drawn, *(axes.dataLim.ymax for axes in canvas.axes))
    margin = max((high / low) ** 0.04, math.sqrt(12 * low / high), 1.3)
    for axes in canvas.axes:
        axes.set_ylim(low / margin, min(high * margin, max(1.3, (1 / low) ** 0.03)))
        canvas.fit_ticks(axes.yaxis, ticks.probabilities)
    return canvas.finish(x, ERROR)


def kendall_against_queries(summary: Summary, options: PlotOptions) -> Figure:
    """A curve joins the cells that differ only in their budget."""
    rows = summary.series_rows
    canvas = Canvas(options)
    for axes, series in canvas.panels(rows, by=["p", "n"], curves=True, share_y=False):
        for each in series:
            cells = sorted(each.rows, key=lambda row: best_queries(row).value)
            xs = [best_queries(row).value for row in cells]
            glyphs.line(axes, each, xs, [row.mean_kendall for row in cells])
            for x, row in zip(xs, cells, strict=True):
                y = kendall_measure(row)
                glyphs.point(canvas, axes, each, x, y)
                glyphs.warn(canvas, axes, row, x, y.value, ESTIMATED_MEAN, INCOMPLETE, TRUNCATED)
        _scale_distances(axes, [row.mean_kendall for each in series for row in each.rows])
        glyphs.use_comparisons(canvas, axes)
    return canvas.finish(QUERIES, KENDALL)


def _scale_distances(axes: Axes, distances: Sequence[float]) -> None:
    """Logarithmic if they differ widely, but with a place for 0: the goal, and often reached."""
    least = min((distance for distance in distances if distance), default=1.0)
    top = max(axes.dataLim.ymax, least)
    if top < 20 * least:
        axes.set_ylim(-0.03 * top, 1.06 * top)
        return
    if min(distances):
        axes.set_yscale("log")
        axes.set_ylim(least / 1.6, 1.4 * top)
    else:
        linear_to = 10.0 ** math.floor(math.log10(least))
        axes.set_yscale("symlog", linthresh=linear_to, linscale=0.6)
        axes.set_ylim(-0.25 * linear_to, 1.4 * top)
    axes.yaxis.set_major_formatter(FuncFormatter("{:,g}".format))
