"""`ask-once`: a sort for a person, who is seldom wrong and should not be asked anything twice.

It is binary insertion, which asks nothing that could show a slip, so `settle` follows it. That
works on the record of a real judge's answers, which is why sweeps do not have this sort.
"""

import math

from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.jit.marks import Items

CHECKS = 0.3  # for each item, that `settle` adds to the insertions of a judge who is never wrong


def _insert_all(items: Items, n: int, judge: Judge, rng: Random, work: None) -> SortOutcome:
    ordered: list[int] = []
    for item in items.tolist():
        low, high = 0, len(ordered)
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if judge.less(item, ordered[middle]) else (middle + 1, high)
        ordered.insert(low, item)
    items[:] = ordered
    return SortOutcome(math.nan, False)


ASK_ONCE = Algorithm(
    name="ask-once",
    summary="asks no pair twice, and stops when the order is settled; proves nothing",
    revision="1",
    options=(),
    resolve=lambda n, p, given: {},
    cost=lambda n, p, options: min(math.lgamma(n + 1) / math.log(2) + CHECKS * n, math.comb(n, 2)),
    prepare=lambda n, options, p: None,
    run=_insert_all,
    needs_shuffle=False,
)
