"""The noise models: how likely the answer about a pair is to be wrong."""

from typing import NamedTuple

from nsort_cli.cell import NOISES, Cell
from nsort_cli.jit.marks import compilable, signed, word
from nsort_cli.simulation.streams import GOLDEN, UNIT, mix

FLIP, PER_PAIR, BRADLEY_TERRY, PERSISTENT = range(len(NOISES))


@compilable
class Noise(NamedTuple):
    model: int
    p: float
    spread: float

    def flip_chance(self, salt: int, a: int, b: int) -> float:
        """The chance of a wrong answer about the items of ranks `a` and `b`.

        What is fixed for a pair comes from a hash of the pair and the trial's salt, not a table.
        """
        if self.model == FLIP:
            return self.p
        if self.model == BRADLEY_TERRY:
            odds: float = (self.p / (1 - self.p)) ** float(abs(a - b))
            return odds / (1 + odds)
        pair = word((min(a, b) << 32) + max(a, b))
        fixed = signed(mix(mix(word(salt) + pair * word(GOLDEN))) >> 11) * UNIT
        if self.model == PER_PAIR:
            return self.p + self.spread * (2 * fixed - 1)
        return 1.0 if fixed < self.p else 0.0


def noise_of(cell: Cell) -> Noise:
    return Noise(NOISES.index(cell.noise), float(cell.p), float(cell.spread or 0))
