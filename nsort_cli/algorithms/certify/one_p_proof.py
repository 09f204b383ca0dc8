"""The guarantee of `certify`: this file and the ledger's shares. Proof: docs/methods/certify.md.

With r = (1 - p)/p, a pair with a share w and a lead of k passes when, for every possible p,

    w * r^k * G(p) >= 1 / error target,    G(p) = exp(p * staked - lost).

G is evidence that p is small, from bets that a vote will agree with its pair's lead. Whatever the
true order, such a bet misses with probability at least p, so G is a supermartingale.
"""

import math
from typing import NamedTuple

from nsort_cli.algorithms.certify.ledger import Ledger, LedgerPair
from nsort_cli.algorithms.definition import Judge, Random
from nsort_cli.jit.dual import compilable


@compilable
class Bets(NamedTuple):
    staked: float  # the sum of the stakes s
    lost: float  # the sum of -ln(1 - s) over the misses


@compilable
def vote(
    ledger: Ledger, pair: LedgerPair, judge: Judge, bets: Bets, stake: float
) -> tuple[Bets, bool]:
    """Ask once, with a stake in [0, 1) on the side that leads. Also say whether it missed."""
    predicted = ledger.lead(pair) > 0
    answer = ledger.ask_about(pair, judge)
    if answer == 0:  # a tie calls the bet off
        return bets, False
    missed = (answer > 0) != predicted
    loss = -math.log1p(-stake) if missed and stake > 0 else 0.0
    return Bets(bets.staked + stake, bets.lost + loss), missed


@compilable
def needed_nats(ledger: Ledger, pair: LedgerPair, target_nats: float) -> float:
    """ln(1 / (w * error target))."""
    return target_nats - math.log(ledger.share[pair.account])


@compilable
def evidence(lead: int, bets: Bets, log_r: float) -> float:
    """ln(r^k G(p)) at the worst p. With p known there are no bets; without, `log_r` is NaN."""
    if not math.isnan(log_r):
        return lead * log_r
    p = worst_p(float(lead), bets.staked)
    return lead * math.log((1 - p) / p) + p * bets.staked - bets.lost


@compilable
def worst_p(lead: float, staked: float) -> float:
    """The evidence is convex in p, and its slope is 0 where p (1 - p) = lead / staked."""
    if staked <= 4 * lead:
        return 0.5
    product = lead / staked
    return 2 * product / (1 + math.sqrt(1 - 4 * product))


@compilable
def passes_rule(
    ledger: Ledger, pair: LedgerPair, needed: float, bets: Bets, log_r: float, rng: Random
) -> tuple[bool, float]:
    """Whether the side that leads is proven, and the nats that the pair needs from now on.

    Leads are whole numbers, so a last vote would prove too much. One vote short, randomised
    rounding of the share makes the pair proven either now or exactly at that vote.
    """
    lead = abs(ledger.lead(pair))
    if lead == 0:
        return False, needed
    now = evidence(lead, bets, log_r)
    if now >= needed:
        return True, needed
    then = evidence(lead + 1, bets, log_r)
    if then <= needed:
        return False, needed
    up, down = math.exp(needed - now), math.exp(needed - then)
    won = rng.random() * (up - down) < 1 - down
    ledger.share[pair.account] *= up if won else down
    return won, then
