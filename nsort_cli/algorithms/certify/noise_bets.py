"""Evidence that p is small, from bets that a pair's next vote will agree with its lead.

Whatever the true order, a vote contradicts a prediction with probability at least p. So after bets
with stakes s in [0, 1), each chosen before its vote,

    G(p) = exp(p * staked - lost),  staked = sum of s,  lost = sum over misses of -ln(1 - s),

is a supermartingale under the true p. docs/certify.md uses it to prove the stopping rule.
"""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.jit.marks import Floats, compilable, compilable_call

STAKED, LOST, BETS, MISSES = range(4)
HIGHEST_STAKE = 0.95


@compilable
class NoiseBets(NamedTuple):
    sums: Floats

    def open_with(self, p_hat: float, weight: float) -> None:
        """Start from a guess worth `weight` votes. It steers the stakes and is never evidence."""
        self.sums[STAKED] = self.sums[LOST] = 0.0
        self.sums[BETS] = weight
        self.sums[MISSES] = weight * p_hat

    def miss_rate(self) -> float:
        return float(self.sums[MISSES] / self.sums[BETS])

    def sample_size(self) -> float:
        return float(self.sums[BETS])

    def bet(self, stake: float, missed: bool) -> None:
        self.sums[STAKED] += stake
        self.sums[BETS] += 1.0
        if missed:
            self.sums[LOST] -= math.log1p(-stake)
            self.sums[MISSES] += 1.0

    def evidence(self, lead: int) -> float:
        """The least, over all p up to 1/2, of lead * ln((1 - p)/p) + ln G(p)."""
        if lead == 0:
            return -float(self.sums[LOST])
        p = _worst_p(lead, self.sums[STAKED])
        return float(lead * math.log((1 - p) / p) + p * self.sums[STAKED] - self.sums[LOST])

    def stake_for(self, lead: float, votes_left: float) -> float:
        """A stake that moves the worst p for this lead down to the estimate, in even steps."""
        p_hat, staked = self.miss_rate(), float(self.sums[STAKED])
        even = (lead / (p_hat * (1 - p_hat)) - staked) / votes_left
        kelly = 1 - p_hat / _worst_p(lead, staked)
        return max(0.0, min(even, kelly, HIGHEST_STAKE))


def noise_bets() -> NoiseBets:
    return NoiseBets(np.zeros(4))


@compilable_call
def _worst_p(lead: float, staked: float) -> float:
    """The evidence is convex in p, and its slope is 0 where p (1 - p) = lead / staked."""
    if staked <= 4 * lead:
        return 0.5
    product = lead / staked
    return 2 * product / (1 + math.sqrt(1 - 4 * product))
