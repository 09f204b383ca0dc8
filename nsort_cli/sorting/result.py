"""What `nsort_cli.sort` returns, and the words that explain how the sort ended."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Generic

from nsort_cli.files.spreadsheet import csv_text
from nsort_cli.sorting import score_fit
from nsort_cli.sorting.driver import SortState, Stop
from nsort_cli.sorting.explanation import explain
from nsort_cli.sorting.item_names import Item, ItemNames
from nsort_cli.sorting.votes import VoteCounts


@dataclass(frozen=True)
class SortResult(Generic[Item]):
    """What `nsort_cli.sort` returns. Results are compared by these four fields alone.

    Its properties have the details, such as `explanation` and `rank_intervals`.

    Attributes:
        items: A new list, from smallest to largest.
        queries: The calls made to `less`, those in the journal included.
        p_hat: The chance of a wrong answer, as the algorithm inferred it; None if it infers none.
        certified: Whether the order is proven to `error_target`, and passed the audit.

    Example:
        >>> import operator
        >>> import nsort_cli
        >>> result = nsort_cli.sort([3, 1, 2], operator.lt, seed=1)
        >>> result.items, result.stopped, result.unproven
        ([1, 2, 3], 'certified', [])
        >>> result.explanation[:51]
        'The order is certified, at an error target of 0.01.'
    """

    items: list[Item]
    queries: int
    p_hat: float | None
    certified: bool

    @property
    def stopped(self) -> Stop:
        """Why the sort ended, in a word."""
        return self._state.stopped

    @property
    def explanation(self) -> str:
        """Why it ended, what was found out about the judge, and what to use instead."""
        return explain(self._state, self._names.items)

    @property
    def unproven(self) -> list[tuple[Item, Item]]:
        """The neighbours whose order is not proven."""
        pairs = (pair for pair in pairwise(self._state.order) if pair not in self._state.proven)
        return [(self._names.items[a], self._names.items[b]) for a, b in pairs]

    @property
    def ties(self) -> list[tuple[Item, Item]]:
        """The pairs that were called ties, or got the same answer whichever went first."""
        return [(self._names.items[a], self._names.items[b]) for a, b in sorted(self._state.ties)]

    @cached_property
    def rank_intervals(self) -> list[tuple[int, int]]:
        """For each item, the lowest and highest index that it may truly have, at 95%."""
        state, n = self._state, len(self._state.order)
        if self.certified and state.error_target <= 1 - score_fit.COVER + 1e-9:
            return [(place, place) for place in range(n)]
        if not state.vote_counts.pairs:
            return [(0, n - 1)] * n
        return score_fit.rank_intervals(state.vote_counts, state.order, state.seed or 0)

    @property
    def position_bias(self) -> float | None:
        """The share of answers for the first item being smaller, less that for the second."""
        lead, total = self._state.vote_counts.first_place_lead(self._state.ties)
        return lead / total if total else None

    @property
    def audit_queries(self) -> int:
        """The part of `queries` that checked the judge."""
        return self._state.audit_queries

    @property
    def replayed(self) -> int:
        """The part of `queries` that came from the journal."""
        return self._state.replayed

    @property
    def reused(self) -> int:
        """The answers taken over from another sort's journal. They are no part of `queries`."""
        return self._state.reused

    @property
    def seed(self) -> int | None:
        """The seed that repeats this sort, given the same answers."""
        return self._state.seed

    @property
    def answers(self) -> list[tuple[Item, Item, int]]:
        """Every answer but a tie, as (winner, loser, count). The winner was called larger."""
        return named_counts(self._state.vote_counts, self._names.items)

    def save_answers(self, path: str | os.PathLike[str]) -> None:
        """Write `answers` as the CSV that the `recorded` noise reads. No two items share a name."""
        texts = self._names.texts()
        Path(path).write_bytes(answers_csv(named_counts(self._state.vote_counts, texts)))

    @cached_property
    def _state(self) -> SortState:
        """That of a result made by hand; `result_of` puts the real one in its place."""
        order = list(range(len(self.items)))
        if self.certified:
            return SortState(order, "certified", proven=set(pairwise(order)))
        return SortState(order, "finished")

    @cached_property
    def _names(self) -> ItemNames[Item]:
        """The items at the indices that `_state` uses."""
        return ItemNames(list(self.items))


def result_of(names: ItemNames[Item], state: SortState, queries: int) -> SortResult[Item]:
    p_hat = None if math.isnan(state.p_hat) else state.p_hat
    items = [names.items[index] for index in state.order]
    result = SortResult(items, queries, p_hat, certified=state.stopped == "certified")
    vars(result).update(_state=state, _names=names)
    return result


def named_counts(vote_counts: VoteCounts, items: Sequence[Item]) -> list[tuple[Item, Item, int]]:
    counts = vote_counts.counts().items()
    return [(items[upper], items[lower], times) for (lower, upper), times in counts]


def answers_csv(answers: Iterable[tuple[str, str, int]]) -> bytes:
    """The CSV that `recorded` noise reads, from (winner, loser, count). The winner is larger."""
    return csv_text([("winner", "loser", "count"), *answers]).encode(errors="backslashreplace")
