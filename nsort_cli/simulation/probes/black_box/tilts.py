"""The tilted noises that runs are drawn from, their likelihood ratios, and their shares."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from nsort_cli.jit.cache import compiled
from nsort_cli.jit.dual import Floats, Ints, Items
from nsort_cli.simulation.probes.black_box import judge as tilted
from nsort_cli.simulation.probes.black_box.runs import ENDLESS, Chunk, plan
from nsort_cli.simulation.probes.black_box.spoiling import Spoiling
from nsort_cli.simulation.probes.black_box.styles import SUREST
from nsort_cli.simulation.probes.black_box.vote_ratios import MOST_NATS

NOISIER = (2, 4, 6, 8, 11, 15)  # standard errors by which a unit's share of wrong answers is moved
QUIETER = (1.5, 3, 4.5, 6)
LEAST_LEADS = (0, 2, 4, 6)
KINDS = 20  # at most
# Times the first share of another kind of tilt: one wrong vote can lead to any order.
CLAIMS: dict[Hashable, float] = {
    (tilted.PAIR, True, True, False): 5,
    (tilted.PAIR, True, True, True): 15,
    (tilted.CLOSING, True, True, True): 3,
}
EXPLORING = 0.4  # of the runs keep to the first shares, whatever has been found
FITTED_RUNS = 1000
PLAIN_SHARE = 0.2  # at first
LATE = 8  # times the answers about two neighbours: the end of a run, in which a slip may be fatal
LATE_SHARES = (0.3, 0.8, 1.6, 3.2)  # of that end, from which on an old slip can come to light
KNOWN_COUNTS = 64  # a unit's ratio is kept, if it has fewer answers of each kind


class NoiseTilt(NamedTuple):
    """One of `units` units, from `first` on, is picked at random, and answers with noise `q`."""

    scope: int
    q: float
    units: int = 1
    first: int = 0
    until: int = ENDLESS  # the later answers have the true noise

    def kind(self, p: float) -> Hashable:
        return self.scope, self.q > p, self.units > 1, self.until < ENDLESS


class Mixture:
    """Its first tilt is the true noise, which bounds every run's weight."""

    def __init__(self, n: int, p: float, plain: Chunk, spoiling: Spoiling) -> None:
        """`plain` runs show how many units the sort has, and how many answers each gets.

        `n` is 0 for a search. All its pairs have one item, so no tilt need single items out.
        """
        self.n, self.p = n, p
        self.streaks, self._tilted_for = _most(plain.streaks), plain.ample_length()
        tilts = [*dict.fromkeys(tilt for tilt in self._tilts(plain) if p and tilt.q != p)]
        self.tilts = [NoiseTilt(tilted.LEADING, p), *tilts]
        self.spoiling = spoiling
        plans = [plan(tilt.scope, tilt.first, tilt.q, until=tilt.until) for tilt in self.tilts]
        self._plans = np.array([*plans, *(x.plan() for x in self.spoiling.tilts)])
        self._units = np.array([x.units for x in self.tilts] + [1] * len(self.spoiling.tilts))
        # Each kind of tilt has its share, however many strengths it has.
        kinds: list[Hashable] = [tilt.kind(p) for tilt in tilts]
        kinds += [tilt.kind for tilt in self.spoiling.tilts]
        sizes = Counter(kinds)
        larger = {**CLAIMS, **self.spoiling.claims}
        claims = np.array([larger.get(kind, 1) / sizes[kind] for kind in kinds])
        shares = (1 - PLAIN_SHARE) * claims / claims.sum()
        self.shares = self.first_shares = np.array([1 - shares.sum(), *shares])
        self._kinds = np.array([0, *(1 + [*sizes].index(kind) for kind in kinds)])

    def weights(self, ratios: Floats) -> Floats:
        """For each run, the true chance of its answers, over their chance under the mixture."""
        return 1 / _mixed(ratios, self.shares)

    def kinds(self, ratios: Floats) -> Ints:
        """For each run, the kind of the tilt under which it is likeliest."""
        kinds: Ints = self._kinds[ratios.argmax(axis=1)]
        return kinds

    def credits(self, ratios: Floats) -> Floats:
        """For each run, the chance that each tilt drew it, had they their first shares."""
        credits: Floats = ratios * self.first_shares / _mixed(ratios, self.first_shares)[:, None]
        return credits

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        plans: Ints = self._plans[chosen]
        plans[:, tilted.UNIT] += rng.integers(self._units[chosen])
        return plans

    def ratios(self, chunk: Chunk) -> Floats:
        """For each run and tilt, the chance of the run's answers under it, over their true one."""
        alike = {(x.scope, x.until): x for x in self.tilts}
        counts = {
            key: _counts_for(tilt, self.n, chunk, self._tilted_for) for key, tilt in alike.items()
        }
        ratios = np.ones((len(chunk.queries), len(self.tilts)))
        for column, tilt in enumerate(self.tilts[1:], 1):
            ratios[:, column] = counts[tilt.scope, tilt.until].mean_ratio(tilt, self.p)
        return np.hstack([ratios, self.spoiling.ratios(chunk)])

    def fit(self, sample: "FitSample", wanted: Floats | None) -> None:
        """Choose the shares that would have given the earlier runs the least variance."""
        moments, ratios = sample.moments(), sample.ratios
        if not moments.any():
            return
        kept, best = EXPLORING * self.first_shares, self.first_shares
        for _ in range(25):
            mixed = _mixed(ratios, kept + (1 - EXPLORING) * best)
            best = best * np.sqrt(_mixed(ratios.T, moments / mixed / mixed) + 1e-300)
            best /= best.sum()
        best = best if wanted is None else (best + wanted) / 2
        self.shares = kept + (1 - EXPLORING) * best

    def _tilts(self, plain: Chunk) -> Iterator[NoiseTilt]:
        n, p, runs = self.n, self.p, len(plain.queries)
        pairs, answers = _most(np.diff(plain.pair_ends, prepend=0)), float(plain.queries.mean())
        # Votes go wrong by a tie or by a false lead. A sort may estimate p from its first pair,
        # or from its first answers.
        yield from (
            NoiseTilt(tilted.PAIR, q, units)
            for units in (1, pairs)
            for q in (0.5, min(1 - p, SUREST), p / 4)
        )
        yield from (NoiseTilt(tilted.OPENING, q, tilted.OPENING_ANSWERS) for q in (0.5, 0.8))
        if n:
            yield NoiseTilt(tilted.NEIGHBOURS, 0.5, n - 1)
        # Searches go astray when many of their answers are wrong.
        for z in NOISIER:
            if n:
                yield NoiseTilt(tilted.ITEM, _moved(p, z, 2 * answers / n), n)
            yield NoiseTilt(
                tilted.STREAK, _moved(p, z, answers / max(1, plain.streaks.mean())), self.streaks
            )
            yield NoiseTilt(tilted.LEADING, _moved(p, z, answers))  # or a sort meets its cap
        # A sort that learns p stops too soon when the noise looks low.
        for scope in (tilted.LEADING, tilted.LEADING_NEIGHBOURS):
            counts = _unit_counts(scope, n, plain)
            for lead in LEAST_LEADS:
                if size := (counts.right[:, lead].sum() + counts.wrong[:, lead].sum()) / runs:
                    yield from (NoiseTilt(scope, _moved(p, -z, size), 1, lead) for z in QUIETER)
        if n and not np.ptp(plain.queries):
            yield from self._late_tilts(int(answers), int(plain.fewest.max()), pairs)

    def _late_tilts(self, length: int, votes: int, pairs: int) -> Iterator[NoiseTilt]:
        """A sort of fixed length has no time to mend a late slip, or an old one that it finds late.

        `votes` is the least that it spends on two neighbours.
        """
        late = min(length, LATE * (max(votes, 0) + 2))
        yield from (NoiseTilt(tilted.CLOSING, q, late, until=length) for q in (0.5, 0.7, 0.9))
        opposite = min(1 - self.p, SUREST)
        spared = (math.ceil(late * share) for share in LATE_SHARES)
        for until in (length - each for each in spared if each < length):
            yield NoiseTilt(tilted.PAIR, opposite, pairs, until=until)
            yield NoiseTilt(tilted.NEIGHBOURS, opposite, self.n - 1, until=until)


