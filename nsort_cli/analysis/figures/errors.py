"""The error probability on a log scale, against n or against the rate."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsort_cli.analysis.figures import marks, ticks
from nsort_cli.analysis.figures.canvas import Canvas, Label
from nsort_cli.analysis.figures.look import Look
from nsort_cli.analysis.figures.styles import BUDGETS, Series, legend_key, split_series
from nsort_cli.analysis.summary.measures import COUNTED, ESTIMATED, LIMIT, Measure, measure
from nsort_cli.analysis.summary.rows import Row

LABEL = Label("error probability", "P(error)")
KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    COUNTED: ("filled: counted", {}),
    ESTIMATED: ("hollow: estimated", {"markerfacecolor": "white"}),
    LIMIT: ("no error seen: 95% upper limit", {"marker": "v", "markerfacecolor": "white"}),
}
SMALLEST = 1e-300


def against_n(rows: Sequence[Row], look: Look) -> Figure:
    canvas = Canvas(look)
    for axes, series in canvas.panels(split_series(rows), by=["p"]):
        # Series stand slightly apart, or their intervals would hide each other.
        sizes = [row["n"] for each in series for row in each.rows]
        apart = max(4, max(sizes) / min(sizes)) ** min(0.02, 0.1 / len(series))
        for index, each in enumerate(series):
            _draw(canvas, axes, each, "n", apart ** (index - (len(series) - 1) / 2))
        marks.use_sizes(canvas, axes, series)
    return _finish(canvas, rows, Label("$n$ (series offset for clarity)", "$n$"))


def against_rate(rows: Sequence[Row], look: Look) -> Figure:
    """A curve joins the cells that differ only in their budget."""
    canvas = Canvas(look)
    rows = [row for row in rows if row["rate"]] or rows
    for axes, series in canvas.panels(split_series(rows, BUDGETS), by=["p", "n"]):
        for each in series:
            _draw(canvas, axes, each, "rate")
        for rate in marks.capacities(canvas, series):
            canvas.keys.append(axes.axvline(rate, **marks.CAPACITY))
        if not look.log_x:
            axes.set_xlim(0, 1.04 * axes.get_xlim()[1])
    return _finish(canvas, rows, marks.rate_label(rows))


def point_of(row: Row) -> Measure:
    """The best figure known. An estimate of 0 has no place on a log scale, but its limit has."""
    best = measure(row, "error")
    if best.kind == LIMIT or best.value < SMALLEST:
        return Measure(row["error_hi"], kind=LIMIT)
    return best


def _draw(canvas: Canvas, axes: Axes, series: Series, column: str, offset: float = 1.0) -> None:
    axes.set_yscale("log")
    rows = sorted(series.rows, key=lambda row: row[column] or 0)
    xs, points = [offset * (row[column] or 0) for row in rows], [*map(point_of, rows)]
    marks.line(axes, series, xs, [math.nan if y.kind == LIMIT else y.value for y in points])
    for row, x, y in zip(rows, xs, points, strict=True):
        marks.point(canvas, axes, series, x, y, **KINDS[y.kind][1])
        if row["truncated"]:
            marks.warn(canvas, axes, x, y.value, marks.TRUNCATED)
    if canvas.look.bounds and any(row["task"] == "search" and row["error_bound"] for row in rows):
        bounds = [row["error_bound"] or math.nan for row in rows]
        axes.plot(xs, bounds, color=series.colour, linestyle=":", marker="_")
        canvas.keys.append(legend_key("the lemma's bound", color="0.3", linestyle=":", marker="_"))


def _finish(canvas: Canvas, rows: Sequence[Row], x: Label) -> Figure:
    points = [*map(point_of, rows)]
    kinds = {point.kind for point in points}
    canvas.keys[:0] = [
        legend_key(label, color="black", **{"marker": "o", **style})
        for kind, (label, style) in KINDS.items()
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
    return canvas.finish(x, LABEL)
