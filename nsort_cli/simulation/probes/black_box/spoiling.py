"""Tilts that spoil any number of votes, each by chance, and their likelihood ratios.

A sort that repeats or checks its work fails only when several different votes go wrong. Votes are
spoiled independently, so a run's ratio is a product over them.

A product may overflow or underflow. That does no harm: each is a martingale, so the true noise all
but never takes it that high, and its own tilt all but never takes it that low.
"""

import math
from collections.abc import Hashable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from nsort_cli.jit.cache import compiled
from nsort_cli.jit.marks import (
    Floats,
    Ints,
    Items,
    compilable,
    compilable_call,
    pointers,
    rarely,
    signed,
    word,
)
from nsort_cli.simulation.probes.black_box.judge import (
    ANY_STYLE,
    REVERSAL,
    SOME_PAIRS,
    SOME_STREAKS,
)
from nsort_cli.simulation.probes.black_box.runs import Chunk, Runner, plan
from nsort_cli.simulation.probes.black_box.styles import (
    LARGEST,
    NEVER,
    Style,
    Votes,
    bounded,
    vote_ratio,
)

# How many are spoiled, on average.
VOTES_IN_A_RUN = (1, 2.5, 6, 15)
UNITS_IN_A_RUN = (1, 2.5, 6)
VOTES_IN_A_STREAK = (1.2, 3)
# Times the first share of another kind of tilt, if votes are long: wrong ones lead to any order.
CLAIMS: dict[Hashable, float] = {"votes": 5, "streaks": 3, "pairs": 2, "uneven": 3}
CHECKED_CLAIM = 8
REVERSALS = 0.4  # beside a checked style, so that a later check can be fooled too
MORE_VOTES = 1.5  # times the usual number: the sort has noticed wrong ones
# How long a sort is given to give up: so many usual runs, or so many steps if those last longer.
PATIENCE, PATIENCE_STEPS = 32, 300_000
SCOUTED_VOTES, MOST_SCOUTS = 200, 12  # for each style
# A vote's ratios are kept by its pattern: a 1, and then a bit for each answer.
PATTERNS, LONGEST_PATTERN = 1021, 60


class VoteTilt(NamedTuple):
    kind: str
    scope: int
    units: float  # the chance that each is chosen
    votes: float  # and that each of its votes is then spoiled
    style: int = ANY_STYLE  # which is one of the basic ones, by chance for each vote
    reversals: float = 0  # the chance that a spoiled vote is reversed instead

    def plan(self) -> Ints:
        return plan(self.scope, 0, 0, self.units, self.votes, self.style, self.reversals)


class _Scout(NamedTuple):
    failed: bool
    votes: int
    lengths: Ints


