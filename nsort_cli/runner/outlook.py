"""What a run would do and cost, found by running its first batches and throwing them away."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from nsort_cli.analysis.summary.census import Census
from nsort_cli.cell import Cell, Plan
from nsort_cli.errors import RunError
from nsort_cli.plugins.catalogue import Catalogue
from nsort_cli.runner import forecast
from nsort_cli.runner.crew import Crew, Resources
from nsort_cli.runner.dispatch import Dispatcher
from nsort_cli.runner.memory import Need
from nsort_cli.runner.planner import Planner
from nsort_cli.runner.session import is_brief, workers_for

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
    forecast: Forecast | None
    problems: list[str]


def work_left(
    plans: Sequence[Plan], folder: Path, catalogue: Catalogue, jobs: int | None
) -> Outlook:
    """Nothing is written to the folder."""
    stored = Census([folder] if folder.is_dir() else []).inventory
    left = [(plan, sum(map(len, stored.of(plan).missing(plan)))) for plan in plans]
    planner = Planner(plans, stored, catalogue)
    if planner.finished():
        return Outlook(left, None, [])
    if is_brief(planner, planner.trusted()):
        seconds = STARTING_SECONDS + forecast.seconds_left(planner, 1, 1)
        return Outlook(left, Forecast(seconds, 1, seconds, Need().of(1)), [])
    crew = Crew(Resources(jobs))
    try:
        return Outlook(left, _measured(planner, crew), planner.failures)
    except RunError as error:
        return Outlook(left, None, [f"the run would stop: {error}"])
    finally:
        crew.close()


def _measured(planner: Planner, crew: Crew) -> Forecast:
    planner.time_early(and_no_more=True)
    workers = workers_for(planner, crew)
    dispatcher = Dispatcher(planner, workers, crew.guard, lambda message: None)
    try:
        _time_openers(planner, dispatcher)
    finally:
        workers.kill()
    at_most = planner.may_stop_sooner()
    planner.count_as_undone()
    return Forecast(
        STARTING_SECONDS + forecast.seconds_left(planner, workers.count, crew.cores),
        workers.count,
        STARTING_SECONDS + forecast.seconds_left(planner, 1, crew.cores),
        crew.memory() or 0,
        at_most,
        planner.untimed(),
    )


def _time_openers(planner: Planner, dispatcher: Dispatcher) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        dispatcher.supply()
        if not dispatcher.running:
            return
        if outcome := dispatcher.receive(0.1):
            planner.accept(outcome)
        if not planner.untimed():
            deadline = min(deadline, time.monotonic() + forecast.SETTLING_SECONDS)
