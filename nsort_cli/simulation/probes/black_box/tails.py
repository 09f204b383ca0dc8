"""Whether the chance that a sort reaches a limit on its comparisons is known.

A sort may hide its limit, and return a guess. That shows in a long run that is *cut short*: one
that has asked far less than usual about two neighbours in its order. The tilts may reach the limit
only by a very unlikely path, while the likely one is an unlucky input, or a few long votes. The
tail of the lengths then has a *gap*, between those that plain runs reach and those that tilts do.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from nsort_cli.jit.dual import Floats, Ints
from nsort_cli.simulation.probes.black_box.runs import Chunk

BINS_A_NAT, BINS = 200, 4000
KNOWN = 5  # effective runs, from a length on
STEEPEST = 100  # the factor by which a tail may fall where it is not known
SLOWEST = 0.5  # times its rate so far, at which it is taken to fall beyond a gap
BELOW_LIMIT = 0.25  # of the runs that are cut short, as a streak is not always a whole search


class Tails:
    """Its arrays have a row for the lengths of runs, and one for those of their longest streaks."""

    def __init__(
        self, plain: Chunk, scouted: Sequence[tuple[Ints, Ints]], tilts: int, has_budget: bool
    ) -> None:
        """A sort whose one limit is known to be its budget has no streak that counts as long."""
        least = int(plain.queries.max()) if has_budget else 1
        self.longest = np.maximum(plain.lengths().max(axis=1, keepdims=True), least)
        self._fewest = int(plain.fewest.min())
        self._runs, self._cut_short, self._weights, self._squares = np.zeros((4, 2, BINS))
        self._credits = np.zeros((2, BINS, tilts))
        for lengths, fewest in scouted:
            self._count(lengths, fewest)

    def add(self, lengths: Ints, fewest: Ints, weights: Floats, credits: Floats) -> None:
        places, is_long = self._count(lengths, fewest), lengths > self.longest
        np.add.at(self._weights, places, weights)
        np.add.at(self._squares, places, weights**2)
        rows, runs = np.nonzero(is_long)
        np.add.at(self._credits, (rows, places[1][is_long]), credits[runs])

    def gaps(self, negligible: float) -> Iterator[Floats]:
        """Those that lie before the limit, and may hide more weight there than is `negligible`.

        Each is given by how many runs each tilt has drawn from there up to the limit.
        """
        for row, limit in self._limits():
            sums, squares = _from_each_on(self._weights[row]), _from_each_on(self._squares[row])
            known = np.flatnonzero(sums**2 > KNOWN * squares)
            before, after = sums[known], np.append(sums[known[1:]], 0)
            falls = (np.diff(known, append=BINS) > 1) & (after < before / STEEPEST)
            for start in known[falls & (known < limit)]:
                if _most_at(limit, sums, start) > negligible:
                    yield self._credits[row, start + 1 : limit + 1].sum(axis=0)
                    break

    def _count(self, lengths: Ints, fewest: Ints) -> tuple[Ints, Ints]:
        bins = np.minimum(BINS_A_NAT * np.log1p(lengths), BINS - 1).astype(np.int64)
        places = np.indices(bins.shape)[0], bins
        cut_short = (2 * fewest < self._fewest) & (lengths > self.longest).any(axis=0)
        np.add.at(self._runs, places, 1)
        np.add.at(self._cut_short, places, cut_short)
        return places

    def _limits(self) -> list[tuple[int, int]]:
        """Its row and bin, which is 0 if no run was cut short.

        A limit is in the row where fewer runs come as far as those that were cut short.
        """
        counts = self._cut_short.cumsum(axis=1)
        bins = (counts > BELOW_LIMIT * counts[:, -1:]).argmax(axis=1)
        beyond = [self._runs[row, bins[row] :].sum() for row in range(2)]
        return [(row, bins[row]) for row in range(2) if beyond[row] == min(beyond)]


def _most_at(limit: int, sums: Floats, start: int) -> float:
    """A tail's weight at the limit, if it falls exponentially from the bin `start` on."""
    median = int((sums < sums[0] / 2).argmax()) - 1
    usual, last, furthest = np.exp(np.array([median, start, limit]) / BINS_A_NAT)
    spans = (furthest - last) / max(last - usual, 1)
    return float(sums[start] * min(2 * sums[start] / sums[0], 1) ** (SLOWEST * spans))


def _from_each_on(sums: Floats) -> Floats:
    return sums[::-1].cumsum()[::-1]
