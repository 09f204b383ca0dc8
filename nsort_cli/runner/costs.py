"""What trials cost: a guess until they are timed. Timing some cells corrects it for their like."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from nsort_cli.algorithms.definition import Algorithm
from nsort_cli.core.cell import Cell


def guess(algorithm: Algorithm, cell: Cell) -> float:
    """Seconds a trial."""
    dense = cell.engine == "numpy"
    each = 300 + 5 * cell.n if dense else algorithm.nanoseconds(cell.n, cell.options)
    return 1e-9 * (100 + each * algorithm.cost(cell.n, cell.p, cell.options))


@dataclass(eq=False)
class Kind:
    """Sums over the cells of one algorithm, task, noise and engine."""

    guessed_left: float = 0.0  # of the cells not yet timed
    timed_left: float = 0.0
    weight: float = 0.0
    weighted_ratios: float = 0.0

    def correction(self) -> float:
        return self.weighted_ratios / self.weight if self.weight else 1.0

    def seconds_left(self) -> float:
        return max(0.0, self.guessed_left * self.correction() + self.timed_left)


@dataclass(eq=False)
class Cost:
    """One cell's part in its kind's sums."""

    kind: Kind
    guess: float
    weight: float  # how much of the kind's work, in guessed seconds, this cell speaks for
    left: int = 0  # trials
    timed: float | None = None  # seconds a trial
    trials: int = 0
    seconds: float = 0.0

    def each(self) -> float:
        return self.timed or self.guess * self.kind.correction()

    def record(self, trials: int, seconds: float) -> None:
        self.trials += trials
        self.seconds += seconds
        self.assume(self.seconds / self.trials)

    def assume(self, each: float) -> None:
        left, each = self.left, max(each, 1e-9)  # a coarse clock may not have ticked
        self.expect(0)
        if self.timed is None:
            self.kind.weight += self.weight
        self.kind.weighted_ratios += self.weight * (each - (self.timed or 0)) / self.guess
        self.timed = each
        self.expect(left)

    def expect(self, left: int) -> None:
        if self.timed is None:
            self.kind.guessed_left += (left - self.left) * self.guess
        else:
            self.kind.timed_left += (left - self.left) * self.timed
        self.left = left


def spread_evenly(weights: Sequence[float], picks: int) -> list[int]:
    """The indices at equal steps through the total weight, so that heavy ones cannot be missed."""
    step = sum(weights) / picks
    marks = [0, *(int(total / step + 0.5) for total in accumulate(weights))]
    return [index for index in range(len(weights)) if marks[index + 1] > marks[index]]
