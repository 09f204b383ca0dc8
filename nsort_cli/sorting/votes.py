"""The judge's answers, counted by pair and by who went first. Items are indices."""

import heapq
import math
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

Pair = tuple[int, int]
Call = tuple[Pair, int]  # a pair, and a turn
LEAST_EFFECT = 0.2  # that the order of two distinct items has on a yes, if most answers are alike
NEAREST_RATES = [(low / 40, low / 40 + LEAST_EFFECT) for low in range(33)]
FEWEST_REPEATS = 20  # that can show a judge never to change its mind
STAKES = (0.2, 0.45, 0.7, 0.95)


class Answer(NamedTuple):
    first: int
    second: int
    turn: int  # among the calls about this pair, from 0
    yes: bool | None  # the first is the smaller. None if the judge called it a tie
    reused: bool = False  # another sort paid for it
    coin: bool = True  # chose which item went first, as a proof needs

    @property
    def call(self) -> Call:
        return pair_of(self.first, self.second), self.turn


def pair_of(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)


@dataclass(slots=True)
class Votes:
    """About one pair. Forward calls put the item of lower index first."""

    forward_yes: int = 0
    forward_no: int = 0
    backward_yes: int = 0
    backward_no: int = 0

    @property
    def total(self) -> int:
        return self.forward_yes + self.forward_no + self.backward_yes + self.backward_no

    @property
    def yes(self) -> int:
        return self.forward_yes + self.backward_yes

    @property
    def dissent(self) -> int:
        """The answers for the order that has fewer."""
        return min(self.for_order(0, 1), self.for_order(1, 0))

    def for_order(self, a: int, b: int) -> int:
        """The answers that put `a` below `b`."""
        return self.forward_yes + self.backward_no if a < b else self.forward_no + self.backward_yes

    def lead(self, a: int, b: int) -> int:
        return 2 * self.for_order(a, b) - self.total

    def show_a_tie(self, nats: float) -> bool:
        """Tied items get the same answer whichever goes first."""
        return self.total > 30 and self.one_sided() and self.tie_nats() > nats

    def one_sided(self, one_in: int = 3) -> bool:
        """Whether the rarer of yes and no is at most one answer in so many."""
        return one_in * min(self.yes, self.total - self.yes) <= self.total

    def lead_both_ways(self) -> int:
        """The lesser of the leads with either item first, or 0 if they favour different orders."""
        forward, backward = self.forward_yes - self.forward_no, self.backward_no - self.backward_yes
        return min(abs(forward), abs(backward)) if forward * backward > 0 else 0

    def tie_nats(self) -> float:
        """The log-likelihood of a tie, less that of distinct items under any position bias."""
        forward, backward = self.forward_yes + self.forward_no, self.backward_yes + self.backward_no
        seen = self.forward_yes / max(forward, 1), self.backward_yes / max(backward, 1)
        rates = [seen]
        if abs(seen[0] - seen[1]) < LEAST_EFFECT:
            rates = NEAREST_RATES if seen[0] < seen[1] else [(b, a) for a, b in NEAREST_RATES]
        distinct = max(
            _log_likelihood(self.forward_yes, forward, one)
            + _log_likelihood(self.backward_yes, backward, other)
            for one, other in rates
        )
        return _log_likelihood(self.yes, self.total, self.yes / max(self.total, 1)) - distinct


def evidence_nats(dissent: int, answers: int) -> float:
    """Against an order, from a mixture of bets on dissent.

    A judge who agrees at least half of the time ever takes it to x with a chance below exp(-x).
    """
    gains = [dissent * math.log1p(s) + (answers - dissent) * math.log1p(-s) for s in STAKES]
    return max(gains) + math.log(fmean(math.exp(gain - max(gains)) for gain in gains))


def _log_likelihood(yes: int, total: int, rate: float) -> float:
    return yes * math.log(max(rate, 1e-300)) + (total - yes) * math.log(max(1 - rate, 1e-300))


