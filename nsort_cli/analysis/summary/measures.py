"""A measured number with its 95% interval, and the ratio of two."""

import math
from collections.abc import Iterable
from typing import NamedTuple

# How an error probability is known. A limit is the interval's upper end, with no error seen.
COUNTED, ESTIMATED, LIMIT = "counted", "estimated", "limit"
LOWER_LIMIT = "lower limit"  # of a ratio to an upper limit
ROUGH = "rough"  # measured, but without an interval that can be trusted


class Measure(NamedTuple):
    value: float
    low: float | None = None
    high: float | None = None
    kind: str = ""
    scatter: float = 1.0  # of a rough one: the share by which its trials differ, if they are alike

    def margin(self) -> float | None:
        if self.low is None or self.high is None:
            return None
        return max(self.high - self.value, self.value - self.low)


def around(value: float, margin: float | None) -> Measure:
    """For a quantity that cannot be negative."""
    if margin is None:
        return Measure(value, kind=ROUGH)
    return Measure(value, max(0.0, value - margin), value + margin)


def ratio(above: Measure | None, below: Measure | None) -> Measure | None:
    """Of independent measures. Their intervals add in quadrature, on a log scale."""
    if above is None or below is None or not below.value:
        return None
    value, kinds = above.value / below.value, (above.kind, below.kind)
    if kinds == (LIMIT, LIMIT):
        return None
    if above.kind == LIMIT:
        return Measure(above.value / (below.low or below.value), kind=LIMIT)
    if below.kind == LIMIT:
        least = (above.low or above.value) / below.value
        return Measure(least, kind=LOWER_LIMIT) if value else None
    if above.low is None and below.low is None and ROUGH not in kinds:
        return Measure(value)
    if ROUGH in kinds or below.low == 0:
        return Measure(value, kind=ROUGH, scatter=math.hypot(_scatter(above), _scatter(below)))
    kind = ESTIMATED if ESTIMATED in kinds else above.kind
    if not value:
        return Measure(value, 0.0, (above.high or 0) / (below.low or below.value), kind)
    down = math.hypot(_log_distance(above, above.low), _log_distance(below, below.high))
    up = math.hypot(_log_distance(above, above.high), _log_distance(below, below.low))
    return Measure(value, value * math.exp(-down), value * math.exp(up), kind)


def has_kinds(measures: Iterable[Measure | None]) -> bool:
    return any(each and each.kind not in ("", ROUGH) for each in measures)


def _scatter(of: Measure) -> float:
    return of.scatter if of.kind == ROUGH else (of.margin() or 0) / (of.value or 1)


def _log_distance(centre: Measure, end: float | None) -> float:
    if end is None:
        return 0.0
    return abs(math.log(end / centre.value)) if end > 0 else math.inf
