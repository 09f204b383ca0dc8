"""A batch of trials: what is sent to a worker, and what comes back."""

import time
from dataclasses import dataclass

from nsort_cli.core.cell import Cell
from nsort_cli.core.errors import NsortError
from nsort_cli.plugins.plugin import Plugin
from nsort_cli.simulation.engines import compiled, compiled_plugin
from nsort_cli.simulation.engines import dense as dense_engine
from nsort_cli.simulation.engines import plugin as plugin_engine
from nsort_cli.simulation.trials import Sampler, TrialFailure, Trials, blank, join

DENSE_SLOTS = 2**14  # trials times items that the NumPy engine takes at once


@dataclass(frozen=True)
class Batch:
    """A worker may stop early, on time or on errors; the rest is then handed out again."""

    task_id: int
    cell: Cell
    seed: int
    trials: range
    seconds: float
    enough_errors: int | None = None
    plugin: Plugin | None = None

    def run(self) -> "BatchResult":
        return run_batch(self)


@dataclass(frozen=True)
class BatchResult:
    task_id: int
    trials: Trials
    cpu_microseconds: int = 0
    seconds: float = 0.0  # by the clock, which a plugin may spend waiting
    failure: str | None = None
    # The trials and seconds before the engine reached its stride. They say little of the rest.
    warm_up: tuple[int, float] = (0, 0.0)


def sampler(cell: Cell, seed: int, plugin: Plugin | None = None, expected: int = 0) -> Sampler:
    """A function from (first, count) to those trials of the cell."""
    if plugin is not None:
        engine = compiled_plugin if plugin.mark.compiled else plugin_engine
        sample: Sampler = engine.sampler(cell, seed, plugin)
        return sample
    if cell.engine == "numpy":
        return dense_engine.sampler(cell, seed)
    return compiled.sampler(cell, seed, expected)


def smallest_chunk(cell: Cell) -> int:
    """The fewest trials that the cell's engine runs efficiently in one call."""
    if cell.engine == "numpy":
        return max(1, DENSE_SLOTS // cell.n)
    return compiled.smallest_chunk(cell)


def run_batch(batch: Batch) -> BatchResult:
    chunks: list[Trials] = []
    cpu, seconds, failure, warm_up = 0.0, 0.0, None, (0, 0.0)
    in_machine_code = batch.plugin is None or batch.plugin.mark.compiled
    try:
        sample = sampler(batch.cell, batch.seed, batch.plugin, len(batch.trials))
        left, least, size, errors = batch.trials, _next_chunk(batch.cell), 1, 0
        while left and seconds - warm_up[1] <= batch.seconds:
            size = max(size, least)
            count = len(left) if len(left) < 1.5 * size else size  # a remainder would idle lanes
            began, cpu_before = time.perf_counter(), time.thread_time()
            chunks.append(sample(left.start, count))
            cpu, took = cpu + time.thread_time() - cpu_before, time.perf_counter() - began
            left, seconds, errors = left[count:], seconds + took, errors + chunks[-1].error.sum()
            if batch.enough_errors and errors >= batch.enough_errors:
                break
            if (stride := _next_chunk(batch.cell)) > least and len(chunks) == 1:
                warm_up = count, took
            least = stride
            size = 4 * size if took < 0.01 and in_machine_code else size
    except NsortError as error:
        failure = str(error)
        chunks += [error.before] if isinstance(error, TrialFailure) else []
    except MemoryError:
        failure = "a worker ran out of memory; try fewer jobs"
    trials = join(chunks or [blank(0)])
    return BatchResult(batch.task_id, trials, round(cpu * 1e6), seconds, failure, warm_up)


def _next_chunk(cell: Cell) -> int:
    return smallest_chunk(cell) if cell.engine == "numpy" else compiled.next_chunk(cell)
