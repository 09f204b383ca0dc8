"""A batch of trials: what is sent to a worker, and what comes back."""

import time
from dataclasses import dataclass

from nsort_cli.cell import Cell
from nsort_cli.errors import NsortError
from nsort_cli.jit.cache import SOURCE_DIGEST
from nsort_cli.plugins.plugin import Plugin
from nsort_cli.simulation.engines import compiled
from nsort_cli.simulation.engines import plugin as plugin_engine
from nsort_cli.simulation.engines.dense import engine as dense_engine
from nsort_cli.simulation.trials import Sampler, Trials, blank, join
from nsort_cli.version import __version__

BUILD = f"{__version__} (source {SOURCE_DIGEST})"
DENSE_SLOTS = 2**14  # trials times items that the NumPy engine takes at once


@dataclass(frozen=True)
class Batch:
    """A worker may stop early, on time or on errors; the rest is then handed out again."""

    ticket: int
    cell: Cell
    seed: int
    trials: range
    seconds: float
    enough_errors: int | None = None
    plugin: Plugin | None = None
    build: str = BUILD

    def run(self) -> "Result":
        return run_batch(self)


@dataclass(frozen=True)
class Result:
    ticket: int
    trials: Trials
    cpu_microseconds: int = 0
    seconds: float = 0.0  # by the clock, which a plugin may spend waiting
    failure: str | None = None


def sampler(cell: Cell, seed: int, plugin: Plugin | None = None) -> Sampler:
    """A function from (first, count) to those trials of the cell."""
    if plugin is not None:
        return plugin_engine.sampler(cell, seed, plugin)
    if cell.engine == "numpy":
        return dense_engine.sampler(cell, seed)
    return compiled.sampler(cell, seed)


def smallest_chunk(cell: Cell) -> int:
    """The fewest trials that the cell's engine runs efficiently in one call."""
    return max(1, DENSE_SLOTS // cell.n) if cell.engine == "numpy" else 1


def run_batch(batch: Batch) -> Result:
    if batch.build != BUILD:
        mismatch = f"a worker has nsort version {BUILD}, but this run has {batch.build}"
        return Result(batch.ticket, blank(0), failure=mismatch)
    chunks: list[Trials] = []
    cpu, seconds, failure = 0.0, 0.0, None
    try:
        sample = sampler(batch.cell, batch.seed, batch.plugin)
        first, size, errors = batch.trials.start, smallest_chunk(batch.cell), 0
        deadline = time.monotonic() + batch.seconds
        while first < batch.trials.stop:
            began, cpu_before = time.monotonic(), time.thread_time()
            chunks.append(sample(first, min(size, batch.trials.stop - first)))
            cpu += time.thread_time() - cpu_before
            first += size
            errors += int(chunks[-1].error.sum())
            now = time.monotonic()
            seconds += now - began
            if now > deadline or (batch.enough_errors and errors >= batch.enough_errors):
                break
            if now - began < 0.01 and batch.plugin is None:
                size *= 4
    except NsortError as error:
        failure = str(error)
    except MemoryError:
        failure = "a worker ran out of memory; try fewer workers with -j"
    return Result(batch.ticket, join(chunks or [blank(0)]), round(cpu * 1e6), seconds, failure)
