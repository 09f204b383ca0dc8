"""How near to the true order a budget gets."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from nsort_cli.analysis.figures import marks
from nsort_cli.analysis.figures.canvas import Canvas, Label
from nsort_cli.analysis.figures.look import Look
from nsort_cli.analysis.figures.styles import BUDGETS, split_series
from nsort_cli.analysis.summary.measures import measure
from nsort_cli.analysis.summary.rows import Row

X = Label("mean comparisons", "comparisons")
Y = Label("mean Kendall distance (pairs in the wrong order)", "Kendall distance")


def draw(rows: Sequence[Row], look: Look) -> Figure:
    """A curve joins the cells that differ only in their budget."""
    canvas = Canvas(look)
    for axes, series in canvas.panels(split_series(rows, BUDGETS), by=["p", "n"], share_y=False):
        for each in series:
            cells = sorted(each.rows, key=lambda row: row["mean_queries"])
            xs = [row["mean_queries"] for row in cells]
            marks.line(axes, each, xs, [row["mean_kendall"] for row in cells])
            for x, row in zip(xs, cells, strict=True):
                marks.point(canvas, axes, each, x, measure(row, "mean_kendall"))
                if row["truncated"]:
                    marks.warn(canvas, axes, x, row["mean_kendall"], marks.TRUNCATED)
        _scale(axes, [row["mean_kendall"] for each in series for row in each.rows])
        marks.use_comparisons(canvas, axes)
    return canvas.finish(X, Y)


def _scale(axes: Axes, distances: Sequence[float]) -> None:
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
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
