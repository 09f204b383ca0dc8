"""Plugins whose error probability is known exactly, to test the probes of any sort against.

Each settles a pair by `votes` answers, or else by asking until one side is ahead by `lead`. It is
right just if every pair is settled rightly.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np

import nsort_cli

Less = Callable[[int, int], bool]


def settle(less: Less, a: int, b: int, votes: int, lead: int) -> bool:
    net = 0
    for _ in range(votes):
        net += 1 if less(a, b) else -1
    while abs(net) < lead:
        net += 1 if less(a, b) else -1
    return net > 0


@nsort_cli.algorithm("quick", compiled=True)
def quick(n: int, less: Less, rng: np.random.Generator, votes: int = 0, lead: int = 0) -> list[int]:
    order, waiting = list(range(n)), [(0, n)]
    while waiting:
        start, stop = waiting.pop()
        if stop - start > 1:
            chosen = rng.integers(start, stop)
            pivot, middle = order[chosen], start
            order[chosen] = order[stop - 1]
            for place in range(start, stop - 1):
                if settle(less, order[place], pivot, votes, lead):
                    order[place], order[middle] = order[middle], order[place]
                    middle += 1
            order[stop - 1], order[middle] = order[middle], pivot
            waiting.extend([(start, middle), (middle + 1, stop)])
    return order


def merged(items: list[int], less: Less, votes: int, lead: int) -> list[int]:
    if len(items) < 2:
        return items
    left = merged(items[: len(items) // 2], less, votes, lead)
    right = merged(items[len(items) // 2 :], less, votes, lead)
    order = items[:0]
    while left and right:
        order.append((left if settle(less, left[0], right[0], votes, lead) else right).pop(0))
    return order + left + right


@nsort_cli.algorithm("merge", compiled=True)
def merge(n: int, less: Less, rng: np.random.Generator, votes: int = 0, lead: int = 0) -> list[int]:
    return merged(list(range(n)), less, votes, lead)


@nsort_cli.algorithm("insertion", compiled=True)
def insertion(
    n: int, less: Less, rng: np.random.Generator, votes: int = 0, lead: int = 0
) -> list[int]:
    order = [0]
    for item in range(1, n):
        low, high = 0, item
        while low < high:
            middle = (low + high) // 2
            above = settle(less, order[middle], item, votes, lead)
            low, high = (middle + 1, high) if above else (low, middle)
        order.insert(low, item)
    return order


def exact_error(name: str, n: int, p: float, votes: int = 0, lead: int = 0) -> float:
    """For an odd number of votes, or else a lead."""
    tail = (
        math.comb(votes, k) * p**k * (1 - p) ** (votes - k)
        for k in range(votes // 2 + 1, votes + 1)
    )
    wrong = sum(tail) if votes else 1 / (1 + ((1 - p) / p) ** lead)

    def any_of(pairs: int, *others: float) -> float:
        """That one of so many pairs, or of some independent steps, goes wrong."""
        nats = pairs * math.log1p(-wrong) + sum(math.log1p(-min(x, 1 - 1e-16)) for x in others)
        return -math.expm1(nats)

    @cache
    def quick(m: int) -> float:
        return sum(any_of(m - 1, quick(k), quick(m - 1 - k)) for k in range(m)) / m if m > 1 else 0

    @cache
    def merge(m: int) -> float:
        if m < 2:
            return 0.0
        a, b = m // 2, m - m // 2
        # The last k items come from one half, and are never asked about.
        ways: dict[int, int] = defaultdict(int)
        for one, other in ((a, b), (b, a)):
            for k in range(1, one + 1):
                ways[k] += math.comb(m - k - 1, other - 1)
        return sum(w / math.comb(m, a) * any_of(m - k, merge(a), merge(b)) for k, w in ways.items())

    def search(slots: int) -> float:
        depth = (slots - 1).bit_length()
        shallow = (1 << depth) - slots
        return (shallow * any_of(depth - 1) + (slots - shallow) * any_of(depth)) / slots

    if name == "insertion":
        return any_of(0, *map(search, range(2, n + 1)))
    return quick(n) if name == "quick" else merge(n)
