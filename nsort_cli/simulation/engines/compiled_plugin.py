"""Runs the trials of a plugin that is marked `compiled=True`."""

from nsort_cli.core.cell import Cell
from nsort_cli.core.errors import RunError
from nsort_cli.plugins.plugin import Plugin, own_traceback
from nsort_cli.simulation.engines import plugin as interpreter
from nsort_cli.simulation.engines.loops import Loop, TrialContext, sort_loop
from nsort_cli.simulation.engines.plugin_adapter import (
    compiled_loop,
    interpreted_sort,
    plugin_context,
)
from nsort_cli.simulation.noise.judges import simulated_judge
from nsort_cli.simulation.noise.registry import noise_of
from nsort_cli.simulation.streams import stream_key
from nsort_cli.simulation.trials import Sampler, TrialFailure, Trials, blank, part

UNFINISHED = -2  # in a row's queries
LONGEST_RERUN = 500_000  # comparisons; some seconds when interpreted


def prepared(cell: Cell, seed: int, plugin: Plugin) -> tuple[TrialContext, Loop]:
    judge = simulated_judge(noise_of(cell), 1, interpreter.query_limit(cell, plugin) + 1)
    context = plugin_context(cell, plugin, stream_key(seed, cell.parameters), judge)
    return context, compiled_loop(plugin, sort_loop, context, 0, 0, blank(0))


def sampler(cell: Cell, seed: int, plugin: Plugin) -> Sampler:
    context, loop = prepared(cell, seed, plugin)

    def sample(first: int, count: int) -> Trials:
        trials = blank(count)
        trials.queries[:] = UNFINISHED
        failure = None
        try:
            loop(context, first, count, trials)
        except MemoryError:
            raise
        except Exception as error:
            failure = f"{type(error).__name__}: {error}"
        trials.error_estimate[:] = float("nan")
        if failure is None:
            return trials
        done = int((trials.queries != UNFINISHED).sum())
        cause = _traced(cell, plugin, context, first + done) or f"the plugin failed\n{failure}"
        raise TrialFailure(first + done, cause, part(trials, 0, done))

    return sample


def _traced(cell: Cell, plugin: Plugin, context: TrialContext, trial: int) -> str | None:
    """Machine code leaves no traceback, so the trial is run again as plain Python."""
    spent, limit = context.judge.spent(), context.work.limit
    if spent > limit:
        return f"the plugin failed\n{own_traceback(interpreter.runaway(limit))}"
    if spent <= LONGEST_RERUN:
        try:
            sort = interpreted_sort(cell, plugin, lambda judge: judge.less)
            sort_loop(sort)(context, trial, 1, blank(1))
        except RunError as explained:
            return str(explained)
    return None
