"""Draws runs in rounds, and refits the mixture after each, until the estimate is good enough."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nsort_cli.core.caveats import Caveat
from nsort_cli.core.cell import Cell
from nsort_cli.jit.dual import Floats
from nsort_cli.plugins.plugin import Plugin
from nsort_cli.simulation.engines.registry import engine_of
from nsort_cli.simulation.probes.black_box.endings import Endings
from nsort_cli.simulation.probes.black_box.run_mean import FEWEST_RUNS, RunMean
from nsort_cli.simulation.probes.black_box.runs import Chunk, Runner, step_costs
from nsort_cli.simulation.probes.black_box.spoiling import Spoiling
from nsort_cli.simulation.probes.black_box.tails import Tails
from nsort_cli.simulation.probes.black_box.tilts import FitSample, Mixture
from nsort_cli.simulation.probes.refinement import (
    STANDARD_ERRORS,
    Effort,
    ErrorEstimate,
    OutOfSteps,
)
from nsort_cli.simulation.task_models import TASKS

REVISION = 2  # the first missed the errors that need several faults
PLAIN_RUNS = 12
FIRST_ROUND = 48
FRUITLESS_RUNS = 3000  # after which an estimate of 0 is left at that
FEWEST_STEPS = 4_000_000  # short runs go on this long, as they may yet meet a rare way to fail
INTRICATE = 5  # times as long
SHARE_OF_TRIALS = 0.45  # of their comparisons, as far as the plain runs can tell

Show = Callable[[Chunk, Floats], None]  # is given each chunk, and its runs' parts of the error


def reason_to_skip(
    cell: Cell, plugin: Plugin | None, steps: int, trials: int | None
) -> Caveat | None:
    """Why it is not even worth compiling the sort for its probes, if that is so."""
    if trials is not None and SHARE_OF_TRIALS * trials < PLAIN_RUNS + FEWEST_RUNS:
        return Caveat.FEW_TRIALS
    return Caveat.FEW_RUNS if FEWEST_RUNS * _run_steps(cell, plugin) / 2 > steps else None


def probe(
    cell: Cell, effort: Effort, plugin: Plugin | None = None, trials: int | None = None
) -> ErrorEstimate:
    """With `trials`, it makes at most half the comparisons of so many."""
    return estimate(Runner(cell, effort, plugin), cell, effort, trials)


def estimate(
    runner: Runner,
    cell: Cell,
    effort: Effort,
    trials: int | None = None,
    show: Show = lambda chunk, values: None,
) -> ErrorEstimate:
    try:
        plain = runner.plain(PLAIN_RUNS, FEWEST_RUNS)
        if trials is not None:
            usual = min(plain.queries.mean(), np.quantile(plain.queries, 0.25))
            runner.most_queries = int(SHARE_OF_TRIALS * trials * usual)
        items = cell.n if TASKS[cell.task].orders_items else 0
        mixture = Mixture(items, cell.p, plain, Spoiling(cell.p, plain, runner))
        runner.allow(plain.ample_length(), mixture.streaks)
        can_be_truncated = cell.p > 0 and runner.is_truncated_by_coins()
        has_budget = not cell.is_plugin and "budget" in cell.options
        tails = Tails(plain, runner.scouted, len(mixture.shares), has_budget)
        endings = Endings(plain, tails, mixture.spoiling.failed_scouts, len(mixture.shares))
        mean = RunMean(endings, can_be_truncated)
        found = _refined(runner, mixture, mean, effort, show)
    except OutOfSteps:
        found = ErrorEstimate(caveat=Caveat.FEW_RUNS)
    if found.caveat and trials is not None and runner.queries >= runner.most_queries:
        return replace(found, caveat=Caveat.FEW_TRIALS)
    return replace(found, caveat=found.caveat or Caveat.FAILED) if runner.failures else found


def _run_steps(cell: Cell, plugin: Plugin | None) -> float:
    """A guess. For a plugin it is low, so that it rules out only what is hopeless."""
    engine = engine_of(cell, plugin)
    queries = 2 * TASKS[cell.task].bits(cell.n) if plugin else engine.queries()
    costs = step_costs(engine)
    return costs.run + queries * costs.query


def _refined(
    runner: Runner, mixture: Mixture, mean: RunMean, effort: Effort, show: Show
) -> ErrorEstimate:
    sample, count, began = FitSample(effort.rng), FIRST_ROUND, effort.steps_left
    while True:
        mean.begin_round(count)
        try:
            while count:
                chunk = runner.run(mixture.draw(min(count, runner.largest_chunk()), effort.rng))
                ratios = mixture.ratios(chunk)
                weights = mixture.weights(ratios)
                mean.add(chunk.scores, weights, mixture.kinds(ratios), chunk.truncated)
                sample.add(chunk.scores * weights, chunk.scores, ratios)
                mean.endings.add(chunk, weights, mixture.credits(ratios))
                show(chunk, chunk.scores * weights)
                count -= len(weights)
        except OutOfSteps:
            return mean.estimate(effort.precision, cut_short=True)
        found = mean.estimate(effort.precision)
        fruitless = found.error is None and mean.runs >= FRUITLESS_RUNS
        spent = (began - effort.steps_left) / _fewest_steps(mixture.spoiling, mean.endings)
        if fruitless or (not found.caveat and spent >= 1):
            return found
        mixture.fit(sample, mean.endings.wanted_shares())
        growth = _growth(found, effort.precision) if found.caveat else 1 / spent - 1
        count = math.ceil(mean.runs * min(max(growth, 0.15), 1.0))


def _fewest_steps(spoiling: Spoiling, endings: Endings) -> int:
    """A sort that does more than follow its votes has more ways to fail, and each must be met."""
    follows = spoiling.has_simple_votes and not endings.any_opposed()
    return FEWEST_STEPS * (INTRICATE if spoiling.has_long_votes and not follows else 1)


def _growth(found: ErrorEstimate, precision: float) -> float:
    """The next round, as a share of the runs so far: about half of what is still needed."""
    if not found.error or not found.standard_error:
        return 1.0
    return ((STANDARD_ERRORS * found.standard_error / (precision * found.error)) ** 2 - 1) / 2
