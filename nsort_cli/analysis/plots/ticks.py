"""Ticks that do not crowd, however narrow the panel."""

import math
from collections.abc import Sequence
from itertools import pairwise

from matplotlib.axis import Axis
from matplotlib.ticker import (
    EngFormatter,
    FixedLocator,
    FuncFormatter,
    LogFormatterSciNotation,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
)

STRIDES = (1, 2, 3, 5, 10, 20, 30, 50, 100)


def at_sizes(axis: Axis, sizes: Sequence[int], room: float) -> None:
    """Mark the sizes that were run, if they can be read. `room` is the axis' length in ems."""
    low, high = axis.get_view_interval()
    places = [room * math.log(n / low) / math.log(high / low) for n in sizes]
    gaps = [after - before for before, after in pairwise(places)]
    inside = low <= sizes[0] and sizes[-1] <= high
    if inside and sizes[-1] < 10**5 and min(gaps, default=room) > 0.7 * len(str(sizes[-1])):
        axis.set_ticks(sizes, [str(n) for n in sizes])
        axis.set_minor_locator(NullLocator())
    else:
        logarithmic(axis, room)


def counts(axis: Axis, room: float) -> None:
    if axis.get_scale() == "log":
        logarithmic(axis, room)
    else:
        axis.set_major_locator(MaxNLocator(min(6, max(2, int(room / 4))), integer=True))
    axis.set_major_formatter(EngFormatter(sep=""))


def logarithmic(axis: Axis, room: float) -> None:
    """Along the bottom, where labels are wide."""
    low, high = axis.get_view_interval()
    span = math.log10(high / low)
    axis.set_minor_formatter(NullFormatter())
    if span < 0.7:
        axis.set_major_locator(MaxNLocator(min(5, max(2, int(room / 5)))))
    elif span < 2.5 and room / span > 8:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    elif span < 1.5:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    else:
        _decades(axis, room / 3)
        return
    axis.set_major_formatter(FuncFormatter("{:g}".format))


def probabilities(axis: Axis, room: float) -> None:
    """Up the side, in even steps down from 1."""
    low, high = axis.get_view_interval()
    if high / low >= 100:
        _decades(axis, room / 1.7)
    elif high / low >= 5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf)))
        axis.set_minor_formatter(NullFormatter())


def _decades(axis: Axis, most: float) -> None:
    low, high = (math.log10(end) for end in axis.get_view_interval())
    stride = next((each for each in STRIDES if (high - low) / each <= max(most, 2)), STRIDES[-1])
    powers = range(math.ceil(low), math.floor(high) + 1)
    axis.set_major_locator(FixedLocator([10.0**power for power in powers if power % stride == 0]))
    if high - low > 8 or stride > 1:
        minor = [10.0**power for power in powers if stride <= 5]
        axis.set_minor_locator(FixedLocator(minor))
    axis.set_minor_formatter(NullFormatter())
