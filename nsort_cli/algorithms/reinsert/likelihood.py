"""How likely an order is, over the present one, if it contradicts so many more of the answers.

With p known that is a power of p / (1 - p). Otherwise p is integrated out, under a beta prior: if
K of M answers contradict the present order, then d more have the weight
B(K + d + a, M - K - d + b) / B(K + a, M - K + b).
"""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import p_estimate
from nsort_cli.algorithms.common.posterior import FAINTEST
from nsort_cli.jit.dual import Floats, Ints, compilable, compilable_call, rarely, signed

# a and b. A prior that leans further to a low p misses the target on a few items at p = 0.35.
PRIOR_WRONG, PRIOR_RIGHT = 1.0, 3.0
STALE = 64  # the weights are worked out anew when the answers have grown by one part in this

ANSWERS, AGAINST, DUE, FILLED = range(4)


@compilable
class Likelihood(NamedTuple):
    p: float  # NaN unless known
    size: int
    weights: Floats  # by further contradictions; filled only as far as they have been read
    counts: Ints

    def forget_answers(self) -> None:
        self.counts[ANSWERS] = self.counts[AGAINST] = 0
        self.refresh()

    def answers(self) -> int:
        return signed(self.counts[ANSWERS])

    def note(self, answers: int, against: int) -> None:
        """Count more answers, and a change in those that contradict the order."""
        counts = self.counts
        counts[ANSWERS] += answers
        counts[AGAINST] += against
        if rarely(counts[ANSWERS] >= counts[DUE]):
            self.refresh()

    def refresh(self) -> None:
        self.counts[FILLED] = 1
        self.counts[DUE] = self.counts[ANSWERS] + 1 + self.counts[ANSWERS] // STALE

    def ratio(self, more: int) -> float:
        """The weight of so many more contradictions, over that of one fewer."""
        if not math.isnan(self.p):
            return self.p / (1 - self.p)
        against = signed(self.counts[AGAINST]) + more
        right = max(self.answers() - against + PRIOR_RIGHT, 1.0)
        return min((against - 1 + PRIOR_WRONG) / right, 1.0)  # no p above 1/2 is believed

    def p_hat(self) -> float:
        estimate = min(self.ratio(1) / (1 + self.ratio(1)), p_estimate.HIGHEST)
        return estimate if math.isnan(self.p) else self.p

    def weight(self, more: int) -> float:
        """An order with fewer contradictions counts as merely equal."""
        more = min(max(more, 0), self.size - 1)
        if rarely(more >= self.counts[FILLED]):
            _fill(self, more)
        return float(self.weights[more])


def likelihood(n: int, p: float | None) -> Likelihood:
    highest = p_estimate.highest_p(n, p)
    size = math.ceil(math.log(FAINTEST) / math.log(highest / (1 - highest))) + 1
    return Likelihood(p_estimate.given_p(n, p), size, np.ones(size), np.zeros(4, np.int64))


@compilable_call
def _fill(table: Likelihood, last: int) -> None:
    for more in range(table.counts[FILLED], last + 1):
        table.weights[more] = max(table.weights[more - 1] * table.ratio(more), FAINTEST)
    table.counts[FILLED] = last + 1
