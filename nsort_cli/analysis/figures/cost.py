"""Which sort needs the fewest comparisons, and how far each is from the least possible."""

from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nsort_cli.analysis.figures import lettering, ticks
from nsort_cli.analysis.figures.canvas import Canvas, Label
from nsort_cli.analysis.figures.look import Look
from nsort_cli.analysis.figures.styles import Series, legend_key, split_series
from nsort_cli.analysis.summary.measures import ESTIMATED, measure
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.tables import digits
from nsort_cli.analysis.tables.sheet import with_thousands

X = Label("mean comparisons (fewer is better)", "comparisons")
LEAST = "the limit: the fewest that any sort needs at that error"
THICKNESS = 0.62
WIDEST_NAME = 1.5  # inches


def draw(rows: Sequence[Row], look: Look) -> Figure:
    canvas = Canvas(look)
    for axes, series in canvas.panels(split_series(rows), by=["p", "n"], share_y=False):
        ranked = sorted(series, key=lambda each: each.rows[0]["mean_queries"])
        for place, each in enumerate(ranked):
            _draw_bar(canvas, axes, each, -place)
        _name_bars(canvas, axes, ranked)
        canvas.last_touches.append(partial(_make_room, canvas, axes))
        canvas.fit_ticks(axes.xaxis, ticks.counts)
    canvas.series_keys.clear()
    return canvas.finish(X, Label("", ""))


def _draw_bar(canvas: Canvas, axes: Axes, series: Series, y: float) -> None:
    [row] = series.rows
    cost = measure(row, "mean_queries")
    axes.barh(y, cost.value, THICKNESS, color=series.colour, zorder=2)
    axes.plot([cost.low or cost.value, cost.high or cost.value], [y, y], color="0.25", lw=0.9)
    words = with_thousands(digits.figure(cost), ",")
    if canvas.look.bounds and (least := row["least_queries"]):
        axes.plot([least, least], [y - 0.4, y + 0.4], color="black", lw=1.6, solid_capstyle="butt")
        canvas.keys.append(legend_key(LEAST, color="black", marker="|", markersize=10, mew=1.6))
        words += f" = {cost.value / least:,.1f} \N{MULTIPLICATION SIGN} the limit"
    axes.annotate(
        f"{words}\n{_error(row)}{', truncated' if row['truncated'] else ''}",
        (cost.high or cost.value, y),
        (4, 0),
        textcoords="offset points",
        va="center",
        fontsize=canvas.font_size - 1,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0},
        in_layout=False,
    )


def _error(row: Row) -> str:
    best = measure(row, "error")
    if best.kind == ESTIMATED:
        return f"estimated error {digits.significant(best.value, 2)}"
    return f"wrong in {row['errors']:,} of {row['trials']:,} trials"


def _name_bars(canvas: Canvas, axes: Axes, ranked: Sequence[Series]) -> None:
    math = canvas.look.math_labels
    room = WIDEST_NAME * (0.75 if canvas.compact else 1)
    names = [
        lettering.for_matplotlib(lettering.wrapped(each.name, canvas.font_size, room, math), math)
        for each in ranked
    ]
    axes.set_yticks([-place for place in range(len(ranked))], [str(name["text"]) for name in names])
    for text, name in zip(axes.get_yticklabels(), names, strict=True):
        text.set(**name)
    axes.set_ylim(0.5 - len(ranked), 0.5)
    axes.tick_params(axis="y", length=0)
    axes.yaxis.grid(False)


def _make_room(canvas: Canvas, axes: Axes) -> None:
    """For the words after the longest bar."""
    if canvas.look.xlim and canvas.look.xlim[1] is not None:
        return
    width = axes.get_window_extent().width / canvas.figure.dpi
    words = max(lettering.inches(text.get_text(), canvas.font_size - 1) for text in axes.texts)
    stretch = 1 / max(0.3, 1 - (words + 0.1) / width)
    low, longest = axes.get_xlim()[0], axes.dataLim.xmax
    logarithmic = axes.get_xscale() == "log"
    axes.set_xlim(low, low * (longest / low) ** stretch if logarithmic else longest * stretch or 1)