class Spoiling:
    """`plain` runs show how many votes the sort takes, and how they end. *Scouts*, which are runs
    with most votes spoiled, show whether it gives up, and after how long."""

    def __init__(self, p: float, plain: Chunk, runner: Runner) -> None:
        starts, lengths = plain.stretches(plain.answers >> 2)
        votes = Votes(p, lengths, abs(lengths - 2 * np.add.reduceat(plain.answers & 1, starts)))
        counts = len(lengths), int(plain.pair_ends[-1]), int(plain.streaks.sum())
        in_a_run = [max(1, count / len(plain.queries)) for count in counts]
        self._p, self._runner, self._styles = p, runner, votes.basic_styles()
        self.claims = {**(CLAIMS if votes.are_long else {}), "checked": CHECKED_CLAIM}
        # Such a sort has many ways to fail, each of which must have its chance to be met.
        self.is_intricate = votes.are_long and (counts[0] > counts[1] or not votes.are_regular)
        places = [*dict.fromkeys(_places(*in_a_run))] if p else []
        # Styles hardly differ in short votes, where any will do.
        styles = [ANY_STYLE, *range(len(self._styles) * votes.are_long)]
        self.tilts = [place._replace(style=style) for place in places for style in styles]

        usual = int(plain.queries.max())
        patience = max(
            PATIENCE * usual, min(1000 * usual, int(PATIENCE_STEPS / runner.costs.query))
        )
        self._patience = min(patience, runner.queries_left() // 8, runner.longest_run // 4)
        self._longest = 0
        if p:
            self._scout(self._styles, 0.5, MOST_SCOUTS)
        for style in votes.uneven_styles() if p else ():
            self._add(style, "uneven", places[:1])
        self.failed_scouts: list[Ints] = []  # their lengths
        checked = [*votes.checked_styles()] if p else []
        self._patience = min(self._patience, runner.queries_left() // (4 * len(checked) + 1))
        for style in checked:
            self._try_checked(style, places, in_a_run[0])
        self.tilts.sort(key=lambda tilt: tilt.scope)
        runner.allow_spoiling(max(4 * usual + 200, 2 * self._longest), self._styles)

    def ratios(self, chunk: Chunk) -> Floats:
        """For each run and tilt, the chance of the run's answers under it, over their true one."""
        ratios, p = np.ones((len(chunk.queries), len(self.tilts))), self._p
        if not self.tilts:
            return ratios
        # Tilts that differ only in their chance for a unit share one column of the products.
        keys = [(x.scope, x.votes, x.style, x.reversals) for x in self.tilts]
        columns = [*dict.fromkeys(keys)]
        scopes, votes, chosen, reversals = map(np.array, zip(*columns, strict=True))
        by_pair, most_pairs = int((scopes == SOME_PAIRS).sum()), np.diff(chunk.pair_ends, prepend=0)
        work = _Products(
            styles=np.array([((1 - x.q) / (1 - p), x.q / p, *x[1:]) for x in self._styles]),
            basic=sum(map(Style.is_basic, self._styles)),
            votes=votes * 1.0,
            chosen=chosen,
            reversals=reversals * 1.0,
            columns=np.array([*map(columns.index, keys)]),
            units=np.array([x.units for x in self.tilts], np.float64),
            pair_tilts=sum(x.scope == SOME_PAIRS for x in self.tilts),
            pair_columns=by_pair,
            pairs=np.empty(by_pair * (most_pairs.max() + 1)),
            streak=np.ones(len(columns)),
            patterns=np.zeros(PATTERNS, np.int64),
            factors=np.empty(PATTERNS * len(columns)),
            answers=chunk.answers,
            ratios=ratios.ravel(),
            operations=np.zeros(1, np.int64),
        )
        compiled("vote_ratios", _multiply, work, chunk.answer_ends[:0])(work, chunk.answer_ends)
        self._runner.charge(len(chunk.answers) // 25 + int(work.operations[0]) // 150)
        return np.minimum(ratios, LARGEST)

    def _scout(self, styles: list[Style], share: float, count: int) -> list[_Scout]:
        """A sort that gives up must have votes spoiled in all its tries, and one that never does
        must be let go soon. So only a run that ends by itself shows how long to go on."""
        self._runner.allow_spoiling(self._patience, styles)
        style, spent, scouts = ANY_STYLE if len(styles) > 1 else 0, 0, []
        for _ in range(count):
            run = self._runner.scout(plan(SOME_STREAKS, units=1, votes=share, style=style)[None])
            if (length := int(run.queries[0])) < self._patience:
                self._longest = max(self._longest, length)
            votes = len(run.stretches(run.answers >> 2)[0])
            scouts.append(_Scout(bool(run.scores[0] > 0.5), votes, run.lengths()))
            if (spent := spent + length) >= self._patience:
                break
        return scouts

    def _try_checked(self, style: Style, places: list[VoteTilt], usual_votes: float) -> None:
        """Add its tilts, if it overturns votes: the sort then fails, or has to mend its work."""
        scouts = self._scout([style], 1, min(math.ceil(SCOUTED_VOTES / usual_votes), MOST_SCOUTS))
        failed = [scout.lengths for scout in scouts if scout.failed]
        if not failed and np.mean([scout.votes for scout in scouts]) < MORE_VOTES * usual_votes:
            return
        wanted = [places[0]._replace(reversals=REVERSALS)]
        # On one pair, the style is the very way to give up. Among several, it only comes near.
        if failed and style.check_lead == style.check_length == NEVER:
            wanted += [place for place in places if place.scope == SOME_STREAKS]
            self.failed_scouts += failed
        elif failed:
            wanted.append(places[0])
        self._add(style, "checked", wanted)

    def _add(self, style: Style, kind: str, places: list[VoteTilt]) -> None:
        self.tilts += [place._replace(kind=kind, style=len(self._styles)) for place in places]
        self._styles.append(style)


def _places(votes: float, pairs: float, streaks: float) -> Iterator[VoteTilt]:
    """Given how many of each a usual run has."""
    for spoiled in UNITS_IN_A_RUN:
        yield VoteTilt("pairs", SOME_PAIRS, min(spoiled / pairs, 0.5), 1)
    for spoiled, within in product(UNITS_IN_A_RUN, VOTES_IN_A_STREAK):
        chances = min(spoiled / streaks, 0.6), min(within * streaks / votes, 0.7)
        yield VoteTilt("streaks", SOME_STREAKS, *chances)
    for spoiled in VOTES_IN_A_RUN:
        yield VoteTilt("votes", SOME_STREAKS, 1, min(spoiled / votes, 0.5))


@compilable
class _Products(NamedTuple):
    """The tilts of pairs come first, and so do their columns."""

    styles: Floats  # a row each
    basic: int
    votes: Floats  # this and the next two are by column
    chosen: Ints
    reversals: Floats
    columns: Ints  # this and the chance for a unit are by tilt
    units: Floats
    pair_tilts: int
    pair_columns: int
    pairs: Floats  # each one's ratio so far, given that it is chosen
    streak: Floats  # and the present streak's
    patterns: Ints
    factors: Floats  # for each pattern and column
    answers: Items
    ratios: Floats  # by run, and then by tilt
    operations: Ints  # one element: about how many multiplications were made


def _multiply(held: _Products, ends: Ints) -> None:
    work, tilts, width, stop = pointers(held), len(held.units), len(held.votes), 0
    answers, factors, pairs, by_pair = work.answers, work.factors, work.pairs, work.pair_columns
    for run in range(len(ends)):
        seen, end = 0, ends[run]
        while stop < end:
            start, pair, pattern = stop, signed(answers[stop]) >> 2, 1
            while stop < end and answers[stop] >> 2 == pair:
                bits = 2 * (pattern & 2**LONGEST_PATTERN - 1) + (signed(answers[stop]) & 1)
                stop, pattern = stop + 1, bits
            slot, is_short = signed(word(pattern) % word(PATTERNS)), stop - start <= LONGEST_PATTERN
            if rarely((work.patterns[slot] != pattern) | (not is_short)):
                work.patterns[slot] = pattern * is_short
                _set_factors(held, slot, start, stop)
            for column in range(by_pair):
                before = pairs[pair * by_pair + column] if pair < seen else 1.0
                pairs[pair * by_pair + column] = before * factors[slot * width + column]
            seen, work.operations[0] = max(seen, pair + 1), work.operations[0] + width
            for column in range(by_pair, width):
                work.streak[column] *= factors[slot * width + column]
            if stop == end or (answers[stop] ^ answers[start]) & 2:
                for tilt in range(work.pair_tilts, tilts):
                    chance, ratio = work.units[tilt], bounded(work.streak[work.columns[tilt]])
                    work.ratios[run * tilts + tilt] *= 1 - chance + chance * ratio
                for column in range(by_pair, width):
                    work.streak[column] = 1.0
        for tilt in range(work.pair_tilts):
            chance, column, total = work.units[tilt], work.columns[tilt], 1.0
            for pair in range(seen):
                total *= 1 - chance + chance * bounded(pairs[pair * by_pair + column])
            work.ratios[run * tilts + tilt] = total


@compilable_call
def _set_factors(work: _Products, slot: int, start: int, stop: int) -> None:
    styles, width = work.styles, len(work.votes)
    by_style = np.zeros(len(styles) + 1)
    for style in range(len(styles)):
        by_style[style] = vote_ratio(styles[style], work.answers, start, stop)
        by_style[ANY_STYLE] += by_style[style] / work.basic * (style < work.basic)
    work.operations[0] += 4 * len(styles) * (stop - start) + 2 * width
    for column in range(width):
        chance, ratio = work.votes[column], by_style[work.chosen[column]]
        ratio += work.reversals[column] * (by_style[REVERSAL] - ratio)
        work.factors[slot * width + column] = 1 - chance + chance * ratio
