"""A judge that gives some answers another noise, and counts all that a likelihood ratio needs.

A run's *scope* and *unit* say which answers those are, such as the answers about item 7. An item's
handle is its true rank.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nsort_cli.algorithms.common.posterior import Belief, Posterior
from nsort_cli.jit.cache import entry_point
from nsort_cli.jit.marks import Ints, Items, compilable, pick, pointers, signed
from nsort_cli.simulation.streams import Stream

# The scopes. Each comment says what a unit k stands for.
PAIR = 0  # the k-th distinct pair that is asked
NEIGHBOURS = 1  # the items k and k + 1
ITEM = 2  # every pair with the item k
STREAK = 3  # the k-th stretch of consecutive questions with an item in common, as in a search
LEADING = 4  # every pair that the truth already leads by k or more
LEADING_NEIGHBOURS = 5  # those of them that are true neighbours
OPENING = 6  # the first k + 1 answers of the run
OPENING_ANSWERS = 48  # the most
LEADS = 8  # that are told apart; a lower one counts as 0, and a higher one as the last

# The places in `TiltedJudge.state`.
QUERIES, LIMIT, SCOPE, UNIT, TILTED_FLIPS, FIRST_PAIR, PAIRS, LAST_PAIR, TALLY = range(9)
STREAKS, ONE_END, OTHER_END = range(9, 12)
STATE_SIZE = 12
# The columns of `TiltedJudge.pairs`. LEAD is the net vote for the truth, over all answers.
LOW, HIGH, LEAD, RIGHT, WRONG, NEXT = range(6)
PAIR_SIZE = 6
NONE = -1
# Where the parts of a run's tallies begin.
BY_ANSWER = 2 * LEADS
BY_STREAK = BY_ANSWER + OPENING_ANSWERS


@compilable
class TiltedJudge(NamedTuple):
    """Only a run's first `tilted_for` answers are tilted or tallied, so that no tilt traps a sort.

    A run's row of `tallies` counts right and wrong answers: by their pair's lead, then the same
    for neighbours, then the opening ones singly, and then by their streak, with one last place for
    all later streaks.
    """

    rng: Stream
    state: Ints
    flips: int  # p, in units of 2^-53
    tilted_for: int
    most_streaks: int
    most_pairs: int  # the rows of `pairs`, which has those of one run after another
    pairs: Items
    mask: int  # one less than the number of buckets
    buckets: Items  # a hash table: the latest pair of each chain
    tallies: Items

    def begin(self) -> None:
        state = self.state
        state[QUERIES], state[FIRST_PAIR], state[STREAKS] = 0, state[PAIRS], 0
        state[LAST_PAIR] = state[ONE_END] = state[OTHER_END] = NONE

    def less(self, a: int, b: int) -> bool:
        return _answer(self, signed(a), signed(b))

    def majority(self, a: int, b: int, votes: int) -> bool:
        yes = 0
        for _ in range(votes):
            yes += self.less(a, b)
        return 2 * yes >= votes

    def spent(self) -> int:
        return int(self.state[QUERIES])

    def exhausted(self) -> bool:
        return bool(self.state[QUERIES] >= self.state[LIMIT])

    def witness(self, posterior: Posterior, belief: Belief, item: int) -> None:
        """A black box shows nothing of its searches."""


def asking(judge: TiltedJudge) -> Callable[[int, int], bool]:
    """The judge's `less` in machine code, for a sort that is interpreted."""
    return partial(entry_point("tilted_less", _ask, judge, NONE, NONE), judge)


def _ask(held: TiltedJudge, a: int, b: int) -> bool:
    return a != NONE and pointers(held).less(a, b)


def tally_size(most_streaks: int) -> int:
    return 2 * (BY_STREAK + most_streaks + 1)


@compilable
def _answer(judge: TiltedJudge, a: int, b: int) -> bool:
    state, pairs, low, high = judge.state, judge.pairs, min(a, b), max(a, b)
    row = state[LAST_PAIR] * PAIR_SIZE
    if row < 0 or pairs[row + LOW] != low or pairs[row + HIGH] != high:
        row = _turn_to(judge, low, high) * PAIR_SIZE
    state[QUERIES] += 1
    early = state[QUERIES] <= judge.tilted_for
    lead, adjacent = min(max(signed(pairs[row + LEAD]), 0), LEADS - 1), high == low + 1
    scope, unit, streak = state[SCOPE], state[UNIT], state[STREAKS] - 1
    scopes = (
        (state[LAST_PAIR] - state[FIRST_PAIR] == unit) << PAIR
        | (adjacent & (low == unit)) << NEIGHBOURS
        | ((low == unit) | (high == unit)) << ITEM
        | (streak == unit) << STREAK
        | (lead >= unit) << LEADING
        | (adjacent & (lead >= unit)) << LEADING_NEIGHBOURS
        | (state[QUERIES] <= unit + 1) << OPENING
    )
    flips = pick(early & (scopes >> scope & 1 == 1), state[TILTED_FLIPS], judge.flips)
    wrong = signed(judge.rng.bits() >> 11) < flips
    pairs[row + LEAD] += 1 - 2 * wrong
    if early:
        pairs[row + RIGHT + wrong] += 1
        judge.tallies[state[TALLY] + 2 * (lead + LEADS * adjacent) + wrong] += 1
        judge.tallies[state[TALLY] + 2 * (BY_STREAK + min(streak, judge.most_streaks)) + wrong] += 1
    if state[QUERIES] <= OPENING_ANSWERS:
        judge.tallies[state[TALLY] + 2 * (BY_ANSWER + state[QUERIES] - 1) + wrong] = 1
    return bool((a < b) != wrong)


@compilable
def _turn_to(judge: TiltedJudge, low: int, high: int) -> int:
    """The question has changed. Follow the streak, and return the pair's row."""
    state, pairs = judge.state, judge.pairs
    one, other = state[ONE_END], state[OTHER_END]
    low_stays, high_stays = (low == one) | (low == other), (high == one) | (high == other)
    state[STREAKS] += not (low_stays | high_stays)
    state[ONE_END] = pick(high_stays, NONE, low)
    state[OTHER_END] = pick(low_stays, NONE, high)

    bucket = (low * 0x9E3779B1 + high) & judge.mask
    pair = signed(judge.buckets[bucket])
    while pair >= state[FIRST_PAIR]:  # the earlier ones are those of earlier runs
        if (pairs[pair * PAIR_SIZE + LOW] == low) & (pairs[pair * PAIR_SIZE + HIGH] == high):
            state[LAST_PAIR] = pair
            return pair
        pair = signed(pairs[pair * PAIR_SIZE + NEXT])
    pair = state[LAST_PAIR] = signed(state[PAIRS])
    row = pair * PAIR_SIZE
    pairs[row + LOW], pairs[row + HIGH] = low, high
    pairs[row + LEAD] = pairs[row + RIGHT] = pairs[row + WRONG] = 0
    if pair + 1 < judge.most_pairs:
        pairs[row + NEXT], judge.buckets[bucket] = judge.buckets[bucket], pair
        state[PAIRS] += 1
    else:
        state[LIMIT] = 0  # no room is left, so the run is abandoned
    return pair
