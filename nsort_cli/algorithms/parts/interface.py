"""What an algorithm is given, and what it gives back."""

from typing import NamedTuple, Protocol

from nsort_cli.algorithms.parts.posterior import Belief, Posterior
from nsort_cli.jit.marks import compilable


class Judge(Protocol):
    """The only source of knowledge about the order. Items are opaque handles."""

    def less(self, a: int, b: int) -> bool:
        """Ask once whether `a` is below `b`."""

    def majority(self, a: int, b: int, votes: int) -> bool:
        """Ask `votes` times, and say whether at least half of the answers were yes."""

    def spent(self) -> int:
        """The comparisons made so far."""

    def exhausted(self) -> bool:
        """Whether a loop of no fixed length must now give up."""

    def witness(self, posterior: Posterior, belief: Belief, item: int) -> None:
        """Show a finished search to the harness, which scores it and tells nothing back."""


class Random(Protocol):
    def random(self) -> float:
        """A uniform number in [0, 1)."""


@compilable
class Outcome(NamedTuple):
    p_hat: float  # NaN if the algorithm has no use for p
    truncated: bool
