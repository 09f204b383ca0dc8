"""Picks the questions whose answers should do most to settle the ranks."""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.bayes_rank.mcmc import DRAWS, END, Draws
from nsort_cli.jit.marks import Floats, Items, compilable, compilable_call, signed

OFFERS = 16  # rivals weighed for each item
STALENESS = 4.0  # one question in a round divides the worth of an item's others by 1 + this
NEWCOMER = 100.0  # multiplies the worth of an item's first question, so that every item is seen
UNSEEN = 1e-4  # the worth of a doubt that is too small for the draws to show


@compilable
class Questions(NamedTuple):
    repeat: bool
    first: Items
    second: Items
    rival: Items  # [item * OFFERS + offer]
    worth: Floats  # likewise
    spread: Floats  # [item]: the standard deviation of its rank
    fresh: (
        Floats  # [item]: multiplies its offers' worth, and falls with each question in this round
    )
    asked: Items  # [rival]: the answers about it and the item in hand
    lead: Items  # [rival]: net, for the item in hand being the lower


def questions(n: int, most: int, repeat: bool) -> Questions:
    first, second, rival, asked, lead = (
        np.zeros(size, np.int32) for size in (most, most, n * OFFERS, n, n)
    )
    worth, spread, fresh = np.zeros(n * OFFERS), np.zeros(n), np.zeros(n)
    return Questions(repeat, first, second, rival, worth, spread, fresh, asked, lead)


@compilable_call
def choose(plan: Questions, draws: Draws, wanted: int) -> int:
    """Fill `first` and `second` with up to `wanted` pairs, the best first, and return how many."""
    n = draws.chain.n
    for item in range(n):
        squares = 0.0
        for draw in range(DRAWS):
            squares += (draws.ranks[item * DRAWS + draw] - draws.mean_rank[item]) ** 2
        plan.spread[item] = math.sqrt(squares / DRAWS)
        plan.fresh[item] = NEWCOMER if draws.answers.first[item] == END else 1.0
    for place in range(n):
        _recall(plan, draws, signed(draws.order[place]), 1)
        _make_offers(plan, draws, place)
        _recall(plan, draws, signed(draws.order[place]), -1)
    for count in range(wanted):
        offer = _best_offer(plan, n)
        if offer < 0:
            return count
        _accept(plan, count, offer // OFFERS, signed(plan.rival[offer]))
    return wanted


@compilable
def _recall(plan: Questions, draws: Draws, item: int, sign: int) -> None:
    """Add the item's answers to `asked` and `lead`, or take them out again."""
    answers = draws.answers
    entry = signed(answers.first[item])
    while entry != END:
        plan.asked[answers.rival[entry]] += sign * answers.times[entry]
        plan.lead[answers.rival[entry]] += sign * answers.times[entry] * (1 - 2 * (entry & 1))
        entry = signed(answers.following[entry])


@compilable
def _make_offers(plan: Questions, draws: Draws, place: int) -> None:
    """Weigh the item's neighbours, and rivals at random distances on the scale of its doubt."""
    item = signed(draws.order[place])
    for offer in range(OFFERS):
        distance = int((2 * plan.spread[item] + 4) ** draws.chain.uniform()) if offer else 1
        other = _open_place(plan, draws, place, distance, 1 - 2 * (offer & 1))
        rival, worth = signed(draws.order[other]), 0.0
        if other != place:
            # Unseen doubts are likeliest between neighbours with a low lead.
            lead = plan.lead[rival] if other > place else -plan.lead[rival]
            worth = UNSEEN / (max(lead, 0) + 1) ** 2 / abs(other - place) ** 3
            worth += _worth(plan, draws, item, rival)
        plan.rival[item * OFFERS + offer], plan.worth[item * OFFERS + offer] = rival, worth


@compilable
def _open_place(plan: Questions, draws: Draws, place: int, distance: int, step: int) -> int:
    """The first place from that distance on whose item may be asked about, or else `place`."""
    n = draws.chain.n
    for further in range(n):
        other = (place + step * (distance + further)) % n
        if other != place and (plan.repeat or plan.asked[draws.order[other]] == 0):
            return other
    return place


@compilable
def _worth(plan: Questions, draws: Draws, a: int, b: int) -> float:
    """How much an answer is expected to take off the two items' spreads.

    It takes cov(rank, answer)² / var(answer) off the variance of a rank.
    """
    chain, chance, with_a, with_b = draws.chain, 0.0, 0.0, 0.0
    for draw in range(DRAWS):
        gap = draws.scores[b * DRAWS + draw] - draws.scores[a * DRAWS + draw]
        lower = chain.chances[gap + chain.points]
        chance += lower
        with_a += lower * draws.ranks[a * DRAWS + draw]
        with_b += lower * draws.ranks[b * DRAWS + draw]
    chance /= DRAWS
    with_a = with_a / DRAWS - chance * draws.mean_rank[a]
    with_b = with_b / DRAWS - chance * draws.mean_rank[b]
    gain = with_a**2 / (plan.spread[a] + 0.5) + with_b**2 / (plan.spread[b] + 0.5)
    return float(gain / (chance * (1 - chance)))


@compilable
def _best_offer(plan: Questions, n: int) -> int:
    best, most = -1, 0.0
    for offer in range(n * OFFERS):
        worth = plan.worth[offer] * plan.fresh[offer // OFFERS] * plan.fresh[plan.rival[offer]]
        if worth > most:
            best, most = offer, worth
    return best


@compilable
def _accept(plan: Questions, count: int, a: int, b: int) -> None:
    plan.first[count], plan.second[count] = a, b
    for item, rival in ((a, b), (b, a)):
        plan.fresh[item] = 1 / (1 / plan.fresh[item] + STALENESS)
        for offer in range(item * OFFERS, (item + 1) * OFFERS):
            if plan.rival[offer] == rival and not plan.repeat:
                plan.worth[offer] = 0.0
