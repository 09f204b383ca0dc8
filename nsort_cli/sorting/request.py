"""The arguments of `nsort_cli.sort`, checked and completed."""

import math
from dataclasses import dataclass
from typing import Any, cast

from nsort_cli.algorithms.bayes_rank import ranking
from nsort_cli.algorithms.common.budgets import DEFAULT_ERROR_TARGET, error_target_option
from nsort_cli.algorithms.definition import Algorithm
from nsort_cli.algorithms.registry import built_in, canonical
from nsort_cli.core import limits
from nsort_cli.core.errors import InputError, argument, unknown
from nsort_cli.core.options import OptionError, Options, Scalar
from nsort_cli.sorting.ask_once import ASK_ONCE
from nsort_cli.spec import experiment, values
from nsort_cli.spec.tree import from_python

ASSUMED_P = 0.1  # sizes a fixed-length sort that is given neither p nor a budget
AUDITED_PAIRS = 32  # a judge who is set against a tenth of them is missed 0.9^32 = 3.4% of the time


@dataclass(frozen=True)
class SortRequest:
    algorithm: Algorithm
    n: int  # at least 2
    options: Options
    p: float  # as believed
    error_target: float
    max_queries: int | None
    audit: bool
    both_orders: bool = False
    wanted_budget: int = 0  # before it was cut to the questions that exist

    @property
    def proves(self) -> bool:
        """Whether the sort sets out to certify its order."""
        bound = self.algorithm.theory.guarantee(self.n, self.p, self.options).error
        return "error_target" in self.options and bound is not None

    @property
    def fixed_length(self) -> bool:
        return self.algorithm.theory.fixed_length(self.options)

    @property
    def assumption(self) -> str:
        """What the proof needs of the judge, in words."""
        if not self.proves:
            return ""
        if not self.algorithm.real_judge.assumes_one_p:
            return "the judge is right at least half of the time on every pair"
        told = self.algorithm.knows_p(self.options)
        chance = f"a chance of {self.p:g}" if told else "the same chance"
        return f"each answer is wrong with {chance}, independently of the others"

    @property
    def asks_of_a_pair(self) -> int | None:
        """The most, if there is one."""
        repeats = self.algorithm is not ASK_ONCE and self.options.get("repeat", True)
        return None if repeats else 1 + self.both_orders

    @property
    def audited_pairs(self) -> int:
        wanted = max(min(AUDITED_PAIRS, 2 * self.n), self.n // 10)
        return wanted if self.audit and self.proves else 0

    @property
    def limit(self) -> int:
        if self.max_queries is not None:
            return self.max_queries
        # Enough for noise of about 0.43, and for any fixed budget.
        patient = 20_000 + 100 * self.n * math.log2(self.n / self.error_target)
        planned = self.algorithm.cost(self.n, self.p, self.options)
        return min(int(max(patient, 10 * planned)), limits.trial_queries(self.n))

    def likely_queries(self, p: float) -> int:
        audit = min(self.audited_pairs, math.comb(self.n, 2) // 2) / (1 - 2 * p)
        return min(round(self.algorithm.cost(self.n, p, self.options) + audit), self.limit)

    def settings(self) -> dict[str, Scalar]:
        """What a journal must share with this request. The limit may be raised on the way."""
        told = {"p": self.p} if self.algorithm.knows_p(self.options) else {}
        both = {"both_orders": True} if self.both_orders else {}
        return {"algorithm": self.algorithm.name, **self.options, **told, **both}

    def prepare(self) -> Any:
        if self.both_orders:
            return ranking.work_for(self.n, self.options["budget"], self.asks_of_a_pair)
        told = self.algorithm.told_p(self.p, self.options)
        return self.algorithm.prepare(self.n, self.options, told)


def checked_request(
    n: int,
    name: str,
    error_target: float,
    options: dict[str, Scalar],
    p: float | None = None,
    max_queries: int | None = None,
    audit: bool = True,
    both_orders: bool = False,
) -> SortRequest:
    known = {**built_in(), ASK_ONCE.name: ASK_ONCE}
    if not isinstance(name, str):
        raise InputError(f'algorithm must be a name, such as "certify", not {name!r:.80}')
    algorithm = known.get(canonical(name))
    if algorithm is None:
        raise InputError(unknown("algorithm", name, known))
    given = _given_options(algorithm, error_target, options)
    if both_orders and (algorithm is not ranking.SORT or given.setdefault("repeat", False)):
        once = argument(
            'algorithm="bayes-rank" with repeat=False', "--no-repeat, with no --algorithm"
        )
        raise InputError(f"{argument('both_orders')} asks a pair once each way, so it needs {once}")
    if p is not None:
        [p] = experiment.chances_of(from_python(p, "", "p"))
    elif algorithm.knows_p(given):
        without = ", or p_known=False" if algorithm.offers("p_known") else ""
        raise InputError(f"{algorithm.name} is to know p here, so pass p=...{without}")
    if max_queries is not None and not _is_count(max_queries):
        raise InputError(f"max_queries must be a number from 0 up, not {max_queries!r:.80}")
    assumed = ASSUMED_P if p is None else p
    if n < 2:  # nothing will be asked, so no option can be at odds with the size
        n, given = 2, {}
    try:
        resolved = algorithm.resolve(n, assumed, given)
    except OptionError as error:
        raise InputError(f"{algorithm.name} with {n} items: {error}") from None
    most = None if max_queries is None else int(max_queries)
    wanted = cast(int, given.get("budget", 0)) if "budget" in resolved else 0
    if both_orders:
        resolved["budget"] = min(wanted or 2 * cast(int, resolved["budget"]), n * (n - 1))
    target = float(error_target)
    return SortRequest(
        algorithm, n, resolved, assumed, target, most, audit, bool(both_orders), wanted
    )


def _is_count(value: Any) -> bool:
    try:
        return bool(0 <= value < math.inf)
    except (TypeError, ValueError):
        return False


def _given_options(
    algorithm: Algorithm, error_target: float, options: dict[str, Scalar]
) -> dict[str, Scalar]:
    values.scalar(from_python(error_target, "", "error_target"), error_target_option())
    known = {option.name: option for option in algorithm.options}
    if known.pop("assumed_p", None) and "assumed_p" in options:
        told = " with p_known=True" * algorithm.offers("p_known")
        raise InputError(f"assumed_p is for simulations. To tell this sort a p, pass p=...{told}")
    # max_queries is the cap here; the paper's would cut most short lists off.
    defaults: dict[str, Scalar] = {"error_target": error_target, "cap": "none"}
    if "budget" in options and error_target == DEFAULT_ERROR_TARGET:
        del defaults["error_target"]
    given = {name: value for name, value in defaults.items() if name in known} | options
    for name in given.keys() - known.keys():
        raise InputError(unknown(f"{algorithm.name} option", name, known))
    return {name: values.scalar(from_python(given[name], "", name), known[name]) for name in given}
