"""Times a cell whose trials are too long to wait for, on the same cell with fewer items."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

from nsort_cli.algorithms.registry import built_in
from nsort_cli.core.cell import Cell
from nsort_cli.runner.costs import guess
from nsort_cli.simulation.batch import sampler, smallest_chunk

STEP = 4
SHORTEST_SECONDS = 0.02
LONGEST_SECONDS = 2.5


class Timing(NamedTuple):
    task_id: int
    each: float | None  # seconds a trial, unless the cell cannot be made smaller


@dataclass(frozen=True)
class Rehearsal:
    """Its trials are thrown away."""

    task_id: int
    cell: Cell
    trials: int  # that the real cell runs in one call

    def run(self) -> Timing:
        try:
            return Timing(self.task_id, self._extrapolated())
        except Exception:  # options or noise that hold only at the real n
            return Timing(self.task_id, None)

    def _extrapolated(self) -> float:
        """Caches make a large n dearer than its guess says, so follow the trend of that ratio."""
        ladder = [self.cell]
        while ladder[-1].n > 2 and self.trials * guessed(ladder[-1]) > SHORTEST_SECONDS:
            ladder.append(replace(self.cell, n=max(2, ladder[-1].n // STEP)))
        ratios: list[float] = []
        while ladder:
            expected = self.trials * guessed(ladder[-1])
            if ratios and expected * ratios[-1] > LONGEST_SECONDS:
                break
            cell = ladder.pop()
            ratios.append(_seconds_each(cell, self.trials) / guessed(cell))
        trend = min(1.5, max(0.7, ratios[-1] / ratios[-2])) if len(ratios) > 1 else 1.0
        return guessed(self.cell) * ratios[-1] * math.pow(trend, min(3, len(ladder)))


def guessed(cell: Cell) -> float:
    """Seconds a trial, one at a time."""
    return guess(built_in(cell.task)[cell.algorithm], cell)


def _seconds_each(cell: Cell, most: int) -> float:
    count = min(most, smallest_chunk(cell))
    sample = sampler(cell, 0, expected=10**9 if count > 1 else 0)
    if count > 1:
        sample(0, 1)  # lanes wait to see a trial go right
    began, done = time.perf_counter(), 0
    while (spent := time.perf_counter() - began) < SHORTEST_SECONDS or not done:
        sample(done, count)
        done += count
    return spent / done
