"""A locked run folder, and the loop that fills it.

The calling thread only hands out batches and stores results, so it can save on time and answer a
signal at once, however long a batch takes.
"""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nsort_cli.analysis.summary.summary import Summary, summarize_index
from nsort_cli.core.cell import Cell, Plan
from nsort_cli.core.errors import ResultsWarning, RunError
from nsort_cli.runner import forecast
from nsort_cli.runner.executors.pool import Pool
from nsort_cli.runner.executors.pool import Resources as Resources
from nsort_cli.runner.interruptions import StopRequests, stop_requests
from nsort_cli.runner.memory import memory_need
from nsort_cli.runner.narration import ProbeNarrator, TrialNarrator, foretell_probes
from nsort_cli.runner.probe_timing import ProbeTiming
from nsort_cli.runner.progress import Progress
from nsort_cli.runner.scheduling.dispatcher import Dispatcher
from nsort_cli.runner.scheduling.probe_schedule import ProbePlan, ProbeSchedule
from nsort_cli.runner.scheduling.trial_schedule import TrialSchedule
from nsort_cli.runner.tasks import Executor, Schedule
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.store import layout, manifest, writer
from nsort_cli.store.index import ResultsIndex
from nsort_cli.store.probe_file import ProbeRecord, ProbeWriter
from nsort_cli.store.trial_file import Segment
from nsort_cli.store.writer import Writer

NOT_WORTH_WORKERS_SECONDS = 1.0
NARRATE_SECONDS = 0.2

Narrator = Callable[[int], None]  # is told how many workers there are


