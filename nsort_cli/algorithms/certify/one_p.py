"""`certify`: proves the final neighbours, if every answer is wrong with one probability p.

All that the guarantee asks of this file: a sort that did not give up ends with every open pair of
neighbours accepted by `passes_rule`, no other is marked proven, and every bet goes through `vote`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.certify import loose_sort
from nsort_cli.algorithms.certify import one_p_pacing as pacing
from nsort_cli.algorithms.certify.ledger import Ledger, LedgerPair
from nsort_cli.algorithms.certify.loose_sort import Draft, NoiseEstimate, repair
from nsort_cli.algorithms.certify.one_p_pacing import AssumedNoise, NatsNeeded, PassPlan, VisitPlan
from nsort_cli.algorithms.certify.one_p_proof import Bets, needed_nats, passes_rule, vote
from nsort_cli.algorithms.common import budgets, p_estimate
from nsort_cli.algorithms.definition import P_KNOWN, Algorithm, Judge, Random, SortOutcome
from nsort_cli.algorithms.traits import EngineTraits, RealJudgeTraits, Theory
from nsort_cli.core import theory
from nsort_cli.core.options import Options, Scalar
from nsort_cli.jit.dual import Floats, Items, compilable, compilable_call


@compilable
class CertifyWork(NamedTuple):
    draft: Draft
    target_nats: float  # ln(1 / error target)
    lead_per_nat: Floats  # one element, for `_upcoming`: what the present pass asks for


@compilable
class ProofState(NamedTuple):
    """What the votes so far have shown."""

    bets: Bets  # the only evidence among these
    assumed: AssumedNoise
    needs: NatsNeeded
    gave_up: bool  # on a pair that would not settle


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: CertifyWork) -> SortOutcome:
    """Insert at low confidence, then pass over the neighbours, asking for more each time."""
    draft = work.draft
    stacks, p_hat, answers = loose_sort.insert_loosely(items, judge, rng, draft)
    assumed = pacing.assumed_noise(p_hat, NoiseEstimate(answers, answers * p_hat))
    schedule = pacing.plan_passes(n, not math.isnan(draft.p), work.target_nats, assumed)
    state = ProofState(Bets(0.0, 0.0), assumed, NatsNeeded(0.0, 0), False)
    # Early passes find the mistakes before much has been spent on the pairs that they would part.
    for done in range(schedule.passes):
        position = 1  # every pair before it has been settled in its present order
        while position < n and not judge.exhausted():
            lead, state = _visit(position, done, judge, rng, work, schedule, state)
            position = position + 1 if lead >= 0 else repair(position, judge, rng, draft, stacks)
    draft.hand_over(items)
    return SortOutcome(state.assumed.p, state.gave_up)


@compilable
def _visit(
    position: int,
    done: int,
    judge: Judge,
    rng: Random,
    work: CertifyWork,
    schedule: PassPlan,
    state: ProofState,
) -> tuple[int, ProofState]:
    """Settle the pair before `position` for this pass. The number is negative to reverse it."""
    ledger, pair = work.draft.ledger, work.draft.pair_before(position)
    ruling = ledger.ruling(pair, judge)
    if ruling:
        return ruling, state
    if ledger.share[pair.account] == 0:
        ledger.fund(pair, work.draft.late_fraction(1))
    needed, final = needed_nats(ledger, pair, work.target_nats), done == schedule.passes - 1
    bets, assumed, needs, gave_up = state
    state = ProofState(bets, assumed, NatsNeeded(needs.nats + needed, needs.visits + 1), gave_up)
    goal = needed if final else pacing.early_goal(schedule, assumed, needed, done)
    if not final and pacing.reaches(ledger.lead(pair), assumed, goal):
        return ledger.lead(pair), state

    work.lead_per_nat[0] = goal / needed / assumed.log_r
    passes_done = done + position / schedule.n
    visit = pacing.plan_visit(schedule, assumed, state.needs, needed, passes_done, gave_up)
    lead, state = _settle(ledger, pair, judge, rng, goal, final, visit, state)
    ruling = ledger.ruling(pair, judge)
    if ruling:
        return ruling, state
    if final and not state.gave_up:
        ledger.mark_proven(pair, lead > 0)
    return lead, state


@compilable
def _settle(
    ledger: Ledger,
    pair: LedgerPair,
    judge: Judge,
    rng: Random,
    goal: float,
    final: bool,
    visit: VisitPlan,
    state: ProofState,
) -> tuple[int, ProofState]:
    """Vote until one side has `goal` nats: by the rule in the final pass, before it by a guess."""
    bets, assumed, needs, gave_up = state
    log_r = math.nan if visit.betting else assumed.log_r
    misses, votes = assumed.misses, 0
    while ledger.ruling(pair, judge) == 0:
        lead = abs(ledger.lead(pair))
        if final:
            settled, goal = passes_rule(ledger, pair, goal, bets, log_r, rng)
        else:
            settled = pacing.reaches(lead, assumed, goal)
        if settled:
            break
        if votes > visit.patience or judge.exhausted():
            return 0, ProofState(bets, assumed, needs, True)
        betting = pacing.worth_a_bet(visit, assumed, lead, votes)
        stake = pacing.stake_for(visit, misses, lead, bets.staked) if betting else 0.0
        bets, missed = vote(ledger, pair, judge, bets, stake)
        misses, votes = misses.counting(1.0 * betting, 1.0 * (betting and missed)), votes + 1
    if visit.betting and votes:
        assumed = pacing.assumed_noise(misses.p_hat(), misses)
    return ledger.lead(pair), ProofState(bets, assumed, needs, gave_up)


def _upcoming(work: CertifyWork) -> Iterator[tuple[int, int, int]]:
    """The lead that each pair lacks, rounded down since rounding the share may spare it a vote."""
    for pending in loose_sort.pending_pairs(work.draft):
        needed = work.target_nats - math.log(pending.share or 1 / work.draft.n)
        votes = int(work.lead_per_nat[0] * needed) - abs(pending.lead)
        if votes > 0:
            yield pending.a, pending.b, votes


def _prepare(n: int, options: Options, p: float | None) -> CertifyWork:
    return CertifyWork(
        loose_sort.empty_draft(n, p), -math.log(options["error_target"]), np.zeros(1)
    )


def _resolve(n: int, p: float, given: Options) -> dict[str, Scalar]:
    return budgets.resolve_error_target(n, p, given) | {"p_known": given.get("p_known", False)}


def _cost(n: int, p: float, options: Options) -> float:
    proof = math.log2(16 * n / options["error_target"]) / theory.divergence(
        p_estimate.given_p(n, p)
    )
    return n * (math.log2(n) / theory.information(p) + proof + 2)


SORT = Algorithm(
    name="certify",
    summary="sorts roughly, then proves the order of neighbours; meets its target with p unknown",
    revision="1",
    options=(budgets.error_target_option(), P_KNOWN),
    resolve=_resolve,
    cost=_cost,
    prepare=_prepare,
    run=sort,
    budget=budgets.error_target_budget,
    theory=Theory(guarantee=budgets.error_target_guarantee),
    engine=EngineTraits(nanoseconds=lambda n, options: 60.0),
    real_judge=RealJudgeTraits(
        needs_shuffle=False,
        heeds_ties=True,
        proven_pairs=lambda work: loose_sort.proven_pairs(work.draft),
        upcoming=_upcoming,
    ),
)
