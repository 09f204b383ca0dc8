"""What all the phases of one sort share: the answers used so far, and the pairs that are closed."""

from collections.abc import Callable

from nsort_cli.sorting.judges.calls import Calls
from nsort_cli.sorting.votes import Call, Pair, VoteCounts, Votes

FIRST_TIE_NATS = 7.0
FURTHER_TIE_NATS = 3.0  # the certificate is lost by then, and only two places are at stake
# A pair is too dear when so many of its answers go against the rest:
CLEAR_DISSENT, CLEAR_LEAD = 15, 10  # if one side leads by this much, and so is nearly always right
MOST_DISSENT = 35  # whatever the lead
REPEATED_DISSENT = 3  # from a judge who has never changed an answer


class AnswerLog:
    def __init__(self, calls: Calls, on_answer: Callable[[], object]) -> None:
        self.calls, self.on_answer = calls, on_answer
        self.limit = calls.limit + calls.reused  # on the answers used
        self.vote_counts = VoteCounts()
        self.seen: set[int] = set()
        self.answers = 0
        self.own_answers = 0  # not reused from another sort
        self.closed: set[Pair] = set()  # asked no more: the ties, and those that were dropped
        self.ties: set[Pair] = set()  # that the judge declared, or that its answers showed
        self.cut_short = False  # some pair was closed because it cost too much
        self.ran_out = False  # max_queries has stopped a phase

    def next_call(self, pair: Pair) -> Call:
        return pair, self.vote_counts.of(*pair).total

    def can_answer(self, call: Call) -> bool:
        return self.answers < self.limit and self.calls.can_answer(call)

    def take(self, call: Call) -> int:
        """Use the call's answer: 1 if it puts the lower index below, -1 if above, or 0."""
        answer, pair = self.calls.answer(call), call[0]
        self.answers += 1
        self.own_answers += not answer.reused
        self.vote_counts.add(answer)
        self.seen.update(pair)
        nats = FURTHER_TIE_NATS if self.ties else FIRST_TIE_NATS
        if answer.yes is None or self.vote_counts.pairs[pair].show_a_tie(nats):
            self.ties.add(pair)
            self.closed.add(pair)
        self.on_answer()
        if answer.yes is None:
            return 0
        return 1 if answer.yes == (answer.first == pair[0]) else -1

    def is_too_dear(self, votes: Votes) -> bool:
        if (dissent := votes.dissent) < REPEATED_DISSENT:
            return False
        most = CLEAR_DISSENT if votes.total - 2 * dissent >= CLEAR_LEAD else MOST_DISSENT
        return dissent >= most or self.vote_counts.always_repeats()

    def drop(self, pair: Pair) -> None:
        votes, self.cut_short = self.vote_counts.of(*pair), True
        self.closed.add(pair)
        if votes.one_sided(one_in=5) and votes.tie_nats() > 0:
            self.ties.add(pair)

    def has_hard_pairs(self) -> bool:
        """Whether a pair was closed for its answers, and not at the judge's word."""
        return len(self.closed) > len(self.vote_counts.declined)
