"""Draws from the chain, and the order that they favour."""

from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.parts.scores.answers import Answers, answers
from nsort_cli.algorithms.parts.scores.chain import Chain, chain, move_noise, move_scores, tabulate
from nsort_cli.jit.marks import Floats, Items, compilable, compilable_call, signed

DRAWS = 128
BURN_IN = 8  # sweeps; the chain carries on from the last round
NOISE_SPACING = 16  # sweeps between moves of the noise


@compilable
class Draws(NamedTuple):
    answers: Answers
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
        answers=answers(n, distinct_answers),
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
