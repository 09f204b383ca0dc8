"""Bayesian searches that lean towards failure, each weighed by its likelihood ratio.

Let M be the posterior odds against the true slot. A step has four outcomes: two edges, each with a
true or a flipped answer. One is drawn with a chance proportional to its real chance times
M^lean. Any lean gives the right mean, and a lean of 0 is the plain search.
"""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms import vlbz
from nsort_cli.algorithms.parts.posterior import (
    Belief,
    Posterior,
    Query,
    room_for_posterior,
    uniform,
)
from nsort_cli.algorithms.parts.powers import Powers, powers
from nsort_cli.jit.cache import compiled
from nsort_cli.jit.marks import Floats, Ints, compilable, compilable_call, pick, pointers
from nsort_cli.simulation.probes.estimate import Effort
from nsort_cli.simulation.streams import NATURE, Stream, start, stream


@compilable
class Rules(NamedTuple):
    """A search ends after `steps`, or sooner if the odds against one slot fall to `sure_at`."""

    steps: int
    sure_at: float = 0.0  # 0 for the search of fixed length, which also has its own choice of edge
    faintest: float = 0.0  # a search of lower weight is dropped, which loses no more than that


@compilable
class Searches(NamedTuple):
    slots: Ints
    alpha: Floats
    lean: Floats
    weight: Floats
    risk: Floats  # that the slot found is wrong
    length: Ints


@compilable
class Bench(NamedTuple):
    p: float
    truth: Powers
    posterior: Posterior
    rng: Stream


@compilable
class InOrder(NamedTuple):
    """A list with no mistake in it, which needs no storing."""

    first: int

    def at(self, position: int) -> int:
        return self.first + position


class Searcher:
    def __init__(self, p: float, most_slots: int, highest_alpha: float, effort: Effort) -> None:
        stacks = room_for_posterior(most_slots, highest_alpha)
        self.effort, self.bench = effort, Bench(p, powers(p / (1 - p)), stacks, stream())
        start(self.bench.rng, effort.key, 0, NATURE)
        idle = _blank(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        self.loop = compiled("probe", _search_all, self.bench, Rules(0), idle, 0, 0)

    def run(self, rules: Rules, slots: Ints, alpha: Floats, lean: Floats) -> Searches:
        searches = _blank(slots, alpha, lean)
        self.loop(self.bench, rules, searches, len(slots), self.effort.steps_left + 1)
        self.effort.spend(int(searches.length.sum()))
        return searches


def level_lean(p: float, alpha: float) -> float:
    """The lean at which true and flipped answers about one edge become equally likely."""
    p = max(p, 1e-12)
    return math.log(p / (1 - p)) / math.log(alpha / (1 - alpha)) / 2


def _blank(slots: Ints, alpha: Floats, lean: Floats) -> Searches:
    count = len(slots)
    return Searches(slots, alpha, lean, np.zeros(count), np.zeros(count), np.zeros(count, np.int64))


def _search_all(bench: Bench, rules: Rules, searches: Searches, count: int, allowed: int) -> None:
    held, out = pointers(bench), pointers(searches)
    stacks, alpha = held.posterior, 0.0
    for index in range(count):
        if out.alpha[index] != alpha:
            alpha = out.alpha[index]
            stacks = stacks.assuming(alpha)
        limited = Rules(min(rules.steps, allowed), rules.sure_at, rules.faintest)
        _search(Bench(held.p, held.truth, stacks, held.rng), limited, out, index)
        allowed -= out.length[index]


@compilable_call
def _search(bench: Bench, rules: Rules, out: Searches, index: int) -> None:
    p, alpha, lean, slots = bench.p, out.alpha[index], out.lean[index], out.slots[index]
    ratio, target = alpha / (1 - alpha), int(bench.rng.random() * slots)
    belief, weight, length = uniform(slots), 1.0, 0
    share = 1 / slots  # the posterior probability of the true slot
    while length < rules.steps and belief.odds_against() > rules.sure_at * vlbz.ROUNDING:
        below = belief.median() - np.floor(belief.median())
        lower = belief.query(InOrder(0), (1 - below) / 2)
        upper = belief.query(InOrder(0), 1 - below / 2)
        to_lower = 1 - below
        if rules.sure_at > 0:
            to_lower = vlbz.lower_edge_chance(below, 2 * (1 - 2 * alpha) / belief.total())
        if belief.low <= target < belief.high:
            share = 1 / belief.total()
        past_lower = _rivals_beyond(belief, lower, target, share)
        past_upper = _rivals_beyond(belief, upper, target, share)

        true_lower, false_lower = _pulls(past_lower, ratio, lean)
        true_upper, false_upper = _pulls(past_upper, ratio, lean)
        on_lower = to_lower * ((1 - p) * true_lower + p * false_lower)
        total = on_lower + (1 - to_lower) * ((1 - p) * true_upper + p * false_upper)
        takes_lower = bench.rng.random() * total < on_lower
        true = pick(takes_lower, true_lower, true_upper)
        false = pick(takes_lower, false_lower, false_upper)
        flipped = bench.rng.random() * ((1 - p) * true + p * false) < p * false
        weight *= total / pick(flipped, false, true)

        beyond = pick(takes_lower, past_lower, past_upper) * (1 - share)
        share /= 1 - beyond + beyond * pick(flipped, 1 / ratio, ratio)
        query = lower if takes_lower else upper
        belief = bench.posterior.update(belief, query, (query.edge <= target) != flipped)
        length += 1
        if weight < rules.faintest:
            weight = 0.0
            break
    out.weight[index], out.length[index] = weight, length
    if rules.sure_at == 0:
        out.risk[index] = bench.posterior.likeliest(belief) != target
    elif belief.odds_against() <= rules.sure_at * vlbz.ROUNDING:
        odds = bench.posterior.odds_against_under(belief, bench.truth)
        out.risk[index] = odds / (1 + odds)


@compilable
def _rivals_beyond(belief: Belief, query: Query, target: int, share: float) -> float:
    """The share of the wrong slots' mass that the query's edge parts from the true slot."""
    is_above = query.edge <= target
    outer = pick(is_above, belief.right.mass, belief.left.mass)
    inner = pick(is_above, belief.width - query.cut, query.cut)
    beyond = pick(is_above, belief.left.mass, belief.right.mass) + (belief.width - inner)
    own = pick(belief.low <= target < belief.high, 1.0, share * belief.total())
    return beyond / (beyond + max(0.0, outer + (inner - own)))


@compilable
def _pulls(beyond: float, ratio: float, lean: float) -> tuple[float, float]:
    """The growth of M^lean after a true answer, and after a flipped one."""
    if lean == 0:
        return 1.0, 1.0
    true, false = 1 - beyond + beyond * ratio, 1 - beyond + beyond / ratio
    return math.exp(lean * math.log(true)), math.exp(lean * math.log(false))
