"""The net vote on the pairs compared, each pair's share of the error target, and its verdict.

Items are named by the order in which they were inserted. A pair is filed under its later item,
which keeps its latest ROW pairs, so memory is O(n). Those that drop out are the first, distant
probes of a search; one that comes up again simply opens a new account.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common import ties
from nsort_cli.algorithms.definition import Judge
from nsort_cli.jit.dual import (
    SCANNED,
    Floats,
    Items,
    compilable,
    lowest_bit,
    pick,
    places_of,
    signed,
)

ROW = SCANNED


@compilable
class LedgerPair(NamedTuple):
    """The question "is `a` below `b`?", and where its votes are kept."""

    a: int
    b: int
    account: int


@compilable
class Ledger(NamedTuple):
    handles: Items  # what the judge calls each item
    opened: Items  # how many accounts each item has opened
    partner: Items
    votes: Items  # net, for "the earlier item is the lower"
    share: Floats
    unspent: Floats  # one element
    proven_below: Items  # the item that each was last proven to be below, or -1

    def clear(self, n: int) -> None:
        for item in range(n):
            self.opened[item] = 0
            self.proven_below[item] = -1
        for account in range(n * ROW):
            self.partner[account] = -1
        self.unspent[0] = 1.0

    def pair_of(self, a: int, b: int) -> LedgerPair:
        """Find the pair's account, or open one with no votes and no share."""
        return LedgerPair(a, b, _account(self, max(a, b), min(a, b)))

    def fund(self, pair: LedgerPair, fraction: float) -> None:
        """Give a pair that has no share this fraction of what is unspent."""
        grant = pick(self.share[pair.account] == 0, self.unspent[0] * fraction, 0.0)
        self.share[pair.account] += grant
        self.unspent[0] -= grant

    def refund_if_level(self, pair: LedgerPair) -> None:
        """With no net vote a share is worth just what was paid for it, so it may go back."""
        refund = pick(self.votes[pair.account] == 0, self.share[pair.account], 0.0)
        self.share[pair.account] -= refund
        self.unspent[0] += refund

    def lead(self, pair: LedgerPair) -> int:
        """The net vote for `a` being below `b`."""
        return signed(self.votes[pair.account]) * pick(pair.a < pair.b, 1, -1)

    def ask_about(self, pair: LedgerPair, judge: Judge) -> int:
        """1 for a vote that `a` is below `b`, -1 for one against, and 0 for none."""
        vote = ties.vote(judge, signed(self.handles[pair.a]), signed(self.handles[pair.b]))
        self.votes[pair.account] += pick(pair.a < pair.b, vote, -vote)
        return vote

    def ruling(self, pair: LedgerPair, judge: Judge) -> int:
        """0, unless the judge has closed the pair."""
        return ties.ruling(judge, signed(self.handles[pair.a]), signed(self.handles[pair.b]))

    def can_ask(self, pair: LedgerPair, judge: Judge) -> bool:
        return not (judge.exhausted() or self.ruling(pair, judge) != 0)

    def mark_proven(self, pair: LedgerPair, below: bool) -> None:
        self.proven_below[pick(below, pair.a, pair.b)] = pick(below, pair.b, pair.a)

    def is_proven(self, a: int, b: int) -> bool:
        return signed(self.proven_below[a]) == b


def empty_ledger(n: int) -> Ledger:
    handles, opened = np.zeros((2, n), np.int32)
    proven_below = np.full(n, -1, np.int32)
    partner, votes = np.zeros((2, n * ROW), np.int32)
    return Ledger(handles, opened, partner, votes, np.zeros(n * ROW), np.zeros(1), proven_below)


def look_up(ledger: Ledger, a: int, b: int) -> tuple[int, float]:
    """A pair's lead and share, without opening an account for it."""
    for account in range(max(a, b) * ROW, (max(a, b) + 1) * ROW):
        if ledger.partner[account] == min(a, b):
            return ledger.lead(LedgerPair(a, b, account)), float(ledger.share[account])
    return 0, 0.0


@compilable
def _account(ledger: Ledger, later: int, earlier: int) -> int:
    first, opened = later * ROW, signed(ledger.opened[later])
    matches = 1 << ROW | places_of(earlier, ledger.partner, first)
    new = matches == 1 << ROW
    account = first + pick(new, opened & (ROW - 1), lowest_bit(matches))
    ledger.opened[later] = opened + new
    ledger.partner[account] = earlier
    ledger.votes[account] *= 1 - new
    ledger.share[account] *= 1 - new
    return account
