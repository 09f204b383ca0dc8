"""How the rate moves with n, against the limits proven as n grows."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from nsort_cli.analysis.figures import canvas
from nsort_cli.analysis.summary.rows import Row


def draw(rows: Sequence[Row]) -> Figure:
    figure = canvas.new_figure()
    series = canvas.split_series(rows)
    keys = [each.key() for each in series]
    for axes, subsets in canvas.panels(figure, series, by=["p"], share_y=False):
        for each in subsets:
            keys += canvas.draw_rates(axes, each, lambda row: row["n"])
            if proven := each.rows[0]["proven_rate"]:
                axes.axhline(proven, color=each.colour, linestyle=":", linewidth=1.2)
                keys.append(canvas.legend_key("proven rate", color="0.3", linestyle=":"))
        keys += [axes.axhline(rate, **canvas.CAPACITY) for rate in canvas.capacities(subsets)]
        canvas.use_sizes(axes, subsets)
        axes.set_ylim(0, 1.03 * axes.get_ylim()[1])
    canvas.label_axes(figure, "$n$", canvas.rate_label(rows))
    canvas.add_legend(figure, keys)
    return figure
