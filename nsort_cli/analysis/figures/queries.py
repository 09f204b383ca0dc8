"""The distribution of the comparisons in a trial."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from nsort_cli.analysis.figures import canvas
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.store.layout import Paths, find_runs
from nsort_cli.store.reader import Inventory

MISSED = 0.01  # the chance that a band leaves out some of the true curve


def draw(rows: Sequence[Row], paths: Paths) -> Figure:
    """Cumulative curves: they need no bins, and show a fixed length as well as a spread."""
    counts = _counts(paths, {row["cell"] for row in rows})
    figure = canvas.new_figure()
    series = canvas.split_series(rows)
    for axes, subsets in canvas.panels(figure, series, by=["p", "n"]):
        for each in subsets:
            for row in each.rows:
                values, times = np.array(sorted(counts[row["cell"]].items())).T
                x, share = np.r_[values[0], values], np.r_[0, times.cumsum() / times.sum()]
                band = math.sqrt(math.log(2 / MISSED) / (2 * times.sum()))  # Dvoretzky et al.
                limits = np.clip(share - band, 0, 1), np.clip(share + band, 0, 1)
                axes.fill_between(x, *limits, step="post", color=each.colour, alpha=0.2, lw=0)
                axes.step(x, share, where="post", color=each.colour, linewidth=1.2)
                median = values[np.searchsorted(share[1:], 0.5)]
                axes.plot(median, 0.5, color=each.colour, marker=each.marker, markersize=5)
        low, high = axes.dataLim.intervalx
        if high > 5 * low > 0:
            axes.set_xscale("log")
            steps = (1, 2, 5) if high < 30 * low else (1,)
            axes.xaxis.set_major_locator(LogLocator(subs=steps))
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    canvas.label_axes(figure, "comparisons in a trial", "share of trials with at most as many")
    band_key = canvas.legend_key("99% band", color="0.8", linestyle="-", linewidth=6)
    canvas.add_legend(figure, [*(each.key() for each in series), band_key])
    return figure


def _counts(paths: Paths, cells: Collection[str]) -> dict[str, Counter[int]]:
    counts: dict[str, Counter[int]] = defaultdict(Counter)
    for segment in Inventory().read(find_runs(paths)):
        if segment.cell.id in cells:
            values, times = np.unique(segment.trials.queries, return_counts=True)
            counts[segment.cell.id].update(dict(zip(values.tolist(), times.tolist(), strict=True)))
    return counts
