"""Cuts the work into batches of a sensible duration, and keeps track of them."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count

from nsort_cli.cell import Cell, Plan
from nsort_cli.plugins.catalogue import Catalogue
from nsort_cli.runner.backlog import Backlog
from nsort_cli.simulation.batch import Batch, Result, smallest_chunk
from nsort_cli.simulation.trials import blank
from nsort_cli.store.reader import Inventory
from nsort_cli.store.trial_file import Segment

BATCH_SECONDS = 0.5
SHORTEST_BATCH_SECONDS = 0.03
BATCH_TRIALS = 50_000


@dataclass(eq=False)
class _Job:
    backlog: Backlog
    guess: float  # seconds a trial, before any is timed
    guessed_left: float = 0.0
    measured: float | None = None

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
    def __init__(self, plans: Sequence[Plan], stored: Inventory, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.failures: list[str] = []
        self.seconds_done = 0.0
        self._tickets = count()
        self._running: dict[int, tuple[_Job, range]] = {}
        self._kinds: dict[tuple[str, str], _Kind] = defaultdict(_Kind)
        self._closed = False
        jobs = [_Job(Backlog(plan, stored.of(plan)), self._guess(plan.cell)) for plan in plans]
        # Long trials first, so that no worker is left alone with one at the end.
        self._jobs = deque(sorted(jobs, key=lambda job: -job.guess))
        # But first a batch of each algorithm, which times them all and compiles them side by side.
        self._openers = list({job.kind: job for job in self._jobs if job.backlog.waiting}.values())
        for job in jobs:
            self._reassess(job)

    def seconds_left(self) -> float:
        return sum(max(0, kind.guessed_left) * kind.correction() for kind in self._kinds.values())

    def finished(self) -> bool:
        left = self._running or any(job.backlog.waiting for job in self._jobs)
        return self._closed or not left

    def close(self) -> None:
        self._closed = True

    def batches(self, workers: int) -> Iterator[Batch]:
        while not self._closed and (job := self._next_job()):
            yield self._batch(job, workers)

    def accept(self, result: Result) -> list[Segment]:
        """Take in a worker's result, and return the trials that may now be stored."""
        job, taken = self._running.pop(result.ticket)
        plan, done = job.backlog.plan, None
        if trials := len(result.trials.queries):
            cpu = result.cpu_microseconds
            done = Segment(plan.cell, plan.seed, taken.start, result.trials, cpu)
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

    def workers_died(self, cause: str, ticket: int) -> None:
        self.accept(Result(ticket, blank(0), failure=cause))

    def _next_job(self) -> _Job | None:
        jobs = self._jobs
        while jobs and not jobs[0].backlog.waiting and not jobs[0].backlog.running:
            jobs.popleft()
        openers = [self._openers.pop()] if self._openers else []
        return next(filter(_wants_batch, chain(openers, jobs)), None)

    def _batch(self, job: _Job, workers: int) -> Batch:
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
