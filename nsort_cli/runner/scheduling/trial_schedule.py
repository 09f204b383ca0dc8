"""Cuts the missing trials into batches of a sensible duration, and stops a cell at `max_errors`."""

import time
from bisect import insort
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from nsort_cli.core.cell import PLUGIN_ENGINE, Cell, Plan
from nsort_cli.runner import costs
from nsort_cli.runner.costs import Cost, Kind
from nsort_cli.runner.rehearsal import Rehearsal, Timing
from nsort_cli.runner.tasks import Outcome
from nsort_cli.simulation.batch import Batch, BatchResult, smallest_chunk
from nsort_cli.simulation.engines import compiled
from nsort_cli.simulation.trials import blank
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.store.index import Coverage, TrialIndex
from nsort_cli.store.trial_file import Segment

BATCH_SECONDS = 0.5
SHORTEST_BATCH_SECONDS = 0.03
BATCH_TRIALS = 50_000
OPENING_SECONDS = 1.5  # for timing the cells of one kind
LONG_SECONDS = 3.0  # a chunk that a forecast does not wait for
DOUBLING_SECONDS = 3.0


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


@dataclass
class _Probation:
    """Until one batch has come back, few may be out, in case each kills its worker."""

    out: int = 0
    since: float = 0.0
    over: bool = False

    def allows(self) -> bool:
        if self.over or not self.out:
            return True
        return self.out.bit_length() <= (time.monotonic() - self.since) // DOUBLING_SECONDS

    def begin(self) -> None:
        self.since = self.since if self.out else time.monotonic()
        self.out += 1

    def end(self, survived: bool) -> None:
        self.out -= 1
        self.over = self.over or survived


@dataclass(eq=False)
class _Job:
    backlog: Backlog
    cost: Cost
    stride: int  # the fewest trials that its engine runs at full speed
    done: int = 0  # trials
    probations: list[_Probation] = field(default_factory=list)

    @property
    def cell(self) -> Cell:
        return self.backlog.plan.cell

    def chunk(self) -> int:
        return max(1, min(self.stride, self.cost.left))

    def is_long(self) -> bool:
        return self.cell.engine != PLUGIN_ENGINE and self.chunk() * self.cost.each() > LONG_SECONDS


