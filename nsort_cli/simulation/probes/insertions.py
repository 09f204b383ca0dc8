"""The chance that some insertion goes wrong, summed over the estimates of p."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from nsort_cli.core.cell import Cell
from nsort_cli.jit.marks import Floats, Ints
from nsort_cli.simulation.probes.estimate import Effort

BANDS = 8  # of list sizes; within one, searches are taken to err equally often
PILOT_SEARCHES = 128  # for each group
FIRST_SEARCHES = 2048
FEWEST_SWEEPS = 4
CHUNK_SWEEPS = 20_000


class Sampler(Protocol):
    def __call__(self, groups: Ints, slots: Ints, tuning: bool, /) -> Floats:
        """For each row's group and each number of slots in it, a sample of that search's error."""


class Insertions:
    """A *sweep* is one search from each band of list sizes, with one group's estimate of p.

    A pilot finds the groups that matter and fixes their shares of the sweeps. Its samples are then
    thrown away, since keeping them would favour the groups that happened to look harmless.
    """

    def __init__(
        self,
        cell: Cell,
        chances: Sequence[float],
        sample: Sampler,
        effort: Effort,
        caution: float = 1,
    ) -> None:
        self.weights, self.sample, self.effort = np.array(chances), sample, effort
        self.caution = caution
        first = 2 if cell.task == "sort" else cell.n
        bands = min(BANDS, cell.n + 1 - first)
        self.edges = first + np.arange(bands + 1) * (cell.n + 1 - first) // bands
        self.sizes = np.diff(self.edges)
        self._forget()
        self.shares = self._pilot()
        self._forget()
        self.sweeps = FIRST_SEARCHES / bands
        self.refine(1)

    def refine(self, factor: float) -> None:
        self.sweeps *= factor
        wanted = np.maximum(np.ceil(self.shares * self.sweeps), FEWEST_SWEEPS) * (self.shares > 0)
        due = np.repeat(np.arange(len(wanted)), (wanted - self.counts).astype(int))
        for first in range(0, len(due), CHUNK_SWEEPS):
            self._sweep(due[first : first + CHUNK_SWEEPS], tuning=False)
        self._assess()

    def _forget(self) -> None:
        self.counts = np.zeros(len(self.weights))
        self.sums, self.squares = np.zeros((2, len(self.weights), len(self.sizes)))

    def _sweep(self, groups: Ints, tuning: bool) -> None:
        places = self.effort.rng.random((len(groups), len(self.sizes)))
        errors = self.sample(groups, self.edges[:-1] + (places * self.sizes).astype(int), tuning)
        self.counts += np.bincount(groups, minlength=len(self.counts))
        np.add.at(self.sums, groups, errors)
        np.add.at(self.squares, groups, errors**2)

    def _pilot(self) -> Floats:
        likeliest = np.argsort(-self.weights, kind="stable")
        rest = self.weights[likeliest][::-1].cumsum()[::-1]
        tried, self.chance = 0, 1.0
        while (needed := int((rest > self.effort.negligible(self.chance)).sum())) > tried:
            # In stages, since the unlikely groups may show that the rest cannot matter.
            groups = np.sort(likeliest[tried : min(needed, 2 * tried + 16)])
            for _ in range(PILOT_SEARCHES // BANDS):
                self._sweep(np.repeat(groups, BANDS // len(self.sizes)), tuning=True)
            tried += len(groups)
            right = self._assess()
        squares = self.squares @ self.sizes**2 / np.maximum(self.counts, 1)
        spread = np.sqrt(squares) * np.maximum(right, 0.05) + 1e-300
        # So short a pilot can miss most of a group's error. Its neighbours then speak for it.
        padded = np.pad(spread, 1, "edge")
        cautious = np.maximum(spread, np.sqrt(padded[:-2]) * np.sqrt(padded[2:]))
        shares: Floats = (self.weights * cautious + 1e-300) * (self.counts > 0)
        return shares / float(shares.sum())

    def _assess(self) -> Floats:
        """Update the chance and its variance. Return each group's chance of no mistake."""
        counts = np.maximum(self.counts, 2)[:, None]
        means = self.sums / counts
        variances = np.maximum(self.squares / counts - means**2, 0) / (counts - 1)
        means = np.minimum(means, 1 - 1e-9)
        relative = variances / (1 - means) ** 2
        # A power of a noisy mean is too large on average, by the second term.
        log_right = np.log1p(-means) @ self.sizes - relative @ (self.sizes * (self.sizes - 1) / 2)
        right: Floats = np.exp(log_right)
        self.chance = float(self.weights @ -np.expm1(log_right))
        self.variance = self.caution * float(
            (self.weights * right) ** 2 @ (relative @ self.sizes**2)
        )
        return right
