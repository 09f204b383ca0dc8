"""What all figures share: panels, series styles, the legend and the file."""

import io
import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.series import series_names
from nsort_cli.errors import InputError

FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's palette without its yellow, then some of Tol's; all safe for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933")
USUAL_COLOURS = dict(
    zip(
        ("bz", "vlbz", "nst", "certify", "merge-vote", "round-robin", "posterior-matching"),
        COLOURS,
        strict=False,
    )
)
SPARE_COLOURS = (COLOURS[6], COLOURS[5], COLOURS[7], *COLOURS[4::-1])  # the least alike first
MARKERS = "os^DPh<>p"  # not v and x, which mark upper limits and failures
TRUNCATED = "trials were truncated"
RING: dict[str, Any] = {"marker": "o", "markersize": 11, "fillstyle": "none"}
CAPACITY: dict[str, Any] = {"color": "0.45", "linestyle": "-.", "lw": 1.2, "label": "capacity C(p)"}
MOST_PANELS = 24
MOST_SERIES = 40


@dataclass(frozen=True)
class Series:
    name: str
    rows: list[Row]
    colour: str
    marker: str

    def key(self) -> Line2D:
        return legend_key(self.name, color=self.colour, marker=self.marker, linestyle="-")


def file_format(path: Path) -> str:
    ending = path.suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise InputError(f"{path}: a figure's file name must end in .png, .svg or .pdf")
    return ending


def encode(figure: Figure, format: str, title: str = "") -> bytes:
    if title:
        figure.suptitle(title, parse_math=False)
    data = io.BytesIO()
    # No date and no random ids, so the same results give the same file; TrueType, as journals ask.
    metadata: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
    with matplotlib.rc_context({"svg.hashsalt": "nsort", "pdf.fonttype": 42}):
        figure.savefig(data, format=format, dpi=160, metadata=metadata)
    return data.getvalue()


def split_series(rows: Sequence[Row], names: Sequence[str] | None = None) -> list[Series]:
    groups = defaultdict(list)
    for name, row in zip(names or series_names(rows), rows, strict=True):
        groups[name].append(row)
    if len(groups) > MOST_SERIES:
        raise InputError(
            f"{len(groups)} series are too many to tell apart; filter with --algorithm"
        )
    # An algorithm keeps its colour from figure to figure, as far as the others allow.
    colours: dict[str, str] = {}
    for name, members in groups.items():
        usual = USUAL_COLOURS.get(members[0]["algorithm"])
        if usual and usual not in colours.values():
            colours[name] = usual
    for name in groups:
        colours.setdefault(name, min(SPARE_COLOURS, key=list(colours.values()).count))
    return [
        Series(name, members, colours[name], MARKERS[index % len(MARKERS)])
        for index, (name, members) in enumerate(groups.items())
    ]


def panels(
    figure: Figure, series: Sequence[Series], by: Sequence[str], share_y: bool = True
) -> Iterator[tuple[Axes, list[Series]]]:
    """One panel for each value of the columns `by`, with the rows that have it."""
    values = sorted({tuple(row[column] for column in by) for each in series for row in each.rows})
    if len(values) > MOST_PANELS:
        flags = " and ".join(f"-{column}" for column in by)
        raise InputError(f"{len(values)} panels are too many for one figure; filter with {flags}")
    across = 2 if len(values) == 4 else min(len(values), 3 if len(values) <= 9 else 4)
    down = math.ceil(len(values) / across)
    figure.set_size_inches((7, 4.6) if len(values) == 1 else (0.6 + 3.4 * across, 0.3 + 3 * down))
    for index, value in enumerate(values, 1):
        shared = figure.axes[0] if share_y and figure.axes else None
        axes = figure.add_subplot(down, across, index, sharey=shared)
        point = dict(zip(by, value, strict=True))
        axes.set_title(", ".join(f"{key} = {at:,.7g}" for key, at in point.items()), fontsize=10)
        dress(axes)
        subsets = [
            Series(each.name, rows, each.colour, each.marker)
            for each in series
            if (rows := [row for row in each.rows if point.items() <= row.items()])
        ]
        yield axes, subsets


def new_figure() -> Figure:
    return Figure(figsize=(7, 4.6), layout="constrained")


def dress(axes: Axes) -> None:
    axes.grid(alpha=0.25, linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)


def label_axes(figure: Figure, x: str, y: str) -> None:
    for axes in figure.axes:
        place = axes.get_subplotspec()
        axes.set_xlabel(x)
        if place is None or place.is_first_col():
            axes.set_ylabel(y)


def use_sizes(axes: Axes, series: Sequence[Series]) -> None:
    sizes = sorted({row["n"] for each in series for row in each.rows})
    axes.set_xscale("log")
    if len(sizes) <= 6 and sizes[-1] < 10**5:
        axes.set_xticks(sizes, [str(n) for n in sizes])
        axes.xaxis.set_minor_locator(NullLocator())


def capacities(series: Sequence[Series]) -> set[float]:
    """C(p) for a panel of one p; nothing where the theory does not apply."""
    return {each.rows[0]["capacity"] for each in series} - {None}


def rate_label(rows: Sequence[Row]) -> str:
    bits = r"\log_2 n" if rows and rows[0]["task"] == "search" else r"n\,\log_2 n"
    return rf"rate,  ${bits}$ / mean comparisons"


def legend_key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **{"linestyle": "", "markersize": 5, **style})


def add_legend(figure: Figure, keys: Sequence[Artist]) -> None:
    """Below the panels, where it can hide nothing."""
    unique = {textwrap.fill(str(key.get_label()), 48): key for key in keys}
    longest = max(len(line) for label in unique for line in label.splitlines())
    width, height = figure.get_size_inches()
    across = max(1, min(len(unique), int(width / (0.7 + 0.066 * longest))))
    lines = sum(label.count("\n") + 1 for label in unique)
    figure.set_size_inches(width, height + 0.2 * math.ceil(lines / across))
    # Labels are set afterwards, because Matplotlib drops those that start with an underscore.
    legend = figure.legend(
        list(unique.values()),
        ["-"] * len(unique),
        loc="outside lower center",
        ncols=across,
        frameon=False,
        fontsize=8.5,
    )
    for text, label in zip(legend.get_texts(), unique, strict=True):
        text.set(text=label, parse_math=False)


def draw_rates(axes: Axes, series: Series, x: Callable[[Row], float]) -> list[Line2D]:
    """Rates with their intervals. Return legend keys for the warning marks used."""
    rows = sorted((row for row in series.rows if row["rate"]), key=x)
    axes.plot([*map(x, rows)], [row["rate"] for row in rows], color=series.colour, linewidth=0.8)
    keys = []
    for row in rows:
        failed, rate = row["error_prob"] > 0.5, row["rate"]
        axes.errorbar(
            x(row),
            rate,
            yerr=[[rate - (row["rate_lo"] or rate)], [(row["rate_hi"] or rate) - rate]],
            color=series.colour,
            marker=series.marker,
            markersize=5,
            markerfacecolor="white" if failed or row["truncated"] else series.colour,
            zorder=3,
        )
        marks: dict[str, dict[str, Any]] = {}
        if failed:
            marks["most trials were wrong"] = {"marker": "x", "markersize": 9}
        if row["truncated"]:
            marks[TRUNCATED] = RING
        for label, style in marks.items():
            axes.plot(x(row), rate, color="black", markeredgewidth=0.9, zorder=4, **style)
            keys.append(legend_key(label, color="black", **style))
    return keys
