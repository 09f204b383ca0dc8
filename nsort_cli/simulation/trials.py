"""What is recorded of each trial."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nsort_cli.jit.marks import Flags, Floats, Ints, Items, compilable


@compilable
class Trials(NamedTuple):
    """Consecutive trials of one cell, as one array for each measure."""

    queries: Ints
    error: Flags
    truncated: Flags
    p_hat: Floats
    kendall: Ints
    displacement: Items
    error_estimate: Floats


Sampler = Callable[[int, int], Trials]  # (first, count)


def blank(count: int) -> Trials:
    return Trials(
        queries=np.zeros(count, np.int64),
        error=np.zeros(count, np.bool_),
        truncated=np.zeros(count, np.bool_),
        p_hat=np.full(count, np.nan),
        kendall=np.zeros(count, np.int64),
        displacement=np.zeros(count, np.int32),
        error_estimate=np.full(count, np.nan),
    )


def part(trials: Trials, start: int, stop: int) -> Trials:
    return Trials._make(column[start:stop] for column in trials)


def join(parts: Sequence[Trials]) -> Trials:
    if len(parts) == 1:
        return parts[0]
    return Trials._make(np.concatenate(columns) for columns in zip(*parts, strict=True))
