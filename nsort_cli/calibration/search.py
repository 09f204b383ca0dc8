"""Bisects on the budget, then confirms the result on evidence that had no part in choosing it."""

from collections.abc import Generator
from pathlib import Path

from nsort_cli.analysis.summary.rows import Row
from nsort_cli.calibration.evidence import Counted, Estimated
from nsort_cli.calibration.request import Problem, Request
from nsort_cli.core import limits
from nsort_cli.core.errors import RunError
from nsort_cli.runner.session import Resources, open_session
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.store.index import TrialIndex
from nsort_cli.store.tally import Tally

MOST_CONFIRMATIONS = 30
MOST_STEPS = 2**24

# Yields an attempt, is told whether it passed, and returns the one that confirmed its budget.
Search = Generator[Counted | Estimated, bool, Counted | Estimated]


def calibrate(request: Request, folder: Path, resources: Resources) -> list[Row]:
    """Run all the searches in step, so that their work shares the workers."""
    searches = dict(enumerate(_search(problem, request) for problem in request.problems))
    waiting = {index: next(search) for index, search in searches.items()}
    confirmed: dict[int, Counted | Estimated] = {}
    spec = {"calibrate": {"error_target": request.target, "confidence": request.confidence}}
    with open_session(folder, Catalogue(), resources) as session:
        while waiting:
            plans = [plan for attempt in waiting.values() for plan in attempt.plans()]
            session.declare(spec, plans)
            session.execute(plans)
            session.probe([plan for attempt in waiting.values() for plan in attempt.probes()])
            for index, attempt in list(waiting.items()):
                try:
                    waiting[index] = searches[index].send(attempt.passed(session.census))
                except StopIteration as finished:
                    confirmed[index] = finished.value
                    del waiting[index]
        session.write_summary()
        attempts = [attempt for _, attempt in sorted(confirmed.items())]
        keys = [(attempt.cell.id, attempt.plans()[0].seed) for attempt in attempts]
        tallies = {key: Tally() for key in keys}
        for segment in TrialIndex().read([folder]):
            if (tally := tallies.get((segment.cell.id, segment.seed))) is not None:
                tally.add(segment)
    return [
        each.row(tallies[key], session.census) for each, key in zip(attempts, keys, strict=True)
    ]


def _search(problem: Problem, request: Request) -> Search:
    def attempt(step: int, stage: int = 0) -> Counted | Estimated:
        _require_reachable(problem, step)
        kind = Estimated if request.estimates(problem) else Counted
        return kind(request, problem.cell(step), stage)

    failing, passing = 0, 1
    while not (yield attempt(passing)):
        failing, passing = passing, _doubled(problem, passing)
    while passing - failing > 1:
        middle = (failing + passing) // 2
        if (yield attempt(middle)):
            passing = middle
        else:
            failing = middle
    for stage in range(1, MOST_CONFIRMATIONS + 1):
        if (yield (confirming := attempt(passing, stage))):
            return confirming
        passing += max(1, passing // 100)
    raise RunError(f"{problem.cell(passing)}: no budget could be confirmed; try more --trials")


def _doubled(problem: Problem, step: int) -> int:
    """Twice the step, or else the last one that can be tried."""
    higher = 2 * step
    while higher > step + 1 and not _reachable(problem, higher):
        higher = (step + higher) // 2
    return higher


def _reachable(problem: Problem, step: int) -> bool:
    assert problem.algorithm.budget is not None
    if step > MOST_STEPS:
        return False
    tightest = problem.algorithm.budget(problem.n, problem.p, step).get("error_target", 1.0)
    return not isinstance(tightest, float) or tightest >= limits.SMALLEST_ERROR_TARGET


def _require_reachable(problem: Problem, step: int) -> None:
    if not _reachable(problem, step):
        name = f"{problem.algorithm.name} at n={problem.n}, p={problem.p:g}"
        raise RunError(f"{name} could not be shown to meet the target with any setting")
