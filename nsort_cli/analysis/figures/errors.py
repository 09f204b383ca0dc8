"""The error probability on a log scale, against n or against the rate."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nsort_cli.analysis.figures import canvas
from nsort_cli.analysis.figures.canvas import Series
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.series import series_names

LABEL = "error probability"
KEYS: dict[str, dict[str, Any]] = {
    "no error seen: estimate from posteriors": {"marker": "o", "markerfacecolor": "white"},
    "no error seen: 95% upper limit": {"marker": "v", "markerfacecolor": "white", "markersize": 6},
    canvas.TRUNCATED: canvas.RING,
}
ESTIMATE, LIMIT, TRUNCATED = KEYS
BUDGETS = ("rate", "rate_fraction", "error_target", "repeats", "queries")


class Point(NamedTuple):
    value: float
    low: float
    high: float
    kind: str = ""


def against_n(rows: Sequence[Row]) -> Figure:
    figure = canvas.new_figure()
    series = canvas.split_series(rows)
    marks = []
    for axes, subsets in canvas.panels(figure, series, by=["p"]):
        # Series stand slightly apart, or their intervals would hide each other.
        sizes = [row["n"] for each in subsets for row in each.rows]
        apart = max(2, max(sizes) / min(sizes)) ** min(0.02, 0.1 / len(subsets))
        for index, each in enumerate(subsets):
            marks += _draw(axes, each, "n", apart ** (index - (len(subsets) - 1) / 2))
        canvas.use_sizes(axes, subsets)
    return _finish(figure, "$n$ (series offset for clarity)", series, marks)


def against_rate(rows: Sequence[Row]) -> Figure:
    """A curve joins the cells that differ only in their budget."""
    figure = canvas.new_figure()
    rows = [row for row in rows if row["rate"]] or rows
    stripped = [row | {"variant": _without_budget(row["variant"]), "options": ""} for row in rows]
    series = canvas.split_series(rows, series_names(stripped))
    marks = []
    for axes, subsets in canvas.panels(figure, series, by=["p", "n"]):
        for each in subsets:
            marks += _draw(axes, each, "rate")
        marks += [axes.axvline(rate, **canvas.CAPACITY) for rate in canvas.capacities(subsets)]
        axes.set_xlim(left=0)
    return _finish(figure, canvas.rate_label(rows), series, marks)


def point_of(row: Row) -> Point:
    if row["errors"]:
        return Point(row["error_prob"], row["error_lo"], row["error_hi"])
    if row["error_estimate_reliable"] and (estimate := row["error_estimate"]):
        margin = 1.96 * row["error_estimate_se"]
        return Point(estimate, estimate - margin, estimate + margin, ESTIMATE)
    return Point(row["error_hi"], row["error_hi"], row["error_hi"], LIMIT)


def _draw(axes: Axes, series: Series, column: str, offset: float = 1.0) -> list[Line2D]:
    axes.set_yscale("log")
    rows = sorted(series.rows, key=lambda row: row[column] or 0)
    xs, points = [offset * (row[column] or 0) for row in rows], [*map(point_of, rows)]
    joined = [float("nan") if point.kind == LIMIT else point.value for point in points]
    axes.plot(xs, joined, color=series.colour, linewidth=0.8)
    kinds = []
    for row, x, (value, low, high, kind) in zip(rows, xs, points, strict=True):
        style = {"markersize": 5, "elinewidth": 0.9, **KEYS.get(kind, {})}
        if kind != LIMIT:
            style["marker"] = series.marker
        axes.errorbar(x, value, [[value - low], [high - value]], color=series.colour, **style)
        kinds.append(kind)
        if row["truncated"]:
            axes.plot(x, value, color="black", markeredgewidth=0.9, **KEYS[TRUNCATED])
            kinds.append(TRUNCATED)
    if any(row["task"] == "search" and row["error_bound"] for row in rows):
        bounds = [row["error_bound"] or float("nan") for row in rows]
        axes.plot(xs, bounds, color=series.colour, linestyle=":", marker="_")
        bound_key = canvas.legend_key("the lemma's bound", color="0.3", linestyle=":", marker="_")
        return [bound_key, *_keys(kinds)]
    return _keys(kinds)


def _keys(kinds: Sequence[str]) -> list[Line2D]:
    return [canvas.legend_key(kind, color="black", **KEYS[kind]) for kind in KEYS if kind in kinds]


def _finish(figure: Figure, x: str, series: Sequence[Series], marks: Sequence[Line2D]) -> Figure:
    figure.axes[0].set_ylim(top=min(figure.axes[0].get_ylim()[1], 1.6))
    canvas.label_axes(figure, x, LABEL)
    canvas.add_legend(figure, [*(each.key() for each in series), *marks])
    return figure


def _without_budget(variant: str) -> str:
    return " ".join(word for word in variant.split() if word.split("=")[0] not in BUDGETS)
