"""The answers so far, as a graph that equal answers do not make larger."""

from typing import NamedTuple

import numpy as np

from nsort_cli.jit.marks import Items, compilable, signed

END = -1


@compilable
class Answers(NamedTuple):
    """Each distinct answer has two entries: an even one in its lower item's list, and the odd one
    after it in its upper item's."""

    first: Items  # each item's latest entry
    following: Items
    rival: Items
    times: Items
    entries: Items  # one element

    def forget(self, n: int) -> None:
        self.entries[0] = 0
        for item in range(n):
            self.first[item] = END

    def note(self, lower: int, upper: int, times: int) -> None:
        entry = signed(self.first[lower])
        while entry != END and (entry & 1 or self.rival[entry] != upper):
            entry = signed(self.following[entry])
        self.add_times(self.open_pair(lower, upper) if entry == END else entry, times)

    def add_times(self, entry: int, times: int) -> None:
        self.times[entry] += times
        self.times[entry + 1] += times

    def open_pair(self, lower: int, upper: int) -> int:
        """Make the entries for an answer that has not been given before."""
        entry = self.open_entry(lower, upper)
        self.open_entry(upper, lower)
        return entry

    def open_entry(self, item: int, rival: int) -> int:
        entry = signed(self.entries[0])
        self.entries[0] += 1
        self.following[entry], self.first[item] = self.first[item], entry
        self.rival[entry], self.times[entry] = rival, 0
        return entry


def answers(n: int, distinct: int) -> Answers:
    return Answers(*(np.zeros(size, np.int32) for size in (n, *[2 * distinct] * 3, 1)))
