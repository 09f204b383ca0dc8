"""A locked run folder, and the loop that fills it.

Workers are driven from a background thread. The calling thread only stores results, so it can save
on time and answer a signal at once, however long a batch takes.
"""

import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from nsort_cli.analysis.summary.census import Census
from nsort_cli.analysis.summary.summary import Summary, summarize_census
from nsort_cli.cell import PLUGIN_ENGINE, Plan
from nsort_cli.errors import ResultsWarning, RunError
from nsort_cli.plugins.catalogue import Catalogue
from nsort_cli.runner.planner import Planner
from nsort_cli.runner.progress import Progress
from nsort_cli.runner.signals import BATCH_THREAD, stop_requests
from nsort_cli.runner.workers import Processes, WorkerDied, Workers, available_cores
from nsort_cli.simulation.batch import Result
from nsort_cli.store import layout, manifest, writer
from nsort_cli.store.writer import Writer

NOT_WORTH_WORKERS_SECONDS = 1.0
ROUND_OVER = None

Message = Result | BaseException | None


@dataclass(frozen=True)
class Resources:
    jobs: int | None = None  # all available cores by default
    scheduler: str | None = None
    progress: bool = False


class Session:
    def __init__(self, store: Writer, catalogue: Catalogue, resources: Resources) -> None:
        self.store, self.catalogue, self.resources = store, catalogue, resources
        self.census = Census([store.folder])
        self.progress = Progress(resources.progress)
        self._workers: Workers | None = None
        for path, problem in self.census.inventory.damaged.items():
            target = store.set_aside(path)
            redo = "" if path.name == layout.MANIFEST else "; this spec's trials in it are redone"
            warnings.warn(f"{problem}. It was moved to {target.parent}{redo}", ResultsWarning, 2)
        self.census.inventory.damaged.clear()

    def declare(self, spec: Mapping[str, Any], wanted: Sequence[Plan]) -> None:
        """Record what this folder is meant to hold."""
        manifest.write(self.store.folder, spec, wanted)
        self.census.inventory.plans.clear()
        self.census.inventory.expect(wanted)

    def execute(self, plans: Sequence[Plan]) -> None:
        """Run and store the trials of these plans that the folder lacks."""
        planner = Planner(plans, self.census.inventory, self.catalogue)
        if planner.finished():
            return
        workers = self._choose_workers(planner, plans)
        with stop_requests() as stop:
            try:
                while not planner.finished() and not stop:
                    self._round(planner, workers, stop)
            except BaseException:
                planner.close()
                workers.kill()
                raise
            finally:
                planner.close()
                self.store.save()
            if stop:
                workers.kill()
                raise KeyboardInterrupt
        if planner.failures:
            others = len(planner.failures) - 1
            more = f"\n{others} more cell(s) failed too." if others else ""
            raise RunError(
                f"{planner.failures[0]}{more}\nAll finished trials are saved in {self.store.folder}"
            )

    def write_summary(self) -> Summary:
        summary = summarize_census(self.census)
        self.store.write_summary(summary.rows, summary.columns)
        return summary

    def close(self) -> None:
        self.progress.close()
        if self._workers is not None:
            self._workers.close()

    def _choose_workers(self, planner: Planner, plans: Sequence[Plan]) -> Workers:
        if self._workers is None and self.resources.scheduler is not None:
            from nsort_cli.runner.cluster import Cluster

            self._workers = Cluster(self.resources.scheduler)
        if self._workers is None:
            # A plugin's time cannot be guessed, and a crash in it must not take the run along.
            trusted = all(plan.cell.engine != PLUGIN_ENGINE for plan in plans)
            if trusted and planner.seconds_left() < NOT_WORTH_WORKERS_SECONDS:
                return Workers()
            jobs = self.resources.jobs or available_cores()
            self._workers = Workers() if jobs == 1 else Processes(jobs)
        return self._workers

    def _round(self, planner: Planner, workers: Workers, stop: list[int]) -> None:
        inbox: SimpleQueue[Message] = SimpleQueue()
        name = BATCH_THREAD if type(workers) is Workers else None
        threading.Thread(
            target=_drive, name=name, args=(planner, workers, inbox), daemon=True
        ).start()
        while not (stop and inbox.empty()):
            if stop:
                planner.close()
            try:
                message = inbox.get(timeout=0.1)
            except Empty:
                workers.check()
            else:
                if message is ROUND_OVER or (stop and not isinstance(message, Result)):
                    return
                if isinstance(message, WorkerDied):
                    self.progress.say(
                        f"warning: a worker died ({message}); its batch is tried again"
                    )
                    planner.workers_died(str(message))
                    return
                if isinstance(message, BaseException):
                    raise message
                self._store(planner, message)
            self.store.save_if_due()
            self.progress.update(planner.seconds_done, planner.seconds_left(), workers.count)

    def _store(self, planner: Planner, result: Result) -> None:
        failures = len(planner.failures)
        for segment in planner.accept(result):
            self.census.add(segment)
            self.store.add(segment)
            self.progress.trials += segment.count
        if planner.failures and not failures and not planner.finished():
            first_line = planner.failures[0].splitlines()[0]
            self.progress.say(f"warning: {first_line}; the other cells go on")


@contextmanager
def open_session(folder: Path, catalogue: Catalogue, resources: Resources) -> Iterator[Session]:
    with writer.locked(folder) as store:
        session = Session(store, catalogue, resources)
        try:
            yield session
        except (KeyboardInterrupt, RunError):
            if not store.unsaved:
                session.write_summary()
            raise
        finally:
            session.close()


def _drive(planner: Planner, workers: Workers, inbox: "SimpleQueue[Message]") -> None:
    try:
        for result in workers.run(planner.batches(workers.count)):
            inbox.put(result)
    except BaseException as error:
        inbox.put(error)
    else:
        inbox.put(ROUND_OVER)
