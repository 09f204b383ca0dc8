"""`posterior-matching`: ask the pair closest to even, until one order is sure or a budget spent."""

import math
from typing import NamedTuple

from nsort_cli.algorithms.common import budgets, p_estimate
from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.algorithms.posterior_matching import pacing
from nsort_cli.algorithms.posterior_matching.orders import OrderPosterior, order_posterior
from nsort_cli.algorithms.posterior_matching.stopping_rule import (
    PROVEN,
    NoiseIntervals,
    unproven_interval,
)
from nsort_cli.algorithms.traits import EngineTraits, Theory
from nsort_cli.core import theory
from nsort_cli.core.options import Option, OptionError, Options, Scalar
from nsort_cli.jit.dual import Items, compilable, compilable_call

LARGEST_N = 16
TIE = 1 + 1e-9  # pairs this close to equally even are tied, and the first is asked
# Only answers that keep forming a cycle, as persistent noise gives, bring every order this low.
HOPELESS = 1e-200


@compilable
class MatchingWork(NamedTuple):
    p: float  # NaN unless known
    error_target: float
    budget: int  # or 0
    orders: OrderPosterior
    noise: NoiseIntervals


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: MatchingWork) -> SortOutcome:
    orders = work.orders
    for pair in range(n * n):
        orders.said[pair] = 0
        orders.factor[pair] = 1.0
    if work.budget:
        outcome = _match_for_a_budget(items, judge, work)
    elif math.isnan(work.p):
        outcome = _match_with_p_unknown(items, judge, work)
    else:
        outcome = _match_with_p_known(items, judge, work)
    for position in range(n):
        orders.best[position] = items[orders.best[position]]
    for position in range(n):
        items[position] = orders.best[position]
    return outcome


@compilable
def _match_with_p_known(items: Items, judge: Judge, work: MatchingWork) -> SortOutcome:
    """Stop when one order has a posterior of 1 - error_target."""
    orders, ratio = work.orders, work.p / (1 - work.p)
    while True:
        total = orders.weigh()
        y, x, doubt = _most_even(orders)
        stuck = total < HOPELESS or judge.exhausted()
        # No order is likelier than any of its pairs, so most steps need not look for the best.
        if stuck or doubt <= work.error_target * total * TIE:
            others = total - orders.find_best()
            if stuck or others <= work.error_target * total * TIE:
                return SortOutcome(work.p, stuck)
        _ask(items, y, x, judge, orders)
        orders.set_factors(y, x, ratio)


@compilable
def _match_with_p_unknown(items: Items, judge: Judge, work: MatchingWork) -> SortOutcome:
    """Choose the questions by an estimate of p, and stop by a rule that holds for every p."""
    orders, log_target, interval = work.orders, math.log(work.error_target), 0
    while True:
        total = orders.weigh()
        y, x, doubt = _most_even(orders)
        p_hat = pacing.working_p(orders, max(total, HOPELESS))
        stuck = total < HOPELESS or judge.exhausted()
        if stuck or pacing.will_not_settle(orders, y, x, log_target):
            orders.find_best()
            return SortOutcome(p_hat, True)
        if pacing.worth_a_check(orders, doubt / total, work.error_target):
            orders.find_best()
            # The interval that failed last is the likeliest to fail again.
            interval = unproven_interval(orders, work.noise, log_target, interval)
            if interval == PROVEN:
                return SortOutcome(p_hat, False)
        _ask(items, y, x, judge, orders)
        orders.set_ratio(p_hat / (1 - p_hat))


@compilable
def _match_for_a_budget(items: Items, judge: Judge, work: MatchingWork) -> SortOutcome:
    orders, left = work.orders, work.budget
    while True:
        total = orders.weigh()
        y, x, _ = _most_even(orders)
        p_hat = pacing.working_p(orders, max(total, HOPELESS)) if math.isnan(work.p) else work.p
        if total < HOPELESS or judge.exhausted() or not left:
            orders.find_best()
            return SortOutcome(p_hat, left > 0)
        _ask(items, y, x, judge, orders)
        orders.set_ratio(p_hat / (1 - p_hat))
        left -= 1


@compilable
def _most_even(orders: OrderPosterior) -> tuple[int, int, float]:
    """The pair in most doubt, and the weight of its less likely order."""
    n, first, second, doubt = orders.n, 0, 1, 0.0
    for y in range(n):
        for x in range(y + 1, n):
            minority = min(orders.before[y * n + x], orders.before[x * n + y])
            if minority > doubt * TIE:
                first, second, doubt = y, x, minority
    return first, second, doubt


@compilable
def _ask(items: Items, y: int, x: int, judge: Judge, orders: OrderPosterior) -> None:
    orders.said[y * orders.n + x if judge.less(items[y], items[x]) else x * orders.n + y] += 1


def _prepare(n: int, options: Options, p: float | None) -> MatchingWork:
    target, budget = options.get("error_target", 0.5), options.get("budget", 0)
    known, noise = math.nan if p is None else p, pacing.noise_intervals(n, target)
    return MatchingWork(known, target, budget, order_posterior(n), noise)


def _resolve(n: int, p: float, given: Options) -> dict[str, Scalar]:
    if n > LARGEST_N:
        raise OptionError("n", f"it takes 2^n steps a comparison, so n must be {LARGEST_N} or less")
    # The default is left out, because released cells have no such option in their identity.
    unknown = {} if given.get("p_known", True) else {"p_known": False}
    return budgets.resolve_target_or_budget(n, p, given) | unknown


def _cost(n: int, p: float, options: Options) -> float:
    if budgets.has_budget(options):
        return float(options["budget"])
    known, sure = SORT.knows_p(options), -math.log2(options["error_target"])
    noise = p if known else min(p, p_estimate.HIGHEST)  # it gives up on more
    neighbours = (n - 1) * (math.log2(n) + sure) / theory.divergence(noise)
    below_half = 0.0 if known else (sure + 2) / theory.information(noise)
    return math.log2(math.factorial(n)) / theory.information(noise) + max(neighbours, below_half)


SORT = Algorithm(
    name="posterior-matching",
    summary=f"asks about the pair in most doubt under the exact posterior; n up to {LARGEST_N}",
    revision="1",
    options=(
        # With p known the rule subtracts two weights, which leaves about four digits at 1e-12.
        budgets.error_target_option(least=1e-12),
        budgets.BUDGET,
        Option(
            "p_known", "flag", "true", "tell it the true p; with false it meets the target at any p"
        ),
    ),
    resolve=_resolve,
    cost=_cost,
    prepare=_prepare,
    run=sort,
    budget=budgets.error_target_budget,
    knows_p_by_default=True,
    theory=Theory(guarantee=budgets.error_target_guarantee, fixed_length=budgets.has_budget),
    engine=EngineTraits(nanoseconds=lambda n, options: 200 + 2 * n * 2**n),
)
