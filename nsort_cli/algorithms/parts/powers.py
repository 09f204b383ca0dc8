"""A table of the integer powers of one ratio below 1."""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.jit.marks import Floats, compilable, compilable_call, word

# Powers stop shrinking near here: far below any error target, and far above the slow subnormals.
FAINTEST = 1e-130


@compilable
class Powers(NamedTuple):
    table: Floats
    reach: int

    def of(self, exponent: int) -> float:
        return float(self.table[min(word(exponent + self.reach), word(2 * self.reach))])

    def refilled(self, ratio: float) -> "Powers":
        """Reuse the table for a ratio no higher than the one it was made for."""
        return Powers(self.table, _fill(self.table, ratio))


def powers(ratio: float) -> Powers:
    if ratio == 0:
        return Powers(np.array([1 / FAINTEST, 1.0, 0.0]), 1)
    reach = _reach(ratio)
    # As `_fill` rounds them, since a cumulative product multiplies in order.
    up, down = (np.full(reach, factor).cumprod() for factor in (1 / ratio, ratio))
    return Powers(np.concatenate([up[::-1], [1.0], down]), reach)


def room_for_powers(highest_ratio: float) -> Powers:
    """A table that must be refilled before it is read."""
    return Powers(np.empty(2 * _reach(highest_ratio) + 3), 0)


@compilable
def _reach(ratio: float) -> int:
    return int(math.log(FAINTEST) / math.log(ratio)) + 1


@compilable_call
def _fill(table: Floats, ratio: float) -> int:
    reach, inverse = _reach(ratio), 1 / ratio
    down = up = 1.0
    for exponent in range(reach + 1):
        table[reach + exponent] = down
        table[reach - exponent] = up
        down *= ratio
        up *= inverse
    return reach
