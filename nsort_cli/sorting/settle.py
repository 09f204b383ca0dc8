"""Checks an order by asking new pairs once each, and refits it where they disagree.

That finds a slip of a person's in `ask-once`. Journals before format 4 also did it around ties.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from nsort_cli.sorting import score_fit
from nsort_cli.sorting.answer_log import AnswerLog
from nsort_cli.sorting.judges.caller import CallerJudge
from nsort_cli.sorting.votes import Pair, pair_of

REACH = 2  # places. If the answers this near all agree, one slip has at most swapped two neighbours


def settle(judge: CallerJudge, order: list[int], doubted: Iterable[int]) -> list[int]:
    """Ask until every item has met its neighbours, and the doubted ones all those near them."""
    doubted, log = set(doubted), judge.log
    while True:
        for lower, upper in _unasked(log, order, doubted):
            if judge.vote(lower, upper) < 0:
                doubted |= {lower, upper}
                order = score_fit.best_order(log.vote_counts, order, log.calls.seed).order
                order = log.vote_counts.agreeing_order(order, log.ties) or order
                break
            if judge.exhausted():
                return order
        else:
            return order


def _unasked(log: AnswerLog, order: Sequence[int], doubted: set[int]) -> Iterator[Pair]:
    """The nearest first. Answers that conflict need more around them, to show which is wrong."""
    conflicts = Counter(item for _, pair in log.vote_counts.against(order) for item in pair)
    reach = [REACH * (1 + conflicts[item]) if item in doubted else 1 for item in order]
    for distance in range(1, max(reach) + 1):
        for place in range(len(order) - distance):
            pair = order[place], order[place + distance]
            new = not log.vote_counts.of(*pair).total and pair_of(*pair) not in log.ties
            if new and distance <= max(reach[place], reach[place + distance]):
                yield pair
