"""What an algorithm is given, what it gives back, and how it describes itself to the registry."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from nsort_cli.algorithms.common.posterior import Belief, Posterior
from nsort_cli.core.options import Option, Options, Scalar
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
class SortOutcome(NamedTuple):
    p_hat: float  # NaN if the algorithm has no use for p
    truncated: bool


class Guarantee(NamedTuple):
    """What is proven for one cell at its finite n, under the paper's noise."""

    error: float | None = None  # of trials that are wrong without being truncated
    mean_queries: float | None = None


def _nothing_proven(n: int, p: float, options: Options) -> Guarantee:
    return Guarantee()


@dataclass(frozen=True)
class Algorithm:
    """An algorithm, with what the harness needs to size, run and judge it.

    Only `prepare` and `run` are the algorithm proper. `prepare(n, options, p)` returns its settings
    and working memory, and is given p only if `knows_p`. The compilable `run` is
    `(items, n, judge, rng, work) -> SortOutcome` for a sort, which reorders `items`, and
    `(item, ordered, judge, rng, work) -> slot` for a search.
    """

    name: str
    summary: str
    revision: str  # change it whenever the trials for a given seed change
    options: tuple[Option, ...]
    resolve: Callable[[int, float, Options], dict[str, Scalar]]  # fills in the defaults
    cost: Callable[[int, float, Options], float]  # rough comparisons a trial
    prepare: Callable[[int, Options, float | None], Any]
    run: Callable[..., Any]
    task: str = "sort"
    # A first guess at the time of one comparison, for sizing batches until it has been measured.
    nanoseconds: Callable[[int, Options], float] = lambda n, options: 30.0
    proven_rate: Callable[[float, Options], float | None] = lambda p, options: None
    guarantee: Callable[[int, float, Options], Guarantee] = _nothing_proven
    # The options for the step-th smallest budget, from 1. Calibration searches these.
    budget: Callable[[int, float, int], dict[str, Scalar]] | None = None
    budget_option: str = ""  # for a plugin, the option that its mark names as the budget
    votes_option: str | None = None  # the option that sizes its majority votes
    fixed_length: bool = False  # every trial makes the same number of comparisons
    takes_any_option: bool = False
    knows_p_by_default: bool = False  # always, unless it has the option p_known
    assumes_one_p: bool = True  # False if its guarantee lets each pair have a noise of its own
    needs_shuffle: bool = True  # False if all that it claims holds for every input order
    estimates_error: bool = False  # it shows every search to Judge.witness
    has_dense_twin: bool = False  # for the NumPy engine
    # The last three serve `nsort_cli.sort`. They are plain Python and only read `work`, after
    # `run` or while it waits in a call to the judge. Items are named by the judge's handles.
    # The (lower, upper) pairs that have passed the algorithm's proof so far.
    proven_pairs: Callable[[Any], Iterable[tuple[int, int]]] = lambda work: ()
    # Whether it has given up on a pair, and so can no longer prove the whole order.
    has_given_up: Callable[[Any], bool] = lambda work: False
    # (a, b, votes), soonest first: the questions all but sure to come, the present one included.
    # A slow judge starts them early. They are paid for, but only those asked for are ever shown.
    upcoming: Callable[[Any], Iterable[tuple[int, int, int]]] = lambda work: ()

    def offers(self, name: str) -> bool:
        return any(option.name == name for option in self.options)

    def knows_p(self, options: Options) -> bool:
        return bool(options.get("p_known", self.knows_p_by_default))


P_KNOWN = Option("p_known", "flag", "false", "tell it the true p, which it otherwise infers")
