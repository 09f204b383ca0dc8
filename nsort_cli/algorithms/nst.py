"""Insertion sort by a walk on a noisy search tree, after Feige, Raghavan, Peleg and Upfal.

Tests hold three twins under simulation/ to this source: engines/lanes/lane_sorts.py for speed,
engines/dense_sorts.py as a cross-check, and probes/nst_probes.py for rare errors.
"""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import budgets
from nsort_cli.algorithms.common.blocked_list import BlockedList, blocked_list
from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.algorithms.traits import EngineTraits, Guarantee, Theory
from nsort_cli.core import limits, theory
from nsort_cli.core.options import Option, Options, Scalar
from nsort_cli.jit.dual import Ints, Items, compilable, compilable_call, pick, signed


@compilable
class NstSearchWork(NamedTuple):
    steps: int
    beta: int
    path: Ints  # the nodes above the present one


@compilable
class NstSortWork(NamedTuple):
    search: NstSearchWork
    ordered: BlockedList


@compilable_call
def search(item: int, ordered: BlockedList, judge: Judge, rng: Random, work: NstSearchWork) -> int:
    """Walk the tree for a fixed number of steps, going back up when a node's checks fail.

    Node (i, j) claims that the item lies between edges i and j. A chain of copies hangs below each
    leaf, so that a walk which has arrived can build up a margin.
    """
    beta, path = work.beta, work.path
    slots = ordered.size() + 1
    i, j = 0, slots
    lower = upper = item  # the items at edges i and j; never asked at the list's ends
    depth = chain = 0
    for _ in range(work.steps):
        holds = True
        if i != 0:
            holds &= judge.majority(lower, item, beta)
        if j != slots:
            holds &= not judge.majority(upper, item, beta)

        if j - i == 1 and (chain > 0 or holds):
            chain += pick(holds, 1, -1)
        elif holds:
            path[depth], path[depth + 1], path[depth + 2], path[depth + 3] = i, j, lower, upper
            depth += 4
            middle = (i + j + 1) >> 1
            pivot = ordered.at(middle - 1)
            above = judge.majority(pivot, item, beta)
            i, lower = pick(above, middle, i), pick(above, pivot, lower)
            j, upper = pick(above, j, middle), pick(above, upper, pivot)
        else:
            depth -= 4
            i, j, lower, upper = path[depth], path[depth + 1], path[depth + 2], path[depth + 3]
    return i


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: NstSortWork) -> SortOutcome:
    """Insert the items from last to first."""
    ordered = work.ordered
    ordered.reset(items[n - 1])
    for index in range(n - 2, -1, -1):
        item = signed(items[index])
        ordered.insert(search(item, ordered, judge, rng, work.search), item)
    ordered.write_to(items, 0)
    return SortOutcome(math.nan, False)


def steps_for(queries: int, beta: int) -> int:
    return -(-queries // (3 * beta))


def _walk(n: int, queries: int, beta: int) -> NstSearchWork:
    return NstSearchWork(steps_for(queries, beta), beta, np.zeros(4 * n.bit_length(), np.int64))


def _prepare_sort(n: int, options: Options, p: float | None) -> NstSortWork:
    queries = budgets.per_insertion(n, options["rate"])
    return NstSortWork(_walk(n, queries, options["beta"]), blocked_list(n))


def _resolve_sort(n: int, p: float, given: Options) -> dict[str, Scalar]:
    beta = _beta(p, given)
    rate = budgets.resolve_rate(n, theory.nst_rate(p, beta), given, least=beta)
    return {"rate": rate, "beta": beta}


def _beta(p: float, given: Options) -> int:
    return int(given.get("beta") or theory.nst_beta(p))


def _sort_guarantee(n: int, p: float, options: Options) -> Guarantee:
    steps = steps_for(budgets.per_insertion(n, options["rate"]), options["beta"])
    # The last insertion has the largest bound.
    last = theory.nst_search_error(n, p, options["beta"], steps)
    return Guarantee(None if last is None else min(1.0, (n - 1) * last))


def _resolve_search(n: int, p: float, given: Options) -> dict[str, Scalar]:
    best = theory.nst_beta(p)
    queries = given.get("queries", math.ceil(math.log2(n) / theory.nst_rate(p, best)))
    return {"queries": queries, "beta": given.get("beta", best)}


def _search_guarantee(n: int, p: float, options: Options) -> Guarantee:
    steps = steps_for(options["queries"], options["beta"])
    return Guarantee(theory.nst_search_error(n, p, options["beta"], steps))


BETA = Option(
    "beta",
    "integer",
    "the best at the true p",
    "how many times each question of the walk is asked",
    1,
    limits.QUERIES_PER_ITEM,
)

SORT = Algorithm(
    name="nst",
    summary="insertion sort with a fixed-length walk on a noisy search tree",
    revision="1",
    options=(*budgets.RATE_OPTIONS, BETA),
    resolve=_resolve_sort,
    cost=lambda n, p, options: n * max(math.log2(n) / options["rate"], options["beta"]),
    prepare=_prepare_sort,
    run=sort,
    budget=lambda n, p, step, given: {"rate": budgets.rate_for(n, 3 * _beta(p, given) * step)},
    length=lambda n, p, step, given: {"budget": 3 * _beta(p, given) * step * (n - 1)},
    theory=Theory(
        guarantee=_sort_guarantee,
        proven_rate=lambda p, options: theory.nst_rate(p, options["beta"]),
    ),
    engine=EngineTraits(nanoseconds=lambda n, options: 5 / options["beta"], votes_option="beta"),
)

SEARCH = Algorithm(
    name="nst",
    task="search",
    summary="one fixed-length walk on a noisy search tree",
    revision="1",
    options=(budgets.QUERIES, BETA),
    resolve=_resolve_search,
    cost=lambda n, p, options: max(options["queries"], options["beta"]),
    prepare=lambda n, options, p: _walk(n, options["queries"], options["beta"]),
    run=search,
    knows_p_by_default=True,
    theory=Theory(guarantee=_search_guarantee),
    engine=EngineTraits(votes_option="beta"),
)
