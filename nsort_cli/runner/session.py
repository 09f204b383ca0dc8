"""A locked run folder, and the loop that fills it.

The calling thread only hands out batches and stores results, so it can save on time and answer a
signal at once, however long a batch takes.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsort_cli.analysis.summary.census import Census
from nsort_cli.analysis.summary.summary import Summary, summarize_census
from nsort_cli.cell import PLUGIN_ENGINE, Cell, Plan
from nsort_cli.errors import ResultsWarning, RunError
from nsort_cli.plugins.catalogue import Catalogue
from nsort_cli.runner.dispatch import Dispatcher
from nsort_cli.runner.planner import Planner
from nsort_cli.runner.progress import Progress
from nsort_cli.runner.signals import StopRequests, stop_requests
from nsort_cli.runner.work import Schedule
from nsort_cli.runner.workers import (
    Processes,
    ThisProcess,
    Workers,
    available_cores,
    may_start_processes,
)
from nsort_cli.store import layout, manifest, writer
from nsort_cli.store.trial_file import Segment
from nsort_cli.store.writer import Writer

NOT_WORTH_WORKERS_SECONDS = 1.0


@dataclass(frozen=True)
class Resources:
    jobs: int | None = None  # all available cores by default
    scheduler: str | None = None
    progress: bool = False


class Session:
    def __init__(
        self, store: Writer, catalogue: Catalogue, resources: Resources, stop: StopRequests
    ) -> None:
        self.store, self.catalogue, self.resources, self.stop = store, catalogue, resources, stop
        self.census = Census([store.folder])
        self.progress = Progress(resources.progress)
        self._workers: Workers | None = None
        for path, problem in self.census.inventory.damaged.items():
            target = store.set_aside(path)
            redo = "" if path.name == layout.MANIFEST else "; this spec's trials in it are redone"
            warnings.warn(f"{problem}. It was moved to {target.parent}{redo}", ResultsWarning, 2)
        self.census.inventory.damaged.clear()

    def declare(
        self, spec: Mapping[str, Any], wanted: Sequence[Plan], named: Sequence[Cell] = ()
    ) -> None:
        """Record what this folder is meant to hold."""
        declared = manifest.write(self.store.folder, spec, wanted, named)
        self.census.inventory.plans.clear()
        self.census.inventory.adopt(self.store.folder, declared)

    def execute(self, plans: Sequence[Plan]) -> None:
        """Run and store the trials of these plans that the folder lacks."""
        planner = Planner(plans, self.census.inventory, self.catalogue)
        # A plugin's time cannot be guessed, and a crash in it must not take the run along.
        trusted = all(plan.cell.engine != PLUGIN_ENGINE for plan in plans)
        self.drive(planner, self._keep_trials, trusted)

    def drive(self, schedule: Schedule, keep: Callable[[Any], None], trusted: bool = True) -> None:
        """Run a schedule's batches, and give `keep` whatever its `accept` returns."""
        if schedule.finished():
            return
        workers = self._choose_workers(schedule, trusted)
        dispatcher = Dispatcher(schedule, workers, self.progress.say)
        with self.stop.deferred():
            try:
                self._work(dispatcher, keep)
            finally:
                schedule.close()
                try:
                    for outcome in dispatcher.arrived():
                        keep(schedule.accept(outcome))
                    self.store.save()
                finally:
                    if dispatcher.running:
                        workers.kill()
        if schedule.failures:
            others = len(schedule.failures) - 1
            more = f"\n{others} more cell(s) failed too." if others else ""
            raise self._failure(schedule.failures[0] + more)

    def write_summary(self) -> Summary:
        summary = summarize_census(self.census)
        self.store.write_summary(summary.rows, summary.columns)
        return summary

    def close(self) -> None:
        self.progress.close()
        if self._workers is not None:
            self._workers.close()

    def _choose_workers(self, schedule: Schedule, trusted: bool) -> Workers:
        if self.resources.scheduler is not None:
            from nsort_cli.runner.cluster import Cluster

            self._workers = self._workers or Cluster(self.resources.scheduler)
        elif not isinstance(self._workers, Processes):
            brief = trusted and schedule.seconds_left() < NOT_WORTH_WORKERS_SECONDS
            jobs = 1 if brief else self.resources.jobs or available_cores()
            if jobs > 1 and may_start_processes():
                if self._workers is not None:
                    self._workers.close()
                self._workers = Processes(jobs)
        self._workers = self._workers or ThisProcess()
        return self._workers

    def _work(self, dispatcher: Dispatcher, keep: Callable[[Any], None]) -> None:
        schedule, warned = dispatcher.schedule, False
        while not self.stop and not schedule.finished():
            if schedule.failures and not warned:
                first_line, warned = schedule.failures[0].splitlines()[0], True
                self.progress.say(f"warning: {first_line}; the other cells go on")
            dispatcher.supply()
            try:
                outcome = dispatcher.receive(0.1)
            except RunError as error:
                suspect = dispatcher.suspect()
                blame = f"\nA worker had died running cell {suspect.cell}" if suspect else ""
                raise self._failure(f"{error}{blame}") from None
            if outcome is not None:
                keep(schedule.accept(outcome))
            self.store.save_if_due()
            count = max(1, dispatcher.workers.count)
            self.progress.update(schedule.seconds_done, schedule.seconds_left(), count)

    def _keep_trials(self, segments: Sequence[Segment]) -> None:
        for segment in segments:
            self.census.add(segment)
            self.store.add(segment)
            self.progress.trials += segment.count

    def _failure(self, message: str) -> RunError:
        return RunError(f"{message}\nAll finished trials are saved in {self.store.folder}")


@contextmanager
def open_session(folder: Path, catalogue: Catalogue, resources: Resources) -> Iterator[Session]:
    with stop_requests() as stop, writer.locked(folder) as store:
        session = Session(store, catalogue, resources, stop)
        try:
            yield session
        except (KeyboardInterrupt, RunError):
            if not store.unsaved:
                session.write_summary()
            raise
        finally:
            session.close()
