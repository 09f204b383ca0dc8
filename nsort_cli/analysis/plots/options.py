"""What a user asks of a figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from matplotlib.axes import Axes

from nsort_cli.core.errors import InputError, argument

Limits = tuple[float | None, float | None]  # None leaves that end to the data

INCHES = (1, 100)
DOTS_AN_INCH = (20, 2400)
MOST_PIXELS = 2e8


@dataclass(frozen=True)
class PlotOptions:
    title: str = ""
    size: tuple[float, float] | None = None  # in inches; by default it suits the panels
    dpi: float = 160
    xlim: Limits | None = None
    ylim: Limits | None = None
    log_x: bool = False
    bounds: bool = True
    math_labels: bool = False
    axes: Sequence[Axes] = ()  # the caller's, to draw on

    def __post_init__(self) -> None:
        if not all(isinstance(axes, Axes) for axes in self.axes):
            raise InputError("ax: expected a Matplotlib Axes, or one for each panel")
        if not _within(self.dpi, *DOTS_AN_INCH):
            raise self._refusal("dpi", "{} to {}".format(*DOTS_AN_INCH))
        if self.size is not None and not (
            _is_pair(self.size) and all(_within(side, *INCHES) for side in self.size)
        ):
            raise self._refusal(
                "size", "a width and a height, each of {} to {} inches".format(*INCHES)
            )
        for name, ends in (("xlim", self.xlim), ("ylim", self.ylim)):
            if ends is not None and not _are_limits(ends):
                raise self._refusal(name, "a lower and then a higher number")

    def _refusal(self, name: str, expected: str) -> InputError:
        return InputError(f"{argument(name)}: expected {expected}, not {getattr(self, name)!r}")

    def in_whole_pixels(self, width: float, height: float) -> tuple[float, float]:
        """Matplotlib rounds pixels down, and 4.35 * 100 is a little under 435."""
        if width * height * self.dpi**2 > MOST_PIXELS:
            raise InputError(
                f"the figure would have over {MOST_PIXELS:,.0f} pixels; "
                f"lower {argument('size')} or {argument('dpi')}"
            )

        def nudged(inches: float) -> float:
            pixels = round(inches * self.dpi)
            return inches if int(inches * self.dpi) == pixels else (pixels + 1e-7) / self.dpi

        return nudged(width), nudged(height)


def _within(value: object, least: float, most: float) -> bool:
    return isinstance(value, Real) and least <= float(value) <= most


def _is_pair(value: object) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2


def _are_limits(ends: Limits) -> bool:
    if not _is_pair(ends) or not all(end is None or _within(end, -1e300, 1e300) for end in ends):
        return False
    low, high = ends
    return (-math.inf if low is None else low) < (math.inf if high is None else high)
