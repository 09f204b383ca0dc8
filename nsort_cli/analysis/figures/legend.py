"""The legend: below the panels, where it can hide nothing, in as many columns as fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from nsort_cli.analysis.figures import lettering

HANDLE, AFTER_HANDLE, BETWEEN = 2.2, 0.4, 0.8  # in ems


class Arrangement(NamedTuple):
    lines: int
    across: int
    keys: dict[str, Artist]  # by their wrapped labels


def below(figure: Figure, keys: Sequence[Artist], size: float, math: bool) -> float:
    """Return the legend's height in inches, roughly."""
    width = figure.get_figwidth()
    rooms = [(width - size / 72) / count - _beside(size) for count in (1, 2)]
    choices = [_arranged(keys, size, max(room, 0.3), width, math) for room in rooms]
    lines, across, unique = min(choices, key=lambda choice: choice.lines)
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
        borderaxespad=0.45,
    )
    _label(legend, list(unique), math)
    return 1.5 * size / 72 * lines


def within(axes: Axes, keys: Sequence[Artist], math: bool) -> None:
    """On a caller's axes, where there is no other place. What they had labelled stays listed."""
    unique = {str(key.get_label()): key for key in keys}
    if earlier := axes.get_legend():
        listed = zip(earlier.get_texts(), earlier.legend_handles, strict=True)
        unique = {text.get_text(): key for text, key in listed if key} | unique
    for label in unique:
        lettering.inches(label, 10, math)  # refuses bad math now, and not when it is drawn
    _label(axes.legend(*_unlabelled(unique), fontsize="small"), list(unique), math)


def _arranged(
    keys: Sequence[Artist], size: float, room: float, width: float, math: bool
) -> Arrangement:
    """With labels wrapped to `room` inches, and columns filled one by one as Matplotlib does."""
    unique = {lettering.wrapped(str(key.get_label()), size, room, math): key for key in keys}
    widths = np.array([lettering.inches(label, size, math) + _beside(size) for label in unique])
    heights = np.array([label.count("\n") + 1 for label in unique])
    fitting = (
        Arrangement(max(int(part.sum()) for part in np.array_split(heights, count)), count, unique)
        for count in range(1, len(unique) + 1)
        if count == 1 or sum(part.max() for part in np.array_split(widths, count)) <= width
    )
    return min(fitting, key=lambda choice: choice.lines)


def _beside(size: float) -> float:
    return (HANDLE + AFTER_HANDLE + BETWEEN) * size / 72


def _unlabelled(keys: dict[str, Artist]) -> tuple[Any, Any]:
    """Labels are set afterwards, because Matplotlib drops those that start with an underscore."""
    return list(keys.values()), ["-"] * len(keys)


def _label(legend: Legend, labels: Sequence[str], math: bool) -> None:
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(**lettering.for_matplotlib(label, math))
