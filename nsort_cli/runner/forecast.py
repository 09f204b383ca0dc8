"""How long a run will take, going by the trials that have been timed."""

import math

from nsort_cli.runner import overhead
from nsort_cli.runner.scheduling.trial_schedule import TrialSchedule

SETTLING_SECONDS = 2.0  # of further timing, once each sampled cell has reported


def seconds_left(planner: TrialSchedule, workers: int, cores: float = math.inf) -> float:
    """By the clock. `cores` are shared by the workers and this process, unless on a cluster."""
    work = planner.seconds_left()
    # A plugin may spend its time waiting, and then more workers than cores do help.
    busy = planner.cpu_seconds_done / planner.seconds_done if planner.seconds_done else 1.0
    storing = overhead.storing_seconds(planner.trials_left)
    cells = overhead.running_seconds(planner.cells_left)
    longest, number = planner.longest_chunks(workers)
    unshared = longest * _rounds(number, workers)
    return cells + max(work / workers, storing, (busy * work + storing) / cores, unshared)


def _rounds(pieces: float, workers: int) -> float:
    """The last round may be a fraction of a piece."""
    whole, rest = divmod(pieces, workers)
    return whole + min(1.0, rest)


def duration_text(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    for most, size, unit in ((6000, 60, "min"), (172_800, 3600, "h"), (6e7, 86_400, "days")):
        if seconds < most:
            return f"{seconds / size:.{int(seconds < 9.95 * size)}f} {unit}"
    return f"{seconds / 31_557_600:,.0f} years"


def workers_text(workers: int) -> str:
    return "one core" if workers == 1 else f"{workers} workers"
