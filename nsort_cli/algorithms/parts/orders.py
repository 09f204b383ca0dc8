"""The exact posterior over all n! orders, by dynamic programming over subsets.

An order weighs the product, over its pairs, of a factor for putting one item before the other. So
the orders that begin with a set S can be summed without regard to what follows, in O(n 2^n).
Products over a set are looked up in two small tables, one for each half of its bits.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.jit.marks import Floats, Items, compilable, compilable_call, lowest_bit


@compilable
class Orders(NamedTuple):
    n: int
    half: int  # bits in the lower half of a set
    factor: Floats  # [y * n + x]: for putting y before x; at most 1
    before: Floats  # [y * n + x]: the weight of all orders with y before x
    products: Floats  # [(x, half, set)]: the product of factor[y, x] over y in the set
    flows: Floats  # [(x, half, set)]: the weight of orders in which just that set precedes x
    heads: Floats  # [set]: the weight of the ways to begin with it
    tails: Floats  # [set]: the weight of the ways to go on from it

    def weigh(self) -> float:
        """Bring `before` up to date with `factor`, and return the weight of all orders."""
        return _weigh(self)

    def likeliest_order(self, order: Items) -> float:
        """Write the heaviest order, and return its weight. Call `weigh` first."""
        return _likeliest_order(self, order)

    def places(self, x: int, earlier: int) -> tuple[int, int]:
        low = (2 * x << self.half) + (earlier & ((1 << self.half) - 1))
        return low, ((2 * x + 1) << self.half) + (earlier >> self.half)

    def step(self, x: int, earlier: int) -> float:
        """The weight of putting x next after the set `earlier`."""
        low, high = self.places(x, earlier)
        return float(self.products[low] * self.products[high])


def orders(n: int) -> Orders:
    half = (n + 1) // 2
    sizes = (n * n, n * n, 2 * n << half, 2 * n << half, 1 << n, 1 << n)
    return Orders(n, half, *(np.zeros(size) for size in sizes))


@compilable_call
def _weigh(self: Orders) -> float:
    n, half, everyone = self.n, self.half, (1 << self.n) - 1
    for table in range(2 * n):
        x, offset, base = table >> 1, (table & 1) * half, table << half
        self.products[base] = 1.0
        for bit in range(min(half, n - offset)):
            factor = self.factor[(offset + bit) * n + x]
            for lower in range(1 << bit):
                self.products[base + (1 << bit) + lower] = self.products[base + lower] * factor
    for place in range(2 * n << half):
        self.flows[place] = 0.0

    self.heads[0] = 1.0
    for members in range(1, everyone + 1):
        total, rest = 0.0, members
        while rest:
            x, rest = lowest_bit(rest), rest & (rest - 1)
            total += self.heads[members ^ (1 << x)] * self.step(x, members ^ (1 << x))
        self.heads[members] = total

    self.tails[everyone] = 1.0
    for members in range(everyone - 1, -1, -1):
        total, rest = 0.0, everyone ^ members
        while rest:
            x, rest = lowest_bit(rest), rest & (rest - 1)
            onward = self.step(x, members) * self.tails[members | (1 << x)]
            total += onward
            low, high = self.places(x, members)
            self.flows[low] += self.heads[members] * onward
            self.flows[high] += self.heads[members] * onward
        self.tails[members] = total

    for y in range(n):
        upper = int(y >= half)
        for x in range(n):
            total = 0.0
            for members in range(1 << half):
                if members >> (y - upper * half) & 1:
                    total += self.flows[((2 * x + upper) << half) + members]
            self.before[y * n + x] = total
    return float(self.heads[everyone])


@compilable_call
def _likeliest_order(self: Orders, order: Items) -> float:
    best, everyone = self.tails, (1 << self.n) - 1
    best[everyone] = 1.0
    for members in range(everyone - 1, -1, -1):
        best[members] = _best_next(self, members)[1]
    members = 0
    for position in range(self.n):
        x = _best_next(self, members)[0]
        order[position] = x
        members |= 1 << x
    return float(best[0])


@compilable
def _best_next(self: Orders, members: int) -> tuple[int, float]:
    choice, heaviest = 0, -1.0
    for x in range(self.n):
        if not members >> x & 1:
            weight = self.step(x, members) * self.tails[members | (1 << x)]
            if weight > heaviest:
                choice, heaviest = x, weight
    return choice, heaviest
