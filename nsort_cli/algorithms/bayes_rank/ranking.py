"""The best order for a fixed budget, under noise of unknown kind and strength.

Each round draws from a posterior over hidden scores, and asks the pairs that should do most to
settle the ranks. docs/bayes-rank.md has the model.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.bayes_rank.mcmc import (
    MOST_ANSWERS,
    Draws,
    draws,
    follow_majorities,
    redraw,
)
from nsort_cli.algorithms.bayes_rank.questions import Questions, choose, questions
from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.core.options import Option, OptionError, Options, Scalar
from nsort_cli.jit.cache import native
from nsort_cli.jit.marks import Items, compilable, compilable_call, copy, signed

LARGEST_N = 10_000
FINAL_SPACING = 8  # sweeps between the draws that decide the order
CONCLUDE = -1
PLANNED, ASKED = 0, 1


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
    spent = 0
    while spent < work.budget and not judge.exhausted():
        _update(work, min(_round_size(work.draws.chain.n, spent), work.budget - spent))
        for question in range(work.round[PLANNED]):
            work.round[ASKED] = question
            a, b = signed(work.plan.first[question]), signed(work.plan.second[question])
            if not judge.less(signed(work.handles[a]), signed(work.handles[b])):
                a, b = b, a
            work.draws.answers.note(a, b, 1)
        spent += signed(work.round[PLANNED])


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


def work_for(n: int, budget: int, repeat: bool, answers_in_hand: int = 0) -> BayesRankWork:
    room = min(budget + answers_in_hand, n * (n - 1))
    plan = questions(n, _round_size(n, budget), repeat)
    return BayesRankWork(
        budget, draws(n, room), plan, np.zeros(2, np.int32), np.arange(n, dtype=np.int32)
    )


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
    prepare=lambda n, options, p: work_for(n, options["budget"], options["repeat"]),
    run=sort,
    nanoseconds=lambda n, options: 250_000.0,
    fixed_length=True,
    upcoming=_upcoming,
)
