"""The posterior as one probability for every slot.

Slots count from 0 here, so the paper's slot j is j - 1, and its points j - 1 and j are the edges
`slot` and `slot + 1`.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.jit.marks import Flags, Floats, Ints


class Median(NamedTuple):
    slot: Ints
    q: Floats
    tau1: Floats
    tau2: Floats


def probabilities(against: Ints, alpha: Floats) -> Floats:
    """The posterior in which each answer against a slot weighs alpha, and each other 1 - alpha."""
    excess = against - against.min(axis=1, keepdims=True)
    weight = np.exp(excess * np.log(alpha / (1 - alpha))[:, None])
    q: Floats = weight / weight.sum(axis=1, keepdims=True)
    return q


def median(q: Floats) -> Median:
    up_to = q.cumsum(axis=1)
    slot = (up_to > 0.5).argmax(axis=1)
    rows = np.arange(len(q))
    here, through = q[rows, slot], up_to[rows, slot]
    return Median(slot, here, 2 * (1 - through + here) - 1, 2 * through - 1)


def edge_beside(slot: Ints, lower: Flags, slots: int) -> Ints:
    """The slot's lower or upper edge; its other edge in place of an end of the list."""
    return np.clip(np.where(lower, slot, slot + 1), 1, slots - 1)


def contradicted(slots: int, edge: Ints, above: Flags) -> Flags:
    """The slots that each answer speaks against."""
    result: Flags = (np.arange(slots) >= edge[:, None]) != above[:, None]
    return result