class TrialSchedule:
    def __init__(self, plans: Sequence[Plan], stored: TrialIndex, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.failures: list[str] = []
        self.seconds_done = self.cpu_seconds_done = 0.0
        self.trials_left = self.cells_left = 0
        self._task_ids = count()
        self._running: dict[int, tuple[_Job, range]] = {}
        self._rehearsing: dict[int, _Job] = {}
        self._kinds: dict[tuple[str, ...], Kind] = defaultdict(Kind)
        self._closed = self._rehearses = self._only_timing = False
        jobs = [self._job(plan, stored) for plan in plans]
        # Long trials first, so that no worker is left alone with one at the end.
        jobs.sort(key=lambda job: -job.cost.guess)
        self._all = [job for job in jobs if job.backlog.waiting]
        self._jobs = deque(self._all)
        # But first a sample of each kind, which times them all and compiles them side by side.
        self._openers = _openers(self._jobs)
        self._untimed = set(self._openers)

    def go_warily(self) -> None:
        """For a cluster, where one bad cell could otherwise kill every worker at once."""
        of_kind: dict[Kind, _Probation] = defaultdict(_Probation)
        for job in self._jobs:
            job.probations = [_Probation(), of_kind[job.cost.kind]]

    def time_early(self, and_no_more: bool = False) -> None:
        """Time cells of long trials on fewer items. With `and_no_more`, never run them."""
        self._rehearses, self._only_timing = True, and_no_more

    def count_as_undone(self) -> None:
        """After timing only: the forecast is for the trials that were thrown away too."""
        self._jobs = deque(self._all)
        for job in self._all:
            self._expect(job, job.cost.left + job.done)

    def cells(self) -> list[Cell]:
        return [job.cell for job in self._all]

    def trusted(self) -> bool:
        """A plugin's time cannot be guessed, and a crash in it must not take the run along."""
        return all(cell.engine != PLUGIN_ENGINE for cell in self.cells())

    def untimed(self) -> Cell | None:
        """A cell that a forecast should still wait for."""
        return next((job.cell for job in self._untimed), None)

    def may_stop_sooner(self) -> bool:
        """Whether some cell has seen too few errors to tell when it will reach `max_errors`."""
        backlogs = (job.backlog for job in islice(self._jobs, 256) if job.cost.left)
        return any(each.plan.max_errors and each.errors_seen < 10 for each in backlogs)

    def longest_chunks(self, workers: int) -> tuple[float, float]:
        """The seconds of the longest pieces of work that cannot be shared, and their number."""
        sizes = [(job.cost, self._least(job, workers)) for job in islice(self._jobs, 64)]
        pieces = [(size * cost.each(), cost.left / size) for cost, size in sizes if cost.left]
        longest = max(pieces, default=(0.0, 0))[0]
        return longest, sum(number for seconds, number in pieces if seconds >= 0.7 * longest)

    def seconds_left(self) -> float:
        return sum(kind.seconds_left() for kind in self._kinds.values())

    def finished(self) -> bool:
        return self._closed or not (self._running or self._rehearsing or self.cells_left)

    def close(self) -> None:
        self._closed = True

    def batches(self, workers: int) -> Iterator[Batch | Rehearsal]:
        while not self._closed:
            if job := next(filter(_may_start, self._openers), None):
                self._openers.remove(job)
                if self._rehearses and job.is_long():
                    yield self._rehearsal(job, workers)
                elif job.backlog.waiting:
                    yield self._batch(job, workers, SHORTEST_BATCH_SECONDS)
            elif job := self._next_job():
                # Batches shrink towards the end, so that the workers finish together.
                share = self.seconds_left() / (8 * workers)
                yield self._batch(
                    job, workers, min(BATCH_SECONDS, max(SHORTEST_BATCH_SECONDS, share))
                )
            else:
                return

    def accept(self, result: Outcome) -> list[Segment]:
        """Take in a worker's result, and return the trials that may now be stored."""
        if isinstance(result, Timing):
            job = self._rehearsing.pop(result.task_id)
            if result.each is not None and job.cost.timed is None:
                job.cost.assume(result.each)
            self._untimed.discard(job)
            return []
        assert isinstance(result, BatchResult)
        job, taken = self._running.pop(result.task_id)
        plan, done = job.backlog.plan, None
        if trials := len(result.trials.queries):
            cpu = result.cpu_microseconds
            done = Segment(plan.cell, plan.seed, taken.start, result.trials, cpu)
            slow_trials, slow_seconds = result.warm_up if result.warm_up[0] < trials else (0, 0)
            job.cost.record(trials - slow_trials, result.seconds - slow_seconds)
            job.done += trials
            self.seconds_done += result.seconds
            self.cpu_seconds_done += cpu / 1e6
        for probation in job.probations:
            probation.end(survived=done is not None)
        self._untimed.discard(job)
        segments = job.backlog.settle(taken, done)
        # A failure past the trial at which the cell stops is no failure of the cell.
        if result.failure and job.backlog.waiting:
            job.backlog.abandon()
            self.failures.append(f"cell {job.cell}: {result.failure}")
        self._reassess(job)
        return segments

    def workers_died(self, cause: str, task_id: int) -> None:
        rehearsed = task_id in self._rehearsing
        self.accept(
            Timing(task_id, None) if rehearsed else BatchResult(task_id, blank(0), failure=cause)
        )

    def _job(self, plan: Plan, stored: TrialIndex) -> _Job:
        cell, backlog = plan.cell, Backlog(plan, stored.of(plan))
        algorithm = self.catalogue.find(cell.algorithm, cell.task)
        assert algorithm is not None
        kind = self._kinds[cell.algorithm, cell.task, cell.noise, cell.engine]
        guess, trials = costs.guess(algorithm, cell), backlog.trials_expected()
        stride = smallest_chunk(cell)
        if 1 < stride <= 2 * trials:
            guess /= compiled.speed_up(cell)
        job = _Job(backlog, Cost(kind, guess, guess * trials), stride)
        self._reassess(job)
        return job

    def _next_job(self) -> _Job | None:
        jobs = self._jobs
        while jobs and not jobs[0].backlog.waiting and not jobs[0].backlog.running:
            jobs.popleft()
        wanting = (job for job in jobs if _wants_batch(job) and _may_start(job))
        return next((job for job in wanting if not (self._only_timing and job.is_long())), None)

    def _least(self, job: _Job, workers: int) -> int:
        """A whole chunk, unless that would leave other workers with nothing to do."""
        chunk = job.stride
        if chunk > 1 and chunk * job.cost.each() > self.seconds_left() / workers:
            chunk = min(chunk, -(-job.cost.left // workers))
        return max(1, min(chunk, job.cost.left))

    def _rehearsal(self, job: _Job, workers: int) -> Rehearsal:
        task_id = next(self._task_ids)
        self._rehearsing[task_id] = job
        return Rehearsal(task_id, job.cell, self._least(job, workers))

    def _batch(self, job: _Job, workers: int, seconds: float) -> Batch:
        backlog, cell = job.backlog, job.cell
        size = min(int(seconds / job.cost.each()), backlog.trials_expected())
        size = min(max(size, self._least(job, workers)), BATCH_TRIALS)
        taken, task_id = backlog.take(size), next(self._task_ids)
        self._running[task_id] = job, taken
        for probation in job.probations:
            probation.begin()
        plugin = self.catalogue.plugins.get(cell.algorithm)
        seed, errors = backlog.plan.seed, backlog.errors_wanted()
        return Batch(task_id, cell, seed, taken, 2 * max(seconds, 0.1), errors, plugin)

    def _reassess(self, job: _Job) -> None:
        self._expect(job, job.backlog.trials_expected())

    def _expect(self, job: _Job, left: int) -> None:
        self.trials_left += left - job.cost.left
        self.cells_left += bool(left) - bool(job.cost.left)
        job.cost.expect(left)


def _openers(jobs: Sequence[_Job]) -> list[_Job]:
    """The kinds take turns, each with a sample of its cells that stands for all of its work."""
    kinds: dict[Kind, list[_Job]] = defaultdict(list)
    for job in jobs:
        kinds[job.cost.kind].append(job)
    turns = [each for alike in kinds.values() for each in enumerate(_sample(alike))]
    return [job for _, job in sorted(turns, key=lambda turn: turn[0])]


def _sample(jobs: list[_Job]) -> list[_Job]:
    weights = [job.cost.weight for job in jobs]
    for picks in (16, 8, 4, 2):
        sample = [jobs[index] for index in costs.spread_evenly(weights, picks)]
        if sum(job.chunk() * job.cost.each() for job in sample) <= OPENING_SECONDS:
            break
    least = sum(weights) / picks
    for job in sample:
        job.cost.weight = max(job.cost.weight, least)
    return sample


def _may_start(job: _Job) -> bool:
    return all(probation.allows() for probation in job.probations)


def _wants_batch(job: _Job) -> bool:
    """Under `max_errors`, run ahead only as far as the errors seen so far justify."""
    backlog = job.backlog
    if not backlog.waiting or backlog.plan.max_errors is None or not backlog.running:
        return bool(backlog.waiting)
    return backlog.trials_seen > 0 and backlog.running < backlog.trials_expected()
