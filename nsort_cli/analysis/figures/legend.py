"""The legend: below the panels, where it can hide nothing, in as many columns as fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from nsort_cli.analysis.figures import lettering

WIDEST_LABEL = 3.2  # inches
HANDLE, AFTER_HANDLE, BETWEEN = 2.0, 0.5, 1.0  # in ems


def below(figure: Figure, keys: Sequence[Artist], size: float, math: bool) -> float:
    """Return the legend's height in inches, roughly."""
    em, width = size / 72, figure.get_figwidth()
    beside = (HANDLE + AFTER_HANDLE + BETWEEN) * em
    room = min(WIDEST_LABEL, width - beside - em)
    unique = {lettering.wrapped(str(key.get_label()), size, room, math): key for key in keys}
    widths = np.array([lettering.inches(label, size, math) + beside for label in unique])
    across = max(
        count
        for count in range(1, len(unique) + 1)
        if count == 1 or sum(part.max() for part in np.array_split(widths, count)) <= width
    )
    across = -(-len(unique) // -(-len(unique) // across))  # as few columns as give that height
    legend = figure.legend(
        *_unlabelled(unique),
        loc="outside lower center",
        ncols=across,
        frameon=False,
        fontsize=size,
        handlelength=HANDLE,
        handletextpad=AFTER_HANDLE,
        columnspacing=BETWEEN,
        labelspacing=0.35,
        borderpad=0.1,
        borderaxespad=0.3,
    )
    _label(legend, list(unique), math)
    lines = np.array([label.count("\n") + 1 for label in unique])
    return float(1.5 * em * max(part.sum() for part in np.array_split(lines, across)))


def within(axes: Axes, keys: Sequence[Artist], math: bool) -> None:
    """On a caller's axes, where there is no other place. What they had labelled stays listed."""
    unique = {str(key.get_label()): key for key in keys}
    for label in unique:
        lettering.inches(label, 10, math)  # refuses bad math now, and not when it is drawn
    _label(axes.legend(*_unlabelled(unique), fontsize="small"), list(unique), math)


def _unlabelled(keys: dict[str, Artist]) -> tuple[Any, Any]:
    """Labels are set afterwards, because Matplotlib drops those that start with an underscore."""
    return list(keys.values()), ["-"] * len(keys)


def _label(legend: Legend, labels: Sequence[str], math: bool) -> None:
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(**lettering.for_matplotlib(label, math))
