"""The chance that a sort of variable length meets its cap with no mistake made."""

import math
from collections.abc import Sequence

import numpy as np

from nsort_cli.jit.marks import Floats, Ints
from nsort_cli.simulation.probes.beliefs import Group
from nsort_cli.simulation.probes.leaning import ENDLESS, Rules, Searcher, Searches
from nsort_cli.simulation.probes.pulls import slowing_lean
from nsort_cli.simulation.probes.total_length import Lengths, Tail, reaching

BAND_RATIO = 1.25  # of the longest list in a band to the shortest
TUNINGS = 10
FULL_LEAN = 0.95
FIRST_SEARCHES = 512
FEWEST_SEARCHES = 24  # in a band
UNSEEN = 1.5  # times the variance seen, since a small sample mostly lacks the longest searches
CHUNK_SEARCHES = 200_000
STEPS_A_TAIL = 10_000  # what a convolution costs


class Cap:
    """Sums over the estimates of p. A higher estimate is taken never to shorten a sort."""

    def __init__(
        self, n: int, groups: Sequence[Group], searcher: Searcher, rules: Rules, known: float
    ) -> None:
        """`rules.steps` is what the cap leaves the insertions; `known`, the error without it."""
        self.totals: list[_Total] = []
        self.chance = self.variance = 0.0
        effort = searcher.effort
        faint = effort.negligible(known) / len(groups)
        possible = [group for group in groups if group.chance > faint]
        # The highest first, since it often shows that the cap is out of every group's reach.
        for group in possible[-1:] + sorted(possible[:-1], key=lambda group: -group.chance):
            higher = [each.at_most() for each in self.totals if each.group.typical > group.typical]
            negligible = effort.negligible(known + self.chance) / len(groups)
            if group.chance * min(higher, default=1.0) > negligible:
                faintest = negligible / group.chance / n
                self.totals.append(_Total(n, group, searcher, rules._replace(faintest=faintest)))
                self._assess()

    def refine(self, factor: float) -> None:
        doubts = [total.doubt() ** 2 + total.bias() * self.bias for total in self.totals]
        for total, doubt in zip(self.totals, doubts, strict=True):
            if doubt >= max(doubts) / 4:
                total.refine(min(factor, 2))
                self._assess()

    def _assess(self) -> None:
        self.chance = sum(total.group.chance * total.tail.chance for total in self.totals)
        self.bias = sum(total.bias() for total in self.totals)
        seen = sum(total.doubt() ** 2 for total in self.totals)
        self.variance = UNSEEN * seen + (2 * self.bias) ** 2


class _Total:
    """The total length of the searches, for one group of estimates.

    The cap is checked before the last insertion, so that one need only be right.
    """

    def __init__(self, n: int, group: Group, searcher: Searcher, rules: Rules) -> None:
        self.group, self.searcher, self.cap = group, searcher, rules.steps
        self.rules = rules._replace(steps=max(rules.steps, 1))
        bands = math.ceil(math.log(n / 2, BAND_RATIO))
        self.edges = np.unique([*np.geomspace(2, n, bands + 1).round().astype(int), n + 1])
        self.copies = np.diff(self.edges)
        self.samples = np.zeros(len(self.copies), np.int64)
        self.sums = np.zeros((2, len(self.copies), 1))  # of weights and their squares, by length
        self.lean = self._tuned_lean()
        self.searches = float(FIRST_SEARCHES)
        self.refine(1)

    def refine(self, factor: float) -> None:
        self.searches *= factor
        share = np.ceil(self.searches * self.copies / self.copies.sum()).astype(int)
        due = np.maximum(share, FEWEST_SEARCHES) - self.samples
        chunks = 1 + int(due.sum()) // CHUNK_SEARCHES
        for chunk in range(chunks):
            self._sample((due + chunk) // chunks)
        self.searcher.effort.spend(STEPS_A_TAIL + self.sums.size)
        chances, squares = self.sums / self.samples[:, None]
        lengths = Lengths(chances, squares, self.samples, self.copies)
        self.tail: Tail = reaching(self.cap, lengths)
        if not lengths.stop_short_of(self.cap):
            return
        # A few answers seem always to end these searches. Only the fullest lean can show that.
        if self.lean > FULL_LEAN:
            self.tail = Tail(0.0, 0.0)
        else:
            self.lean, self.sums, self.samples = 1.0, 0 * self.sums, 0 * self.samples
            self.refine(1)

    def _sample(self, counts: Ints) -> None:
        bands = np.repeat(np.arange(len(counts) - 1), counts[:-1])
        counted = self._search(bands, self.lean, self.rules)
        self._record(bands, counted.length, counted)
        bands = np.full(counts[-1], len(counts) - 1)
        last = self._search(bands, 0.0, self.rules._replace(steps=ENDLESS))
        self._record(bands, 0 * bands, last)
        self.samples += counts

    def at_most(self) -> float:
        return min(1.0, self.tail.chance + 3 * self.doubt() / self.group.chance)

    def doubt(self) -> float:
        """The standard error of its part, allowing that the error is in an exponent."""
        chance, error = self.tail
        stretched = chance * math.expm1(min(2 * error / chance, 200)) / 2 if chance else error
        return self.group.chance * min(1.0, max(stretched, error))

    def bias(self) -> float:
        """A product of noisy means is too high by about this, which no averaging removes."""
        chance, error = self.tail
        return self.group.chance * (min(chance, error**2 / chance / 2) if chance else error / 4)

    def _tuned_lean(self) -> float:
        """The lean under which the searches just fill the cap."""
        p, pace, least = self.searcher.bench.p, 1.0, 0.0
        sweeps = max(1, 16 // len(self.copies))
        bands = np.repeat(np.arange(len(self.copies) - 1), sweeps)
        for tuning in range(TUNINGS if len(bands) else 0):
            found = self._search(bands, slowing_lean(p, pace), self.rules)
            filled = float(self.copies[bands] @ found.length) / sweeps / self.rules.steps
            # Some searches cannot be slowed, and the others must not overshoot to make up for it.
            least = least or filled / 4
            pace = min(1.0, max(least, pace * min(max(filled**4, 0.3), 3) ** (3 / (tuning + 3))))
        return slowing_lean(p, pace) if len(bands) else 1.0

    def _search(self, bands: Ints, lean: float, rules: Rules) -> Searches:
        places, beliefs = self.searcher.effort.rng.random((2, len(bands)))
        slots = self.edges[bands] + (places * self.copies[bands]).astype(int)
        # The list sizes are in no order within a band, so sorting only spares refilling a table.
        alpha = np.concatenate(
            [np.sort(self.group.draw(beliefs[bands == band])) for band in range(len(self.copies))]
        )
        return self.searcher.run(rules, slots, alpha, np.full(len(bands), lean))

    def _record(self, bands: Ints, lengths: Ints, found: Searches) -> None:
        growth = max(0, int(lengths.max(initial=0)) + 1 - self.sums.shape[2])
        self.sums = np.pad(self.sums, ((0, 0), (0, 0), (0, growth)))
        right: Floats = found.weight * (1 - found.risk)
        np.add.at(self.sums[0], (bands, lengths), right)
        np.add.at(self.sums[1], (bands, lengths), right**2)
