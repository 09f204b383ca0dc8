"""What a test of one quantity gives."""

from collections.abc import Callable
from typing import NamedTuple

from nsort_cli.analysis.gate import tails

POWER = 0.9  # a change counts as caught if it fails the check this often
POWER_MARGIN = tails.normal_quantile(1 - POWER)


class Evidence(NamedTuple):
    """Against the claim that a quantity has not risen."""

    reference: float  # the baseline's value, or the proven bound
    p_value: float
    least_p_value: float  # that so many trials could ever give
    # From the level of the test, the value that the quantity must reach to be caught.
    caught_at: Callable[[float], float]
