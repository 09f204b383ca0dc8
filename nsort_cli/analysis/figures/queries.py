"""The distribution of the comparisons in a trial."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsort_cli.analysis.figures import marks
from nsort_cli.analysis.figures.canvas import Canvas, Label
from nsort_cli.analysis.figures.look import Look
from nsort_cli.analysis.figures.styles import Series, legend_key, split_series
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.store.index import TrialIndex

MISSED = 0.01  # the chance that a band leaves out some of the true curve
X = Label("comparisons in a trial", "comparisons")
Y = Label("share of trials with at most as many", "share of trials")


def draw(folders: Sequence[Path], rows: Sequence[Row], look: Look) -> Figure:
    """Cumulative curves: they need no bins, and show a fixed length as well as a spread."""
    counts = _counts(folders, {row["cell"] for row in rows})
    canvas = Canvas(look)
    for axes, series in canvas.panels(split_series(rows), by=["p", "n"]):
        for each in series:
            for row in each.rows:
                _draw_curve(canvas, axes, each, counts[row["cell"]])
        marks.use_comparisons(canvas, axes)
    canvas.keys.append(
        legend_key("99% band", color="0.8", linestyle="-", lw=6, solid_capstyle="butt")
    )
    return canvas.finish(X, Y)


def _draw_curve(canvas: Canvas, axes: Axes, series: Series, counts: Counter[int]) -> None:
    values, times = np.array(sorted(counts.items())).T
    x, share = np.r_[values[0], values], np.r_[0, times.cumsum() / times.sum()]
    band = math.sqrt(math.log(2 / MISSED) / (2 * times.sum()))  # Dvoretzky et al.
    limits = np.clip(share - band, 0, 1), np.clip(share + band, 0, 1)
    axes.fill_between(x, *limits, step="post", color=series.colour, alpha=0.2, lw=0)
    axes.step(x, share, where="post", color=series.colour, linestyle=series.dashes, linewidth=1.2)
    median = values[np.searchsorted(share[1:], 0.5)]
    axes.plot(median, 0.5, color=series.colour, marker=series.marker, markersize=canvas.marker_size)


def _counts(folders: Sequence[Path], cells: Collection[str]) -> dict[str, Counter[int]]:
    counts: dict[str, Counter[int]] = defaultdict(Counter)
    for segment in TrialIndex().read(folders):
        if segment.cell.id in cells:
            values, times = np.unique(segment.trials.queries, return_counts=True)
            counts[segment.cell.id].update(dict(zip(values.tolist(), times.tolist(), strict=True)))
    return counts
