"""A judge that gives some answers another noise, and counts all that a likelihood ratio needs.

A run's *scope* and *unit* say which answers those are, such as the answers about item 7. An item's
handle is its true rank. A *vote* is a stretch of consecutive questions on one pair.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nsort_cli.algorithms.common.posterior import Belief, Posterior
from nsort_cli.jit.cache import entry_point
from nsort_cli.jit.dual import (
    Ints,
    Items,
    compilable,
    compilable_call,
    pick,
    pointers,
    rarely,
    signed,
    word,
)
from nsort_cli.simulation.streams import Stream, mix

# The scopes. Each comment says what a unit k stands for.
PAIR = 0  # the k-th distinct pair that is asked
NEIGHBOURS = 1  # the items k and k + 1
ITEM = 2  # every pair with the item k
STREAK = 3  # the k-th stretch of consecutive questions with an item in common, as in a search
LEADING = 4  # every pair that the truth already leads by k or more
LEADING_NEIGHBOURS = 5  # those of them that are true neighbours
OPENING = 6  # the first k + 1 answers of the run
CLOSING = 7  # the last k + 1 answers up to the plan's UNTIL, after which no scope is tilted
# In these two, each unit is chosen by chance, and so is each vote of a chosen unit, to be spoiled.
SOME_PAIRS = 8
SOME_STREAKS = 9
OPENING_ANSWERS = 48  # the most
LEADS = 8  # that are told apart; a lower one counts as 0, and a higher one as the last

# The places in `TiltedJudge.state`. The first are a run's plan. Chances are in units of 2^-53.
SCOPE, UNIT, TILTED_FLIPS, UNIT_CHANCE, VOTE_CHANCE, STYLE, REVERSAL_CHANCE, UNTIL = range(8)
PLAN_SIZE = 8
QUERIES, LIMIT, FIRST_PAIR, PAIRS, LAST_PAIR, TALLY, LOGGED = range(8, 15)
STREAKS, ONE_END, OTHER_END = range(15, 18)
SALT, VOTE_STYLE, CHECKING, FULL_SIZE, LEAD_BEFORE, QUERIES_BEFORE = range(18, 24)  # of a ballot
STATE_SIZE = 24
ANY_STYLE, REVERSAL = -1, 1  # as styles
UNDECIDED = -2  # as the style of a new vote; NONE if it is not spoiled
# The columns of `TiltedJudge.styles`, as in `styles.Style`.
BALLOT_FLIPS, BALLOT_CHANCE, ENDING_CHANCE, PER_LEAD, PER_ANSWER, BALLOT_SIZE = range(6)
CHECK_LEAD, CHECK_LENGTH, FIRST_SIZE, STYLE_SIZE = range(6, 10)
# The columns of `TiltedJudge.pairs`. LEAD is the net vote for the truth. It and ASKED count all
# answers, and RIGHT and WRONG only those that may be tilted.
LOW, HIGH, LEAD, ASKED, RIGHT, WRONG, NEXT = range(7)
PAIR_SIZE = 7
NONE = -1
# Where the parts of a run's tallies begin.
BY_ANSWER = 2 * LEADS
BY_STREAK = BY_ANSWER + OPENING_ANSWERS


@compilable
class TiltedJudge(NamedTuple):
    """So that no tilt traps a sort, only a run's first `tilted_for` answers are tilted and tallied,
    and only its first `spoiled_for` are spoiled and logged.

    A run's row of `tallies` counts right and wrong answers: by their pair's lead, then the same
    for neighbours, then the opening ones singly, and then by their streak, with one last place for
    all later streaks. An entry of `answers` is its pair's number in the run, times 4, plus 2 if
    its streak's number is odd, plus 1 if it is wrong.
    """

    rng: Stream
    state: Ints
    flips: int  # p, in units of 2^-53
    tilted_for: int
    spoiled_for: int
    most_streaks: int
    most_pairs: int  # the rows of `pairs`, which has those of one run after another
    pairs: Items
    mask: int  # one less than the number of buckets
    buckets: Items  # a hash table: the latest pair of each chain
    tallies: Items
    answers: Items  # of one run after another
    basic: int  # how many styles are; they come first
    styles: Ints

    def begin(self) -> None:
        state = self.state
        state[QUERIES], state[FIRST_PAIR], state[STREAKS] = 0, state[PAIRS], 0
        state[LAST_PAIR] = state[ONE_END] = state[OTHER_END] = NONE
        state[SALT] = signed(self.rng.bits() >> 2)

    def less(self, a: int, b: int) -> bool:
        return _answer(self, signed(a), signed(b))

    def draws_once(self, votes: int) -> bool:
        return False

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

    def asking(self) -> Callable[[int, int], bool]:
        """Its `less` in machine code, for a sort that is interpreted."""
        return partial(entry_point("tilted_less", _ask, self, NONE, NONE), self)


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
    early, logged = state[QUERIES] <= judge.tilted_for, state[QUERIES] <= judge.spoiled_for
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
        | (word(state[UNTIL] - state[QUERIES]) <= word(unit)) << CLOSING
    )
    is_tilted = early & (state[QUERIES] <= state[UNTIL]) & (scopes >> scope & 1 == 1)
    flips = pick(is_tilted, state[TILTED_FLIPS], judge.flips)
    if rarely(logged & (state[VOTE_STYLE] != NONE)):
        flips = _spoiled_flips(judge, signed(pairs[row + LEAD]))
    wrong = signed(judge.rng.bits() >> 11) < flips
    pairs[row + LEAD] += 1 - 2 * wrong
    pairs[row + ASKED] += 1
    if logged:
        pair = state[LAST_PAIR] - state[FIRST_PAIR]
        judge.answers[state[LOGGED]] = 4 * pair + 2 * (streak & 1) + wrong
        state[LOGGED] += 1
    if early:
        pairs[row + RIGHT + wrong] += 1
        judge.tallies[state[TALLY] + 2 * (lead + LEADS * adjacent) + wrong] += 1
        judge.tallies[state[TALLY] + 2 * (BY_STREAK + min(streak, judge.most_streaks)) + wrong] += 1
    if state[QUERIES] <= OPENING_ANSWERS:
        judge.tallies[state[TALLY] + 2 * (BY_ANSWER + state[QUERIES] - 1) + wrong] = 1
    return bool((a < b) != wrong)


@compilable_call
def _spoiled_flips(judge: TiltedJudge, lead: int) -> int:
    """The noise of the next answer, in a vote that is new or spoiled."""
    state, styles, is_new = judge.state, judge.styles, judge.state[VOTE_STYLE] == UNDECIDED
    if is_new:
        unit = state[LAST_PAIR] if state[SCOPE] == SOME_PAIRS else state[STREAKS]
        chosen = signed(mix(word(state[SALT] + unit)) >> 11) < state[UNIT_CHANCE]
        if not chosen or signed(judge.rng.bits() >> 11) >= state[VOTE_CHANCE]:
            state[VOTE_STYLE] = NONE
            return judge.flips
        state[VOTE_STYLE] = state[STYLE]
        if state[STYLE] == ANY_STYLE:
            state[VOTE_STYLE] = int(judge.rng.random() * judge.basic)
        elif signed(judge.rng.bits() >> 11) < state[REVERSAL_CHANCE]:
            state[VOTE_STYLE] = REVERSAL
    row = state[VOTE_STYLE] * STYLE_SIZE
    gained, length = abs(lead - state[LEAD_BEFORE]), state[QUERIES] - state[QUERIES_BEFORE]
    size = styles[row + PER_LEAD] * gained + styles[row + PER_ANSWER] * length
    is_full = size >= state[FULL_SIZE]
    if state[CHECKING]:
        is_full = gained >= styles[row + CHECK_LEAD] or length >= styles[row + CHECK_LENGTH]
    if is_new or is_full or signed(judge.rng.bits() >> 11) < styles[row + ENDING_CHANCE]:
        state[CHECKING] = styles[row + CHECK_LEAD] > 0 and not (is_new or state[CHECKING] == 1)
        state[FULL_SIZE] = styles[row + FIRST_SIZE] * is_new or styles[row + BALLOT_SIZE]
        state[LEAD_BEFORE], state[QUERIES_BEFORE] = lead, state[QUERIES]
        noisy = signed(judge.rng.bits() >> 11) < styles[row + BALLOT_CHANCE] * (1 - state[CHECKING])
        state[TILTED_FLIPS] = styles[row + BALLOT_FLIPS] if noisy else judge.flips
    return int(state[TILTED_FLIPS])


@compilable
def _turn_to(judge: TiltedJudge, low: int, high: int) -> int:
    """The question has changed. Follow the streak, and return the pair's row."""
    state, pairs = judge.state, judge.pairs
    one, other = state[ONE_END], state[OTHER_END]
    low_stays, high_stays = (low == one) | (low == other), (high == one) | (high == other)
    state[STREAKS] += not (low_stays | high_stays)
    state[ONE_END] = pick(high_stays, NONE, low)
    state[OTHER_END] = pick(low_stays, NONE, high)
    state[VOTE_STYLE] = pick(state[SCOPE] >= SOME_PAIRS, UNDECIDED, NONE)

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
    pairs[row + LEAD] = pairs[row + ASKED] = pairs[row + RIGHT] = pairs[row + WRONG] = 0
    if pair + 1 < judge.most_pairs:
        pairs[row + NEXT], judge.buckets[bucket] = judge.buckets[bucket], pair
        state[PAIRS] += 1
    else:
        state[LIMIT] = 0  # no room is left, so the run is abandoned
    return pair
