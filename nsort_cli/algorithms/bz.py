"""Insertion sort with the fixed-length search of Burnashev and Zigangirov.

Tests hold three twins under simulation/ to this source: engines/lanes/lane_sorts.py for speed,
engines/dense_sorts.py as a cross-check, and probes/bz_probes.py for rare errors.
"""

import math
from typing import NamedTuple

from nsort_cli.algorithms.common import budgets, p_estimate
from nsort_cli.algorithms.common.blocked_list import BlockedList, blocked_list
from nsort_cli.algorithms.common.posterior import Posterior, allocate_posterior, posterior, uniform
from nsort_cli.algorithms.definition import P_KNOWN, Algorithm, Judge, Random, SortOutcome
from nsort_cli.algorithms.traits import Guarantee, Theory
from nsort_cli.core import limits, theory
from nsort_cli.core.options import Option, Options, Scalar
from nsort_cli.jit.dual import Items, compilable, compilable_call, signed


@compilable
class BzSearchWork(NamedTuple):
    queries: int
    posterior: Posterior


@compilable
class BzSortWork(NamedTuple):
    p: float  # NaN unless known
    queries: int
    posterior: Posterior
    ordered: BlockedList


@compilable_call
def search(item: int, ordered: BlockedList, judge: Judge, rng: Random, work: BzSearchWork) -> int:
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
def sort(items: Items, n: int, judge: Judge, rng: Random, work: BzSortWork) -> SortOutcome:
    """Estimate p, then insert the items from last to first."""
    p_hat = work.p
    if math.isnan(p_hat):
        p_hat = p_estimate.clamp(p_estimate.minority_share(items, n, judge), n)
    insertion = BzSearchWork(work.queries, work.posterior.assuming(best_alpha(p_hat)))

    ordered = work.ordered
    ordered.reset(items[n - 1])
    for index in range(n - 2, -1, -1):
        item = signed(items[index])
        ordered.insert(search(item, ordered, judge, rng, insertion), item)
    ordered.write_to(items, 0)
    return SortOutcome(p_hat, False)


@compilable
def best_alpha(p: float) -> float:
    """The weight of a contradicted slot that makes the lemma's error bound least."""
    return math.sqrt(p) / (math.sqrt(p) + math.sqrt(1 - p))


def _prepare_sort(n: int, options: Options, p: float | None) -> BzSortWork:
    queries = budgets.per_insertion(n, options["rate"])
    stacks = allocate_posterior(n, best_alpha(p_estimate.highest_p(n, p)))
    return BzSortWork(p_estimate.given_p(n, p), queries, stacks, blocked_list(n))


def _resolve_sort(n: int, p: float, given: Options) -> dict[str, Scalar]:
    rate = budgets.resolve_rate(n, theory.bz_rate(p), given, extra=_votes_for_p(n, given))
    return {"rate": rate, "p_known": given.get("p_known", False)}


def _votes_for_p(n: int, given: Options) -> int:
    return 0 if given.get("p_known") or "assumed_p" in given else n


def _sort_guarantee(n: int, p: float, options: Options) -> Guarantee:
    if not options["p_known"]:
        return Guarantee()
    alpha = best_alpha(p_estimate.given_p(n, p))
    queries = budgets.per_insertion(n, options["rate"])
    # The lemma's bound is linear in the slots, so over all insertions it is n/2 times the last.
    last = theory.bz_search_error(n, p, alpha, queries)
    return Guarantee(None if last is None else min(1.0, last * n / 2))


def _prepare_search(n: int, options: Options, p: float | None) -> BzSearchWork:
    return BzSearchWork(options["queries"], posterior(n, options["alpha"]))


def _resolve_search(n: int, p: float, given: Options) -> dict[str, Scalar]:
    return {
        "queries": given.get("queries", math.ceil(math.log2(n) / theory.bz_rate(p))),
        "alpha": given.get("alpha", float(f"{best_alpha(p_estimate.given_p(n, p)):.9g}")),
    }


SORT = Algorithm(
    name="bz",
    summary="insertion sort with a fixed-length Bayesian search (Burnashev-Zigangirov)",
    revision="1",
    options=(*budgets.RATE_OPTIONS, P_KNOWN),
    resolve=_resolve_sort,
    cost=lambda n, p, options: n + n * math.log2(n) / options["rate"],
    prepare=_prepare_sort,
    run=sort,
    budget=lambda n, p, step, given: {"rate": budgets.rate_for(n, step)},
    length=lambda n, p, step, given: {"budget": _votes_for_p(n, given) + step * (n - 1)},
    theory=Theory(
        guarantee=_sort_guarantee,
        proven_rate=lambda p, options: theory.bz_rate(p),
        fixed_length=lambda options: True,
    ),
)

SEARCH = Algorithm(
    name="bz",
    task="search",
    summary="one fixed-length Bayesian search",
    revision="1",
    options=(
        budgets.QUERIES,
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
    knows_p_by_default=True,
    theory=Theory(
        guarantee=lambda n, p, options: Guarantee(
            theory.bz_search_error(n, p, options["alpha"], options["queries"])
        ),
        fixed_length=lambda options: True,
    ),
)
