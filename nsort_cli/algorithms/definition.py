"""What an algorithm is given, what it gives back, and how it describes itself to the registry."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from nsort_cli.algorithms.common.posterior import Belief, Posterior
from nsort_cli.algorithms.traits import EngineTraits, PluginTraits, RealJudgeTraits, Theory
from nsort_cli.core import limits
from nsort_cli.core.cell import DEFAULT_TASK
from nsort_cli.core.options import Option, Options, Scalar
from nsort_cli.jit.dual import compilable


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


# (n, p, step, the other options given): the options for the step-th smallest budget, from 1.
BudgetSteps = Callable[[int, float, int, Options], dict[str, Scalar]]


@dataclass(frozen=True)
class Algorithm:
    """An algorithm and its options.

    `prepare(n, options, p)` returns its settings and working memory, and is given `told_p`.
    The compilable `run` is `(items, n, judge, rng, work) -> SortOutcome` for a sort, which
    reorders `items`, and `(item, ordered, judge, rng, work) -> slot` for a search.
    """

    name: str
    summary: str
    revision: str  # change it whenever the trials for a given seed change
    options: tuple[Option, ...]
    resolve: Callable[[int, float, Options], dict[str, Scalar]]  # fills in the defaults
    cost: Callable[[int, float, Options], float]  # rough comparisons a trial
    prepare: Callable[[int, Options, float | None], Any]
    run: Callable[..., Any]
    task: str = DEFAULT_TASK
    knows_p_by_default: bool = False  # always, unless it has the option p_known
    budget: BudgetSteps | None = None  # calibration searches these
    length: BudgetSteps | None = None  # the values of its option `budget`, if only some matter

    theory: Theory = field(default_factory=Theory)
    engine: EngineTraits = field(default_factory=EngineTraits)
    plugin: PluginTraits = field(default_factory=PluginTraits)
    real_judge: RealJudgeTraits = field(default_factory=RealJudgeTraits)

    def offers(self, name: str) -> bool:
        return any(option.name == name for option in self.options)

    def knows_p(self, options: Options) -> bool:
        return bool(options.get("p_known", self.knows_p_by_default))

    def told_p(self, p: float, options: Options) -> float | None:
        """What it takes p to be, unless it must infer it."""
        return options.get(ASSUMED_P.name, p) if self.knows_p(options) else None


P_KNOWN = Option("p_known", "flag", "false", "tell it the true p, which it otherwise infers")
ASSUMED_P = Option(
    "assumed_p", "number", "not given", "tell it that p is this, which may be wrong", 0, limits.P
)
