"""`certify-robust`: proves the final neighbours, if each answer is right at least half the time.

All that the guarantee asks of this file: a share is a part of the capital, the capital pays what
`back_claim` lost, and the sort is truncated unless that function proved all its neighbours.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.certify import loose_sort
from nsort_cli.algorithms.certify import robust_pacing as pacing
from nsort_cli.algorithms.certify.ledger import Ledger, LedgerPair
from nsort_cli.algorithms.certify.loose_sort import Draft, NoiseEstimate, repair
from nsort_cli.algorithms.certify.robust_pacing import NoiseLevels
from nsort_cli.algorithms.certify.robust_proof import back_claim
from nsort_cli.algorithms.common import budgets
from nsort_cli.algorithms.common.posterior import Posterior
from nsort_cli.algorithms.definition import Algorithm, Judge, Random, SortOutcome
from nsort_cli.algorithms.traits import EngineTraits, RealJudgeTraits, Theory
from nsort_cli.core import theory
from nsort_cli.core.options import Options
from nsort_cli.jit.dual import Ints, Items, compilable, compilable_call

TIDY_PASSES = 4
TIDY_PART = 1.0  # of ln n: the nats that the last of them asks of a pair, at the estimated p
TIDY_PATIENCE = 4  # times the votes that a lead should take


@compilable
class RobustWork(NamedTuple):
    draft: Draft
    target: float
    levels: NoiseLevels
    tied_with: Items  # for each item, the next one if their order would not settle, or -1
    wanted_lead: Ints  # one element: of the present pass while tidying, and 0 while proving


@compilable
class Capital(NamedTuple):
    funds: float
    withdrawn: int  # claims


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: RobustWork) -> SortOutcome:
    """Get the order nearly right by cheap votes, and then prove its neighbours one by one."""
    stacks, p_hat, answers = loose_sort.insert_loosely(items, judge, rng, work.draft)
    seen = NoiseEstimate(answers, answers * p_hat)
    for done in range(TIDY_PASSES):
        nats = TIDY_PART * math.log(n) * (done + 1) / TIDY_PASSES
        seen = _tidy(nats, seen, judge, rng, work, stacks)
    pacing.expect_noise(work.levels, seen.p_hat(), seen.answers)
    _prove_all(judge, rng, work, stacks)
    work.draft.hand_over(items)
    return SortOutcome(seen.p_hat(), not loose_sort.all_proven(work.draft))


@compilable
def _tidy(
    nats: float, seen: NoiseEstimate, judge: Judge, rng: Random, work: RobustWork, stacks: Posterior
) -> NoiseEstimate:
    """Pass over the neighbours until each leads by about `nats`. This proves nothing."""
    draft, p_hat, position = work.draft, seen.p_hat(), 1
    wanted = work.wanted_lead[0] = max(1, int(nats / math.log((1 - p_hat) / p_hat) + 0.5))
    patience = TIDY_PATIENCE * (wanted + 1) / (1 - 2 * p_hat)
    while position < draft.n and not judge.exhausted():
        pair, votes = draft.pair_before(position), 0
        lead = before = draft.ledger.lead(pair)
        while abs(lead) < wanted and votes < patience and draft.ledger.can_ask(pair, judge):
            vote = draft.ledger.ask_about(pair, judge)
            lead, votes = lead + vote, votes + abs(vote)
        seen = seen.counting(votes, (votes - (lead - before) * (1 if lead > 0 else -1)) / 2)
        ruling = draft.ledger.ruling(pair, judge)
        reversed_ = ruling < 0 if ruling else lead <= -wanted
        position = repair(position, judge, rng, draft, stacks) if reversed_ else position + 1
    return seen


@compilable
def _prove_all(judge: Judge, rng: Random, work: RobustWork, stacks: Posterior) -> None:
    draft, ledger = work.draft, work.draft.ledger
    work.wanted_lead[0] = 0
    for item in range(draft.n):
        work.tied_with[item] = -1
    capital, position = Capital(1.0, 0), 1
    while position < draft.n and not judge.exhausted():
        pair, reversed_ = draft.pair_before(position), False
        if not ledger.is_proven(pair.a, pair.b) and work.tied_with[pair.a] != pair.b:
            reversed_, capital = _prove(ledger, pair, judge, work, capital, draft.n - 1 - position)
        position = repair(position, judge, rng, draft, stacks) if reversed_ else position + 1


@compilable
def _prove(
    ledger: Ledger,
    pair: LedgerPair,
    judge: Judge,
    work: RobustWork,
    capital: Capital,
    pairs_left: int,
) -> tuple[bool, Capital]:
    """Vote until one side is proven or the pair is a tie. Say whether `b` must go first."""
    belief, proven = pacing.pair_posterior(work.levels, ledger.lead(pair)), False
    while not (proven or belief.is_tied()) and ledger.can_ask(pair, judge):
        work.levels.shortfall[0] = 1 / work.target
        if pacing.worth_a_claim(belief, pairs_left):
            share = capital.funds * pacing.capital_part(capital.withdrawn)
            proven, lost, belief = back_claim(ledger, pair, judge, work.target, share, belief)
            withdrawn = not proven and (lost > 0 or ledger.ruling(pair, judge) == 0)
            capital = Capital(capital.funds - lost, capital.withdrawn + int(withdrawn))
        else:
            vote = ledger.ask_about(pair, judge)
            belief = belief.updated(vote > 0) if vote else belief
    ruling = ledger.ruling(pair, judge)
    if ruling:
        return ruling < 0, capital
    pacing.update_levels(belief)
    if not proven:
        work.tied_with[pair.a] = pair.b
    return proven and not belief.below, capital


def _upcoming(work: RobustWork) -> Iterator[tuple[int, int, int]]:
    """A vote at most doubles a claim's wealth, which gives the fewest that a proof can take."""
    wanted, shortfall = int(work.wanted_lead[0]), float(work.levels.shortfall[0])
    for pending in loose_sort.pending_pairs(work.draft):
        if wanted:
            yield pending.a, pending.b, wanted - abs(pending.lead)
        elif not pending.proven:
            yield pending.a, pending.b, math.ceil(math.log2(shortfall))
            shortfall = 1 / work.target


def _prepare(n: int, options: Options, p: float | None) -> RobustWork:
    return RobustWork(
        draft=loose_sort.empty_draft(n, None),
        target=float(options["error_target"]),
        levels=pacing.noise_levels(n),
        tied_with=np.full(n, -1, np.int32),
        wanted_lead=np.zeros(1, np.int64),
    )


def _cost(n: int, p: float, options: Options) -> float:
    bits = math.log2(n / options["error_target"]) + 1.5
    return (n - 1) * (bits / theory.information(p) + math.log2(n) / theory.divergence(p or 1e-3))


SORT = Algorithm(
    name="certify-robust",
    summary="like certify, but assumes only that each answer is right at least half of the time",
    revision="1",
    options=(budgets.error_target_option(),),
    resolve=budgets.resolve_error_target,
    cost=_cost,
    prepare=_prepare,
    run=sort,
    budget=budgets.error_target_budget,
    theory=Theory(guarantee=budgets.error_target_guarantee),
    engine=EngineTraits(nanoseconds=lambda n, options: 60.0),
    real_judge=RealJudgeTraits(
        assumes_one_p=False,
        needs_shuffle=False,
        heeds_ties=True,
        proven_pairs=lambda work: loose_sort.proven_pairs(work.draft),
        has_given_up=lambda work: bool(work.tied_with.max() >= 0),
        upcoming=lambda work: (question for question in _upcoming(work) if question[2] > 0),
    ),
)
