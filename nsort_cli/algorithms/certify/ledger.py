"""The net vote on the pairs compared, and each pair's share of the error target.

Items are named by the order in which they were inserted. A pair is filed under its later item,
which keeps its latest ROW pairs, so memory is O(n). Those that drop out are the first, distant
probes of a search; one that comes up again simply opens a new account.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.jit.marks import (
    Floats,
    Items,
    compilable,
    lowest_bit,
    pick,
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
        for account in range(n * ROW):
            self.partner[account] = -1
        self.unspent[0] = 1.0

    def account(self, a: int, b: int) -> int:
        """Find the pair's account, or open one with no votes and no share."""
        return _account(self, max(a, b), min(a, b))

    def fund(self, account: int, fraction: float) -> None:
        """Give an account that has no share this fraction of what is unspent."""
        grant = pick(self.share[account] == 0, self.unspent[0] * fraction, 0.0)
        self.share[account] += grant
        self.unspent[0] -= grant

    def refund_if_level(self, account: int) -> None:
        """With no net vote a share is worth just what was paid for it, so it may go back."""
        refund = pick(self.votes[account] == 0, self.share[account], 0.0)
        self.share[account] -= refund
        self.unspent[0] += refund

    def lead(self, account: int, a: int, b: int) -> int:
        """The net vote for `a` being below `b`."""
        return signed(self.votes[account]) * pick(a < b, 1, -1)

    def record(self, account: int, a: int, b: int, below: bool) -> None:
        self.votes[account] += 2 * int(below == (a < b)) - 1


def ledger(n: int) -> Ledger:
    partner, votes = np.zeros(n * ROW, np.int32), np.zeros(n * ROW, np.int32)
    return Ledger(np.zeros(n, np.int32), partner, votes, np.zeros(n * ROW), np.zeros(1))


@compilable
def _account(book: Ledger, later: int, earlier: int) -> int:
    first, opened = later * ROW, signed(book.opened[later])
    # No jumps here: whether a pair is new is a matter of chance.
    matches = 1 << ROW
    for place in range(ROW):
        matches |= int(book.partner[first + place] == earlier) << place
    new = matches == 1 << ROW
    account = first + pick(new, opened & (ROW - 1), lowest_bit(matches))
    book.opened[later] = opened + new
    book.partner[account] = earlier
    book.votes[account] *= 1 - new
    book.share[account] *= 1 - new
    return account
