"""The trials of one plan that are still to run, and the rule that stops it at `max_errors`."""

from bisect import insort
from typing import NamedTuple

import numpy as np

from nsort_cli.core.cell import Plan
from nsort_cli.store.index import Coverage
from nsort_cli.store.trial_file import Segment


class _Piece(NamedTuple):
    stop: int
    errors: int
    unstored: Segment | None


class Backlog:
    """Batches finish in any order, yet exactly the trials up to the last allowed error are kept."""

    def __init__(self, plan: Plan, stored: Coverage) -> None:
        self.plan = plan
        self.waiting = stored.missing(plan)
        self.running = 0  # trials
        self.trials_seen, self.errors_seen = stored.count(), stored.errors()
        self.frontier = plan.trials.start  # every trial before it is settled
        self.errors_before_frontier = 0
        self._pieces = {span.first: _Piece(span.stop, span.errors, None) for span in stored.spans}
        self._stopped = False
        if plan.max_errors is not None:
            self._release(plan.max_errors)

    def take(self, count: int) -> range:
        taken, self.waiting[0] = self.waiting[0][:count], self.waiting[0][count:]
        if not self.waiting[0]:
            del self.waiting[0]
        self.running += len(taken)
        return taken

    def settle(self, taken: range, done: Segment | None) -> list[Segment]:
        """Close a batch, of which `done` is the finished start. Return what may now be stored."""
        self.running -= len(taken)
        if self._stopped:
            return []
        if rest := taken[done.count if done else 0 :]:
            insort(self.waiting, rest, key=lambda trials: trials.start)
        if done is None:
            return []
        errors = int(done.trials.error.sum())
        self.trials_seen += done.count
        self.errors_seen += errors
        if self.plan.max_errors is None:
            return [done]
        self._pieces[done.first] = _Piece(done.stop, errors, done)
        return self._release(self.plan.max_errors)

    def abandon(self) -> None:
        self._stopped, self.waiting = True, []

    def errors_wanted(self) -> int | None:
        limit = self.plan.max_errors
        return None if limit is None else max(1, limit - self.errors_before_frontier)

    def trials_expected(self) -> int:
        """How many more trials are likely to be needed, the running ones included."""
        left = sum(map(len, self.waiting)) + (0 if self._stopped else self.running)
        if self.plan.max_errors is None or not self.errors_seen:
            return left
        wanted = max(1, self.plan.max_errors - self.errors_seen)
        return min(left, 16 + round(1.2 * wanted * self.trials_seen / self.errors_seen))

    def _release(self, limit: int) -> list[Segment]:
        released = []
        position, most_errors, exact = self.frontier, self.errors_before_frontier, True
        for first, (stop, errors, segment) in sorted(self._pieces.items()):
            # Any trial of a gap may yet prove to be an error.
            most_errors += first - position
            exact = exact and first == position
            if segment is not None and exact and most_errors + errors >= limit:
                last = np.flatnonzero(segment.trials.error)[limit - most_errors - 1]
                released.append(segment.clipped(first, first + int(last) + 1))
            elif segment is not None and most_errors + errors < limit:
                released.append(segment)
                self._pieces[first] = _Piece(stop, errors, None)
            position, most_errors = stop, most_errors + errors
            if exact:
                del self._pieces[first]
                self.frontier, self.errors_before_frontier = position, most_errors
                if most_errors >= limit:
                    self.abandon()
                    break
        return released
