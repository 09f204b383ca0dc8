"""Labels and legends that fit where they have to go. Text stays text unless math is asked for."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.textpath import text_to_path

from nsort_cli.analysis.tables.cells import MATH
from nsort_cli.core.errors import InputError, argument

SLACK = 1.06  # type on a grid of pixels comes out a little wider than its outlines

HANDLE, AFTER_HANDLE, BETWEEN = 2.2, 0.4, 0.8  # in ems


def inches(text: str, size: float, math: bool = False) -> float:
    """The width of the longest line."""
    return max((_points(line, size, math) for line in text.splitlines()), default=0) * SLACK / 72


def wrapped(text: str, size: float, room: float, math: bool = False) -> str:
    """Lines of at most `room` inches. A formula is never broken, and a word only if it must be."""
    lines = []
    for paragraph in text.splitlines():
        line = ""
        for piece in _pieces(paragraph, size, room, math):
            if line.strip() and inches((line + piece).rstrip(), size, math) > room:
                lines.append(line.rstrip())
                line = ""
            line += piece
        lines.append(line.rstrip())
    return "\n".join(lines)


def widest_word(text: str, size: float, math: bool) -> float:
    """The least room in which `wrapped` breaks no word."""
    words = _pieces(" ".join(text.split()), size, np.inf, math)
    return max((inches(word.rstrip(), size, math) for word in words), default=0)


def for_matplotlib(text: str, math: bool) -> dict[str, object]:
    """The properties of a Text that shows just this."""
    if not math or not MATH.search(text):
        return {"text": text, "parse_math": False, "usetex": False}
    return {"text": _escaped(text), "parse_math": True}


def _escaped(text: str) -> str:
    parts = MATH.split(text)
    return "".join(
        part if index % 2 else re.sub(r"(?<!\\)\$", r"\\$", part)
        for index, part in enumerate(parts)
    )


def _pieces(paragraph: str, size: float, room: float, math: bool) -> list[str]:
    letter = f"(?:{MATH.pattern}|\\S)" if math else r"\S"
    pieces = []
    for word in (found[0] for found in re.finditer(f"{letter}+\\s*", paragraph)):
        fits = inches(word.rstrip(), size, math) <= room
        pieces += [word] if fits else [found[0] for found in re.finditer(f"{letter}\\s*", word)]
    return pieces


def _points(line: str, size: float, math: bool) -> float:
    formulas = bool(math and MATH.search(line))
    try:
        with warnings.catch_warnings(action="ignore"):  # a missing glyph is reported when drawn
            width, _, _ = text_to_path.get_text_width_height_descent(
                _escaped(line) if formulas else line, FontProperties(size=size), formulas
            )
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        problem = f"cannot set {line!r} as math ({cause})"
        raise InputError(f"{argument('math_labels')}: {problem}") from None
    return float(width)


class Arrangement(NamedTuple):
    lines: int
    across: int
    keys: dict[str, Artist]  # by their wrapped labels


def legend_below(figure: Figure, keys: Sequence[Artist], size: float, math: bool) -> float:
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


def legend_within(axes: Axes, keys: Sequence[Artist], math: bool) -> None:
    """On a caller's axes, where there is no other place. What they had labelled stays listed."""
    unique = {str(key.get_label()): key for key in keys}
    if earlier := axes.get_legend():
        listed = zip(earlier.get_texts(), earlier.legend_handles, strict=True)
        unique = {text.get_text(): key for text, key in listed if key} | unique
    for label in unique:
        inches(label, 10, math)  # refuses bad math now, and not when it is drawn
    _label(axes.legend(*_unlabelled(unique), fontsize="small"), list(unique), math)


def _arranged(
    keys: Sequence[Artist], size: float, room: float, width: float, math: bool
) -> Arrangement:
    """With labels wrapped to `room` inches, and columns filled one by one as Matplotlib does."""
    unique = {wrapped(str(key.get_label()), size, room, math): key for key in keys}
    widths = np.array([inches(label, size, math) + _beside(size) for label in unique])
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
        text.set(**for_matplotlib(label, math))