class Session:
    def __init__(
        self, store: Writer, catalogue: Catalogue, resources: Resources, stop: StopRequests
    ) -> None:
        self.store, self.catalogue, self.resources, self.stop = store, catalogue, resources, stop
        self.results = ResultsIndex([store.folder])
        self.progress = Progress(resources.progress)
        self.probes = ProbeWriter(store.folder)
        self.crew = Pool(resources)
        for path, problem in self.results.trial_index.damaged.items():
            target = store.set_aside(path)
            redo = (
                ""
                if path.name == layout.MANIFEST
                else f"; this spec's {path.parent.name} in it are redone"
            )
            warnings.warn(f"{problem}. It was moved to {target.parent}{redo}", ResultsWarning, 2)
        self.results.trial_index.damaged.clear()

    def declare(
        self, spec: Mapping[str, Any], wanted: Sequence[Plan], named: Sequence[Cell] = ()
    ) -> None:
        """Record what this folder is meant to hold."""
        declared = manifest.write(self.store.folder, spec, wanted, named)
        self.results.trial_index.plans.clear()
        self.results.trial_index.adopt(self.store.folder, declared)

    def execute(self, plans: Sequence[Plan]) -> None:
        """Run and store the trials of these plans that the folder lacks."""
        self._raise(self._run_trials(plans, None))

    def probe(self, plans: Sequence[ProbePlan]) -> None:
        """Run and store the probes that the folder lacks, unless its trials make them needless."""
        self._raise(self._run_probes(plans))

    def complete(self, plans: Sequence[Plan], probes: Sequence[ProbePlan]) -> None:
        """Both, with a forecast. A cell that fails holds up no other."""
        self._raise(self._run_trials(plans, probes) + self._run_probes(probes, foretell=True))

    def write_summary(self) -> Summary:
        summary = summarize_index(self.results)
        self.store.write_summary(summary.rows, summary.columns)
        return summary

    def close(self) -> None:
        self.progress.close()
        self.crew.close()

    def _run_trials(self, plans: Sequence[Plan], probes: Sequence[ProbePlan] | None) -> list[str]:
        """`probes` are those that will follow. None: make no forecast."""
        planner = TrialSchedule(plans, self.results.trial_index, self.catalogue)
        if planner.finished():
            return []
        if self.resources.scheduler is not None:
            planner.go_warily()
        workers, later = workers_for(planner, self.crew), None
        slow = (
            not planner.trusted() or forecast.seconds_left(planner, 1) > NOT_WORTH_WORKERS_SECONDS
        )
        if probes is not None and self.progress.shown and slow:
            planner.time_early()
            later = self._time_probes(probes, plans, workers)
        narrate = TrialNarrator(planner, self.crew, self.progress, later)
        return self._drive(planner, workers, self._keep_trials, narrate)

    def _run_probes(self, plans: Sequence[ProbePlan], foretell: bool = False) -> list[str]:
        planner = ProbeSchedule(plans, self.results)
        self._keep_probes(planner.counted)
        self.probes.save()
        if planner.finished():
            return []
        workers = self.crew.workers(is_brief(planner))
        if foretell and self.progress.shown and not self.progress.foretold:
            timing = self._time_probes(plans, (), workers)
            foretell_probes(timing, self.crew, self.progress, workers.count)
        narrate = ProbeNarrator(planner, self.crew, self.progress)
        return self._drive(planner, workers, self._keep_probes, narrate)

    def _time_probes(
        self, probes: Sequence[ProbePlan], plans: Sequence[Plan], workers: Executor
    ) -> ProbeTiming:
        timing = ProbeTiming(probes, plans, self.results)
        self._drive(timing, workers, lambda _: None, lambda _: self.progress.show("probes", None))
        return timing

    def _drive(
        self, schedule: Schedule, workers: Executor, keep: Callable[[Any], None], narrate: Narrator
    ) -> list[str]:
        """Run a schedule's batches, give `keep` what it accepts, and return its failures."""
        dispatcher = Dispatcher(schedule, workers, self.crew.guard, self._say_unless_stopping)
        with self.stop.deferred():
            try:
                self._work(dispatcher, keep, narrate)
            finally:
                schedule.close()
                try:
                    for outcome in dispatcher.arrived():
                        keep(schedule.accept(outcome))
                    self.store.save()
                    self.probes.save()
                finally:
                    if dispatcher.running:
                        workers.kill()
        return schedule.failures

    def _work(self, dispatcher: Dispatcher, keep: Callable[[Any], None], narrate: Narrator) -> None:
        schedule, warned, narrated = dispatcher.schedule, False, 0.0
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
            self.probes.save_if_due()
            if self.progress.shown and time.monotonic() - narrated > NARRATE_SECONDS:
                narrated = time.monotonic()
                narrate(max(1, dispatcher.workers.count))

    def _say_unless_stopping(self, message: str) -> None:
        """A signal to the whole process group ends the workers too, and that is no fault."""
        if not self.stop:
            self.progress.say(message)

    def _keep_trials(self, segments: Sequence[Segment]) -> None:
        for segment in segments:
            self.results.add(segment)
            self.store.add(segment)
            self.progress.trials += segment.count

    def _keep_probes(self, records: Sequence[ProbeRecord]) -> None:
        for record in records:
            self.results.add_probed(record)
            self.probes.add(record)
            self.progress.probed += record.estimate is not None

    def _raise(self, failures: Sequence[str]) -> None:
        if failures:
            more = f"\n{len(failures) - 1} more cell(s) failed too." if failures[1:] else ""
            raise self._failure(failures[0] + more)

    def _failure(self, message: str) -> RunError:
        return RunError(f"{message}\nAll finished trials are saved in {self.store.folder}")


def is_brief(schedule: Schedule, trusted: bool = True) -> bool:
    return trusted and schedule.seconds_left() < NOT_WORTH_WORKERS_SECONDS


def workers_for(planner: TrialSchedule, crew: Pool) -> Executor:
    brief = is_brief(planner, planner.trusted())
    return crew.workers(brief, lambda: memory_need(planner.cells(), planner.trials_left))


@contextmanager
def open_session(folder: Path, catalogue: Catalogue, resources: Resources) -> Iterator[Session]:
    with stop_requests() as stop, writer.locked(folder) as store:
        session = Session(store, catalogue, resources, stop)
        try:
            yield session
        except (KeyboardInterrupt, RunError):
            if not store.unsaved and not session.probes.unsaved:
                session.write_summary()
            raise
        finally:
            session.close()
