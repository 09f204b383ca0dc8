"""Cuts the work into batches of a sensible duration, and keeps track of them."""

import threading
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count

from nsort_cli.cell import Cell, Plan
from nsort_cli.plugins.catalogue import Catalogue
from nsort_cli.runner.backlog import Backlog
from nsort_cli.simulation.batch import Batch, Result, smallest_chunk
from nsort_cli.store.reader import Inventory
from nsort_cli.store.trial_file import Segment

BATCH_SECONDS = 0.5
SHORTEST_BATCH_SECONDS = 0.03
BATCH_TRIALS = 50_000
DEATHS_ALLOWED = 2


@dataclass(eq=False)
class _Job:
    backlog: Backlog
    guess: float  # seconds a trial, before any is timed
    guessed_left: float = 0.0
    measured: float | None = None
    deaths: int = 0
    died_at: int = -1

    @property
    def cell(self) -> Cell:
        return self.backlog.plan.cell

    @property
    def kind(self) -> tuple[str, str]:
        return self.cell.algorithm, self.cell.engine


@dataclass
class _Kind:
    """The cells of one algorithm and engine. Timing some corrects the guesses for the rest."""

    guessed_left: float = 0.0
    guessed_done: float = 0.01
    spent: float = 0.01

    def correction(self) -> float:
        return self.spent / self.guessed_done


class Planner:
    """joblib draws batches from its own threads, so every method takes the lock."""

    def __init__(self, plans: Sequence[Plan], stored: Inventory, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.failures: list[str] = []
        self.seconds_done = 0.0
        self._lock = threading.RLock()
        self._tickets = count()
        self._running: dict[int, tuple[_Job, range]] = {}
        self._kinds: dict[tuple[str, str], _Kind] = defaultdict(_Kind)
        self._suspects: list[_Job] = []
        self._closed = False
        jobs = [_Job(Backlog(plan, stored.of(plan)), self._guess(plan.cell)) for plan in plans]
        # Long trials first, so that no worker is left alone with one at the end.
        self._jobs = deque(sorted(jobs, key=lambda job: -job.guess))
        # But first a batch of each algorithm, which times them all and compiles them side by side.
        self._probes = list({job.kind: job for job in self._jobs if job.backlog.waiting}.values())
        for job in jobs:
            self._reassess(job)

    def seconds_left(self) -> float:
        with self._lock:
            return sum(
                max(0, kind.guessed_left) * kind.correction() for kind in self._kinds.values()
            )

    def finished(self) -> bool:
        with self._lock:
            left = self._running or any(job.backlog.waiting for job in self._jobs)
            return self._closed or not left

    def close(self) -> None:
        self._closed = True

    def batches(self, workers: int) -> Iterator[Batch]:
        """One round: batches for as long as there are any worth starting."""
        with self._lock:
            self._requeue()  # joblib may have drawn a batch just as the last round broke off
            self._suspects = [job for job in self._suspects if job.backlog.waiting]
            # After a worker's death, the cells that were running go one at a time.
            jobs = deque(self._suspects[:1]) or self._jobs
        while batch := self._next(jobs, workers):
            yield batch

    def accept(self, result: Result) -> list[Segment]:
        """Take in a worker's result, and return the trials that may now be stored."""
        with self._lock:
            job, taken = self._running.pop(result.ticket)
            plan, done = job.backlog.plan, None
            if trials := len(result.trials.queries):
                done = Segment(
                    plan.cell, plan.seed, taken.start, result.trials, result.cpu_microseconds
                )
                job.measured = result.seconds / trials
                self._kinds[job.kind].guessed_done += job.guess * trials
                self._kinds[job.kind].spent += result.seconds
                self.seconds_done += result.seconds
            segments = job.backlog.settle(taken, done)
            # A failure past the trial at which the cell stops is no failure of the cell.
            if result.failure and job.backlog.waiting:
                self._fail(job, result.failure)
            self._reassess(job)
            return segments

    def workers_died(self, cause: str) -> None:
        """Queue the running batches again. A cell that alone keeps killing workers fails."""
        with self._lock:
            lost = self._requeue()
            for job in lost:
                if job not in self._suspects:
                    self._suspects.append(job)
                if len(lost) == 1 and job.backlog.waiting:
                    first = job.backlog.waiting[0].start
                    job.deaths, job.died_at = job.deaths + 1 if first == job.died_at else 1, first
                    if job.deaths > DEATHS_ALLOWED:
                        self._fail(job, f"its worker died {job.deaths} times in a row ({cause})")
                self._reassess(job)

    def _next(self, jobs: deque[_Job], workers: int) -> Batch | None:
        with self._lock:
            while jobs and not jobs[0].backlog.waiting and not jobs[0].backlog.running:
                jobs.popleft()
            # If storing falls behind, the round ends rather than fill the memory.
            if self._closed or len(self._running) > 8 * workers + 16:
                return None
            probes = [self._probes.pop()] if self._probes and not self._suspects else []
            job = next(filter(_wants_batch, chain(probes, jobs)), None)
            if job is None:
                return None
            backlog, cell = job.backlog, job.cell
            # Batches shrink towards the end, so that the workers finish together.
            share = self.seconds_left() / (8 * workers)
            seconds = min(BATCH_SECONDS, max(SHORTEST_BATCH_SECONDS, share))
            each = job.measured or job.guess * self._kinds[job.kind].correction()
            size = min(int(seconds / each), BATCH_TRIALS, backlog.trials_expected())
            taken, ticket = backlog.take(max(size, smallest_chunk(cell))), next(self._tickets)
            self._running[ticket] = job, taken
            plugin = self.catalogue.plugins.get(cell.algorithm)
            seed, errors = backlog.plan.seed, backlog.errors_wanted()
            return Batch(ticket, cell, seed, taken, 2 * BATCH_SECONDS, errors, plugin)

    def _requeue(self) -> list[_Job]:
        running, self._running = self._running.values(), {}
        for job, taken in running:
            job.backlog.settle(taken, None)
        return list(dict.fromkeys(job for job, _ in running))

    def _fail(self, job: _Job, reason: str) -> None:
        job.backlog.abandon()
        self.failures.append(f"cell {job.cell}: {reason}")

    def _reassess(self, job: _Job) -> None:
        left = job.guess * job.backlog.trials_expected()
        self._kinds[job.kind].guessed_left += left - job.guessed_left
        job.guessed_left = left

    def _guess(self, cell: Cell) -> float:
        algorithm = self.catalogue.find(cell.algorithm, cell.task)
        assert algorithm is not None
        each = (
            300 + 5 * cell.n
            if cell.engine == "numpy"
            else algorithm.nanoseconds(cell.n, cell.options)
        )
        return 1e-9 * (100 + each * algorithm.cost(cell.n, cell.p, cell.options))


def _wants_batch(job: _Job) -> bool:
    """Under `max_errors`, run ahead only as far as the errors seen so far justify."""
    backlog = job.backlog
    if not backlog.waiting or backlog.plan.max_errors is None or not backlog.running:
        return bool(backlog.waiting)
    return backlog.trials_seen > 0 and backlog.running < backlog.trials_expected()
