"""One item's posterior over its slots, given the order of all the others.

It is constant on the runs of slots between the item's partners. Distant partners are forgotten, and
with them the answers that rule out distant slots. So the slots end some way past the furthest ones.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common.posterior import Belief, Posterior, uniform_within
from nsort_cli.algorithms.reinsert.indexed_list import IndexedList
from nsort_cli.algorithms.reinsert.likelihood import Likelihood
from nsort_cli.algorithms.reinsert.votes import ROW, NetVotes
from nsort_cli.jit.dual import Items, compilable, signed

REACH = 8  # times the distance of the furthest partner


@compilable
class Others(NamedTuple):
    """The order, without the item at `place`."""

    order: IndexedList
    place: int

    def at(self, position: int) -> int:
        return self.order.at(position + (position >= self.place))


@compilable
class Slots(NamedTuple):
    """Run k is the slots from `edges[k]` up to `edges[k + 1]`, where partner k stands."""

    votes: NetVotes
    edges: Items
    row: int
    partners: int
    below: int  # how many of those are below the item
    place: int

    def odds(self, likelihood: Likelihood) -> tuple[float, float]:
        """Of a lower slot, and of a higher one, against its own."""
        edges, lead, row = self.edges, self.votes.lead, self.row
        lower, against = float(self.place - edges[self.below]), 0
        for run in range(self.below - 1, -1, -1):
            against += signed(lead[row + run])
            lower += (edges[run + 1] - edges[run]) * likelihood.weight(against)
        higher, against = float(edges[self.below + 1] - 1 - self.place), 0
        for run in range(self.below + 1, self.partners + 1):
            against -= signed(lead[row + run - 1])
            higher += (edges[run + 1] - edges[run]) * likelihood.weight(against)
        return lower, higher

    def belief(self, stacks: Posterior, size: int) -> Belief:
        """The same posterior, as a search keeps it."""
        edges, votes = self.edges, self.votes
        belief = uniform_within(size, signed(edges[0]), signed(edges[self.partners + 1]))
        for turn in range(self.partners):  # from the outside in
            lower = turn < self.below
            entry = turn if lower else self.partners - 1 - (turn - self.below)
            point, lead = votes.partner[self.row + entry], votes.lead[self.row + entry]
            belief = stacks.narrowed(
                belief, signed(edges[entry + 1]), signed(point), signed(lead), lower
            )
        return stacks.centred(belief)


@compilable
def slots_of(item: int, votes: NetVotes, order: IndexedList, edges: Items) -> Slots:
    """It also sorts the item's row by position, which has seldom changed much."""
    place, row, count = order.position_of(item), item * ROW, signed(votes.partners[item])
    below = edges[0] = net = net_below = 0
    for entry in range(count):
        other, lead, to = votes.partner[row + entry], votes.lead[row + entry], entry
        position = order.position_of(signed(other))
        is_below = position < place
        below, net, net_below = below + is_below, net + lead, net_below + lead * is_below
        while edges[to] > position + is_below:
            edges[to + 1] = edges[to]
            votes.partner[row + to], votes.partner[row + to - 1] = (
                votes.partner[row + to - 1],
                other,
            )
            votes.lead[row + to], votes.lead[row + to - 1] = votes.lead[row + to - 1], lead
            to -= 1
        edges[to + 1] = position + is_below
    # A side whose votes do not hold the item back is open: it may belong anywhere there.
    edges[count + 1] = order.size()
    if net_below > 0:
        edges[0] = max(0, place - REACH * (place + 1 - edges[1]))
    if net < net_below:
        edges[count + 1] = min(order.size(), place + 1 + REACH * (edges[count] - place))
    return Slots(votes, edges, row, count, below, place)


def empty_edges() -> Items:
    return np.zeros(ROW + 2, np.int32)