class FitSample:
    """A priority sample of the runs so far, which favours those of high value."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._threshold = rng, 0.0
        self._runs = np.zeros((0, 3))  # value, score and priority
        self.ratios = np.zeros((0, 0))

    def add(self, values: Floats, scores: Floats, ratios: Floats) -> None:
        priorities = values / (1 - self._rng.random(len(values)))
        runs = np.vstack([self._runs, np.column_stack([values, scores, priorities])])
        kept = runs[:, 2] > self._threshold
        if kept.sum() > FITTED_RUNS:
            self._threshold = float(np.partition(runs[:, 2], -FITTED_RUNS)[-FITTED_RUNS])
            kept = runs[:, 2] > self._threshold
        every = np.vstack([self.ratios.reshape(-1, ratios.shape[1]), ratios])
        self._runs, self.ratios = runs[kept], every[kept]

    def moments(self) -> Floats:
        """The sum of `moments / (ratios @ shares)` goes as the second moment at those shares."""
        values, scores = np.maximum(self._runs[:, 0], self._threshold), self._runs[:, 1]
        moments: Floats = values / values.max(initial=1e-300) * scores
        return moments / max(float(moments.max(initial=0)), 1e-300)


def _mixed(rows: Floats, shares: Floats) -> Floats:
    """`rows @ shares`, but not by BLAS, whose sums depend on how many threads it has."""
    mixed: Floats = np.einsum("ij,j->i", rows, shares)
    return mixed


def _most(counts: Ints) -> int:
    """More than almost any run will have."""
    return max(1, math.ceil(float(counts.max() + counts.std())))


def _moved(p: float, standard_errors: float, answers: float) -> float:
    """On the arcsine scale, where the standard error of a share does not depend on it."""
    angle = math.asin(math.sqrt(p))
    moved = angle + standard_errors / (2 * math.sqrt(max(answers, 1)))
    return 0.5 if moved >= math.pi / 4 else math.sin(max(moved, 0.05 * angle)) ** 2


class _UnitCounts(NamedTuple):
    """The answers of each run, in rows, and of each unit of one scope, in columns."""

    right: Items
    wrong: Items

    def mean_ratio(self, tilt: NoiseTilt, p: float) -> Floats:
        means, nats = np.zeros(len(self.right)), np.log([(1 - tilt.q) / (1 - p), tilt.q / p])
        fixed = *self, nats, tilt.first, tilt.units
        compiled("unit_ratios", _mean_ratios, *fixed, means[:0])(*fixed, means)
        return means


def _mean_ratios(
    right: Items, wrong: Items, nats: Floats, first: int, units: int, means: Floats
) -> None:
    stop, known = min(first + units, right.shape[1]), np.zeros(1 + KNOWN_COUNTS**2)
    for run in range(len(means)):
        total = float(first + units - stop)  # for the units that were never asked about
        for unit in range(first, stop):
            rights, wrongs = right[run, unit], wrong[run, unit]
            place = 1 + rights * KNOWN_COUNTS + wrongs if max(rights, wrongs) < KNOWN_COUNTS else 0
            if not known[place] or not place:
                exponent = rights * nats[0] + wrongs * nats[1]
                known[place] = math.exp(min(max(exponent, -MOST_NATS), MOST_NATS))
            total += known[place]
        means[run] = total / units


def _counts_for(tilt: NoiseTilt, n: int, chunk: Chunk, tilted_for: int) -> _UnitCounts:
    if tilt.scope == tilted.CLOSING:
        runs, numbers, answers = chunk.answers_between(tilt.until - tilt.units, tilt.until)
        singly = np.zeros((len(chunk.queries), tilt.units, 2), np.int32)
        singly[runs, tilt.until - 1 - numbers, answers & 1] = 1
        return _split(singly.cumsum(axis=1, dtype=np.int32))
    if tilt.until < ENDLESS:
        runs, _, answers = chunk.answers_between(tilt.until, tilted_for)
        pairs, rows = chunk.pairs.copy(), np.r_[0, chunk.pair_ends][runs] + (answers >> 2)
        np.subtract.at(pairs, (rows, tilted.RIGHT + (answers & 1)), 1)
        chunk = chunk._replace(pairs=pairs)
    return _unit_counts(tilt.scope, n, chunk)


def _unit_counts(scope: int, n: int, chunk: Chunk) -> _UnitCounts:
    if scope == tilted.STREAK:
        return _split(chunk.tallies[:, tilted.BY_STREAK : -1])
    if scope == tilted.OPENING:
        by_answer = chunk.tallies[:, tilted.BY_ANSWER : tilted.BY_STREAK]
        return _split(by_answer.cumsum(axis=1, dtype=np.int32))
    if scope in (tilted.LEADING, tilted.LEADING_NEIGHBOURS):
        distant, neighbours = np.split(chunk.tallies[:, : tilted.BY_ANSWER], 2, axis=1)
        by_lead = neighbours + distant * (scope == tilted.LEADING)
        return _split(by_lead[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1])
    width = int(np.diff(chunk.pair_ends, prepend=0).max()) if scope == tilted.PAIR else n
    counts = _UnitCounts(*np.zeros((2, len(chunk.pair_ends), width), np.int32))
    add = compiled("unit_counts", _add_pairs, scope, chunk.pairs, chunk.pair_ends[:0], *counts)
    add(scope, chunk.pairs, chunk.pair_ends, *counts)
    return counts


def _split(tallies: Items) -> _UnitCounts:
    return _UnitCounts(*np.ascontiguousarray(np.moveaxis(tallies, 2, 0)))


def _add_pairs(scope: int, pairs: Items, pair_ends: Ints, right: Items, wrong: Items) -> None:
    for run in range(len(pair_ends)):
        first = pair_ends[run - 1] if run else 0
        for pair in range(first, pair_ends[run]):
            low, high = pairs[pair, tilted.LOW], pairs[pair, tilted.HIGH]
            if scope != tilted.NEIGHBOURS or high == low + 1:
                unit = pair - first if scope == tilted.PAIR else low
                right[run, unit] += pairs[pair, tilted.RIGHT]
                wrong[run, unit] += pairs[pair, tilted.WRONG]
            if scope == tilted.ITEM:
                right[run, high] += pairs[pair, tilted.RIGHT]
                wrong[run, high] += pairs[pair, tilted.WRONG]
