"""What `nsort_cli.sort` returns."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Generic, TypeVar

from nsort_cli.real_items import fit
from nsort_cli.real_items.answer_file import answers_csv
from nsort_cli.real_items.course import Ending, Stop
from nsort_cli.real_items.explanation import PYTHON, Wording, explain

Item = TypeVar("Item")


@dataclass(frozen=True)
class SortResult(Generic[Item]):
    """Four fields, which alone are compared and unpacked, and properties for the details."""

    items: list[Item]  # from smallest to largest
    queries: int  # the calls made to `less`, those in the journal included
    p_hat: float | None  # the estimate of p; None if the algorithm makes none
    certified: bool  # the order is proven to `error_target`, and passed the audit

    @property
    def stopped(self) -> Stop:
        """Why the sort ended, in a word."""
        return self._ending.stopped

    @property
    def explanation(self) -> str:
        """Why it ended, what was found out about the judge, and what to use instead."""
        return explanation_in(PYTHON, self)

    @property
    def unproven(self) -> list[tuple[Item, Item]]:
        """The neighbours whose order is not proven."""
        pairs = (pair for pair in pairwise(self._ending.order) if pair not in self._ending.proven)
        return [(self._by_index[a], self._by_index[b]) for a, b in pairs]

    @property
    def ties(self) -> list[tuple[Item, Item]]:
        """The pairs that got the same answer whichever went first."""
        return [(self._by_index[a], self._by_index[b]) for a, b in sorted(self._ending.ties)]

    @cached_property
    def rank_intervals(self) -> list[tuple[int, int]]:
        """For each item, the lowest and highest index that it may truly have, at 95%."""
        ending, n = self._ending, len(self._ending.order)
        if self.certified and ending.error_target <= 1 - fit.COVER + 1e-9:
            return [(place, place) for place in range(n)]
        if not ending.tally.pairs:
            return [(0, n - 1)] * n
        return fit.rank_intervals(ending.tally, ending.order, ending.seed or 0)

    @property
    def position_bias(self) -> float | None:
        """The share of answers for the first item being smaller, less that for the second."""
        lead, total = self._ending.tally.first_place_lead(self._ending.ties)
        return lead / total if total else None

    @property
    def audit_queries(self) -> int:
        """The part of `queries` that checked the judge."""
        return self._ending.audit_queries

    @property
    def replayed(self) -> int:
        """The part of `queries` that came from the journal."""
        return self._ending.replayed

    @property
    def seed(self) -> int | None:
        """The seed that repeats this sort, given the same answers."""
        return self._ending.seed

    @property
    def answers(self) -> list[tuple[Item, Item, int]]:
        """Every answer as (winner, loser, count). The winner is the one called larger."""
        counts, items = self._ending.tally.counts(), self._by_index
        return [(items[upper], items[lower], times) for (lower, upper), times in counts.items()]

    def save_answers(self, path: str | os.PathLike[str]) -> None:
        """Write `answers` as the CSV that the `recorded` noise reads."""
        Path(path).write_bytes(answers_csv(self.answers))

    @cached_property
    def _ending(self) -> Ending:
        """That of a result made by hand; `result_of` puts the real one in its place."""
        order = list(range(len(self.items)))
        if self.certified:
            return Ending(order, "certified", proven=set(pairwise(order)))
        return Ending(order, "finished")

    @cached_property
    def _by_index(self) -> dict[int, Item]:
        return dict(enumerate(self.items))


def result_of(pool: list[Item], ending: Ending, queries: int) -> SortResult[Item]:
    p_hat = None if math.isnan(ending.p_hat) else ending.p_hat
    items = [pool[index] for index in ending.order]
    result = SortResult(items, queries, p_hat, certified=ending.stopped == "certified")
    vars(result).update(_ending=ending, _by_index=dict(enumerate(pool)))
    return result


def explanation_in(words: Wording, result: SortResult[Item]) -> str:
    return explain(result._ending, result._by_index, words)
