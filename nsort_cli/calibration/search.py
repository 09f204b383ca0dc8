"""Bisects on the budget, then confirms the result on trials that had no part in choosing it."""

import hashlib
from bisect import bisect_right
from collections.abc import Generator
from functools import cache
from pathlib import Path

from nsort_cli import limits
from nsort_cli.analysis.summary.intervals import error_upper
from nsort_cli.analysis.summary.rows import Row, cell_row
from nsort_cli.analysis.summary.tally import Tally
from nsort_cli.calibration.request import Problem, Request
from nsort_cli.cell import Plan
from nsort_cli.errors import RunError
from nsort_cli.plugins.catalogue import Catalogue
from nsort_cli.runner.session import Resources, open_session
from nsort_cli.store.reader import Inventory

MOST_CONFIRMATIONS = 30

# Yields a plan, is told whether it stayed below max_errors, and returns the confirming plan and the
# chance that its upper limit is wrong.
Search = Generator[Plan, bool, tuple[Plan, float]]


def calibrate(request: Request, folder: Path, resources: Resources) -> list[Row]:
    """Run all the searches in step, so that their trials share the workers."""
    searches = dict(enumerate(_search(problem, request) for problem in request.problems))
    waiting = {index: next(search) for index, search in searches.items()}
    confirmed: dict[int, tuple[Plan, float]] = {}
    spec = {"calibrate": {"error_target": request.target, "confidence": request.confidence}}
    with open_session(folder, Catalogue(), resources) as session:
        while waiting:
            session.declare(spec, list(waiting.values()))
            session.execute(list(waiting.values()))
            for index, plan in list(waiting.items()):
                assert plan.max_errors is not None
                passed = session.census.inventory.of(plan).errors() < plan.max_errors
                try:
                    waiting[index] = searches[index].send(passed)
                except StopIteration as finished:
                    confirmed[index] = finished.value
                    del waiting[index]
        session.write_summary()
        tallies = {(plan.cell.id, plan.seed): Tally() for plan, _ in confirmed.values()}
        for segment in Inventory().read([folder]):
            if (tally := tallies.get((segment.cell.id, segment.seed))) is not None:
                tally.add(segment)
    rows = []
    for _, (plan, tail) in sorted(confirmed.items()):
        tally = tallies[plan.cell.id, plan.seed]
        limit = error_upper(tally.errors, tally.trials, tail)
        rows.append(cell_row(plan.cell, tally) | {"error_limit": limit})
    return rows


def _search(problem: Problem, request: Request) -> Search:
    def plan(step: int, stage: int, trials: int, tail: float) -> Plan:
        # The seed names the whole test, so no other calibration's trials can mix into this one.
        name = f"{request.seed} {stage} {trials} {tail:.9g} {request.target}"
        seed = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) & limits.SEED
        return Plan(
            problem.cell(step), seed, range(trials), _errors_that_fail(trials, request.target, tail)
        )

    tail = 1 - request.confidence
    failing, passing = 0, 1
    while not (yield plan(passing, 0, request.trials, tail)):
        failing, passing = passing, 2 * passing
        _require_reachable(problem, passing)
    while passing - failing > 1:
        middle = (failing + passing) // 2
        if (yield plan(middle, 0, request.trials, tail)):
            passing = middle
        else:
            failing = middle

    # Each attempt gets half of the risk that is left, so all of them together stay within it.
    # It also gets more trials than the last, so that a budget which just passed still can.
    for attempt in range(1, MOST_CONFIRMATIONS + 1):
        risk, trials = tail / 2**attempt, request.trials * (1 + attempt)
        confirming = plan(passing, attempt, trials, risk)
        if (yield confirming):
            return confirming, risk
        passing += max(1, passing // 100)
        _require_reachable(problem, passing)
    raise RunError(f"{problem.cell(passing)}: no budget could be confirmed; try more --trials")


def _require_reachable(problem: Problem, step: int) -> None:
    assert problem.algorithm.budget is not None
    tightest = problem.algorithm.budget(problem.n, problem.p, step).get("error_target", 1.0)
    if isinstance(tightest, float) and tightest < limits.SMALLEST_ERROR_TARGET:
        name = f"{problem.algorithm.name} at n={problem.n}, p={problem.p:g}"
        raise RunError(f"{name} misses the target with every setting")


@cache
def _errors_that_fail(trials: int, target: float, tail: float) -> int:
    """The fewest errors that put the upper limit above the target."""
    counts = range(trials + 1)
    return max(
        1, bisect_right(counts, target, key=lambda errors: error_upper(errors, trials, tail))
    )
