"""The net vote on the pairs compared, and each pair's share of the error target.

Items are named by the order in which they were inserted. A pair is filed under its later item,
which keeps its latest ROW pairs, so memory is O(n). Those that drop out are the first, distant
probes of a search; one that comes up again simply opens a new account.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.compilable import (
    Floats,
    Items,
    compilable,
    compilable_call,
    lowest_bit,
    signed,
)

ROW = 16


@compilable
class Ledger(NamedTuple):
    opened: Items  # how many accounts each item has opened
    partner: Items
    votes: Items  # net, for "the earlier item is the lower"
    share: Floats
    unspent: Floats  # one element

    def clear(self, n: int) -> None:
        for item in range(n):
            self.opened[item] = 0
        self.unspent[0] = 1.0

    def account(self, a: int, b: int) -> int:
        """Find the pair's account, or open one with no votes and no share."""
        return _account(self, max(a, b), min(a, b))

    def fund(self, account: int, fraction: float) -> None:
        """Give an account that has no share this fraction of what is unspent."""
        if self.share[account] == 0:
            self.share[account] = self.unspent[0] * fraction
            self.unspent[0] -= self.share[account]

    def refund_if_level(self, account: int) -> None:
        """With no net vote a share is worth just what was paid for it, so it may go back."""
        if self.votes[account] == 0:
            self.unspent[0] += self.share[account]
            self.share[account] = 0.0

    def lead(self, account: int, a: int, b: int) -> int:
        """The net vote for `a` being below `b`."""
        return signed(self.votes[account]) * (1 if a < b else -1)

    def record(self, account: int, a: int, b: int, below: bool) -> None:
        self.votes[account] += 2 * int(below == (a < b)) - 1


def ledger(n: int) -> Ledger:
    partner, votes = np.zeros(n * ROW, np.int32), np.zeros(n * ROW, np.int32)
    return Ledger(np.zeros(n, np.int32), partner, votes, np.zeros(n * ROW), np.zeros(1))


@compilable_call
def _account(book: Ledger, later: int, earlier: int) -> int:
    first, opened = later * ROW, signed(book.opened[later])
    if opened == 0:
        for place in range(ROW):
            book.partner[first + place] = -1
    matches = 0
    for place in range(ROW):  # no early exit, so that it runs in vector lanes
        matches |= int(book.partner[first + place] == earlier) << place
    if matches:
        return first + lowest_bit(matches)
    account = first + (opened & (ROW - 1))
    book.opened[later] = opened + 1
    book.partner[account] = earlier
    book.votes[account] = 0
    book.share[account] = 0.0
    return account
