"""A series' colour and marker follow from its name alone, so they are the same in every figure."""

import colorsys
import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D

from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.summary.row import Row, option_column, series_name, typed_name
from nsort_cli.core.errors import InputError, argument

# Okabe and Ito's palette without its yellow, then some of Tol's; all safe for colour-blind readers.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#882255", "#332288", "#999933", "#117733", "#44AA99", "#AA4499"),
)
MARKERS = "os^DPhp*Xd"  # nothing like v and x, which mark upper limits and failures
DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (2, 1)), (0, (6, 1, 1, 1, 1, 1)), (0, (9, 3)))
BRIGHTEST = 0.6  # of a colour that still shows on white
MOST_SERIES = 40
# The options that buy accuracy with comparisons, as their columns are called.
BUDGETS = ("target_rate", "rate_fraction", "error_target", "repeats", "queries", "budget")


@dataclass(frozen=True)
class Series:
    name: str
    rows: list[Row]
    colour: str
    marker: str
    dashes: Any = "-"

    def key(self) -> Line2D:
        style = {"color": self.colour, "marker": self.marker, "linestyle": self.dashes}
        return legend_key(self.name, linewidth=1.1, **style)


def split_series(rows: Sequence[Row], curves: bool) -> list[Series]:
    """Rows that differ only in n and p are one series; with `curves`, also in their budget."""
    groups = defaultdict(list)
    for row in rows:
        without = (*BUDGETS, typed_name(option_column(row.budget))) if curves else ()
        groups[series_name(row, [*filter(None, without)])].append(row)
    for name, members in [*groups.items()] if curves else ():
        # A sort that can also stop by itself has two curves.
        if 0 < len(fixed := [row for row in members if row.extra.get("budget")]) < len(members):
            groups[name] = [row for row in members if not row.extra.get("budget")]
            groups[f"{name}, fixed length"] += fixed
    if len(groups) > MOST_SERIES:
        filters = f"{argument('algorithm')} or {argument('where')}"
        raise InputError(f"{len(groups)} series are too many to tell apart; filter with {filters}")
    drawn: Counter[str] = Counter()
    series = []
    for name, members in groups.items():
        algorithm = members[0].algorithm
        dashes = DASHES[drawn[algorithm] % len(DASHES)]  # since their colours are akin
        series.append(Series(name, members, *style_of(algorithm, name), dashes))
        drawn[algorithm] += 1
    return series


def style_of(algorithm: str, name: str) -> tuple[str, str]:
    """An algorithm has a colour and a marker. Its variants get a shade, and another marker."""
    names = list(built_in())
    if algorithm in names:
        place = names.index(algorithm)
        colour, marker = COLOURS[place % len(COLOURS)], MARKERS[place % len(MARKERS)]
    else:
        hue, _, pick = _shares(algorithm)
        colour, marker = to_hex(colorsys.hls_to_rgb(hue, 0.4, 0.6)), _one_of(MARKERS, pick)
    if name == algorithm:
        return colour, marker
    turn, shade, pick = _shares(f"{algorithm} {name}")
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    shaded = colorsys.hls_to_rgb(
        (hue + 0.14 * (turn - 0.5)) % 1, 0.2 + 0.42 * shade, min(saturation, 0.75)
    )
    brightness = colorsys.rgb_to_yiq(*shaded)[0]
    dimmed = np.array(shaded) * min(1, BRIGHTEST / brightness)
    return to_hex(tuple(dimmed)), _one_of(MARKERS.replace(marker, ""), pick)


def legend_key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **{"linestyle": "", "markersize": 5, **style})


def _shares(name: str) -> list[float]:
    digest = hashlib.sha256(name.encode()).digest()
    return [int.from_bytes(digest[at : at + 4]) / 2**32 for at in (0, 4, 8)]


def _one_of(choices: str, share: float) -> str:
    return choices[int(share * len(choices))]
