"""`nsort_cli.sort`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from nsort_cli import limits
from nsort_cli.algorithms.parts.definition import (
    Algorithm,
    OptionError,
    Scalar,
    error_target_option,
)
from nsort_cli.algorithms.registry import built_in, canonical
from nsort_cli.errors import InputError, unknown
from nsort_cli.real_items.judge import CallerJudge, Item
from nsort_cli.spec import experiment, values
from nsort_cli.spec.tree import from_python

ASSUMED_P = 0.1  # sizes a fixed-length sort that is given neither p nor a budget


@dataclass(frozen=True)
class SortResult(Generic[Item]):
    items: list[Item]  # from smallest to largest
    queries: int  # the calls made to `less`
    p_hat: float | None  # the estimate of p; None if the algorithm makes none
    certified: bool  # the order is proven to `error_target`, if errors are independent


def sort(
    items: Iterable[Item],
    less: Callable[[Item, Item], object],
    error_target: float = 0.01,
    algorithm: str = "certify",
    seed: int | None = None,
    *,
    max_queries: int | None = None,
    p: float | None = None,
    **options: Scalar,
) -> SortResult[Item]:
    """Sort items with a comparison `less(a, b)` that is sometimes wrong.

    `options` are those of the algorithm in a spec. `p` is what you believe the noise to be: it sets
    default budgets, and is given to the algorithm only under `p_known`. When `max_queries` is
    spent, or the answers never settle, the best order so far comes back as not certified.
    """
    chosen = built_in().get(canonical(algorithm))
    if chosen is None:
        raise InputError(unknown("algorithm", algorithm, built_in()))
    given = _given_options(chosen, error_target, options)
    if p is not None:
        [p] = experiment.chances_of(from_python(p, "", "p"))
    elif chosen.knows_p(given):
        raise InputError(f"{chosen.name} is to know p here, so pass p=...")
    if max_queries is not None and not 0 <= max_queries < math.inf:
        raise InputError(f"max_queries must be a number from 0 up, not {max_queries}")
    pool = list(items)
    n = len(pool)
    if n < 2:
        return SortResult(pool, 0, None, certified=True)
    assumed = ASSUMED_P if p is None else p
    try:
        resolved = chosen.resolve(n, assumed, given)
    except OptionError as error:
        raise InputError(f"{chosen.name} with {n} items: {error}") from None
    if max_queries is None:
        # Enough for noise of about 0.43, and for any fixed budget.
        patient = 20_000 + 100 * n * math.log2(n / float(error_target))
        planned = chosen.cost(n, assumed, resolved)
        max_queries = min(int(max(patient, 10 * planned)), limits.trial_queries(n))

    rng = np.random.default_rng(seed)
    order = rng.permutation(n).astype(np.int32)
    judge = CallerJudge(pool, less, rng, int(max_queries))
    work = chosen.prepare(n, resolved, p if chosen.knows_p(resolved) else None)
    p_hat, truncated = chosen.run(order, n, judge, rng, work)

    bound = chosen.guarantee(n, assumed, resolved).error if "error_target" in resolved else None
    proven = bound is not None and not truncated and not judge.ran_out
    return SortResult(
        items=[pool[index] for index in order],
        queries=judge.calls,
        p_hat=None if math.isnan(p_hat) else float(p_hat),
        certified=proven and not judge.suspects_tie(order.tolist(), float(p_hat)),
    )


def _given_options(
    algorithm: Algorithm, error_target: float, options: dict[str, Scalar]
) -> dict[str, Scalar]:
    values.scalar(from_python(error_target, "", "error_target"), error_target_option("", ""))
    known = {option.name: option for option in algorithm.options}
    # max_queries is the cap here; the paper's would cut most short lists off.
    defaults: dict[str, Scalar] = {"error_target": error_target, "cap": "none"}
    given = {name: value for name, value in defaults.items() if name in known} | options
    for name in given.keys() - known.keys():
        raise InputError(unknown(f"{algorithm.name} option", name, known))
    return {name: values.scalar(from_python(given[name], "", name), known[name]) for name in given}
