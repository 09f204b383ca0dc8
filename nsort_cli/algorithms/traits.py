"""The optional records of an `Algorithm`, one for each part of nsort that asks more of it."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from nsort_cli.core.options import Options


class Guarantee(NamedTuple):
    """What is proven for one cell at its finite n, under the paper's noise."""

    error: float | None = None  # of trials that are wrong without being truncated
    mean_queries: float | None = None


class Theory(NamedTuple):
    """What is proven of an algorithm."""

    guarantee: Callable[[int, float, Options], Guarantee] = lambda n, p, options: Guarantee()
    proven_rate: Callable[[float, Options], float | None] = lambda p, options: None
    # Whether every trial that is not truncated makes the same number of comparisons.
    fixed_length: Callable[[Options], bool] = lambda options: False


class EngineTraits(NamedTuple):
    """What an engine needs to know."""

    # A guess at the time of one comparison. It also sets how far probes and calibrations go.
    nanoseconds: Callable[[int, Options], float] = lambda n, options: 30.0
    votes_option: str | None = None  # the option that sizes its majority votes
    estimates_error: bool = False  # it shows every search to Judge.witness


class PluginTraits(NamedTuple):
    budget_option: str = ""  # as its decorator names it
    takes_any_option: bool = False
    supplied: tuple[str, ...] = ()  # the parameters that nsort fills in: p and n
    counters: tuple[str, ...] = ()
    guaranteed: bool = False


class RealJudgeTraits(NamedTuple):
    """What `nsort_cli.sort` needs to know.

    The functions are plain Python and only read `work`, after `run` or while it waits in a call to
    the judge. Items are named by the judge's handles.
    """

    assumes_one_p: bool = True  # False if its guarantee lets each pair have a noise of its own
    needs_shuffle: bool = True  # False if all that it claims holds for every input order
    heeds_ties: bool = False  # it asks through common/ties.py, and so can do without an answer
    # The (lower, upper) pairs that have passed the algorithm's proof so far.
    proven_pairs: Callable[[Any], Iterable[tuple[int, int]]] = lambda work: ()
    # Whether it has given up on a pair, and so can no longer prove the whole order.
    has_given_up: Callable[[Any], bool] = lambda work: False
    # (a, b, votes), soonest first: the questions all but sure to come, the present one included.
    # A slow judge starts them early. They are paid for, but only those asked for are ever shown.
    upcoming: Callable[[Any], Iterable[tuple[int, int, int]]] = lambda work: ()
