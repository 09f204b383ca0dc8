"""What the dense sorts share: their interface, the estimate of p, and insertion."""

from typing import NamedTuple, Protocol

import numpy as np

from nsort_cli.jit.marks import Flags, Floats, Ints


class Judges(Protocol):
    spent: Ints

    def less(self, rows: Ints, a: Ints, b: Ints) -> Flags:
        """Ask once in each of these trials whether `a` is below `b`."""

    def witness(self, rows: Ints, against: Ints, slot: Ints, ordered: Ints, item: Ints) -> None:
        """Show finished searches to the harness, which tells nothing back."""


class Randoms(Protocol):
    def random(self, rows: Ints) -> Floats:
        """A uniform number in [0, 1) for each of these trials."""


class Outcomes(NamedTuple):
    p_hat: Floats
    truncated: Flags


def estimate_p(items: Ints, judges: Judges, p: float | None, shrink: float = 1.0) -> Floats:
    """Use p if it is known. Otherwise compare the first two items n times."""
    trials, n = items.shape
    if p is not None:
        return np.full(trials, p or 1 / (2 * n))
    rows = np.arange(trials)
    yes = np.zeros(trials)
    for _ in range(n):
        yes += judges.less(rows, items[:, 0], items[:, 1])
    p_hat: Floats = np.clip(np.minimum(yes, n - yes) / (n * shrink), 1 / (2 * n), 0.49)
    return p_hat


def insert(items: Ints, rows: Ints, index: int, slot: Ints) -> None:
    """Move item `index` into its slot among the sorted items that follow it."""
    place = np.arange(items.shape[1] - index)
    source = np.where(place == slot[:, None], 0, place + (place < slot[:, None]))
    items[rows, index:] = np.take_along_axis(items[rows, index:], source, axis=1)
