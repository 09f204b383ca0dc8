"""A Markov chain over the items' scores and the noise, its draws, and the order they favour.

Scores are uniform on a grid. Across a gap g, an answer is right with the chance

    lapse + (1 - 2 lapse) / (1 + exp(-g / blur)),

which is the paper's noise for a small blur, and Bradley-Terry for a small lapse. An item's score is
drawn exactly among WINDOW grid points, so it can jump over a wrong answer. Log-likelihoods are
whole numbers, tabled so that a window is one contiguous run, which adds up in vector registers.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nsort_cli.jit.dual import Floats, Items, Words, compilable, compilable_call, signed, word

END = -1

WINDOW = 64
POINTS_PER_ITEM = 8  # at least
NAT = 256  # in the tables' unit
NEGLIGIBLE = 12 * NAT
MOST_ANSWERS = 1_000_000  # about one item, whose surprises must add up within 32 bits
LEAST_LAPSE, MOST_LAPSE = 0.002, 0.45
MOST_BLUR = 2.0  # in lengths of the grid
LEAST_BLUR = 0.25  # in grid points
LAPSE, BLUR = 0, 1
MULTIPLIER, INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's

DRAWS = 128
BURN_IN = 8  # sweeps; the chain carries on from the last round
NOISE_SPACING = 16  # sweeps between moves of the noise


@compilable
class AnswerGraph(NamedTuple):
    """Each distinct answer has two entries: an even one in its lower item's list, and the odd one
    after it in its upper item's."""

    first: Items  # each item's latest entry
    following: Items
    rival: Items
    times: Items
    closed: Items  # 1 if the judge gives no more answers on the pair
    entries: Items  # one element

    def forget(self, n: int) -> None:
        self.entries[0] = 0
        for item in range(n):
            self.first[item] = END

    def note(self, lower: int, upper: int, times: int) -> None:
        self.add_times(self.entry_of(lower, upper), times)

    def close(self, a: int, b: int) -> None:
        entry = self.entry_of(a, b)
        self.closed[entry] = self.closed[entry + 1] = 1

    def entry_of(self, lower: int, upper: int) -> int:
        entry = signed(self.first[lower])
        while entry != END and (entry & 1 or self.rival[entry] != upper):
            entry = signed(self.following[entry])
        return self.open_pair(lower, upper) if entry == END else entry

    def add_times(self, entry: int, times: int) -> None:
        self.times[entry] += times
        self.times[entry + 1] += times

    def open_pair(self, lower: int, upper: int) -> int:
        """Make the entries for an answer that has not been given before."""
        entry = self.open_entry(lower, upper)
        self.open_entry(upper, lower)
        return entry

    def open_entry(self, item: int, rival: int) -> int:
        entry = signed(self.entries[0])
        self.entries[0] += 1
        self.following[entry], self.first[item] = self.first[item], entry
        self.rival[entry], self.times[entry], self.closed[entry] = rival, 0, 0
        return entry


def answer_graph(n: int, distinct: int) -> AnswerGraph:
    return AnswerGraph(*(np.zeros(size, np.int32) for size in (n, *[2 * distinct] * 4, 1)))


@compilable
class Chain(NamedTuple):
    n: int
    points: int  # of the grid; a power of two
    width: int  # WINDOW. A loop to a constant would be unrolled, and then not vectorised.
    levels: int  # of windows, from one across the whole grid to one across a few items
    shifts: Items  # [level]: log2 of the step between a window's points
    scores: Items
    noise: Floats
    state: Words  # of the chain's own random numbers, which a native call cannot ask its caller for
    chances: Floats  # [gap + points]: of the answer "lower", for an item that far below its rival
    surprise: NDArray[np.int16]  # -log of those chances, laid out by `_row`
    weights: Items  # [surprise]: proportional to exp(-surprise)
    window: Items

    def uniform(self) -> float:
        self.state[0] = word(word(self.state[0]) * word(MULTIPLIER) + word(INCREMENT))
        return (signed(word(self.state[0]) >> 12) + 0.5) * 2.0**-52

    def begin_chain(self, seed: float) -> None:
        self.state[0] = signed(int(seed * 2.0**53))
        self.noise[LAPSE], self.noise[BLUR] = 0.08, 0.03 * self.points
        for item in range(self.n):
            self.scores[item] = int(self.uniform() * self.points)


