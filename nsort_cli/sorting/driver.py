"""Runs one sort in phases, each against a judge with limits of its own.

They are the algorithm, the audit, the checks around ties, and the spending of what is left if
`max_queries` stopped one of those.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from nsort_cli.sorting import audit, score_fit
from nsort_cli.sorting.answer_log import AnswerLog
from nsort_cli.sorting.ask_once import ASK_ONCE
from nsort_cli.sorting.early_stop import early_stop_test
from nsort_cli.sorting.judges.caller import CallerJudge, PhaseLimits, TieBreakingJudge
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.settle import settle
from nsort_cli.sorting.tie_check import check_ties, telling_lead
from nsort_cli.sorting.votes import Pair, VoteCounts, order_keeping, pair_of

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
    voided_by: Literal["algorithm", "journal"] | None = None  # why a tie cost all the proofs

    def proven_order(self) -> audit.ProvenOrder:
        return audit.ProvenOrder(self.order, self.proven)

    def take_back(self, reason: Stop, suspect: Pair | None) -> None:
        """If a test has found a pair that belies the proofs."""
        if suspect:
            self.stopped, self.proven, self.suspect = reason, set(), suspect


class SortRun:
    def __init__(self, request: SortRequest, log: AnswerLog, old_journal: bool) -> None:
        """An `old_journal` was begun when every algorithm had its ties broken for it.

        To replay, it must be asked the same questions. So that still goes for it.
        """
        self.request, self.log, self.old_journal = request, log, old_journal
        self.rng, self.work = np.random.default_rng(log.calls.seed), request.prepare()
        self.heeds_ties = request.algorithm.real_judge.heeds_ties and not old_journal
        self.fits = request.n <= score_fit.LARGEST_N
        self.limits = PhaseLimits(drops_dear_pairs=self._proof_is_lost)

    def finish(self, start: list[int] | None) -> SortState:
        """`start` is the order in which the algorithm takes up the items, if not a shuffled one."""
        request, log = self.request, self.log
        state = self._run_algorithm(start)
        if request.proves and not log.ran_out:
            self._audit(state)
        if not log.ran_out:
            self._check_order(state)
        if log.ran_out:
            self._spend_the_rest(state)
        self._collect(state)
        if state.stopped != "certified":
            self._best_order(state)
        return state

    def _proof_is_lost(self) -> bool:
        """A tie that the judge declares takes nothing from an algorithm that heeds it."""
        closed = self.log.has_hard_pairs() if self.heeds_ties else bool(self.log.closed)
        traits = self.request.algorithm.real_judge
        return self.request.proves and (closed or traits.has_given_up(self.work))

    def _added_limits(self) -> PhaseLimits:
        """For the audits that old journals lack. One that has replayed so far may be finished."""
        calls = self.log.calls
        return replace(self.limits, may_pay=not self.old_journal or calls.paid > calls.replayed)

    def _run_algorithm(self, start: list[int] | None) -> SortState:
        request, log, limits = self.request, self.log, self.limits
        traits = request.algorithm.real_judge
        if self.fits:
            stop_test = early_stop_test(request, log.limit, self.rng.spawn(1)[0])
            limits = replace(limits, cannot_finish=stop_test)
        shuffled = self.rng.permutation(request.n)
        order = np.array(start or shuffled, np.int32)
        kind = CallerJudge if self.heeds_ties else TieBreakingJudge
        judge = kind(log, limits, lambda: traits.upcoming(self.work))
        p_hat, truncated = request.algorithm.run(order, request.n, judge, self.rng, self.work)

        unsettled = truncated or len(log.closed) > len(log.ties)
        state = SortState(order.tolist(), "unsettled" if unsettled else "finished", float(p_hat))
        if not request.proves:
            return state
        if isinstance(judge, TieBreakingJudge) and judge.broke_a_tie:
            state.voided_by = "journal" if traits.heeds_ties else "algorithm"
        elif unsettled or log.ran_out or (self.heeds_ties and log.closed):
            passed = traits.proven_pairs(self.work)
            state.proven = {pair for pair in passed if pair_of(*pair) != judge.refused}
        else:
            state.stopped, state.proven = "certified", set(pairwise(state.order))
        return state

    def _audit(self, state: SortState) -> None:
        """Take back the proofs if the judge belies their assumptions."""
        request, log, before = self.request, self.log, self.log.own_answers
        if request.audit:
            audit.look_for_ties(CallerJudge(log, self.limits), state.order)
        if log.ties:
            state.stopped = "tie"
        state.proven = {pair for pair in state.proven if pair_of(*pair) not in log.closed}
        self._test_the_noise(state)
        if request.audit and state.proven:
            limits = self.limits if state.stopped == "certified" else self._added_limits()
            order = state.proven_order()
            found = audit.contradiction(log, limits, order, request.audited_pairs, self.rng)
            if not found and log.calls.reused and not log.ran_out:
                found = audit.contradiction_in_reused(CallerJudge(log, self._added_limits()), order)
            state.take_back("contradiction", found)
        state.audit_queries = log.own_answers - before

    def _test_the_noise(self, state: SortState) -> None:
        if self.request.algorithm.real_judge.assumes_one_p:
            found = audit.too_disputed(self.log.vote_counts, state.proven_order(), state.p_hat)
            state.take_back("uneven_noise", found)

    def _check_order(self, state: SortState) -> None:
        request, limits = self.request, self.limits
        if request.fixed_length:  # only what the ties have left of its budget
            budget = request.algorithm.cost(request.n, request.p, request.options)
            limits = replace(limits, most_answers=budget)
        judge = CallerJudge(self.log, limits)
        doubted = {item for pair in self.log.vote_counts.declined for item in pair}
        if request.algorithm is ASK_ONCE:
            doubted = set(state.order)
        if self._checks_ties():
            state.order = check_ties(judge, state.order, request.error_target, request.proves)
        elif doubted and self.fits:
            state.order = settle(judge, state.order, doubted)

    def _checks_ties(self) -> bool:
        may_repeat = not (self.request.asks_of_a_pair or self.old_journal)
        return may_repeat and bool(self.log.vote_counts.declined)

    def _spend_the_rest(self, state: SortState) -> None:
        log, state.stopped = self.log, "max_queries"
        if self.fits and log.answers < log.limit:
            judge = partial(TieBreakingJudge if self.old_journal else CallerJudge, log, self.limits)
            state.order = score_fit.spend_the_rest(
                log, judge, state.order, self.request.asks_of_a_pair
            )
            state.handed_over = True

    def _collect(self, state: SortState) -> None:
        """Take in all the answers, and what the explanation needs of the request."""
        request, log, calls = self.request, self.log, self.log.calls
        counts = state.vote_counts = log.vote_counts
        for answer in calls.unused():
            counts.add(answer)
        state.ties = log.ties | counts.declined
        unprovable = state.ties | log.closed
        state.proven = {pair for pair in state.proven if pair_of(*pair) not in unprovable}
        if state.stopped == "certified" and state.ties:
            state.stopped = "tie"
        if state.proven and not log.ran_out:
            self._test_the_noise(state)
            if request.audit:
                state.take_back("contradiction", audit.refuted(counts, state.proven_order()))
        if state.stopped == "certified":
            state.suspect = audit.doubtful_pair(counts, state.order)
        state.replayed, state.reused, state.seed = calls.replayed, calls.reused, calls.seed
        state.error_target, state.assumption = request.error_target, request.assumption
        state.budgeted, state.asks_of_a_pair = "budget" in request.options, request.asks_of_a_pair
        if state.budgeted and state.stopped == "finished":
            state.unspent = max(0, request.wanted_budget - log.answers)

    def _best_order(self, state: SortState) -> None:
        """Fit the order to all the answers, if the sort did not finish or did not use them all."""
        request, log, counts = self.request, self.log, state.vote_counts
        unseen = len(log.seen) < request.n
        unsorted = state.stopped in ("max_queries", "contradiction") or unseen
        unsorted |= log.cut_short and counts.always_repeats() and _ties_span_the_order(state)
        rough = log.cut_short or state.reused or counts.declined
        gain, ignored = 1, state.ties
        if self._checks_ties():  # a fit follows single wrong answers, so it must gain clearly
            gain = telling_lead(counts, state.order, request.error_target)
            ignored = state.ties - counts.declined
        most = counts.overruled(state.order, ignored) - gain if rough else -1
        if self.fits and counts.pairs and (unsorted or most >= 0):
            fitted, p_hat = score_fit.best_order(counts, state.order, log.calls.seed)
            fitted = order_keeping(fitted, state.proven) or fitted
            # Many answers about neighbours can trap the fit's chain in a poor order.
            if unsorted or counts.overruled(fitted, ignored) <= most:
                state.order = fitted
            infers_p = not (math.isnan(state.p_hat) or request.algorithm.knows_p(request.options))
            if (state.handed_over or unseen) and infers_p:
                state.p_hat = p_hat
        state.order = counts.agreeing_order(state.order, state.ties) or state.order
        if self.heeds_ties and not request.proves:
            state.order = _ties_in_input_order(state.order, counts)


def _ties_span_the_order(state: SortState) -> bool:
    """Whether some tie is no equality, so that breaking it may have misled the algorithm."""
    tied = {pair for pair in pairwise(state.order) if pair_of(*pair) in state.ties}
    runs = audit.ProvenOrder(state.order, tied)
    return not all(runs.covers(*pair) for pair in state.ties)


def _ties_in_input_order(order: list[int], counts: VoteCounts) -> list[int]:
    """Swap the neighbours that were called a tie, and have no other answer."""
    done: list[int] = []
    for item in order:
        place = len(done)
        while place and (pair := (item, done[place - 1])) in counts.declined:
            if pair in counts.pairs:
                break
            place -= 1
        done.insert(place, item)
    return done
