"""Runs one sort: the algorithm, the audit, and what is done if either falls short."""

import math
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np

from nsort_cli.sorting import audit, score_fit
from nsort_cli.sorting.ask_once import ASK_ONCE
from nsort_cli.sorting.early_stop import early_stop_test
from nsort_cli.sorting.judges.caller import CallerJudge
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.settle import settle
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
    suspect: Pair | None = None  # (lower, upper): what the audit found, or doubts
    ties: set[Pair] = field(default_factory=set)
    vote_counts: VoteCounts = field(default_factory=VoteCounts)
    audit_queries: int = 0
    replayed: int = 0
    reused: int = 0
    unspent: int = 0  # of the budget that was asked for
    handed_over: bool = False  # the rest of the budget went to bayes-rank
    error_target: float = 0.0
    seed: int | None = None
    assumption: str = ""  # of the proof, if one was sought
    budgeted: bool = False
    asks_of_a_pair: int | None = None  # the most that were allowed


def run_sort(request: SortRequest, judge: CallerJudge, start: list[int] | None) -> SortState:
    """`start` is the order in which the algorithm takes up the items, if not a shuffled one."""
    seed, fits = judge.calls.seed, request.n <= score_fit.LARGEST_N
    rng = np.random.default_rng(seed)
    if fits:
        judge.cannot_finish = early_stop_test(request, judge.limit, rng.spawn(1)[0])
    state = _run_algorithm(request, judge, start, rng)
    judge.upcoming, judge.cannot_finish = tuple, lambda answers, seen: False
    if request.proves and not judge.exhausted():
        _audit(state, request, judge, rng)
    if fits:
        _settle(state, request, judge)
    if judge.exhausted():
        state.stopped = "max_queries"
        if fits and judge.answers < judge.limit:
            judge.refused, state.handed_over = None, True
            state.order = score_fit.spend_the_rest(judge, state.order, request.asks_of_a_pair, seed)
    _collect(state, request, judge)
    if state.stopped != "certified":
        _best_order(state, request, judge)
    return state


def _run_algorithm(
    request: SortRequest, judge: CallerJudge, start: list[int] | None, rng: np.random.Generator
) -> SortState:
    algorithm, work = request.algorithm, request.prepare()
    shuffled = rng.permutation(request.n)
    order = np.array(start or shuffled, np.int32)
    judge.upcoming = lambda: algorithm.real_judge.upcoming(work)
    if request.proves:
        judge.proof_is_lost = lambda: bool(judge.dropped) or algorithm.real_judge.has_given_up(work)
    p_hat, truncated = algorithm.run(order, request.n, judge, rng, work)

    truncated = truncated or len(judge.dropped) > len(judge.ties)
    stopped: Stop = "unsettled" if truncated else "finished"
    state = SortState(order.tolist(), stopped, float(p_hat))
    if request.proves and not truncated and not judge.exhausted():
        state.stopped, state.proven = "certified", set(pairwise(state.order))
    else:
        passed = algorithm.real_judge.proven_pairs(work)
        state.proven = {pair for pair in passed if pair_of(*pair) != judge.refused}
    return state


def _audit(
    state: SortState, request: SortRequest, judge: CallerJudge, rng: np.random.Generator
) -> None:
    """Take back a certificate, and the proofs behind it, if the judge belies their assumptions."""
    before = judge.own_answers
    if request.audit:
        audit.look_for_ties(judge, state.order)
    if judge.ties:
        state.stopped = "tie"
    if state.stopped == "certified" and request.algorithm.real_judge.assumes_one_p:
        state.suspect = audit.too_disputed(judge.vote_counts, state.order, state.p_hat)
        if state.suspect:
            state.stopped, state.proven = "uneven_noise", set()
    if state.stopped == "certified" and request.audit:
        state.suspect = audit.contradiction(judge, state.order, request.audited_pairs, rng)
        if state.suspect:
            state.stopped, state.proven = "contradiction", set()
        elif judge.ties:
            state.stopped = "tie"
    state.audit_queries = judge.own_answers - before


def _settle(state: SortState, request: SortRequest, judge: CallerJudge) -> None:
    doubted = {item for pair in judge.vote_counts.declined for item in pair}
    if request.algorithm is ASK_ONCE:
        doubted = set(state.order)
    most = math.inf
    if request.fixed_length:  # only what the ties have left of its budget
        most = request.algorithm.cost(request.n, request.p, request.options)
    if doubted and not judge.exhausted():
        state.order = settle(judge, state.order, doubted, most)


def _collect(state: SortState, request: SortRequest, judge: CallerJudge) -> None:
    """Take in all the answers, and what the explanation needs of the request."""
    calls, vote_counts = judge.calls, judge.vote_counts
    for answer in calls.unused():
        vote_counts.add(answer)
    state.vote_counts, state.ties = vote_counts, judge.ties | vote_counts.declined
    unprovable = state.ties | judge.dropped.keys()
    state.proven = {pair for pair in state.proven if pair_of(*pair) not in unprovable}
    if state.stopped == "certified" and state.ties:
        state.stopped = "tie"
    if state.stopped == "certified":
        state.suspect = audit.doubtful_pair(vote_counts, state.order)
    state.replayed, state.reused, state.seed = calls.replayed, calls.reused, calls.seed
    state.error_target, state.assumption = request.error_target, request.assumption
    state.budgeted, state.asks_of_a_pair = "budget" in request.options, request.asks_of_a_pair
    if state.budgeted and state.stopped == "finished":
        state.unspent = max(0, request.wanted_budget - judge.answers)


def _best_order(state: SortState, request: SortRequest, judge: CallerJudge) -> None:
    """Fit the order to all the answers, if the algorithm did not finish or did not see them all."""
    vote_counts, unseen = state.vote_counts, len(judge.seen) < request.n
    unsorted = state.stopped in ("max_queries", "contradiction") or unseen
    unsorted |= judge.cut_short and vote_counts.always_repeats() and _ties_span_the_order(state)
    rough = judge.cut_short or state.reused or vote_counts.declined
    rough = rough and vote_counts.overruled(state.order, state.ties) > 0
    if request.n <= score_fit.LARGEST_N and vote_counts.pairs and (unsorted or rough):
        fitted, p_hat = score_fit.best_order(vote_counts, state.order, judge.calls.seed)
        # Many answers about neighbours can trap the fit's chain in a poor order.
        orders = [fitted] if unsorted else [state.order, fitted]
        state.order = min(orders, key=lambda order: vote_counts.overruled(order, state.ties))
        estimates_p = not (math.isnan(state.p_hat) or request.algorithm.knows_p(request.options))
        if (state.handed_over or unseen) and estimates_p:
            state.p_hat = p_hat
    state.order = vote_counts.agreeing_order(state.order, state.ties) or state.order


def _ties_span_the_order(state: SortState) -> bool:
    """Whether some tie is no equality, so that breaking it may have misled the algorithm."""
    steps = (pair_of(*pair) not in state.ties for pair in pairwise(state.order))
    level = dict(zip(state.order, accumulate(steps, initial=0), strict=True))
    return any(level[a] != level[b] for a, b in state.ties)
