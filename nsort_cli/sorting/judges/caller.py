"""A real judge, behind the interface that the algorithms use."""

from collections import Counter
from collections.abc import Callable, Iterable

from nsort_cli.sorting.judges.calls import Calls
from nsort_cli.sorting.votes import Pair, VoteCounts, Votes, pair_of

Upcoming = Callable[[], Iterable[tuple[int, int, int]]]
FIRST_TIE_NATS = 7.0
FURTHER_TIE_NATS = 3.0  # the certificate is lost by then, and only two places are at stake
# Once it is lost, a pair is dropped when so many of its answers go against the rest:
CLEAR_DISSENT, CLEAR_LEAD = 15, 10  # if one side leads by this much, and so is nearly always right
MOST_DISSENT = 35  # whatever the lead
REPEATED_DISSENT = 3  # from a judge who has never changed an answer
LOOK_AHEAD = 2  # calls started for each job, so that one slow answer leaves no job idle


class CallerJudge:
    """A handle is an index into the items."""

    def __init__(self, calls: Calls, on_answer: Callable[[], object]) -> None:
        self.calls, self.on_answer = calls, on_answer
        self.limit = calls.limit + calls.reused  # on the answers used
        self.vote_counts = VoteCounts()
        self.seen: set[int] = set()
        self.questions = self.answers = 0
        self.own_answers = 0  # not reused from another sort
        self.ties: set[Pair] = set()
        # Pairs that are asked no more, ties included, and whether the lower index counts as below.
        # The algorithm gets that answer for nothing, so that it can still sort the rest.
        self.dropped: dict[Pair, bool] = {}
        self.cut_short = False  # some pair was dropped because it cost too much
        self.refused: Pair | None = None  # the first question that got no answer
        self.upcoming: Upcoming = tuple
        self.cannot_finish: Callable[[int, int], bool] = lambda answers, items_seen: False
        self.proof_is_lost: Callable[[], bool] = lambda: False

    def less(self, a: int, b: int) -> bool:
        return self._ask(int(a), int(b), self.upcoming)

    def majority(self, a: int, b: int, votes: int) -> bool:
        if self.exhausted():
            return False
        a, b, yes = int(a), int(b), 0
        for left in range(votes, 0, -1):
            yes += self._ask(a, b, [(a, b, left)].copy)
        return 2 * yes >= votes

    def spent(self) -> int:
        return self.questions

    def exhausted(self) -> bool:
        return self.refused is not None

    def witness(self, *search: object) -> None:
        """Nobody knows the true order, so there is nothing to score."""

    def _ask(self, a: int, b: int, upcoming: Upcoming) -> bool:
        self.questions += 1
        if self.exhausted():
            return False  # lets a fixed-length sort run to its end without another call
        pair, votes = pair_of(a, b), self.vote_counts.of(a, b)
        call = pair, votes.total
        # An answer that is paid for is always used, so a journal replays as it was written.
        if not (pair in self.dropped or self.calls.is_paid_for(call)) and self._is_too_dear(votes):
            self.cut_short = True
            if votes.one_sided(one_in=5) and votes.tie_nats() > 0:
                self._tie(pair)
            else:
                self.dropped[pair] = 2 * votes.for_order(*pair) >= votes.total
        if pair in self.dropped:
            return self.dropped[pair] == (a < b)
        affordable = self.answers < self.limit and self.calls.can_answer(call)
        if not affordable or self.cannot_finish(self.answers, len(self.seen)):
            self.refused = pair
            return False
        if self.calls.jobs > 1 and call not in self.calls.kept:  # replaying starts nothing
            self.calls.start(call)
            self._start_early(upcoming)
        answer = self.calls.answer(call)
        self.answers += 1
        self.own_answers += not answer.reused
        self.vote_counts.add(answer)
        self.seen.update(pair)
        nats = FURTHER_TIE_NATS if self.ties else FIRST_TIE_NATS
        if answer.yes is None or self.vote_counts.pairs[pair].show_a_tie(nats):
            self._tie(pair)
        self.on_answer()
        return a < b if answer.yes is None else answer.yes == (answer.first == a)

    def _tie(self, pair: Pair) -> None:
        self.ties.add(pair)
        self.dropped[pair] = True  # the input order breaks it

    def _is_too_dear(self, votes: Votes) -> bool:
        if (dissent := votes.dissent) < REPEATED_DISSENT:
            return False
        most = CLEAR_DISSENT if votes.total - 2 * dissent >= CLEAR_LEAD else MOST_DISSENT
        return (dissent >= most or self.vote_counts.always_repeats()) and self.proof_is_lost()

    def _start_early(self, upcoming: Upcoming) -> None:
        room, ahead = LOOK_AHEAD * self.calls.jobs, Counter[Pair]()
        for a, b, votes in upcoming():
            pair = pair_of(int(a), int(b))
            so_far = self.vote_counts.of(*pair)
            wanted = pair not in self.dropped and not self._is_too_dear(so_far)
            for _ in range(min(votes, room) if wanted else 0):
                self.calls.start((pair, so_far.total + ahead[pair]))
                ahead[pair] += 1
                room -= 1
            if room == 0:
                return
