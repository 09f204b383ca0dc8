"""A real judge as one phase of a sort sees it. A handle is an index into the items."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from nsort_cli.sorting.answer_log import AnswerLog
from nsort_cli.sorting.votes import Call, Pair, pair_of

Upcoming = Callable[[], Iterable[tuple[int, int, int]]]
LOOK_AHEAD = 2  # calls started for each job, so that one slow answer leaves no job idle


@dataclass(frozen=True)
class PhaseLimits:
    """Besides `max_queries`, which holds for every phase."""

    drops_dear_pairs: Callable[[], bool] = lambda: False
    cannot_finish: Callable[[int, int], bool] = lambda answers, items_seen: False
    most_answers: float = math.inf  # with those of the earlier phases
    may_pay: bool = True  # False to use only the answers in hand


class CallerJudge:
    """It has the methods that algorithms/common/ties.py looks for, and makes up no answer."""

    def __init__(self, log: AnswerLog, limits: PhaseLimits, upcoming: Upcoming = tuple) -> None:
        self.log, self.limits, self.upcoming = log, limits, upcoming
        self.refused: Pair | None = None  # the question at which a limit ended the phase

    def vote(self, a: int, b: int, upcoming: Upcoming | None = None) -> int:
        """1 if `a` is called the lower, -1 if `b` is, and 0 for a closed pair or at a limit."""
        if self.exhausted():
            return 0
        log, pair = self.log, pair_of(int(a), int(b))
        call = log.next_call(pair)
        # An answer that is paid for is always used, so a journal replays as it was written.
        if pair not in log.closed and not log.calls.is_paid_for(call) and self._would_drop(pair):
            log.drop(pair)
        if pair in log.closed:
            return 0
        if not self._allows(call):
            self.refused = pair
            return 0
        if log.calls.jobs > 1 and call not in log.calls.kept:  # replaying starts nothing
            log.calls.start(call)
            self._start_early(upcoming or self.upcoming)
        return log.take(call) * (1 if a < b else -1)

    def ruling(self, a: int, b: int) -> int:
        """A closed pair stands as its votes lean, if they mean anything, or else as it came."""
        log, pair = self.log, pair_of(int(a), int(b))
        if pair not in log.closed:
            return 0
        by_position = pair in log.ties and pair not in log.vote_counts.declined
        lead = 0 if by_position else log.vote_counts.of(*pair).lead(a, b)
        return 1 if (lead or b - a) > 0 else -1

    def less(self, a: int, b: int) -> bool:
        return self.vote(a, b) > 0

    def majority(self, a: int, b: int, votes: int) -> bool:
        if self.exhausted():
            return False
        lead = 0
        for left in range(votes, 0, -1):
            lead += self.vote(a, b, [(a, b, left)].copy)
        return lead >= 0

    def spent(self) -> int:
        return self.log.answers

    def exhausted(self) -> bool:
        return self.refused is not None

    def witness(self, *search: object) -> None:
        """Nobody knows the true order, so there is nothing to score."""

    def _allows(self, call: Call) -> bool:
        log, limits = self.log, self.limits
        if log.answers >= limits.most_answers or not (
            limits.may_pay or log.calls.is_paid_for(call)
        ):
            return False
        if log.can_answer(call) and not limits.cannot_finish(log.answers, len(log.seen)):
            return True
        log.ran_out = True
        return False

    def _would_drop(self, pair: Pair) -> bool:
        votes = self.log.vote_counts.of(*pair)
        return self.log.is_too_dear(votes) and self.limits.drops_dear_pairs()

    def _start_early(self, upcoming: Upcoming) -> None:
        log, ahead = self.log, Counter[Pair]()
        room = LOOK_AHEAD * log.calls.jobs
        for a, b, votes in upcoming():
            pair, turn = log.next_call(pair_of(int(a), int(b)))
            wanted = pair not in log.closed and not self._would_drop(pair)
            for _ in range(min(votes, room) if wanted else 0):
                log.calls.start((pair, turn + ahead[pair]))
                ahead[pair] += 1
                room -= 1
            if room == 0:
                return


class TieBreakingJudge(CallerJudge):
    """For an algorithm that needs a yes or a no to go on. After one tie-break it proves nothing.

    A tie keeps the input order, as in any stable sort, and a dropped pair follows its majority.
    """

    questions, broke_a_tie = 0, False

    def vote(self, a: int, b: int, upcoming: Upcoming | None = None) -> int:
        self.questions += 1
        if vote := super().vote(a, b, upcoming):
            return vote
        if self.exhausted():
            return -1  # lets a fixed-length sort run to its end without another call
        self.broke_a_tie = True
        if pair_of(int(a), int(b)) in self.log.ties:
            return 1 if a < b else -1
        return super().ruling(a, b)

    def ruling(self, a: int, b: int) -> int:
        return 0

    def spent(self) -> int:
        return self.questions
