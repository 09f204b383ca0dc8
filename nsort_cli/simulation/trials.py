"""What is recorded of each trial, and how far its order is from the true one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nsort_cli.core.errors import RunError
from nsort_cli.jit.marks import Flags, Floats, Ints, Items, compilable, compilable_call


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


class TrialFailure(RunError):
    """A plugin has failed. `before` are the trials that the same call had finished."""

    def __init__(self, trial: int, cause: str, before: Trials) -> None:
        super().__init__(f"trial {trial}: {cause}")
        self.before = before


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


@compilable_call
def disorder(ranks: Items, n: int, tree: Items) -> tuple[int, int]:
    """The Kendall distance and the largest displacement, in O(n log n).

    No inversion crosses a place where the ranks so far are just the lowest ones. So a Fenwick tree,
    kept in `tree`, counts within each stretch between such places, and a sorted list costs O(n).
    """
    inversions = displacement = first = highest = 0
    for last in range(n):
        highest = max(highest, int(ranks[last]))
        if highest > last:
            continue
        if last > first:
            size = last - first + 1
            for node in range(size + 1):
                tree[node] = 0
            for place in range(last, first - 1, -1):
                displacement = max(displacement, abs(int(ranks[place]) - place))
                node = int(ranks[place]) - first
                while node > 0:
                    inversions += int(tree[node])
                    node &= node - 1
                node = int(ranks[place]) - first + 1
                while node <= size:
                    tree[node] += 1
                    node += node & -node
        first = last + 1
    return inversions, displacement


def record_order(trials: Trials, row: int, ranks: Items, truncated: bool) -> None:
    """Score one trial of an engine that is not compiled."""
    kendall, displacement = disorder(ranks, len(ranks), np.zeros(len(ranks) + 1, np.int32))
    trials.kendall[row], trials.displacement[row] = kendall, displacement
    trials.error[row], trials.truncated[row] = truncated or kendall > 0, truncated
