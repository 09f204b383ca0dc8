"""The caller's `less`, behind the interface that the algorithms use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from nsort_cli import theory
from nsort_cli.algorithms.parts.interface import Random

Item = TypeVar("Item")
FALSE_TIE_CHANCE = 1e-3
TIE_EVIDENCE = 30  # by Hoeffding, distinct items reach it with a chance near e^-15


@dataclass(slots=True)
class _Votes:
    swap_next: bool
    total: int = 0
    yes: int = 0  # whichever item went first
    for_lower_first: int = 0

    def show_a_tie(self) -> bool:
        """Asked each way in turn, distinct items get as many noes as yeses. Tied ones do not."""
        imbalance = abs(self.total - 2 * self.yes)
        lead = abs(self.total - 2 * self.for_lower_first)
        return imbalance**2 > TIE_EVIDENCE * self.total and imbalance > 2 * lead


class CallerJudge(Generic[Item]):
    """A handle is an index into `items`."""

    def __init__(
        self, items: Sequence[Item], less: Callable[[Item, Item], object], rng: Random, limit: int
    ) -> None:
        self.items, self.callback, self.rng, self.limit = items, less, rng, limit
        self.calls = self.questions = 0
        self.ran_out = self.found_tie = False
        self.votes: dict[tuple[int, int], _Votes] = {}

    def less(self, a: int, b: int) -> bool:
        self.questions += 1
        if self.exhausted():
            return False  # lets a fixed-length sort run to its end without another call
        a, b = int(a), int(b)
        low, high = min(a, b), max(a, b)
        if (votes := self.votes.get((low, high))) is None:
            votes = self.votes[low, high] = _Votes(self.rng.random() < 0.5)
        if votes.show_a_tie():
            self.found_tie = True
            return a < b  # the input order breaks it, so the rest can still be sorted
        # A coin picks who goes first, and then the two take turns. So a judge's bias for one place
        # cancels, and tied items build up no lead.
        first, second = (high, low) if votes.swap_next else (low, high)
        self.calls += 1
        answer = self.callback(self.items[first], self.items[second])
        if not isinstance(answer, bool | np.bool_) and answer not in (0, 1):
            raise TypeError(f"less must return True or False, not {answer!r:.80}")
        low_is_lower = bool(answer) != votes.swap_next
        votes.swap_next = not votes.swap_next
        votes.total += 1
        votes.yes += bool(answer)
        votes.for_lower_first += low_is_lower
        return low_is_lower == (a < b)

    def majority(self, a: int, b: int, votes: int) -> bool:
        if self.exhausted():
            return False
        answers = [self.less(a, b) for _ in range(votes)]  # a generator would mask StopIteration
        return 2 * sum(answers) >= votes

    def spent(self) -> int:
        return self.questions

    def exhausted(self) -> bool:
        """An algorithm that is told yes has been cut short, so that is noted."""
        self.ran_out = self.calls >= self.limit
        return self.ran_out

    def witness(self, *search: object) -> None:
        """Nobody knows the true order, so there is nothing to score."""

    def suspects_tie(self, order: Sequence[int], p: float) -> bool:
        """Whether a tie was found, or some neighbours were disputed more than `p` explains."""
        for a, b in pairwise(order):
            votes = self.votes.get((min(a, b), max(a, b)), _Votes(False))
            dissent = votes.total - votes.for_lower_first if a < b else votes.for_lower_first
            if theory.binomial_tail(dissent, votes.total, p) < FALSE_TIE_CHANCE / len(order):
                return True
        return self.found_tie
