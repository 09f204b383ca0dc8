"""Tells early that a sort cannot finish within `max_queries`, while the rest can be better spent.

The yardstick is the cheapest of a few simulated sorts with a judge who is never wrong, which cost
no call. The margins favour going on: a sort that would just finish should not be cut short.
"""

import math
from collections.abc import Callable

import numpy as np

from nsort_cli.sorting.request import SortRequest

LUCK = 0.6  # over sqrt(n): the part of the yardstick's cost that another run might be spared
DOUBT = 1.5  # over sqrt(items seen): the part of the slowness so far that may be chance
WORST_P = 0.45


class _PerfectJudge:
    """Notes what had been spent when each further item came up."""

    def __init__(self, limit: int) -> None:
        self.limit, self.questions = limit, 0
        self.seen: set[int] = set()
        self.spent_on: list[int] = []  # [k]: the first k items

    def less(self, a: int, b: int) -> bool:
        return self.majority(a, b, 1)

    def majority(self, a: int, b: int, votes: int) -> bool:
        self.seen.update((int(a), int(b)))
        self.spent_on += [self.questions] * (len(self.seen) - len(self.spent_on))
        self.questions += votes
        return bool(a < b)

    def spent(self) -> int:
        return self.questions

    def exhausted(self) -> bool:
        return self.questions > self.limit

    def witness(self, *search: object) -> None:
        """Nothing is scored."""


def _simulate(request: SortRequest, limit: int, rng: np.random.Generator) -> _PerfectJudge:
    judge, order = _PerfectJudge(2 * limit), rng.permutation(request.n).astype(np.int32)
    request.algorithm.run(order, request.n, judge, rng, request.prepare())
    return judge


def early_stop_test(
    request: SortRequest, limit: int, rng: np.random.Generator
) -> Callable[[int, int], bool]:
    """A function of the answers used and the items seen, which says when to give up."""
    n, algorithm = request.n, request.algorithm
    if request.fixed_length:
        short = algorithm.cost(n, request.p, request.options) > limit
        return lambda answers, seen: short
    if request.max_queries is None or limit > algorithm.cost(n, WORST_P, request.options) * 2:
        return lambda answers, seen: False

    runs = (_simulate(request, limit, rng) for _ in range(min(max(500 // n, 2), 16)))
    cheapest = min(runs, key=_PerfectJudge.spent)
    spent_on, total = cheapest.spent_on, cheapest.questions
    audit = max(0, min(request.audited_pairs, math.comb(n, 2) - total))

    def cannot_finish(answers: int, seen: int) -> bool:
        if seen == n:
            return False
        par = spent_on[seen] if seen < len(spent_on) else total
        slowness = answers / max(par, 1) * (1 - DOUBT / math.sqrt(max(seen, 1)))
        rest = max(slowness, 1) * (total - par) * (1 - LUCK / math.sqrt(n))
        return answers + max(rest + audit, n - seen) > limit

    return cannot_finish
