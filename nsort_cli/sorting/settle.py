"""Checks an order with pairs that were never asked, and mends it where they disagree.

That finds a slip of a person's, and an item that went astray at a pair that the judge called a tie.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from nsort_cli.sorting import score_fit
from nsort_cli.sorting.judges.caller import CallerJudge
from nsort_cli.sorting.votes import Pair, pair_of

REACH = 2  # places. If the answers this near all agree, one slip has at most swapped two neighbours


def settle(judge: CallerJudge, order: list[int], doubted: Iterable[int], most: float) -> list[int]:
    """Ask until every item has met its neighbours, and the doubted ones all those near them.

    It stops sooner if the sort's answers reach `most`.
    """
    doubted, seed = set(doubted), judge.calls.seed
    while True:
        for lower, upper in _unasked(judge, order, doubted):
            if judge.answers >= most:
                return order
            agrees = judge.less(lower, upper)
            if judge.exhausted():
                return order
            if not agrees and pair_of(lower, upper) not in judge.ties:
                doubted |= {lower, upper}
                order = score_fit.best_order(judge.vote_counts, order, seed).order
                order = judge.vote_counts.agreeing_order(order, judge.ties) or order
                break
        else:
            return order


def _unasked(judge: CallerJudge, order: Sequence[int], doubted: set[int]) -> Iterator[Pair]:
    """The nearest first. Answers that conflict need more around them, to show which is wrong."""
    conflicts = Counter(item for _, pair in judge.vote_counts.against(order) for item in pair)
    reach = [REACH * (1 + conflicts[item]) if item in doubted else 1 for item in order]
    for distance in range(1, max(reach) + 1):
        for place in range(len(order) - distance):
            pair = order[place], order[place + distance]
            new = not judge.vote_counts.of(*pair).total and pair_of(*pair) not in judge.ties
            if new and distance <= max(reach[place], reach[place + distance]):
                yield pair
