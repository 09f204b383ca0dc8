"""The only place where an answer is paid for.

A call is named by its pair and its turn among that pair's calls. Its coin depends on that name and
the seed alone, so a sort goes the same way whenever, and in whichever run, a call was made.
"""

import hashlib
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from typing import Any

from nsort_cli.sorting.item_names import ItemNames
from nsort_cli.sorting.journal import Journal
from nsort_cli.sorting.judges.base import RealJudge
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.votes import Answer, Call, Pair


class Calls(AbstractContextManager["Calls"]):
    def __init__(
        self,
        names: ItemNames[Any],
        judge: RealJudge,
        request: SortRequest,
        seed: int,
        jobs: int,
        journal: Journal | None,
        earlier: Sequence[Answer],
    ) -> None:
        """`earlier` has the answers of this sort's journal, and those reused from another."""
        self.items, self.judge, self.seed, self.jobs = names.items, judge, seed, jobs
        self.limit, self.both_orders, self.journal = request.limit, request.both_orders, journal
        self.kept = {answer.call: answer for answer in earlier}
        self.reused = sum(answer.reused for answer in self.kept.values())
        self.replayed = self.paid = len(self.kept) - self.reused
        # The other sort may have had this seed, and other items at these indices.
        self._coin_names = names.distinct_hashes() if self.reused else range(len(self.items))
        self._last: dict[Pair, Answer] = {}
        self._started: dict[Call, Future[Answer | None]] = {}
        self._declined = {answer.call[0] for answer in earlier if answer.yes is None}
        self._failures: list[BaseException] = []
        self._pool = ThreadPoolExecutor(jobs, "nsort-judge") if jobs > 1 else None

    def __exit__(self, *exception: object) -> None:
        """Calls in flight are paid for, so their answers are awaited and reach the journal."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def is_paid_for(self, call: Call) -> bool:
        return call in self.kept or call in self._started or call[0] in self._declined

    def can_answer(self, call: Call) -> bool:
        if self.paid >= self.limit and not self.is_paid_for(call):
            self._collect(*self._started)  # some may have been skipped, which frees their money
        return self.paid < self.limit or self.is_paid_for(call)

    def start(self, call: Call) -> None:
        """Make the call on another thread, unless it is made already or there is no money left."""
        if self._pool and not self.is_paid_for(call) and self.paid < self.limit:
            self.paid += 1
            self._started[call] = self._pool.submit(copy_context().run, self._make_aside, call)

    def answer(self, call: Call) -> Answer:
        self.start(call)
        if call in self._started:
            self._collect(call)
        if call in self.kept:
            answer = self.kept.pop(call)
        elif call[0] in self._declined:  # at another turn
            answer = Answer(*call[0], call[1], None)
        else:
            self.paid += 1
            answer = self._make(call)
        if self.both_orders:
            self._last[call[0]] = answer
        return answer

    def last_reused_turns(self) -> dict[Pair, int]:
        """Of the pairs that have reused answers left."""
        return dict(sorted(call for call, answer in self.kept.items() if answer.reused))

    def unused(self) -> list[Answer]:
        """The answers that were paid for and never asked for."""
        self._collect(*self._started)
        return list(self.kept.values())

    def _collect(self, *calls: Call) -> None:
        for call in calls:
            if answer := self._started.pop(call).result():
                self.kept[call] = answer
            else:
                self.paid -= 1

    def _make_aside(self, call: Call) -> Answer | None:
        """None if the judge has called the pair a tie since this call was queued."""
        if self._failures:  # a judge that has failed is not called again
            raise self._failures[0]
        try:
            return None if call[0] in self._declined else self._make(call)
        except BaseException as failure:
            self._failures.append(failure)
            raise

    def _make(self, call: Call) -> Answer:
        first, second = self._presented(call)
        answer = Answer(
            first, second, call[1], self.judge.ask(self.items[first], self.items[second])
        )
        if answer.yes is None:
            self._declined.add(call[0])
        if self.journal:
            self.journal.record(answer)
        return answer

    def _presented(self, call: Call) -> Pair:
        (pair, turn), names = call, self._coin_names
        if last := self._last.get(pair):
            return last.second, last.first
        low, high = sorted(pair, key=names.__getitem__)
        # With a fresh coin for who goes first, a judge's bias for one place is plain noise.
        toss = hashlib.blake2s(f"{self.seed} {names[low]} {names[high]} {turn}".encode())
        return (high, low) if toss.digest()[0] & 1 else (low, high)
