"""Add the items one by one, loosely, and then work on those in most doubt.

LOOSE, CAUTION, REVIEW and STEP were tuned for the fewest comparisons at n from 24 to 20,000 and p
from 0.01 to 0.35. Changing any of them by a third costs about 1% at most.
"""

import math
from dataclasses import replace

from nsort_cli.algorithms.common import budgets, p_estimate
from nsort_cli.algorithms.definition import P_KNOWN, Algorithm, Judge, Random, SortOutcome
from nsort_cli.algorithms.reinsert.settling import add, growth, settle
from nsort_cli.algorithms.reinsert.work import Goal, ReinsertWork, empty_work
from nsort_cli.algorithms.traits import EngineTraits, Theory
from nsort_cli.core import theory
from nsort_cli.core.options import Options, Scalar
from nsort_cli.jit.dual import Items, compilable, compilable_call, copy

LOOSE = 0.25  # the odds against its slot that an item may keep while others are added
CAUTION = 6.0  # times p / (1 - p): looser odds than this would hide the errors that show p
REVIEW = 1.4  # old neighbours are looked at whenever the list has grown by this factor
STEP = 1.5  # by which each later pass lowers the highest odds
EVEN = 0.99  # as odds: an item above this is no likelier right than wrong


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: ReinsertWork) -> SortOutcome:
    copy(work.handles, 0, items, 0, n)
    work.order.make_empty()
    work.likelihood.forget_answers()
    work.total_odds[0] = 0.0
    _add_items(n, judge, work)
    odds = _tighten(n, judge, work)
    for position in range(n):
        items[position] = work.handles[work.order.at(position)]
    return SortOutcome(work.likelihood.p_hat(), not work.budget and odds > work.target)


@compilable
def _add_items(n: int, judge: Judge, work: ReinsertWork) -> None:
    likelihood, order = work.likelihood, work.order
    whole, refit_at, review_at = _whole_goal(n, work), 1, 4.0
    for item in range(n):
        if likelihood.answers() >= refit_at:
            whole, refit_at = _whole_goal(n, work), likelihood.answers() * 17 // 16
        odds = min(LOOSE, CAUTION * likelihood.ratio(1)) if math.isnan(likelihood.p) else LOOSE
        # Each item has an equal share of the answers, and also what earlier ones have left.
        answers = round(item / (n - 1) * whole.answers)
        goal = Goal(odds, answers, whole.patience, True, whole.stacks)
        add(item, work, judge, goal)
        if item >= review_at:
            review_at = item * REVIEW
            for position in range(item):
                if growth(order.at(position), position + 1, order) > REVIEW:
                    work.waiting.push(max(order.at(position), order.at(position + 1)))
        settle(work, judge, goal)


@compilable
def _tighten(n: int, judge: Judge, work: ReinsertWork) -> float:
    """Pass over the items in most doubt, until the end. Return the sum of all the odds."""
    fresh = False  # whether every item has just been looked at
    while True:
        whole, total, highest, given_up = _whole_goal(n, work), 0.0, 0.0, 0.0
        for item in range(n):
            if work.asked[item] < whole.patience:
                total, highest = total + work.odds[item], max(highest, work.odds[item])
            else:
                given_up += work.odds[item]
        work.total_odds[0] = total
        is_over = _is_over(judge, work, whole)
        if is_over and fresh:
            return total + given_up
        fresh, odds = is_over, EVEN if is_over else min(highest / STEP, LOOSE)
        work.likelihood.refresh()
        _pass(n, fresh, judge, work, Goal(odds, whole.answers, whole.patience, False, whole.stacks))


@compilable
def _pass(n: int, all_items: bool, judge: Judge, work: ReinsertWork, goal: Goal) -> None:
    """In the present order, so that an item's partners are still in the processor's cache."""
    for position in range(n):
        item = work.order.at(position)
        if all_items or work.odds[item] > goal.odds:
            work.waiting.push(item)
            settle(work, judge, goal)
            if not all_items and _is_over(judge, work, goal):
                return


@compilable
def _is_over(judge: Judge, work: ReinsertWork, goal: Goal) -> bool:
    return work.total_odds[0] <= work.target or not work.may_ask(judge, goal)


@compilable_call
def _whole_goal(n: int, work: ReinsertWork) -> Goal:
    """The limits at the present estimate of p. They end a sort whose answers never settle."""
    p_hat = work.likelihood.p_hat()
    if work.budget:
        patience, answers = budgets.PATIENCE * work.budget // n + 1, work.budget
    else:
        faintest = budgets.FAINTEST_SIGNAL if math.isnan(work.likelihood.p) else 0.0
        signal = max(1 - 2 * p_hat, faintest)
        patience = int(budgets.patience(n, math.log(work.target)) / signal**2)
        answers = n * patience
    return Goal(EVEN, answers, patience, False, work.stacks.assuming(p_hat))


def _resolve(n: int, p: float, given: Options) -> dict[str, Scalar]:
    return budgets.resolve_target_or_budget(n, p, given) | {"p_known": given.get("p_known", False)}


def _cost(n: int, p: float, options: Options) -> float:
    if budgets.has_budget(options):
        return float(options["budget"])
    evidence = theory.divergence(p_estimate.given_p(n, p))
    neighbours = math.log2(n / options["error_target"]) / evidence
    return math.lgamma(n + 1) / theory.LN2 / theory.information(p) + n * (neighbours + 1)


SORT = Algorithm(
    name="reinsert",
    summary="posterior matching, one item at a time; the fewest comparisons, but proves nothing",
    revision="1",
    options=(
        replace(
            budgets.error_target_option(),
            meaning="stop when its own estimate of the error is this low, which is no guarantee",
        ),
        budgets.BUDGET,
        P_KNOWN,
    ),
    resolve=_resolve,
    cost=_cost,
    prepare=lambda n, options, p: empty_work(
        n, options.get("error_target", 0.0), options.get("budget", 0), p
    ),
    run=sort,
    budget=budgets.error_target_budget,
    theory=Theory(fixed_length=budgets.has_budget),
    engine=EngineTraits(nanoseconds=lambda n, options: 190.0),
)
