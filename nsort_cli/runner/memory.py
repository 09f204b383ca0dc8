"""How much memory a run needs, measured on its largest cells with fewer items."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.registry import built_in
from nsort_cli.core.cell import PLUGIN_ENGINE, Cell
from nsort_cli.core.errors import RunError
from nsort_cli.runner.rehearsal import LONGEST_SECONDS, guessed
from nsort_cli.runner.room import Room, room, size_text
from nsort_cli.simulation.batch import sampler
from nsort_cli.simulation.engines.compiled import bench_for, lane_bytes

WORKER_BYTES = 150 * 10**6  # Python with Numba, before any trial
STORING_BYTES = 100 * 10**6
SAMPLE_BYTES = 16 * 10**6  # enough that fixed tables no longer hide the growth with n
WORTH_A_TRIAL_BYTES = 200 * 10**6


class Need(NamedTuple):
    cell: Cell | None = None  # whose trials take the most
    trial: float = 0  # bytes
    trials: float = math.inf  # that are left, since a worker without one takes little

    def of(self, workers: int) -> float:
        return STORING_BYTES + workers * WORKER_BYTES + min(workers, self.trials) * self.trial

    def workers_within(self, room: Room, wanted: int) -> int:
        """Raises RunError if not even one fits."""
        fitting = [count for count in range(2, wanted + 1) if self.of(count) <= room.usable()]
        alone = self.trial + (0 if "numba" in sys.modules else WORKER_BYTES)
        if not fitting and alone > max(0, room.usable()):
            what = f"one trial of {self.cell}" if self.trial > WORKER_BYTES else "a run"
            raise RunError(
                f"{what} needs about {size_text(alone)} of memory, but {room}. "
                "Lower n, or give it more memory"
            )
        return max(fitting, default=1)


def need_of(cells: Iterable[Cell], trials: int) -> Need:
    """A plugin's need is unknown until it runs. `Guard` looks after that."""
    kinds: dict[tuple[str, ...], list[Cell]] = defaultdict(list)
    for cell in cells:
        if cell.engine != PLUGIN_ENGINE:
            kinds[cell.algorithm, cell.task, cell.noise].append(cell)
    sizes = [(_trial_bytes(cell), cell) for cell in map(_largest, kinds.values())]
    size, largest = max(sizes, key=lambda each: each[0], default=(0, None))
    return Need(largest, size, trials)


def _largest(cells: Sequence[Cell]) -> Cell:
    n = max(cell.n for cell in cells)
    return max((cell for cell in cells if cell.n == n), key=guessed)


def _trial_bytes(cell: Cell) -> float:
    size = 0.0
    with suppress(Exception):  # options or noise that hold only at the real n
        size = _reserved(cell)
        if size > WORTH_A_TRIAL_BYTES:
            size *= _share_touched(cell, size)
    return size + lane_bytes(cell)


def _reserved(cell: Cell) -> float:
    """Compiled code allocates nothing, so its arrays bound its memory."""
    sizes: list[int] = []
    halvings = max(0, cell.n.bit_length() - 5)
    while True:
        smaller = replace(cell, n=cell.n >> halvings)
        sizes.append(_bytes_in(bench_for(built_in(cell.task)[cell.algorithm], smaller, 0)))
        if not halvings:
            return sizes[-1]
        if sizes[-1] > SAMPLE_BYTES and len(sizes) > 2:
            before, last = np.diff(sizes[-3:]).tolist()
            growth = max(1.0, last / before) if before > 0 else 2.0
            return float(sizes[-1] + sum(last * growth**step for step in range(1, halvings + 1)))
        halvings -= 1


def _share_touched(cell: Cell, reserved: float) -> float:
    """Arrays are sized for the worst case, and pages that no trial reaches cost nothing."""
    import psutil

    affordable = min(WORTH_A_TRIAL_BYTES, (room().usable() - WORKER_BYTES) / 2)
    while cell.n > 16 and (reserved > affordable or guessed(cell) > LONGEST_SECONDS):
        cell = replace(cell, n=cell.n // 2)
        reserved = _reserved(cell)
    if reserved < 2 * SAMPLE_BYTES:
        return 1.0
    sampler(replace(cell, n=16), 0)  # loads the compiler, which is no part of a trial
    before = psutil.Process().memory_info().rss
    sample = sampler(cell, 0)
    sample(0, 1)
    touched = psutil.Process().memory_info().rss - before
    return float(min(1.0, max(0.05, touched / reserved)))


def _bytes_in(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return sum(map(_bytes_in, value)) if isinstance(value, tuple) else 0
