"""How often each number of comparisons occurred, in bounded memory."""

import numpy as np

from nsort_cli.jit.marks import Ints

MOST_VALUES = 16_384
MOST_PENDING = 256


class Histogram:
    """Exact up to MOST_VALUES different values. Past that, each is rounded up to fewer bits.

    The bits kept depend only on the set of values, so the order in which they came does not show.
    """

    def __init__(self) -> None:
        self.highest = 0
        self._bits = 40
        self._values: Ints = np.zeros(0, np.int64)
        self._counts = self._values
        self._pending: list[int] = []  # spares a cell of few trials the cost of arrays

    def add(self, values: Ints) -> None:
        if len(self._pending) + len(values) <= MOST_PENDING:
            self._pending += values.tolist()
            self.highest = max(self.highest, *self._pending)
        else:
            self.highest = max(self.highest, int(values.max()))
            self._merge(values)

    def quantile(self, percent: int) -> int:
        """The least value that this share of the trials did not exceed."""
        if not len(self._values):
            return sorted(self._pending)[-(-len(self._pending) * percent // 100) - 1]
        self._merge(self._values[:0])
        reached = self._counts.cumsum()
        place = np.searchsorted(reached, -(-int(reached[-1]) * percent // 100))
        return min(int(self._values[place]), self.highest)

    def times(self, value: int) -> int:
        return self._pending.count(value) + int(self._counts[self._values == value].sum())

    def _merge(self, added: Ints) -> None:
        if not len(added) and not self._pending:
            return
        new, counts = np.unique(np.append(added, np.array(self._pending, int)), return_counts=True)
        values, counts = np.append(self._values, new), np.append(self._counts, counts)
        while len(distinct := np.unique(rounded := _rounded_up(values, self._bits))) > MOST_VALUES:
            self._bits = min(self._bits, self.highest.bit_length()) - 1
        self._values, self._pending = distinct, []
        self._counts = np.bincount(np.searchsorted(distinct, rounded), counts).astype(np.int64)


def _rounded_up(values: Ints, bits: int) -> Ints:
    dropped = np.maximum(np.frexp(values)[1] - bits, 0).astype(np.int64)
    rounded: Ints = -(-values >> dropped << dropped)
    return rounded
