"""The course of one sort: the algorithm, the audit, and what is done if either falls short."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np

from nsort_cli.real_items import audit, fit
from nsort_cli.real_items.judge import CallerJudge
from nsort_cli.real_items.outlook import hopeless_test
from nsort_cli.real_items.request import Request
from nsort_cli.real_items.votes import Pair, Tally, pair_of

Stop = Literal[
    "certified", "finished", "max_queries", "tie", "unsettled", "uneven_noise", "contradiction"
]


@dataclass
class Ending:
    """Where a sort stands. Items are indices, and nothing here refers to the caller's objects."""

    order: list[int]
    stopped: Stop
    p_hat: float = math.nan
    proven: set[Pair] = field(default_factory=set)  # (lower, upper)
    suspect: Pair | None = None  # (lower, upper): what the audit found
    ties: set[Pair] = field(default_factory=set)
    tally: Tally = field(default_factory=Tally)
    audit_queries: int = 0
    replayed: int = 0
    handed_over: bool = False  # the rest of the budget went to bayes-rank
    error_target: float = 0.0
    seed: int | None = None


def conduct(request: Request, judge: CallerJudge, seed: int) -> Ending:
    rng = np.random.default_rng(seed)
    fits = request.n <= fit.LARGEST_N
    if fits:
        judge.hopeless = hopeless_test(request, rng.spawn(1)[0])
    ending = _run_algorithm(request, judge, rng)
    judge.upcoming, judge.hopeless = tuple, lambda answers, seen: False
    if request.proves and not judge.exhausted():
        _examine(ending, request, judge, rng)
    if judge.exhausted():
        ending.stopped = "max_queries"
        if fits and judge.answers < request.limit:
            judge.refused, ending.handed_over = None, True
            repeat = request.options.get("repeat", True)
            ending.order = fit.spend_the_rest(judge, ending.order, repeat, seed)

    for answer in judge.calls.unused():
        judge.tally.add(answer)
    ending.tally, ending.ties, ending.replayed = judge.tally, judge.ties, judge.calls.replayed
    ending.proven = {pair for pair in ending.proven if pair_of(*pair) not in judge.ties}
    unsorted = ending.stopped in ("max_queries", "contradiction") or len(judge.seen) < request.n
    if fits and unsorted and judge.tally.pairs:
        ending.order, p_hat = fit.best_order(judge.tally, ending.order, seed)
        cut_early = ending.handed_over or len(judge.seen) < request.n
        if cut_early and not (
            math.isnan(ending.p_hat) or request.algorithm.knows_p(request.options)
        ):
            ending.p_hat = p_hat
    return ending


def _run_algorithm(request: Request, judge: CallerJudge, rng: np.random.Generator) -> Ending:
    algorithm, work = request.algorithm, request.prepare()
    order = rng.permutation(request.n).astype(np.int32)
    judge.upcoming = lambda: algorithm.upcoming(work)
    p_hat, truncated = algorithm.run(order, request.n, judge, rng, work)

    ending = Ending(order.tolist(), "unsettled" if truncated else "finished", float(p_hat))
    ending.error_target, ending.seed = request.error_target, judge.calls.seed
    if request.proves and not truncated and not judge.exhausted():
        ending.stopped, ending.proven = "certified", set(pairwise(ending.order))
    else:
        passed = algorithm.proven_pairs(work)
        ending.proven = {pair for pair in passed if pair_of(*pair) != judge.refused}
    return ending


def _examine(
    ending: Ending, request: Request, judge: CallerJudge, rng: np.random.Generator
) -> None:
    """Take back a certificate, and the proofs behind it, if the judge belies their assumptions."""
    before = judge.answers
    if request.audit:
        audit.look_for_ties(judge, ending.order)
    if judge.ties:
        ending.stopped = "tie"
    if ending.stopped == "certified" and request.algorithm.assumes_one_p:
        ending.suspect = audit.too_disputed(judge.tally, ending.order, ending.p_hat)
        if ending.suspect:
            ending.stopped, ending.proven = "uneven_noise", set()
    if ending.stopped == "certified" and request.audit:
        ending.suspect = audit.contradiction(judge, ending.order, rng)
        if ending.suspect:
            ending.stopped, ending.proven = "contradiction", set()
        elif judge.ties:
            ending.stopped = "tie"
    ending.audit_queries = judge.answers - before
