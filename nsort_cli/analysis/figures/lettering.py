"""Text that fits where it has to go, and stays text unless math is asked for."""

import re
import warnings

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from nsort_cli.analysis.tables.sheet import MATH
from nsort_cli.core.errors import InputError

SLACK = 1.06  # type on a grid of pixels comes out a little wider than its outlines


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
        raise InputError(f"--math-labels: cannot set {line!r} as math ({cause})") from None
    return float(width)
