"""Merge sort with a majority vote for each comparison: the baseline of the paper's introduction."""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import majority_vote
from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.jit.marks import Items, compilable, compilable_call, copy, pick


@compilable
class MergeVoteWork(NamedTuple):
    repeats: int
    levels: int
    spare: Items


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: MergeVoteWork) -> SortOutcome:
    """Merge runs of equal length, as recursive halving would, from the deepest level up."""
    for level in range(work.levels, 0, -1):
        copy(work.spare, 0, items, 0, n)
        for run in range(0, 1 << level, 2):
            left, middle, end = run * n >> level, (run + 1) * n >> level, (run + 2) * n >> level
            right = middle
            while left < middle and right < end:
                a, b = work.spare[left], work.spare[right]
                below = majority_vote.vote(judge, rng, a, b, work.repeats)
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


SORT = Algorithm(
    name="merge-vote",
    summary="merge sort with each comparison a majority of repeats",
    revision="1",
    options=(majority_vote.REPEATS,),
    resolve=lambda n, p, given: majority_vote.resolve(_most_pairs(n), p, given),
    cost=lambda n, p, options: _most_pairs(n) * options["repeats"],
    prepare=lambda n, options, p: MergeVoteWork(
        options["repeats"], _levels(n), np.zeros(n, np.int32)
    ),
    run=sort,
    nanoseconds=lambda n, options: 8 / options["repeats"],
    guarantee=lambda n, p, options: majority_vote.union_bound(
        _most_pairs(n), p, options["repeats"]
    ),
    budget=majority_vote.budget,
    votes_option="repeats",
)
