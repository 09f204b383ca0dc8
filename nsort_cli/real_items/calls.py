"""The calls to the caller's `less`: the only place where an answer is paid for.

A call is named by its pair and its turn among that pair's calls. Its coin depends on that name and
the seed alone, so a sort goes the same way whenever, and in whichever run, a call was made.
"""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Self

import numpy as np

from nsort_cli.real_items.journal import Journal
from nsort_cli.real_items.votes import Answer, Pair, pair_of

Call = tuple[Pair, int]


class Calls:
    def __init__(
        self,
        items: Sequence[Any],
        less: Callable[[Any, Any], object],
        seed: int,
        limit: int,
        jobs: int,
        journal: Journal | None,
    ) -> None:
        self.items, self.less, self.seed, self.limit = items, less, seed, limit
        self.jobs, self.journal = jobs, journal
        earlier = journal.answers if journal else []
        self.kept = {(pair_of(each.first, each.second), each.turn): each for each in earlier}
        self.replayed = self.paid = len(self.kept)
        self._started: dict[Call, Future[Answer]] = {}
        self._failures: list[BaseException] = []
        self._pool = ThreadPoolExecutor(jobs, "nsort-judge") if jobs > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Calls in flight are paid for, so their answers are awaited and reach the journal."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def can_answer(self, call: Call) -> bool:
        return self.paid < self.limit or call in self.kept or call in self._started

    def start(self, call: Call) -> None:
        """Make the call on another thread, unless it is made already or there is no money left."""
        new = call not in self.kept and call not in self._started
        if self._pool and new and self.paid < self.limit:
            self.paid += 1
            self._started[call] = self._pool.submit(copy_context().run, self._make_aside, call)

    def answer(self, call: Call) -> Answer:
        if call in self.kept:
            return self.kept.pop(call)
        if self._pool is None:
            self.paid += 1
            return self._make(call)
        self.start(call)
        return self._started.pop(call).result()

    def unused(self) -> list[Answer]:
        """The answers that were paid for and never asked for."""
        return [*self.kept.values(), *(future.result() for future in self._started.values())]

    def _make_aside(self, call: Call) -> Answer:
        if self._failures:  # a judge that has failed is not called again
            raise self._failures[0]
        try:
            return self._make(call)
        except BaseException as failure:
            self._failures.append(failure)
            raise

    def _make(self, call: Call) -> Answer:
        (low, high), turn = call
        # With a fresh coin for who goes first, a judge's bias for one place is plain noise.
        coin = hashlib.blake2s(f"{self.seed} {low} {high} {turn}".encode()).digest()[0] & 1
        first, second = (high, low) if coin else (low, high)
        said = self.less(self.items[first], self.items[second])
        if not isinstance(said, bool | np.bool_) and said not in (0, 1):
            raise TypeError(f"less must return True or False, not {said!r:.80}")
        answer = Answer(first, second, turn, bool(said))
        if self.journal:
            self.journal.record(answer)
        return answer
