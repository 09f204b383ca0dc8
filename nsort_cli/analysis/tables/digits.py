"""Numbers as text, with no more digits than their intervals support."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from nsort_cli.analysis.summary.measures import ESTIMATED, LIMIT, LOWER_LIMIT, ROUGH, Measure

NOTHING = "-"
MARKS = {ESTIMATED: "~", LIMIT: "<", LOWER_LIMIT: ">"}
SMALLEST_WRITTEN_OUT = -3  # below 10^-3, a figure gets an exponent
UP, DOWN, NEAREST = ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN


def figure(measure: Measure, interval: bool = False) -> str:
    value, mark = measure.value, MARKS.get(measure.kind, "")
    if value is None:
        return NOTHING
    if measure.kind in (LIMIT, LOWER_LIMIT):
        return mark + significant(value, 2, UP if measure.kind == LIMIT else DOWN)
    if measure.kind == ROUGH:
        small_and_whole = value < 100 and value == round(value)
        return (f"{value:.0f}" if small_and_whole else significant(value, 2)) + (
            "?" if interval else ""
        )
    margin = measure.margin()
    if not margin:
        return mark + _exact(value, 3 if margin is None or mark else 4)
    if not value:
        return "<" + significant(margin, 2, UP)
    place = last_place(measure)
    if not interval:
        return mark + rounded(value, place)
    assert measure.low is not None and measure.high is not None
    if min(measure.high - value, value - measure.low) < 0.7 * margin:
        return f"{mark}{rounded(value, place)} [{span(measure)}]"
    return mark + _plus_minus(value, margin, place)


def span(measure: Measure) -> str:
    """An interval, rounded outwards."""
    if measure.low is None or measure.high is None:
        return NOTHING
    if not measure.margin():
        return "exact"
    place = last_place(measure) if measure.value else _leading_place(measure.high) - 1
    low, high = (
        _round(end, min(place, _leading_place(end)), way) if end else Decimal(0)
        for end, way in ((measure.low, DOWN), (measure.high, UP))
    )
    power = high.adjusted()
    if low and low.adjusted() == power < SMALLEST_WRITTEN_OUT:
        return f"({low.scaleb(-power):f}..{high.scaleb(-power):f})e{power}"
    return f"{_written(low)}..{_written(high)}"


def last_place(measure: Measure) -> int:
    """The power of ten of the margin's first digit, or of its second if the first is 1."""
    margin = _decimal(measure.margin() or abs(measure.value) * 1e-3)
    place = margin.adjusted() - (margin.scaleb(-margin.adjusted()) < 2)
    leading = _leading_place(measure.value)
    if leading < SMALLEST_WRITTEN_OUT:
        place = max(place, leading - 2)  # beside an exponent, three digits are plenty
    return min(max(place, min(leading - 3, 0)), leading)  # and no decimals past the fourth digit


def significant(value: float, digits: int, rounding: str = NEAREST) -> str:
    return rounded(value, _leading_place(value) - digits + 1, rounding) if value else "0"


def rounded(value: float, place: int, rounding: str = NEAREST) -> str:
    return _written(_round(value, place, rounding))


def _written(number: Decimal) -> str:
    if number and number.adjusted() < SMALLEST_WRITTEN_OUT:
        return f"{number:e}"
    return f"{number:f}"


def parameter(value: float) -> str:
    """A value that was set, not measured."""
    return f"{value:.12g}" if value == round(value) else f"{value:g}".replace("e-0", "e-")


def _exact(value: float, digits: int) -> str:
    if abs(value) >= 10 ** (digits - 1) or value == round(value):
        return f"{value:.0f}"
    return significant(value, digits)


def _plus_minus(value: float, margin: float, place: int) -> str:
    centre, reach = _round(value, place, NEAREST), _round(margin, place, UP)
    power = centre.adjusted()
    if power >= SMALLEST_WRITTEN_OUT:
        return f"{centre:f} ± {reach:f}"
    return f"({centre.scaleb(-power):f} ± {reach.scaleb(-power):f})e{power}"


def _round(value: float, place: int, rounding: str) -> Decimal:
    number = _decimal(value)
    return number.quantize(Decimal(1).scaleb(max(place, number.adjusted() - 11)), rounding)


def _leading_place(value: float) -> int:
    return _decimal(value).adjusted()


def _decimal(value: float) -> Decimal:
    return Decimal(f"{value:.12g}")
