"""The best order for a fixed budget, under noise of unknown kind and strength.

Each round draws from a posterior over hidden scores, and asks the pairs that should do most to
settle the ranks. docs/methods/bayes-rank.md has the model.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.bayes_rank.mcmc import (
    DRAWS,
    END,
    MOST_ANSWERS,
    Draws,
    draws,
    follow_majorities,
    redraw,
)
from nsort_cli.algorithms.common import ties
from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.algorithms.traits import EngineTraits, RealJudgeTraits, Theory
from nsort_cli.core.options import Option, OptionError, Options, Scalar
from nsort_cli.jit.cache import native
from nsort_cli.jit.dual import Floats, Items, compilable, compilable_call, copy, pick, signed

OFFERS = 16  # rivals weighed for each item
STALENESS = 4.0  # one question in a round divides the worth of an item's others by 1 + this
NEWCOMER = 100.0  # multiplies the worth of an item's first question, so that every item is seen
UNSEEN = 1e-4  # the worth of a doubt that is too small for the draws to show

LARGEST_N = 10_000
FINAL_SPACING = 8  # sweeps between the draws that decide the order
CONCLUDE = -1
PLANNED, ASKED = 0, 1
CLOSED = 100 * MOST_ANSWERS  # a closed pair counts as asked so often


@compilable
class Questions(NamedTuple):
    asks: int  # the most of one pair, or 0 for any number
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


def questions(n: int, most: int, asks: int) -> Questions:
    first, second, rival, asked, lead = (
        np.zeros(size, np.int32) for size in (most, most, n * OFFERS, n, n)
    )
    worth, spread, fresh = np.zeros(n * OFFERS), np.zeros(n), np.zeros(n)
    return Questions(asks, first, second, rival, worth, spread, fresh, asked, lead)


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
        asked = answers.times[entry] + CLOSED * answers.closed[entry]
        plan.asked[answers.rival[entry]] += sign * asked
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
    n, most = draws.chain.n, plan.asks if plan.asks else CLOSED
    for further in range(n):
        other = (place + step * (distance + further)) % n
        if other != place and plan.asked[draws.order[other]] < most:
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
            if plan.rival[offer] == rival and plan.asks > 0:
                plan.worth[offer] = 0.0


@compilable
class BayesRankWork(NamedTuple):
    budget: int
    draws: Draws
    plan: Questions
    round: Items  # how many questions it has, and how many have been answered
    handles: Items


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: BayesRankWork) -> SortOutcome:
    """Ask until the budget is spent, and return the order that the draws favour."""
    copy(work.handles, 0, items, 0, n)
    work.draws.begin_draws(rng.random())
    spend(judge, work)
    conclude(work)
    for place in range(n):
        items[place] = work.handles[work.draws.order[place]]
    return SortOutcome(math.nan, False)


@compilable
def spend(judge: Judge, work: BayesRankWork) -> None:
    """Add the budget's worth of answers to those in hand. A round's questions are independent."""
    before, spent, planned = judge.spent(), 0, 1
    while planned and spent < work.budget and not judge.exhausted():
        _update(work, min(_round_size(work.draws.chain.n, spent), work.budget - spent))
        planned = signed(work.round[PLANNED])
        for question in range(planned):
            work.round[ASKED] = question
            a, b = signed(work.plan.first[question]), signed(work.plan.second[question])
            vote = ties.vote(judge, signed(work.handles[a]), signed(work.handles[b]))
            if vote:
                work.draws.answers.note(pick(vote > 0, a, b), pick(vote > 0, b, a), 1)
            else:
                work.draws.answers.close(a, b)
        spent = judge.spent() - before


@compilable
def conclude(work: BayesRankWork) -> None:
    """Make careful draws from the answers in hand, and leave their order in `work.draws`."""
    _update(work, signed(CONCLUDE))


@compilable
def _round_size(n: int, spent: int) -> int:
    """About n/4, and more in a long run. Eights suit a judge who answers several at once."""
    return max(min(n // 2, 8), 8 * ((n + 16) // 32), 8 * (spent // 256))


@native
def _update(work: BayesRankWork, wanted: int) -> None:
    """All the heavy work, behind one door so that it is compiled once."""
    if wanted > 0:
        redraw(work.draws, signed(1))
        work.round[PLANNED] = choose(work.plan, work.draws, wanted)
    elif wanted == CONCLUDE:
        redraw(work.draws, signed(FINAL_SPACING))
        follow_majorities(work.draws)


def work_for(
    n: int, budget: int, asks_of_a_pair: int | None, answers_in_hand: int = 0
) -> BayesRankWork:
    room = min(budget + answers_in_hand, n * (n - 1))
    plan = questions(n, _round_size(n, budget), asks_of_a_pair or 0)
    handles = np.arange(n, dtype=np.int32)
    return BayesRankWork(budget, draws(n, room), plan, np.zeros(2, np.int32), handles)


def _upcoming(work: BayesRankWork) -> Iterator[tuple[int, int, int]]:
    for question in range(work.round[ASKED], work.round[PLANNED]):
        yield work.handles[work.plan.first[question]], work.handles[work.plan.second[question]], 1


def _resolve(n: int, p: float, given: Options) -> dict[str, Scalar]:
    if n > LARGEST_N:
        raise OptionError("n", f"its time grows with n², so n must be {LARGEST_N:,} or less")
    budget = given.get("budget", math.ceil(2 * n * math.log2(n)))
    repeat = given.get("repeat", True)
    return {"budget": budget if repeat else min(budget, math.comb(n, 2)), "repeat": repeat}


SORT = Algorithm(
    name="bayes-rank",
    summary=f"the best order for a budget, under any noise; proves nothing; n up to {LARGEST_N:,}",
    revision="1",
    options=(
        Option("budget", "integer", "2 n log2 n", "comparisons to make", 1, MOST_ANSWERS),
        Option("repeat", "flag", "true", "false never asks a pair twice"),
    ),
    resolve=_resolve,
    cost=lambda n, p, options: options["budget"],
    prepare=lambda n, options, p: work_for(n, options["budget"], None if options["repeat"] else 1),
    run=sort,
    theory=Theory(fixed_length=lambda options: True),
    engine=EngineTraits(nanoseconds=lambda n, options: 250_000.0),
    real_judge=RealJudgeTraits(needs_shuffle=False, heeds_ties=True, upcoming=_upcoming),
)
