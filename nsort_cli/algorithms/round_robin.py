"""The non-adaptive baseline: ask every pair, and rank the items by the majorities they win."""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import majority_vote
from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.core.options import Options
from nsort_cli.jit.marks import Items, compilable, compilable_call, copy


@compilable
class RoundRobinWork(NamedTuple):
    repeats: int
    wins: Items
    given: Items


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: RoundRobinWork) -> SortOutcome:
    """Items with equal wins keep their input order, which is random."""
    copy(work.given, 0, items, 0, n)
    for later in range(n):
        work.wins[later] = 0
        for earlier in range(later):
            below = majority_vote.vote(judge, rng, items[earlier], items[later], work.repeats)
            work.wins[later] += below
            work.wins[earlier] += not below
    for item in range(n):
        position = 0
        for other in range(n):
            position += work.wins[other] < work.wins[item] + (other < item)
        items[position] = work.given[item]
    return SortOutcome(math.nan, False)


def _prepare(n: int, options: Options, p: float | None) -> RoundRobinWork:
    return RoundRobinWork(options["repeats"], np.zeros(n, np.int32), np.zeros(n, np.int32))


SORT = Algorithm(
    name="round-robin",
    summary="asks every pair repeats times, and ranks by majorities won",
    revision="1",
    options=(majority_vote.REPEATS,),
    resolve=lambda n, p, given: majority_vote.resolve(math.comb(n, 2), p, given),
    cost=lambda n, p, options: math.comb(n, 2) * options["repeats"],
    prepare=_prepare,
    run=sort,
    nanoseconds=lambda n, options: 4 / options["repeats"],
    guarantee=lambda n, p, options: majority_vote.union_bound(
        math.comb(n, 2), p, options["repeats"]
    ),
    budget=majority_vote.budget,
    votes_option="repeats",
    fixed_length=True,
)
