"""The whole guarantee of `certify-robust`. docs/methods/certify.md has the proof.

If a claim about a pair is false, each answer agrees with it with a chance of at most 1/2, so a bet
on it cannot be expected to gain. The capital starts at 1, and backs one claim at a time. It never
takes winnings, so that true claims cannot pay for a false one.
"""

from nsort_cli.algorithms.certify.ledger import Ledger, LedgerPair
from nsort_cli.algorithms.certify.robust_pacing import PairPosterior
from nsort_cli.algorithms.definition import Judge
from nsort_cli.jit.dual import compilable


@compilable
def back_claim(
    ledger: Ledger,
    pair: LedgerPair,
    judge: Judge,
    target: float,
    share: float,
    belief: PairPosterior,
) -> tuple[bool, float, PairPosterior]:
    """Bet a share of the capital on the side that the belief favours, until proven or withdrawn.

    Return whether it was proven, and what the capital lost. Any stakes in [0, 1) are safe.
    """
    claim, wealth = belief.below, share
    while wealth < 1 / target and belief.favours(claim) and ledger.can_ask(pair, judge):
        stake = belief.stake_toward(1 / target / wealth)
        vote = ledger.ask_about(pair, judge)
        if vote:  # a tie wins nothing, and ends the claim with the losses that it has
            wealth *= 1 + stake if (vote > 0) == claim else 1 - stake
            belief = belief.updated(vote > 0)
    proven = wealth >= 1 / target
    if proven:
        ledger.mark_proven(pair, claim)
    return proven, max(0.0, share - wealth), belief
