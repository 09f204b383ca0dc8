"""What nsort itself spends beside the trials. It matters only where trials or cells are tiny."""

import time
from functools import cache
from statistics import median

import numpy as np

from nsort_cli.core.cell import Cell
from nsort_cli.simulation.trials import blank
from nsort_cli.store import trial_file
from nsort_cli.store.tally import Tally
from nsort_cli.store.trial_file import Segment

# The whole cost, over that of tallying and encoding made-up trials on the same machine.
A_TRIAL = 1.8
RUNNING_A_CELL = 0.7
SUMMARIZING_A_CELL = 0.5
FEW_TRIALS, FEW_CELLS = 500_000, 200  # not worth measuring for


def storing_seconds(trials: int) -> float:
    return 0.0 if trials < FEW_TRIALS else trials * A_TRIAL * _yardstick(20_000) / 20_000


def running_seconds(cells: int) -> float:
    return 0.0 if cells < FEW_CELLS else cells * RUNNING_A_CELL * _yardstick(10)


def summary_seconds(cells: int) -> float:
    return 0.0 if cells < FEW_CELLS else cells * SUMMARIZING_A_CELL * _yardstick(10)


@cache
def _yardstick(count: int) -> float:
    trials = blank(count)._replace(queries=np.arange(count) % 50 + 1)
    segment, times = Segment(Cell("", 2, 0.1), 0, 0, trials, 0), list[float]()
    while sum(times) < 0.1:
        began = time.perf_counter()
        Tally().add(segment)
        trial_file.encode([segment])
        times.append(time.perf_counter() - began)
    return median(times)
