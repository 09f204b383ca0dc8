"""Runs one sort: the algorithm, the audit, and what is done if either falls short."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np

from nsort_cli.sorting import audit, score_fit
from nsort_cli.sorting.early_stop import early_stop_test
from nsort_cli.sorting.judges.caller import CallerJudge
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.votes import Pair, VoteCounts, pair_of

Stop = Literal[
    "certified", "finished", "max_queries", "tie", "unsettled", "uneven_noise", "contradiction"
]


@dataclass
class SortState:
    """Where a sort stands. Items are indices, and nothing here refers to the caller's objects."""

    order: list[int]
    stopped: Stop
    p_hat: float = math.nan
    proven: set[Pair] = field(default_factory=set)  # (lower, upper)
    suspect: Pair | None = None  # (lower, upper): what the audit found
    ties: set[Pair] = field(default_factory=set)
    vote_counts: VoteCounts = field(default_factory=VoteCounts)
    audit_queries: int = 0
    replayed: int = 0
    handed_over: bool = False  # the rest of the budget went to bayes-rank
    error_target: float = 0.0
    seed: int | None = None


def run_sort(request: SortRequest, judge: CallerJudge, seed: int) -> SortState:
    rng = np.random.default_rng(seed)
    fits = request.n <= score_fit.LARGEST_N
    if fits:
        judge.cannot_finish = early_stop_test(request, rng.spawn(1)[0])
    state = _run_algorithm(request, judge, rng)
    judge.upcoming, judge.cannot_finish = tuple, lambda answers, seen: False
    if request.proves and not judge.exhausted():
        _audit(state, request, judge, rng)
    if judge.exhausted():
        state.stopped = "max_queries"
        if fits and judge.answers < request.limit:
            judge.refused, state.handed_over = None, True
            repeat = request.options.get("repeat", True)
            state.order = score_fit.spend_the_rest(judge, state.order, repeat, seed)

    for answer in judge.calls.unused():
        judge.vote_counts.add(answer)
    state.vote_counts, state.ties = judge.vote_counts, judge.ties
    state.replayed = judge.calls.replayed
    state.proven = {pair for pair in state.proven if pair_of(*pair) not in judge.ties}
    unsorted = state.stopped in ("max_queries", "contradiction") or len(judge.seen) < request.n
    if fits and unsorted and judge.vote_counts.pairs:
        state.order, p_hat = score_fit.best_order(judge.vote_counts, state.order, seed)
        cut_early = state.handed_over or len(judge.seen) < request.n
        estimates_p = not (math.isnan(state.p_hat) or request.algorithm.knows_p(request.options))
        if cut_early and estimates_p:
            state.p_hat = p_hat
    if state.stopped != "certified":
        state.order = judge.vote_counts.agreeing_order(state.order, judge.ties) or state.order
    return state


def _run_algorithm(request: SortRequest, judge: CallerJudge, rng: np.random.Generator) -> SortState:
    algorithm, work = request.algorithm, request.prepare()
    order = rng.permutation(request.n).astype(np.int32)
    judge.upcoming = lambda: algorithm.upcoming(work)
    p_hat, truncated = algorithm.run(order, request.n, judge, rng, work)

    state = SortState(order.tolist(), "unsettled" if truncated else "finished", float(p_hat))
    state.error_target, state.seed = request.error_target, judge.calls.seed
    if request.proves and not truncated and not judge.exhausted():
        state.stopped, state.proven = "certified", set(pairwise(state.order))
    else:
        passed = algorithm.proven_pairs(work)
        state.proven = {pair for pair in passed if pair_of(*pair) != judge.refused}
    return state


def _audit(
    state: SortState, request: SortRequest, judge: CallerJudge, rng: np.random.Generator
) -> None:
    """Take back a certificate, and the proofs behind it, if the judge belies their assumptions."""
    before = judge.answers
    if request.audit:
        audit.look_for_ties(judge, state.order)
    if judge.ties:
        state.stopped = "tie"
    if state.stopped == "certified" and request.algorithm.assumes_one_p:
        state.suspect = audit.too_disputed(judge.vote_counts, state.order, state.p_hat)
        if state.suspect:
            state.stopped, state.proven = "uneven_noise", set()
    if state.stopped == "certified" and request.audit:
        state.suspect = audit.contradiction(judge, state.order, rng)
        if state.suspect:
            state.stopped, state.proven = "contradiction", set()
        elif judge.ties:
            state.stopped = "tie"
    state.audit_queries = judge.answers - before
