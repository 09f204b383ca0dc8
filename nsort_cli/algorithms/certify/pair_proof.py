"""Votes on one pair until its order is proven. docs/certify.md has the argument.

A pair is proven when its lead is evidence of ln(1 / (share * error target)) at every possible p.
That test, the fair lottery, the ledger's shares and the noise bets carry the guarantee. Estimates
and constants decide only how soon a proof is complete.
"""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.certify.ledger import Ledger, ledger
from nsort_cli.algorithms.certify.noise_bets import NoiseBets, noise_bets
from nsort_cli.algorithms.parts.interface import Judge, Random
from nsort_cli.jit.marks import Floats, Items, compilable, compilable_call, signed

MOST_PASSES = 9  # all but the last ask for a growing part of the proof, at the estimated p
FIRST_PART = 0.3
LAST_PART = 0.97
TRUSTED_PART = 0.45  # of the proof; from here a lead is nearly always right, and worth a bet
AIM = 1.11  # the bets suit a lead this much above the mean, as too few cost more than too many
RESERVE = 0.13  # pairs first met while verifying, for each item
HIGHEST_P = 0.45  # noise above this is not told from a tie
PATIENCE = 12

P_HAT, VOTE_NATS, PASSES, LATE_PAIRS, NEEDED, VISITS, GAVE_UP = range(7)


@compilable
class Proof(NamedTuple):
    n: int
    p: float  # NaN unless known
    target_nats: float  # ln(1 / error target)
    handles: Items  # what the judge calls each item
    ledger: Ledger
    bets: NoiseBets
    notes: Floats

    def begin_verifying(self, p_hat: float, answers: float) -> None:
        self.bets.open_with(p_hat, min(answers, 4.0 + self.n))
        for note in range(GAVE_UP + 1):
            self.notes[note] = 0.0
        self.believe(p_hat)
        # Leads are whole numbers, so a short one leaves no room for many passes.
        lead = (self.target_nats + math.log(self.n)) / self.notes[VOTE_NATS]
        self.notes[PASSES] = min(max(int(lead), 3), MOST_PASSES)

    def believe(self, p_hat: float) -> None:
        self.notes[P_HAT] = p_hat
        self.notes[VOTE_NATS] = math.log((1 - p_hat) / p_hat)

    def passes(self) -> int:
        return int(self.notes[PASSES])

    def ask(self, judge: Judge, account: int, a: int, b: int) -> bool:
        below = judge.less(signed(self.handles[a]), signed(self.handles[b]))
        self.ledger.record(account, a, b, below)
        return below

    def late_fraction(self, pairs: int) -> float:
        """What to give each of these new pairs; less and less, so the reserve never runs out."""
        self.notes[LATE_PAIRS] += pairs
        return float(0.5 / (RESERVE * self.n + self.notes[LATE_PAIRS]))


def proof(n: int, p: float, error_target: float) -> Proof:
    handles = np.zeros(n, np.int32)
    return Proof(n, p, -math.log(error_target), handles, ledger(n), noise_bets(), np.zeros(7))


@compilable_call
def settle(a: int, b: int, judge: Judge, rng: Random, work: Proof, passes_done: float) -> int:
    """Vote until one side leads by enough for this pass. Return the lead of "a is below b".

    `passes_done` counts the part of the present pass too. The result is 0 for a pair that will not
    settle.
    """
    book, bets, notes = work.ledger, work.bets, work.notes
    account = book.account(a, b)
    if book.share[account] == 0:
        book.fund(account, work.late_fraction(1))
    lead, needed = book.lead(account, a, b), work.target_nats - math.log(book.share[account])
    notes[NEEDED] += needed
    notes[VISITS] += 1

    nats, passes = notes[VOTE_NATS], notes[PASSES]
    gain = 1 - 2 * notes[P_HAT]  # the lead that a vote adds, on average
    final = passes_done >= passes - 1
    betting = math.isnan(work.p) and not notes[GAVE_UP]
    growth = (LAST_PART - FIRST_PART) / (passes - 2)
    enough = needed if final else (FIRST_PART + growth * int(passes_done)) * (needed - nats)
    if not (final and betting) and abs(lead) * nats >= enough and lead != 0:
        return lead

    # The bets should all be placed by the time the last pass begins.
    typical = AIM * notes[NEEDED] / notes[VISITS] / nats + 0.5
    votes_left = work.n * typical * growth / gain * max(0.5, passes - 2 - passes_done)
    trusted_nats = min(TRUSTED_PART * needed, math.log(work.n))  # a short list has few votes
    patience = _patience(work, needed, nats, gain)
    votes = 0
    while True:
        now, then = abs(lead) * nats, (abs(lead) + 1) * nats
        if final and betting:
            now, then = bets.evidence(abs(lead)), bets.evidence(abs(lead) + 1)
        if lead != 0 and now >= enough:
            break
        if final and lead != 0 and then > enough:
            # Leads are whole numbers, so the last vote would prove too much. A fair lottery on the
            # share makes the pair proven either now or exactly at that vote.
            up, down = math.exp(enough - now), math.exp(enough - then)
            won = rng.random() * (up - down) < 1 - down
            book.share[account] *= up if won else down
            enough = then
            if won:
                break
        if votes > patience or judge.exhausted():
            notes[GAVE_UP] = 1.0
            return 0
        below = work.ask(judge, account, a, b)
        trusted = abs(lead) * nats >= trusted_nats or votes > 2 * typical / gain
        if betting and lead != 0 and trusted:
            bets.bet(bets.stake_for(max(typical, abs(lead)), votes_left), below != (lead > 0))
        lead += 2 * int(below) - 1
        votes += 1
    if betting and votes:
        work.believe(min(bets.miss_rate(), HIGHEST_P))
    return lead


@compilable
def _patience(work: Proof, needed: float, nats: float, gain: float) -> float:
    """Votes after which a pair counts as a tie: far more than the strongest likely noise takes."""
    if work.notes[GAVE_UP]:  # no proof is possible any more, so only the order is still at stake
        return 3 * (needed / nats + 1) / gain
    if math.isnan(work.p):
        gain = max(gain - 4 / math.sqrt(work.bets.sample_size()), 1 - 2 * HIGHEST_P)
    return PATIENCE * (needed + 3) / gain**2
