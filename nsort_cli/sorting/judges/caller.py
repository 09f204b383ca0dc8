"""The caller's `less`, behind the interface that the algorithms use.

This is the only place where an answer is paid for.

A call is named by its pair and its turn among that pair's calls. Its coin depends on that name and
the seed alone, so a sort goes the same way whenever, and in whichever run, a call was made.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Self

import numpy as np

from nsort_cli.sorting.journal import Journal
from nsort_cli.sorting.votes import Answer, Pair, VoteCounts, pair_of

Call = tuple[Pair, int]

Upcoming = Callable[[], Iterable[tuple[int, int, int]]]
FIRST_TIE_NATS = 7.0
FURTHER_TIE_NATS = 3.0  # the certificate is lost by then, and only two places are at stake
LOOK_AHEAD = 2  # calls started for each job, so that one slow answer leaves no job idle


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


class CallerJudge:
    """A handle is an index into the items."""

    def __init__(self, calls: Calls, on_answer: Callable[[], object]) -> None:
        self.calls, self.on_answer = calls, on_answer
        self.vote_counts = VoteCounts()
        self.seen: set[int] = set()
        self.questions = self.answers = 0
        self.ties: set[Pair] = set()
        self.refused: Pair | None = None  # the first question that got no answer
        self.upcoming: Upcoming = tuple
        self.cannot_finish: Callable[[int, int], bool] = lambda answers, items_seen: False

    def less(self, a: int, b: int) -> bool:
        return self._ask(int(a), int(b), self.upcoming)

    def majority(self, a: int, b: int, votes: int) -> bool:
        if self.exhausted():
            return False
        a, b, yes = int(a), int(b), 0
        for left in range(votes, 0, -1):
            yes += self._ask(a, b, [(a, b, left)].copy)
        return 2 * yes >= votes

    def spent(self) -> int:
        return self.questions

    def exhausted(self) -> bool:
        return self.refused is not None

    def witness(self, *search: object) -> None:
        """Nobody knows the true order, so there is nothing to score."""

    def _ask(self, a: int, b: int, upcoming: Upcoming) -> bool:
        self.questions += 1
        if self.exhausted():
            return False  # lets a fixed-length sort run to its end without another call
        pair = pair_of(a, b)
        if pair in self.ties:
            return a < b  # the input order breaks it, so the rest can still be sorted
        call = pair, self.vote_counts.of(a, b).total
        affordable = self.answers < self.calls.limit and self.calls.can_answer(call)
        if not affordable or self.cannot_finish(self.answers, len(self.seen)):
            self.refused = pair
            return False
        if self.calls.jobs > 1 and call not in self.calls.kept:  # replaying starts nothing
            self.calls.start(call)
            self._start_early(upcoming)
        answer = self.calls.answer(call)
        self.answers += 1
        self.vote_counts.add(answer)
        self.seen.update(pair)
        nats = FURTHER_TIE_NATS if self.ties else FIRST_TIE_NATS
        if self.vote_counts.pairs[pair].show_a_tie(nats):
            self.ties.add(pair)
        self.on_answer()
        return answer.yes == (answer.first == a)

    def _start_early(self, upcoming: Upcoming) -> None:
        room, ahead = LOOK_AHEAD * self.calls.jobs, Counter[Pair]()
        for a, b, votes in upcoming():
            pair = pair_of(int(a), int(b))
            for _ in range(0 if pair in self.ties else min(votes, room)):
                self.calls.start((pair, self.vote_counts.of(*pair).total + ahead[pair]))
                ahead[pair] += 1
                room -= 1
            if room == 0:
                return