def chain(n: int) -> Chain:
    points = max(4 * WINDOW, 1 << (POINTS_PER_ITEM * n - 1).bit_length())
    widest = (points // WINDOW).bit_length() - 1
    levels = 1 + math.ceil((widest - 1) / 3)
    return Chain(
        n=n,
        points=points,
        width=WINDOW,
        levels=levels,
        shifts=np.linspace(widest, 1, levels).round().astype(np.int32),
        scores=np.zeros(n, np.int32),
        noise=np.zeros(2),
        state=np.zeros(1, np.uint64),
        chances=np.zeros(2 * points),
        surprise=np.zeros(levels * 4 * points + WINDOW, np.int16),
        weights=np.append(2**24 * np.exp(-np.arange(NEGLIGIBLE) / NAT), 0).astype(np.int32),
        window=np.zeros(WINDOW, np.int32),
    )


@compilable
def _chance(gap: int, lapse: float, blur: float) -> float:
    if abs(gap) > 12 * blur:
        return 1 - lapse if gap > 0 else lapse
    return lapse + (1 - 2 * lapse) / (1 + math.exp(-gap / blur))


@compilable
def _row(chain: Chain, level: int, upper: int, height: int) -> int:
    """Where to find an answer's surprise, for an item `height` above its rival.

    The next element is for the next point of a window at this level.
    """
    shift, offset = signed(chain.shifts[level]), height + chain.points
    length, phase = 2 * chain.points, offset & ((1 << shift) - 1)
    return (2 * level + upper) * length + phase * (length >> shift) + (offset >> shift)


@compilable_call
def tabulate(chain: Chain) -> None:
    """Bring the tables up to date with the noise."""
    last, surprise = 0.0, 0
    for gap in range(1 - chain.points, chain.points):
        chance = _chance(gap, chain.noise[LAPSE], chain.noise[BLUR])
        if chance != last:
            last, surprise = chance, int(0.5 - NAT * math.log(chance))
        chain.chances[gap + chain.points] = chance
        for level in range(chain.levels):
            chain.surprise[_row(chain, level, 0, -gap)] = surprise
            chain.surprise[_row(chain, level, 1, gap)] = surprise


@compilable_call
def move_scores(chain: Chain, answers: AnswerGraph, level: int) -> None:
    """Draw every item's score afresh, within a window that holds its present one."""
    shift = signed(chain.shifts[level])
    for item in range(chain.n):
        score = signed(chain.scores[item])
        # The window is placed at random, so that every point in it would be given it as often.
        below = score >> shift if level == 0 else int(chain.uniform() * WINDOW)
        start = score - (min(below, score >> shift) << shift)
        end = min(score + ((WINDOW - 1 - below) << shift), chain.points - 1)
        _weigh_window(chain, answers, level, item, start)
        chain.scores[item] = start + (_draw(chain, ((end - start) >> shift) + 1) << shift)


@compilable
def _weigh_window(chain: Chain, answers: AnswerGraph, level: int, item: int, start: int) -> None:
    window, surprise = chain.window, chain.surprise
    for point in range(WINDOW):
        window[point] = 0
    entry = signed(answers.first[item])
    while entry != END:  # four at a time, since storing the window costs more than adding to it
        a, a_times, entry = _term(chain, answers, level, start, entry)
        b, b_times, entry = _term(chain, answers, level, start, entry)
        c, c_times, entry = _term(chain, answers, level, start, entry)
        d, d_times, entry = _term(chain, answers, level, start, entry)
        for point in range(chain.width):
            window[point] += (
                a_times * surprise[a + point]
                + b_times * surprise[b + point]
                + c_times * surprise[c + point]
                + d_times * surprise[d + point]
            )


@compilable
def _term(
    chain: Chain, answers: AnswerGraph, level: int, start: int, entry: int
) -> tuple[int, int, int]:
    """An entry's row of the table, its weight, and the next entry."""
    if entry == END:
        return 0, 0, END
    row = _row(chain, level, entry & 1, start - chain.scores[answers.rival[entry]])
    return row, signed(answers.times[entry]), signed(answers.following[entry])


@compilable
def _draw(chain: Chain, size: int) -> int:
    window, least, total = chain.window, chain.window[0], 0
    for point in range(size):
        least = min(least, window[point])
    for point in range(size):
        total += chain.weights[min(window[point] - least, NEGLIGIBLE)]
        window[point] = total
    mark, passed = np.int32(chain.uniform() * total), 0
    for point in range(size):
        passed += window[point] <= mark
    return passed


@compilable_call
def move_noise(chain: Chain, answers: AnswerGraph) -> None:
    """Metropolis steps, under priors that are flat in the logarithms."""
    lapse, blur = chain.noise[LAPSE], chain.noise[BLUR]
    fit = _log_likelihood(chain, answers, lapse, blur)
    for _ in range(4):
        reach = 1.5 * chain.uniform() ** 2
        new_lapse = lapse * math.exp(reach * (2 * chain.uniform() - 1))
        new_blur = blur * math.exp(reach * (2 * chain.uniform() - 1))
        possible = LEAST_BLUR < new_blur < MOST_BLUR * chain.points
        if possible and LEAST_LAPSE < new_lapse < MOST_LAPSE:
            new_fit = _log_likelihood(chain, answers, new_lapse, new_blur)
            if math.log(chain.uniform()) < new_fit - fit:
                lapse, blur, fit = new_lapse, new_blur, new_fit
    if blur != chain.noise[BLUR]:
        chain.noise[LAPSE], chain.noise[BLUR] = lapse, blur
        tabulate(chain)


@compilable_call
def _log_likelihood(chain: Chain, answers: AnswerGraph, lapse: float, blur: float) -> float:
    total, product = 0.0, 1.0
    for entry in range(0, answers.entries[0], 2):
        gap = chain.scores[answers.rival[entry]] - chain.scores[answers.rival[entry + 1]]
        chance = _chance(gap, lapse, blur)
        if answers.times[entry] > 1:
            total += answers.times[entry] * math.log(chance)
            continue
        product *= chance  # far cheaper than a logarithm each
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compilable
class Draws(NamedTuple):
    answers: AnswerGraph
    chain: Chain
    scores: Items  # [item * DRAWS + draw]
    ranks: Floats  # likewise; items with one score share their mean rank
    mean_rank: Floats
    order: Items
    below: Items  # [score]: how many items have a lower one

    def begin_draws(self, seed: float) -> None:
        self.answers.forget(self.chain.n)
        self.chain.begin_chain(seed)
        for item in range(self.chain.n):
            self.order[item] = item


def draws(n: int, distinct_answers: int) -> Draws:
    walk = chain(n)
    return Draws(
        answers=answer_graph(n, distinct_answers),
        chain=walk,
        scores=np.zeros(n * DRAWS, np.int32),
        ranks=np.zeros(n * DRAWS),
        mean_rank=np.zeros(n),
        order=np.zeros(n, np.int32),
        below=np.zeros(walk.points + 1, np.int32),
    )


@compilable_call
def redraw(draws: Draws, spacing: int) -> None:
    """Replace the draws with new ones, `spacing` sweeps apart, and order the items by mean rank."""
    chain = draws.chain
    tabulate(chain)
    for sweep in range(-BURN_IN, DRAWS * spacing):
        move_scores(chain, draws.answers, sweep % chain.levels)
        if sweep % NOISE_SPACING == 0:
            move_noise(chain, draws.answers)
        if sweep >= 0 and sweep % spacing == 0:
            _keep(draws, sweep // spacing)
    for item in range(chain.n):
        total = 0.0
        for draw in range(DRAWS):
            total += draws.ranks[item * DRAWS + draw]
        draws.mean_rank[item] = total / DRAWS
    for end in range(1, chain.n):  # an insertion sort, since the last order is nearly right
        item, place = draws.order[end], end
        while place and draws.mean_rank[draws.order[place - 1]] > draws.mean_rank[item]:
            draws.order[place] = draws.order[place - 1]
            place -= 1
        draws.order[place] = item


@compilable
def _keep(draws: Draws, draw: int) -> None:
    chain, below = draws.chain, draws.below
    for score in range(chain.points + 1):
        below[score] = 0
    for item in range(chain.n):
        below[chain.scores[item] + 1] += 1
    total = 0
    for score in range(chain.points + 1):
        total += below[score]
        below[score] = total
    for item in range(chain.n):
        score = signed(chain.scores[item])
        draws.scores[item * DRAWS + draw] = score
        draws.ranks[item * DRAWS + draw] = (below[score] + below[score + 1] - 1) / 2


@compilable_call
def follow_majorities(draws: Draws) -> None:
    """Swap neighbours that most draws have the other way round.

    Each swap lowers the expected Kendall distance. A mean rank is pulled by far, unlikely places.
    """
    order, place = draws.order, 1
    while place < draws.chain.n:
        lower, upper, lead = order[place - 1], order[place], 0
        for draw in range(DRAWS):
            gap = draws.scores[upper * DRAWS + draw] - draws.scores[lower * DRAWS + draw]
            lead += int(gap > 0) - int(gap < 0)
        if lead < 0:
            order[place - 1], order[place] = upper, lower
            place = max(1, place - 1)
        else:
            place += 1
