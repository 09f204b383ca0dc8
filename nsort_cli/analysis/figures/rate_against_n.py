"""How the rate moves with n, against the limits proven as n grows."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from nsort_cli.analysis.figures import marks
from nsort_cli.analysis.figures.canvas import Canvas, Label
from nsort_cli.analysis.figures.look import Look
from nsort_cli.analysis.figures.styles import legend_key, split_series
from nsort_cli.analysis.summary.rows import Row


def draw(rows: Sequence[Row], look: Look) -> Figure:
    canvas = Canvas(look)
    for axes, series in canvas.panels(split_series(rows), by=["p"], share_y=False):
        for each in series:
            marks.rates(canvas, axes, each, "n")
            if look.bounds and (proven := each.rows[0]["proven_rate"]):
                axes.axhline(proven, color=each.colour, linestyle=":", linewidth=1.2)
                canvas.keys.append(legend_key("proven rate", color="0.3", linestyle=":"))
        for rate in marks.capacities(canvas, series):
            canvas.keys.append(axes.axhline(rate, **marks.CAPACITY))
        marks.use_sizes(canvas, axes, series)
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return canvas.finish(Label("$n$", "$n$"), marks.rate_label(rows))
