"""How far an order is from the true one."""

import numpy as np

from nsort_cli.jit.marks import Items, compilable_call
from nsort_cli.simulation.trials import Trials


@compilable_call
def disorder(ranks: Items, n: int, tree: Items) -> tuple[int, int]:
    """The Kendall distance and the largest displacement, in O(n log n).

    No inversion crosses a place where the ranks so far are just the lowest ones. So a Fenwick tree,
    kept in `tree`, counts within each stretch between such places, and a sorted list costs O(n).
    """
    inversions = displacement = first = highest = 0
    for last in range(n):
        highest = max(highest, int(ranks[last]))
        if highest > last:
            continue
        if last > first:
            size = last - first + 1
            for node in range(size + 1):
                tree[node] = 0
            for place in range(last, first - 1, -1):
                displacement = max(displacement, abs(int(ranks[place]) - place))
                node = int(ranks[place]) - first
                while node > 0:
                    inversions += int(tree[node])
                    node &= node - 1
                node = int(ranks[place]) - first + 1
                while node <= size:
                    tree[node] += 1
                    node += node & -node
        first = last + 1
    return inversions, displacement


def record_order(trials: Trials, row: int, ranks: Items, truncated: bool) -> None:
    """Score one trial of an engine that is not compiled."""
    kendall, displacement = disorder(ranks, len(ranks), np.zeros(len(ranks) + 1, np.int32))
    trials.kendall[row], trials.displacement[row] = kendall, displacement
    trials.error[row], trials.truncated[row] = truncated or kendall > 0, truncated
