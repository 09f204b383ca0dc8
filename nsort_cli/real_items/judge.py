"""The caller's `less`, behind the interface that the algorithms use."""

from collections import Counter
from collections.abc import Callable, Iterable

from nsort_cli.real_items.calls import Calls
from nsort_cli.real_items.votes import Pair, Tally, pair_of

Upcoming = Callable[[], Iterable[tuple[int, int, int]]]
FIRST_TIE_NATS = 7.0
FURTHER_TIE_NATS = 3.0  # the certificate is lost by then, and only two places are at stake
LOOK_AHEAD = 2  # calls started for each job, so that one slow answer leaves no job idle


class CallerJudge:
    """A handle is an index into the items."""

    def __init__(self, calls: Calls, on_answer: Callable[[], object]) -> None:
        self.calls, self.on_answer = calls, on_answer
        self.tally = Tally()
        self.seen: set[int] = set()
        self.questions = self.answers = 0
        self.ties: set[Pair] = set()
        self.refused: Pair | None = None  # the first question that got no answer
        self.upcoming: Upcoming = tuple
        self.hopeless: Callable[[int, int], bool] = lambda answers, items_seen: False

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
        pair = pair_of(a, b)
        if pair in self.ties:
            return a < b  # the input order breaks it, so the rest can still be sorted
        call = pair, self.tally.of(a, b).total
        affordable = self.answers < self.calls.limit and self.calls.can_answer(call)
        if not affordable or self.hopeless(self.answers, len(self.seen)):
            self.refused = pair
            return False
        if self.calls.jobs > 1 and call not in self.calls.kept:  # replaying starts nothing
            self.calls.start(call)
            self._start_early(upcoming)
        answer = self.calls.answer(call)
        self.answers += 1
        self.tally.add(answer)
        self.seen.update(pair)
        if self.tally.pairs[pair].show_a_tie(FURTHER_TIE_NATS if self.ties else FIRST_TIE_NATS):
            self.ties.add(pair)
        self.on_answer()
        return answer.yes == (answer.first == a)

    def _start_early(self, upcoming: Upcoming) -> None:
        room, ahead = LOOK_AHEAD * self.calls.jobs, Counter[Pair]()
        for a, b, votes in upcoming():
            pair = pair_of(int(a), int(b))
            for _ in range(0 if pair in self.ties else min(votes, room)):
                self.calls.start((pair, self.tally.of(*pair).total + ahead[pair]))
                ahead[pair] += 1
                room -= 1
            if room == 0:
                return
