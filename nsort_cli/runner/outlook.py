"""What a run would do and cost, found by running its first batches and throwing them away."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from nsort_cli.core.cell import Cell, Plan
from nsort_cli.core.errors import RunError
from nsort_cli.runner import forecast, overhead
from nsort_cli.runner.executors.pool import Pool, Resources
from nsort_cli.runner.probe_timing import ProbeTiming
from nsort_cli.runner.scheduling.dispatcher import Dispatcher
from nsort_cli.runner.scheduling.probe_schedule import ProbePlan
from nsort_cli.runner.scheduling.trial_schedule import TrialSchedule
from nsort_cli.runner.session import is_brief, workers_for
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.store.index import ResultsIndex

STARTING_SECONDS = 1.5  # to load Python and the compiled code
PATIENCE_SECONDS = 120  # for the first batches, which may have to be compiled


class Forecast(NamedTuple):
    seconds: float
    workers: int
    seconds_on_one_core: float
    memory: float
    at_most: bool = False  # max_errors may stop it sooner
    untimed: Cell | None = None  # so the times are only a floor


class Outlook(NamedTuple):
    left: list[tuple[Plan, int]]  # each plan, with the most trials that it still needs
    cells_to_probe: int  # at most, since trials may make probes needless
    forecast: Forecast | None
    problems: list[str]


def work_left(
    plans: Sequence[Plan],
    probes: Sequence[ProbePlan],
    folder: Path,
    catalogue: Catalogue,
    jobs: int | None,
) -> Outlook:
    """Nothing is written to the folder."""
    results = ResultsIndex([folder] if folder.is_dir() else [])
    left = [(plan, sum(map(len, results.trial_index.of(plan).missing(plan)))) for plan in plans]
    planner, probing = (
        TrialSchedule(plans, results.trial_index, catalogue),
        ProbeTiming(probes, plans, results),
    )
    if planner.finished() and not probing.cells:
        return Outlook(left, 0, None, [])
    crew = Pool(Resources(jobs))
    try:
        return Outlook(left, probing.cells, _measured(planner, probing, crew), planner.failures)
    except RunError as error:
        return Outlook(left, probing.cells, None, [f"the run would stop: {error}"])
    finally:
        crew.close()


def _measured(planner: TrialSchedule, probing: ProbeTiming, crew: Pool) -> Forecast:
    planner.time_early(and_no_more=True)
    brief = is_brief(planner, planner.trusted())
    workers = crew.workers(is_brief(probing)) if brief else workers_for(planner, crew)
    try:
        _rehearse(Dispatcher(probing, workers, crew.guard, _ignore), lambda: False)
        if not brief:
            dispatcher = Dispatcher(planner, workers, crew.guard, _ignore)
            _rehearse(dispatcher, lambda: not planner.untimed())
    finally:
        workers.kill()
    at_most = planner.may_stop_sooner()
    planner.count_as_undone()

    def seconds(count: int) -> float:
        trials = forecast.seconds_left(planner, count, crew.cores)
        trials += overhead.summary_seconds(planner.cells_left)
        return STARTING_SECONDS + trials + probing.expected(min(count, crew.cores))

    memory, untimed = crew.memory(), None if brief else planner.untimed()
    return Forecast(seconds(workers.count), workers.count, seconds(1), memory, at_most, untimed)


def _rehearse(dispatcher: Dispatcher, enough: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        dispatcher.supply()
        if not dispatcher.running:
            return
        if outcome := dispatcher.receive(0.1):
            dispatcher.schedule.accept(outcome)
        if enough():
            deadline = min(deadline, time.monotonic() + forecast.SETTLING_SECONDS)


def _ignore(warning: str) -> None:
    """Lost batches are no loss here."""
