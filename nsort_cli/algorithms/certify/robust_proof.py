"""The whole guarantee of `certify-robust`. docs/certify.md has the proof.

If a claim about a pair is false, each answer agrees with it with a chance of at most 1/2, so a bet
on it cannot be expected to gain. A wallet starts with 1, and backs one claim at a time. It never
takes winnings, so that true claims cannot pay for a false one.
"""

from nsort_cli.algorithms.certify.ledger import Ledger, Pair
from nsort_cli.algorithms.certify.robust_pacing import Hunch
from nsort_cli.algorithms.parts.interface import Judge
from nsort_cli.jit.marks import compilable


@compilable
def back_claim(
    book: Ledger, pair: Pair, judge: Judge, target: float, share: float, hunch: Hunch
) -> tuple[bool, float, Hunch]:
    """Bet a share of the wallet on the side that the hunch favours, until proven or withdrawn.

    Return whether it was proven, and what the wallet lost. Any hunch is safe that stakes in [0, 1).
    """
    claim, wealth = hunch.below, share
    while wealth < 1 / target and hunch.stands_by(claim) and not judge.exhausted():
        stake = hunch.stake_toward(1 / target / wealth)
        answer = book.ask_about(pair, judge)
        wealth *= 1 + stake if answer == claim else 1 - stake
        hunch = hunch.hearing(answer)
    proven = wealth >= 1 / target
    if proven:
        book.mark_proven(pair, claim)
    return proven, max(0.0, share - wealth), hunch