class VoteCounts:
    def __init__(self, answers: Iterable[Answer] = ()) -> None:
        self.pairs: dict[Pair, Votes] = {}
        self.declined: set[Pair] = set()  # the judge called them ties, which says nothing of order
        self.changed = False  # some question has had both answers
        for answer in answers:
            self.add(answer)

    def of(self, a: int, b: int) -> Votes:
        return self.pairs.get(pair_of(a, b)) or Votes()

    def add(self, answer: Answer) -> None:
        pair = pair_of(answer.first, answer.second)
        if answer.yes is None:
            self.declined.add(pair)
            return
        if (votes := self.pairs.get(pair)) is None:
            votes = self.pairs[pair] = Votes()
        if answer.first < answer.second:
            votes.forward_yes += answer.yes
            votes.forward_no += not answer.yes
        else:
            votes.backward_yes += answer.yes
            votes.backward_no += not answer.yes
        both = votes.forward_yes * votes.forward_no + votes.backward_yes * votes.backward_no
        self.changed |= both > 0

    def counts(self) -> dict[Pair, int]:
        """How often each (lower, upper) was answered."""
        return {
            (a, b): times
            for (low, high), votes in sorted(self.pairs.items())
            for a, b in ((low, high), (high, low))
            if (times := votes.for_order(a, b))
        }

    def in_order(self, order: Sequence[int]) -> Iterator[Pair]:
        """The pairs that have answers, each as the (lower, upper) of `order`."""
        place = {item: position for position, item in enumerate(order)}
        return ((a, b) if place[a] < place[b] else (b, a) for a, b in self.pairs)

    def against(self, order: Sequence[int]) -> list[tuple[int, Pair]]:
        """The (lower, upper) pairs of `order` that lost their vote, each after its lead."""
        leads = ((self.of(a, b).lead(a, b), (a, b)) for a, b in self.in_order(order))
        return sorted(entry for entry in leads if entry[0] < 0)

    def overruled(self, order: Sequence[int], ties: Container[Pair]) -> int:
        """The sum of the leads that `order` goes against."""
        return -sum(lead for lead, pair in self.against(order) if pair_of(*pair) not in ties)

    def agreeing_order(self, near: Sequence[int], ties: Container[Pair]) -> list[int] | None:
        """An order close to `near` that no answer goes against, if there is one."""
        return order_keeping(near, [pair for pair in self.counts() if pair_of(*pair) not in ties])

    def unanimous(self) -> bool:
        return not any(votes.dissent for votes in self.pairs.values())

    def always_repeats(self) -> bool:
        """Whether the judge was often asked again, and always said what it had said before."""
        if self.changed:
            return False
        # If it ever goes by who is first, the other way round is another question.
        questions = 1 if self.unanimous() else 2
        return (
            sum(max(0, votes.total - questions) for votes in self.pairs.values()) >= FEWEST_REPEATS
        )

    def first_place_lead(self, without: Iterable[Pair]) -> tuple[int, int]:
        """The yeses less the noes, and the answers that they come from."""
        kept = [self.pairs[pair] for pair in self.pairs.keys() - set(without)]
        total = sum(votes.total for votes in kept)
        return 2 * sum(votes.yes for votes in kept) - total, total


def order_keeping(near: Sequence[int], pairs: Collection[Pair]) -> list[int] | None:
    """An order close to `near` that has all these (lower, upper) pairs, if there is one."""
    # One pass only moves items up, and the other down. Both keep the pairs, and so does their mean.
    upward = _places_in_topological_order(near, pairs)
    if len(upward) < len(near):
        return None
    downward = _places_in_topological_order(near[::-1], [(b, a) for a, b in pairs])
    return sorted(near, key=lambda item: upward[item] - downward[item])


def _places_in_topological_order(near: Sequence[int], pairs: Iterable[Pair]) -> dict[int, int]:
    """Kahn's algorithm, taking the earliest item that it may. It leaves out those on a cycle."""
    position = {item: place for place, item in enumerate(near)}
    above: list[list[int]] = [[] for _ in near]
    waiting_for = [0] * len(near)
    for lower, upper in pairs:
        above[position[lower]].append(position[upper])
        waiting_for[position[upper]] += 1
    ready = [place for place, count in enumerate(waiting_for) if not count]
    places: dict[int, int] = {}
    while ready:
        lowest = heapq.heappop(ready)
        places[near[lowest]] = len(places)
        for place in above[lowest]:
            waiting_for[place] -= 1
            if not waiting_for[place]:
                heapq.heappush(ready, place)
    return places
