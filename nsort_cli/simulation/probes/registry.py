"""Which algorithms have probes, found by the code that they run."""

from collections.abc import Callable
from typing import Any, NamedTuple

from nsort_cli.algorithms import bz, nst, vlbz
from nsort_cli.algorithms.registry import built_in
from nsort_cli.core.cell import PLUGIN_ENGINE, Cell
from nsort_cli.simulation.probes import bz_probes, nst_probes, refinement, vlbz_probes
from nsort_cli.simulation.probes.refinement import LOOSEST, Effort, ErrorEstimate, OutOfSteps

STEP_SECONDS = 1.3e-7


class ProbeMethod(NamedTuple):
    probe: Callable[[Cell, Effort], ErrorEstimate]
    searches: int  # about how many a precision of 0.1 takes, or their worth
    # For the estimate that some algorithms make in each trial.
    trials_see_every_risk: Callable[[Cell], bool] = lambda cell: False
    # Below this many trials, a rare and costly kind of trial spoils Student's interval.
    fewest_fair_trials: Callable[[Cell], float] = lambda cell: 0


METHODS: dict[Callable[..., Any], ProbeMethod] = {
    **dict.fromkeys((bz.sort, bz.search), ProbeMethod(bz_probes.probe, 10_000)),
    **dict.fromkeys((nst.sort, nst.search), ProbeMethod(nst_probes.probe, 2_500)),
    **dict.fromkeys(
        (vlbz.sort, vlbz.search),
        ProbeMethod(
            vlbz_probes.probe,
            8_000,
            vlbz_probes.trials_see_every_risk,
            vlbz_probes.fewest_fair_trials,
        ),
    ),
}


def method_of(cell: Cell) -> ProbeMethod | None:
    algorithm = None if cell.engine == PLUGIN_ENGINE else built_in(cell.task).get(cell.algorithm)
    return METHODS.get(algorithm.run) if algorithm else None


def can_probe(cell: Cell) -> bool:
    return cell.noise == "flip" and method_of(cell) is not None


def seconds_guessed(cell: Cell, precision: float) -> float:
    """Within a few times, for a forecast."""
    method = method_of(cell)
    assert method is not None
    cost = built_in(cell.task)[cell.algorithm].cost(cell.n, cell.p, cell.options)
    search = cost / (cell.n if cell.task == "sort" else 1)
    steps = method.searches * search * (LOOSEST / min(precision, LOOSEST)) ** 2
    return 0.01 + STEP_SECONDS * min(steps, refinement.allowance(precision))


def probe(cell: Cell, seed: int, precision: float) -> ErrorEstimate:
    """The cell's whole error probability. It depends on nothing but these three arguments."""
    method = method_of(cell)
    assert method is not None
    try:
        return method.probe(cell, Effort(cell, seed, precision))
    except OutOfSteps:
        return ErrorEstimate()
