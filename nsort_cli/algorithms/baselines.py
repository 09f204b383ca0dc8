"""Two baselines that put every question `repeats` times, and go by the majority.

`merge-vote` is merge sort, as in the paper's introduction. `round-robin` does not adapt: it asks
every pair, and ranks the items by the majorities they win.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.algorithms.traits import EngineTraits, Guarantee, Theory
from nsort_cli.core import limits, theory
from nsort_cli.core.options import Option, Options, Scalar
from nsort_cli.jit.dual import Items, compilable, compilable_call, copy, pick

DEFAULT_ERROR = 0.01
REPEATS = Option(
    "repeats",
    "integer",
    f"the fewest with a proven error of {DEFAULT_ERROR}",
    "how many times each pair is asked",
    1,
    limits.QUERIES_PER_ITEM,
)


@compilable
def _vote(judge: Judge, rng: Random, a: int, b: int, repeats: int) -> bool:
    """Whether a majority says that `a` is below `b`. A coin settles a tie."""
    if repeats % 2 == 0 and rng.random() < 0.5:
        return not judge.majority(b, a, repeats)
    return judge.majority(a, b, repeats)


def _union_bound(pairs: float, p: float, repeats: int) -> Guarantee:
    # With a coin for ties, an even number of votes errs exactly as often as one fewer.
    return Guarantee(min(1.0, pairs * theory.majority_error(p, repeats - 1 + repeats % 2)))


def _resolve(pairs: float, p: float, given: Options) -> dict[str, Scalar]:
    if "repeats" in given:
        return {"repeats": given["repeats"]}
    odd = range(1, int(4 + 80 / (1 - 2 * p) ** 2), 2)  # Hoeffding: the last errs below e^-40
    enough = bisect_left(
        odd, True, key=lambda votes: pairs * theory.majority_error(p, votes) <= DEFAULT_ERROR
    )
    return {"repeats": odd[enough]}


def _budget(n: int, p: float, step: int, given: Options) -> dict[str, Scalar]:
    return {"repeats": 2 * step - 1}


@compilable
class MergeVoteWork(NamedTuple):
    repeats: int
    levels: int
    spare: Items


@compilable_call
def merge_sort(items: Items, n: int, judge: Judge, rng: Random, work: MergeVoteWork) -> SortOutcome:
    """Merge runs of equal length, as recursive halving would, from the deepest level up."""
    for level in range(work.levels, 0, -1):
        copy(work.spare, 0, items, 0, n)
        for run in range(0, 1 << level, 2):
            left, middle, end = run * n >> level, (run + 1) * n >> level, (run + 2) * n >> level
            right = middle
            while left < middle and right < end:
                a, b = work.spare[left], work.spare[right]
                below = _vote(judge, rng, a, b, work.repeats)
                items[left + right - middle] = pick(below, a, b)
                left += below
                right += not below
            # What is left of the right run is in place already.
            copy(items, left + right - middle, work.spare, left, middle - left)
    return SortOutcome(math.nan, False)


def _levels(n: int) -> int:
    return (n - 1).bit_length()


def _most_pairs(n: int) -> int:
    return n * _levels(n) - (1 << _levels(n)) + 1


MERGE_VOTE = Algorithm(
    name="merge-vote",
    summary="merge sort with each comparison a majority of repeats",
    revision="1",
    options=(REPEATS,),
    resolve=lambda n, p, given: _resolve(_most_pairs(n), p, given),
    cost=lambda n, p, options: _most_pairs(n) * options["repeats"],
    prepare=lambda n, options, p: MergeVoteWork(
        options["repeats"], _levels(n), np.zeros(n, np.int32)
    ),
    run=merge_sort,
    budget=_budget,
    theory=Theory(lambda n, p, options: _union_bound(_most_pairs(n), p, options["repeats"])),
    engine=EngineTraits(
        nanoseconds=lambda n, options: 8 / options["repeats"], votes_option="repeats"
    ),
)


@compilable
class RoundRobinWork(NamedTuple):
    repeats: int
    wins: Items
    given: Items


@compilable_call
def round_robin(
    items: Items, n: int, judge: Judge, rng: Random, work: RoundRobinWork
) -> SortOutcome:
    """Items with equal wins keep their input order, which is random."""
    copy(work.given, 0, items, 0, n)
    for later in range(n):
        work.wins[later] = 0
        for earlier in range(later):
            below = _vote(judge, rng, items[earlier], items[later], work.repeats)
            work.wins[later] += below
            work.wins[earlier] += not below
    for item in range(n):
        position = 0
        for other in range(n):
            position += work.wins[other] < work.wins[item] + (other < item)
        items[position] = work.given[item]
    return SortOutcome(math.nan, False)


def _prepare_round_robin(n: int, options: Options, p: float | None) -> RoundRobinWork:
    return RoundRobinWork(options["repeats"], np.zeros(n, np.int32), np.zeros(n, np.int32))


ROUND_ROBIN = Algorithm(
    name="round-robin",
    summary="asks every pair repeats times, and ranks by majorities won",
    revision="1",
    options=(REPEATS,),
    resolve=lambda n, p, given: _resolve(math.comb(n, 2), p, given),
    cost=lambda n, p, options: math.comb(n, 2) * options["repeats"],
    prepare=_prepare_round_robin,
    run=round_robin,
    budget=_budget,
    theory=Theory(
        lambda n, p, options: _union_bound(math.comb(n, 2), p, options["repeats"]),
        fixed_length=lambda options: True,
    ),
    engine=EngineTraits(
        nanoseconds=lambda n, options: 4 / options["repeats"], votes_option="repeats"
    ),
)
