"""The ways to set how much a sort spends: a target rate, a budget, or an error target."""

import math
from dataclasses import replace

from nsort_cli.algorithms.traits import Guarantee
from nsort_cli.core import limits
from nsort_cli.core.options import Option, OptionError, Options, Scalar, tidy
from nsort_cli.jit.dual import compilable

DEFAULT_FRACTION = 0.9
DEFAULT_ERROR_TARGET = 0.01
PATIENCE = 12  # times the questions that should do, after which a sort gives up
FAINTEST_SIGNAL = 0.1  # 1 - 2p at p = 0.45; less is not told from a tie
BUDGET = Option(
    "budget",
    "integer",
    "not given",
    "make exactly this many comparisons, in place of an error_target",
    1,
    limits.QUERIES_PER_TRIAL,
)
RATE_OPTIONS = (
    Option(
        "rate",
        "number",
        "from rate_fraction",
        "it may make n log2 n / rate comparisons",
        1e-15,
        1e6,
    ),
    Option(
        "rate_fraction",
        "number",
        "0.9",
        "the rate, as a share of the one that is proven at this p",
        1e-6,
        1e6,
    ),
    replace(BUDGET, meaning="the rate, as the most comparisons that it may make"),
)
QUERIES = Option(
    "queries",
    "integer",
    "log n / proven sort rate",
    "comparisons to make",
    1,
    limits.QUERIES_PER_TRIAL,
)


def per_insertion(n: int, rate: float) -> int:
    return math.ceil(n * math.log2(n) / rate) // (n - 1)


def rate_for(n: int, queries: int) -> float:
    """A rate, in few digits, that gives each insertion exactly `queries` comparisons."""
    rate = n * math.log2(n) / ((queries + 0.5) * (n - 1) - 1)
    rounded = (float(f"{rate:.{digits}g}") for digits in range(3, 13))
    return next(short for short in rounded if per_insertion(n, short) == queries)


def resolve_rate(n: int, proven: float, given: Options, extra: int = 0, least: int = 1) -> float:
    """The target rate, from `rate`, from `budget`, or from `rate_fraction` of the proven one.

    A budget must also pay for the `extra` comparisons that no rate counts, and for the `least` of
    each insertion.
    """
    _require_one_of(given, "rate", "rate_fraction", "budget")
    if "rate" in given:
        key, rate = "rate", float(given["rate"])
    elif "budget" in given:
        if given["budget"] < (smallest := extra + least * (n - 1)):
            raise OptionError("budget", f"it needs a budget of at least {smallest}")
        key, rate = "budget", _rate_within(n, given["budget"] - extra)
    elif proven > 0:
        # Nine digits, so that the last bits of a maths library do not decide a cell's identity.
        fraction = given.get("rate_fraction", DEFAULT_FRACTION)
        key, rate = "rate_fraction", float(f"{fraction * proven:.9g}")
    else:
        raise OptionError("beta", "no rate is proven for this beta; raise beta, or give a rate")
    if per_insertion(n, rate) < 1:
        highest = n * math.log2(n) / (n - 1)
        raise OptionError(
            key, f"a rate of {rate:g} leaves an insertion no comparison; stay below {highest:.3g}"
        )
    return rate


def _rate_within(n: int, queries: int) -> float:
    """n log n / queries, unless its rounding would give each insertion one comparison more."""
    rate = tidy(n * math.log2(n) / queries)
    return rate if per_insertion(n, rate) == queries // (n - 1) else rate_for(n, queries // (n - 1))


def _require_one_of(given: Options, *names: str) -> None:
    if len(found := [name for name in names if name in given]) > 1:
        raise OptionError(found[1], f"give {found[0]} or {found[1]}, not both")


def error_target_option(
    default: str = str(DEFAULT_ERROR_TARGET),
    result: str = "order",
    least: float = limits.SMALLEST_ERROR_TARGET,
) -> Option:
    meaning = f"the chance of a wrong {result} to allow"
    allowed = f"a probability of at least {least:g} and below 1"
    return Option("error_target", "number", default, meaning, least, 1 - 1e-12, allowed)


def error_target_guarantee(n: int, p: float, options: Options) -> Guarantee:
    """For a sort that is proven to meet its error target, if it has one."""
    return Guarantee(options.get("error_target"))


def error_target_budget(n: int, p: float, step: int, given: Options) -> dict[str, Scalar]:
    """Ever tighter error targets, eight to a decade."""
    return {"error_target": float(f"{10 ** (-step / 8):.2g}")}


def resolve_error_target(n: int, p: float, given: Options) -> dict[str, Scalar]:
    return {"error_target": given.get("error_target", DEFAULT_ERROR_TARGET)}


def resolve_target_or_budget(n: int, p: float, given: Options) -> dict[str, Scalar]:
    _require_one_of(given, "error_target", "budget")
    return {"budget": given["budget"]} if has_budget(given) else resolve_error_target(n, p, given)


def has_budget(options: Options) -> bool:
    return "budget" in options


@compilable
def patience(n: int, log_target: float) -> float:
    """Far more votes than it takes to place an item or a pair, times (1 - 2p)^2."""
    return PATIENCE * (math.log(n) - log_target + 3)
