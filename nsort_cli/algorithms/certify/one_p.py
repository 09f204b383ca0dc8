"""`certify`: proves the final neighbours, if every answer is wrong with one probability p.

All that the guarantee asks of this file: a sort that did not give up ends with every pair of
neighbours accepted by `passes_rule`, and every bet is made through `vote`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsort_cli import theory
from nsort_cli.algorithms.certify import one_p_pacing as pacing
from nsort_cli.algorithms.certify.ledger import Ledger, Pair
from nsort_cli.algorithms.certify.loose_sort import (
    Dissent,
    Draft,
    empty_draft,
    insert_loosely,
    pairs_ahead,
    proven_pairs,
    repair,
)
from nsort_cli.algorithms.certify.one_p_pacing import Guess, Needs, Schedule, Visit
from nsort_cli.algorithms.certify.one_p_proof import Bets, needed_nats, passes_rule, vote
from nsort_cli.algorithms.parts import estimate
from nsort_cli.algorithms.parts.definition import (
    P_KNOWN,
    Algorithm,
    Guarantee,
    Options,
    Scalar,
    error_target_budget,
    error_target_option,
)
from nsort_cli.algorithms.parts.interface import Judge, Outcome, Random
from nsort_cli.jit.marks import Floats, Items, compilable, compilable_call


@compilable
class Work(NamedTuple):
    draft: Draft
    target_nats: float  # ln(1 / error target)
    lead_per_nat: Floats  # one element, for `_upcoming`: what the present pass asks for


@compilable
class Learnt(NamedTuple):
    """What the votes so far have shown."""

    bets: Bets  # the only evidence among these
    guess: Guess
    needs: Needs
    gave_up: bool  # on a pair that would not settle


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: Work) -> Outcome:
    """Insert at low confidence, then pass over the neighbours, asking for more each time."""
    draft = work.draft
    stacks, p_hat, answers = insert_loosely(items, judge, rng, draft)
    guess = pacing.guess_of(p_hat, Dissent(answers, answers * p_hat))
    schedule = pacing.plan_passes(n, not math.isnan(draft.p), work.target_nats, guess)
    learnt = Learnt(Bets(0.0, 0.0), guess, Needs(0.0, 0), False)
    # Early passes find the mistakes before much has been spent on the pairs that they would part.
    for done in range(schedule.passes):
        position = 1  # every pair before it has been settled in its present order
        while position < n and not judge.exhausted():
            lead, learnt = _visit(position, done, judge, rng, work, schedule, learnt)
            position = position + 1 if lead >= 0 else repair(position, judge, rng, draft, stacks)
    draft.hand_over(items)
    return Outcome(learnt.guess.p, learnt.gave_up)


@compilable
def _visit(
    position: int,
    done: int,
    judge: Judge,
    rng: Random,
    work: Work,
    schedule: Schedule,
    learnt: Learnt,
) -> tuple[int, Learnt]:
    """Settle the pair before `position` for this pass. Return its lead, or 0 on giving up."""
    book, pair = work.draft.ledger, _funded_pair(work.draft, position)
    needed, final = needed_nats(book, pair, work.target_nats), done == schedule.passes - 1
    bets, guess, needs, gave_up = learnt
    learnt = Learnt(bets, guess, Needs(needs.nats + needed, needs.visits + 1), gave_up)
    goal = needed if final else pacing.early_goal(schedule, guess, needed, done)
    if not final and pacing.reaches(book.lead(pair), guess, goal):
        return book.lead(pair), learnt

    work.lead_per_nat[0] = goal / needed / guess.log_r
    passes_done = done + position / schedule.n
    visit = pacing.plan_visit(schedule, guess, learnt.needs, needed, passes_done, gave_up)
    lead, learnt = _settle(book, pair, judge, rng, goal, final, visit, learnt)
    if final and not learnt.gave_up:
        book.mark_proven(pair, lead > 0)
    return lead, learnt


@compilable
def _funded_pair(draft: Draft, position: int) -> Pair:
    pair = draft.pair_before(position)
    if draft.ledger.share[pair.account] == 0:
        draft.ledger.fund(pair, draft.late_fraction(1))
    return pair


@compilable
def _settle(
    book: Ledger,
    pair: Pair,
    judge: Judge,
    rng: Random,
    goal: float,
    final: bool,
    visit: Visit,
    learnt: Learnt,
) -> tuple[int, Learnt]:
    """Vote until one side has `goal` nats: by the rule in the final pass, before it by a guess."""
    bets, guess, needs, gave_up = learnt
    log_r = math.nan if visit.betting else guess.log_r
    misses, votes = guess.misses, 0
    while True:
        lead = abs(book.lead(pair))
        if final:
            settled, goal = passes_rule(book, pair, goal, bets, log_r, rng)
        else:
            settled = pacing.reaches(lead, guess, goal)
        if settled:
            break
        if votes > visit.patience or judge.exhausted():
            return 0, Learnt(bets, guess, needs, True)
        betting = pacing.worth_a_bet(visit, guess, lead, votes)
        stake = pacing.stake_for(visit, misses, lead, bets.staked) if betting else 0.0
        bets, missed = vote(book, pair, judge, bets, stake)
        misses, votes = misses.counting(1.0 * betting, 1.0 * (betting and missed)), votes + 1
    if visit.betting and votes:
        guess = pacing.guess_of(misses.p_hat(), misses)
    return book.lead(pair), Learnt(bets, guess, needs, gave_up)


def _upcoming(work: Work) -> Iterator[tuple[int, int, int]]:
    """The lead that each pair lacks, rounded down since the lottery may spare it a vote."""
    for ahead in pairs_ahead(work.draft):
        needed = work.target_nats - math.log(ahead.share or 1 / work.draft.n)
        votes = int(work.lead_per_nat[0] * needed) - abs(ahead.lead)
        if votes > 0:
            yield ahead.a, ahead.b, votes


def _prepare(n: int, options: Options, p: float | None) -> Work:
    return Work(empty_draft(n, p), -math.log(options["error_target"]), np.zeros(1))


def _resolve(n: int, p: float, given: Options) -> dict[str, Scalar]:
    return {"error_target": given.get("error_target", 0.01), "p_known": given.get("p_known", False)}


def _cost(n: int, p: float, options: Options) -> float:
    proof = math.log2(16 * n / options["error_target"]) / theory.divergence(estimate.given_p(n, p))
    return n * (math.log2(n) / theory.information(p) + proof + 2)


SORT = Algorithm(
    name="certify",
    summary="sorts loosely, then proves only the final neighbours; near capacity with p unknown",
    revision="1",
    options=(error_target_option("0.01", "for the whole sort"), P_KNOWN),
    resolve=_resolve,
    cost=_cost,
    prepare=_prepare,
    run=sort,
    nanoseconds=lambda n, options: 60.0,
    guarantee=lambda n, p, options: Guarantee(options["error_target"]),
    budget=error_target_budget,
    proven_pairs=lambda work: proven_pairs(work.draft),
    upcoming=_upcoming,
)
