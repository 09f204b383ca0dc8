"""The algorithm conjectured in the paper's conclusion: match the posterior over whole orders."""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli import theory
from nsort_cli.algorithms.parts.definition import (
    Algorithm,
    Guarantee,
    OptionError,
    Options,
    Scalar,
    error_target_budget,
    error_target_option,
)
from nsort_cli.algorithms.parts.interface import Judge, Outcome, Random
from nsort_cli.algorithms.parts.orders import Orders, orders
from nsort_cli.jit.marks import Ints, Items, compilable, compilable_call

LARGEST_N = 16
TIE = 1 + 1e-9  # pairs this close to equally even are tied, and the first is asked
# Only answers that keep forming a cycle, as persistent noise gives, bring every order this low.
HOPELESS = 1e-200


@compilable
class Work(NamedTuple):
    p: float
    error_target: float
    orders: Orders
    net: Ints  # [y * n + x], for y < x: the net vote for y being below x
    best: Items


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: Work) -> Outcome:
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
    return Outcome(work.p, stuck)


@compilable
def _most_even(posterior: Orders, n: int) -> tuple[int, int, float]:
    first, second, doubt = 0, 1, 0.0
    for y in range(n):
        for x in range(y + 1, n):
            minority = min(posterior.before[y * n + x], posterior.before[x * n + y])
            if minority > doubt * TIE:
                first, second, doubt = y, x, minority
    return first, second, doubt


def _prepare(n: int, options: Options, p: float | None) -> Work:
    assert p is not None
    net, best = np.zeros(n * n, np.int64), np.zeros(n, np.int32)
    return Work(p, options["error_target"], orders(n), net, best)


def _resolve(n: int, p: float, given: Options) -> dict[str, Scalar]:
    if n > LARGEST_N:
        raise OptionError("n", f"it takes 2^n steps a comparison, so n must be {LARGEST_N} or less")
    return {"error_target": given.get("error_target", 0.01)}


def _cost(n: int, p: float, options: Options) -> float:
    proof = math.log2(n / options["error_target"]) / theory.divergence(p)
    return n * (math.log2(n) / theory.information(p) + proof)


SORT = Algorithm(
    name="posterior-matching",
    summary=f"asks the most even pair under the exact posterior; knows p; n up to {LARGEST_N}",
    revision="1",
    # The stopping rule subtracts two weights, which leaves about four digits at 1e-12.
    options=(error_target_option("0.01", "for the whole sort", least=1e-12),),
    resolve=_resolve,
    cost=_cost,
    prepare=_prepare,
    run=sort,
    nanoseconds=lambda n, options: 200 + 2 * n * 2**n,
    guarantee=lambda n, p, options: Guarantee(options["error_target"]),
    budget=error_target_budget,
    always_knows_p=True,
)
