"""The paper's comparison of rates, with measurements on it."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nsort_cli import theory
from nsort_cli.analysis.figures import canvas
from nsort_cli.analysis.figures.canvas import USUAL_COLOURS
from nsort_cli.analysis.summary.rows import Row

CURVES: tuple[tuple[str, Callable[[float], float], str, str], ...] = (
    ("converse I(p)", theory.information, "black", "-"),
    ("insertion converse C(p)", theory.capacity, "0.45", "-."),
    ("proven for vlbz", theory.vlbz_rate, USUAL_COLOURS["vlbz"], "--"),
    ("proven for bz", theory.bz_rate, USUAL_COLOURS["bz"], ":"),
    ("proven for nst", lambda p: theory.bounds(p).nst_rate, USUAL_COLOURS["nst"], "--"),
)


def draw(rows: Sequence[Row]) -> Figure:
    figure = canvas.new_figure()
    series = canvas.split_series(rows)
    keys, marks = [], []
    if not rows:
        axes = figure.add_subplot()
        canvas.dress(axes)
        keys = _draw_bounds(axes, 0.5, CURVES)
        axes.set_ylim(0, 1)
    else:
        # The theory is about the paper's noise, and all but I(p) about sorting.
        curves = CURVES if rows[0]["task"] == "sort" else CURVES[:1]
        widest = min(0.5, 1.15 * max(row["p"] for row in rows) + 0.02)
        for axes, subsets in canvas.panels(figure, series, by=["n"]):
            if any(row["noise"] == "flip" for each in subsets for row in each.rows):
                keys = _draw_bounds(axes, widest, curves)
            for each in subsets:
                marks += canvas.draw_rates(axes, each, lambda row: row["p"])
        figure.axes[0].set_ylim(bottom=0)
    canvas.label_axes(figure, "flip probability $p$", canvas.rate_label(rows))
    canvas.add_legend(figure, [*keys, *(each.key() for each in series), *marks])
    return figure


def _draw_bounds(
    axes: Axes, widest: float, curves: Sequence[tuple[str, Callable[[float], float], str, str]]
) -> list[Line2D]:
    grid = (np.linspace(0, 1, 120) ** 2 * min(widest, 0.495)).tolist()  # dense where they are steep
    axes.set_xlim(-0.01 * widest, widest)
    return [
        axes.plot(grid, [*map(curve, grid)], color=colour, linestyle=dashes, lw=1.2, label=label)[0]
        for label, curve, colour, dashes in curves
    ]
