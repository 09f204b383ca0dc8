"""The algorithm conjectured in the paper's conclusion: match the posterior over whole orders.

The posterior over all n! orders is exact, by dynamic programming over subsets.

An order weighs the product, over its pairs, of a factor for putting one item before the other. So
the orders that begin with a set S can be summed without regard to what follows, in O(n 2^n).
Products over a set are looked up in two small tables, one for each half of its bits.
"""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import budgets
from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.core import theory
from nsort_cli.core.options import OptionError, Options, Scalar
from nsort_cli.jit.marks import Floats, Ints, Items, compilable, compilable_call, lowest_bit

LARGEST_N = 16
TIE = 1 + 1e-9  # pairs this close to equally even are tied, and the first is asked
# Only answers that keep forming a cycle, as persistent noise gives, bring every order this low.
HOPELESS = 1e-200


@compilable
class OrderPosterior(NamedTuple):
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


def order_posterior(n: int) -> OrderPosterior:
    half = (n + 1) // 2
    sizes = (n * n, n * n, 2 * n << half, 2 * n << half, 1 << n, 1 << n)
    return OrderPosterior(n, half, *(np.zeros(size) for size in sizes))


@compilable_call
def _weigh(self: OrderPosterior) -> float:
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
def _likeliest_order(self: OrderPosterior, order: Items) -> float:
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
def _best_next(self: OrderPosterior, members: int) -> tuple[int, float]:
    choice, heaviest = 0, -1.0
    for x in range(self.n):
        if not members >> x & 1:
            weight = self.step(x, members) * self.tails[members | (1 << x)]
            if weight > heaviest:
                choice, heaviest = x, weight
    return choice, heaviest


@compilable
class MatchingWork(NamedTuple):
    p: float
    error_target: float
    orders: OrderPosterior
    net: Ints  # [y * n + x], for y < x: the net vote for y being below x
    best: Items


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: MatchingWork) -> SortOutcome:
    """Ask the pair closest to even, until one order has a posterior of 1 - error_target."""
    posterior, ratio = work.orders, work.p / (1 - work.p)
    for pair in range(n * n):
        work.net[pair] = 0
        posterior.factor[pair] = 1.0
    while True:
        total = posterior.weigh()
        y, x, doubt = _most_even(posterior, n)
        stuck = total < HOPELESS or judge.exhausted()
        # No order is likelier than any of its pairs, so most steps need not look for the best.
        if stuck or doubt <= work.error_target * total * TIE:
            others = total - posterior.likeliest_order(work.best)
            if stuck or others <= work.error_target * total * TIE:
                break
        work.net[y * n + x] += 1 if judge.less(items[y], items[x]) else -1
        posterior.factor[y * n + x] = ratio ** float(max(0, -work.net[y * n + x]))
        posterior.factor[x * n + y] = ratio ** float(max(0, work.net[y * n + x]))
    for position in range(n):
        work.best[position] = items[work.best[position]]
    for position in range(n):
        items[position] = work.best[position]
    return SortOutcome(work.p, stuck)


@compilable
def _most_even(posterior: OrderPosterior, n: int) -> tuple[int, int, float]:
    first, second, doubt = 0, 1, 0.0
    for y in range(n):
        for x in range(y + 1, n):
            minority = min(posterior.before[y * n + x], posterior.before[x * n + y])
            if minority > doubt * TIE:
                first, second, doubt = y, x, minority
    return first, second, doubt


def _prepare(n: int, options: Options, p: float | None) -> MatchingWork:
    assert p is not None
    net, best = np.zeros(n * n, np.int64), np.zeros(n, np.int32)
    return MatchingWork(p, options["error_target"], order_posterior(n), net, best)


def _resolve(n: int, p: float, given: Options) -> dict[str, Scalar]:
    if n > LARGEST_N:
        raise OptionError("n", f"it takes 2^n steps a comparison, so n must be {LARGEST_N} or less")
    return budgets.resolve_error_target(n, p, given)


def _cost(n: int, p: float, options: Options) -> float:
    proof = math.log2(n / options["error_target"]) / theory.divergence(p)
    return n * (math.log2(n) / theory.information(p) + proof)


SORT = Algorithm(
    name="posterior-matching",
    summary=f"asks the most even pair under the exact posterior; knows p; n up to {LARGEST_N}",
    revision="1",
    # The stopping rule subtracts two weights, which leaves about four digits at 1e-12.
    options=(budgets.error_target_option("0.01", "for the whole sort", least=1e-12),),
    resolve=_resolve,
    cost=_cost,
    prepare=_prepare,
    run=sort,
    nanoseconds=lambda n, options: 200 + 2 * n * 2**n,
    guarantee=budgets.error_target_guarantee,
    budget=budgets.error_target_budget,
    always_knows_p=True,
)
