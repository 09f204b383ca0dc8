"""Insertion sort with the fixed-length search of Burnashev and Zigangirov."""

import math
from typing import NamedTuple

from nsort_cli import limits, theory
from nsort_cli.algorithms.parts import estimate, rate_budget
from nsort_cli.algorithms.parts.blocked_list import BlockedList, blocked_list
from nsort_cli.algorithms.parts.definition import (
    P_KNOWN,
    Algorithm,
    Guarantee,
    Option,
    Options,
    Scalar,
)
from nsort_cli.algorithms.parts.interface import Judge, Outcome, Random
from nsort_cli.algorithms.parts.posterior import (
    Posterior,
    posterior,
    room_for_posterior,
    uniform,
)
from nsort_cli.jit.marks import Items, compilable, compilable_call, signed


@compilable
class Search(NamedTuple):
    queries: int
    posterior: Posterior


@compilable
class Sort(NamedTuple):
    p: float  # NaN unless known
    queries: int
    posterior: Posterior
    ordered: BlockedList


@compilable_call
def search(item: int, ordered: BlockedList, judge: Judge, rng: Random, work: Search) -> int:
    """Find the item's slot with a fixed number of comparisons, each beside the median."""
    belief = uniform(ordered.size() + 1)
    for _ in range(work.queries):
        # The paper takes the median slot's lower edge with probability tau2 / (2 q), which is the
        # share of that slot above the median. Rounding the median at random does the same.
        query = belief.query(ordered, rng.random())
        above = judge.less(query.point, item)
        belief = work.posterior.update(belief, query, above)
    return work.posterior.likeliest(belief)


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: Sort) -> Outcome:
    """Estimate p, then insert the items from last to first."""
    p_hat = work.p
    if math.isnan(p_hat):
        p_hat = estimate.clamp(estimate.minority_share(items, n, judge), n)
    insertion = Search(work.queries, work.posterior.assuming(best_alpha(p_hat)))

    ordered = work.ordered
    ordered.reset(items[n - 1])
    for index in range(n - 2, -1, -1):
        item = signed(items[index])
        ordered.insert(search(item, ordered, judge, rng, insertion), item)
    ordered.write_to(items, 0)
    return Outcome(p_hat, False)


@compilable
def best_alpha(p: float) -> float:
    """The weight of a contradicted slot that makes the lemma's error bound least."""
    return math.sqrt(p) / (math.sqrt(p) + math.sqrt(1 - p))


def _prepare_sort(n: int, options: Options, p: float | None) -> Sort:
    queries = rate_budget.per_insertion(n, options["rate"])
    stacks = room_for_posterior(n, best_alpha(estimate.highest_p(n, p)))
    return Sort(estimate.given_p(n, p), queries, stacks, blocked_list(n))


def _resolve_sort(n: int, p: float, given: Options) -> dict[str, Scalar]:
    rate = rate_budget.resolve_rate(n, theory.bz_rate(p), given)
    return {"rate": rate, "p_known": given.get("p_known", False)}


def _sort_guarantee(n: int, p: float, options: Options) -> Guarantee:
    if not options["p_known"]:
        return Guarantee()
    alpha = best_alpha(estimate.given_p(n, p))
    queries = rate_budget.per_insertion(n, options["rate"])
    # The lemma's bound is linear in the slots, so over all insertions it is n/2 times the last.
    last = theory.bz_search_error(n, p, alpha, queries)
    return Guarantee(None if last is None else min(1.0, last * n / 2))


def _prepare_search(n: int, options: Options, p: float | None) -> Search:
    return Search(options["queries"], posterior(n, options["alpha"]))


def _resolve_search(n: int, p: float, given: Options) -> dict[str, Scalar]:
    return {
        "queries": given.get("queries", math.ceil(math.log2(n) / theory.bz_rate(p))),
        "alpha": given.get("alpha", float(f"{best_alpha(estimate.given_p(n, p)):.9g}")),
    }


SORT = Algorithm(
    name="bz",
    summary="insertion sort with a fixed-length Bayesian search (Burnashev-Zigangirov)",
    revision="1",
    options=(*rate_budget.RATE_OPTIONS, P_KNOWN),
    resolve=_resolve_sort,
    cost=lambda n, p, options: n + n * math.log2(n) / options["rate"],
    prepare=_prepare_sort,
    run=sort,
    proven_rate=lambda p, options: theory.bz_rate(p),
    guarantee=_sort_guarantee,
    budget=lambda n, p, step: {"rate": rate_budget.rate_for(n, step)},
    fixed_length=True,
    has_dense_twin=True,
)

SEARCH = Algorithm(
    name="bz",
    task="search",
    summary="one fixed-length Bayesian search",
    revision="1",
    options=(
        rate_budget.QUERIES,
        Option(
            "alpha",
            "number",
            "the best at the true p",
            "the weight of a slot that an answer contradicts",
            1e-15,
            limits.P,
        ),
    ),
    resolve=_resolve_search,
    cost=lambda n, p, options: options["queries"],
    prepare=_prepare_search,
    run=search,
    guarantee=lambda n, p, options: Guarantee(
        theory.bz_search_error(n, p, options["alpha"], options["queries"])
    ),
    fixed_length=True,
    always_knows_p=True,
)
