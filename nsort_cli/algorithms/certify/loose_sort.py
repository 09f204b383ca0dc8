"""A draft of the order: insertion at low confidence, and the repair of a pair that loses.

Nothing here bears on a guarantee, but for `all_proven` and the position that `repair` returns.
The constants were tuned at n = 1000 and n = 64.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.certify.ledger import Ledger, LedgerPair, empty_ledger, look_up
from nsort_cli.algorithms.common import p_estimate
from nsort_cli.algorithms.common.blocked_list import BlockedList, blocked_list, flat_list
from nsort_cli.algorithms.common.posterior import Posterior, Query, allocate_posterior, uniform
from nsort_cli.algorithms.definition import Judge, Random
from nsort_cli.jit.dual import Ints, Items, compilable, compilable_call, copy, signed

LOOSENESS = 0.14  # scales the odds against its slot at which an insertion stops
SECOND_SEARCH_ODDS = 0.025
LOSSES = 2  # swaps in one direction before an item is searched for again
SEARCHES = 6  # for one item, each 16 times as wide as the last
RESERVE = 0.13  # pairs first met after the insertions, for each item
HIGHEST_P = 0.45  # noise above this is not told from a tie


@compilable
class Draft(NamedTuple):
    n: int
    p: float  # NaN unless known
    ledger: Ledger
    posterior: Posterior
    ordered: BlockedList  # the order while items are inserted
    line: BlockedList  # the order while it is verified
    drift: Items  # each item's swaps upward, less those downward
    searches: Items
    late_pairs: Ints  # one element
    visiting: Ints  # one element: the position that a pass has reached, or n during a search

    def pair_before(self, position: int) -> LedgerPair:
        line, self.visiting[0] = self.line.store, position
        return self.ledger.pair_of(signed(line[position - 1]), signed(line[position]))

    def late_fraction(self, pairs: int) -> float:
        """What to give each of these new pairs; less and less, so the reserve never runs out."""
        self.late_pairs[0] += pairs
        return float(0.5 / (RESERVE * self.n + self.late_pairs[0]))

    def hand_over(self, items: Items) -> None:
        for position in range(self.n):
            items[position] = self.ledger.handles[self.line.store[position]]


@compilable
class NoiseEstimate(NamedTuple):
    """A running estimate of p: answers, and those that went against what was believed."""

    answers: float
    against: float

    def counting(self, answers: float, against: float) -> "NoiseEstimate":
        return NoiseEstimate(self.answers + answers, self.against + against)

    def p_hat(self) -> float:
        return min(self.against / self.answers, HIGHEST_P)


@compilable
class LooseSearch(NamedTuple):
    among: BlockedList
    first: int  # slot
    slots: int
    odds: float
    generosity: float  # the fraction of the unspent share for a pair that is surely adjacent

    def at(self, position: int) -> int:
        return self.among.at(self.first + position)


class PendingPair(NamedTuple):
    """A pair of neighbours that the present pass has yet to settle, by the judge's handles."""

    a: int
    b: int
    lead: int
    share: float
    proven: bool


def empty_draft(n: int, p: float | None) -> Draft:
    return Draft(
        n=n,
        p=p_estimate.given_p(n, p),
        ledger=empty_ledger(n),
        posterior=allocate_posterior(n, p_estimate.highest_p(n, p)),
        ordered=blocked_list(n),
        line=flat_list(n),
        drift=np.zeros(n, np.int32),
        searches=np.zeros(n, np.int32),
        late_pairs=np.zeros(1, np.int64),
        visiting=np.full(1, n),
    )


def proven_pairs(draft: Draft) -> list[tuple[int, int]]:
    """The (lower, upper) pairs proven so far, by the judge's handles."""
    handles, above = draft.ledger.handles.tolist(), draft.ledger.proven_below.tolist()
    return [(handles[a], handles[b]) for a, b in enumerate(above) if b >= 0]


def pending_pairs(draft: Draft) -> Iterator[PendingPair]:
    ledger, line = draft.ledger, draft.line.store
    for position in range(draft.visiting[0], draft.n):
        a, b = int(line[position - 1]), int(line[position])
        lead, share = look_up(ledger, a, b)
        lower, upper = int(ledger.handles[a]), int(ledger.handles[b])
        yield PendingPair(lower, upper, lead, share, ledger.is_proven(a, b))


@compilable
def all_proven(draft: Draft) -> bool:
    line, proven = draft.line.store, True
    for position in range(1, draft.n):
        proven &= draft.ledger.is_proven(signed(line[position - 1]), signed(line[position]))
    return proven


@compilable
def insert_loosely(
    items: Items, judge: Judge, rng: Random, draft: Draft
) -> tuple[Posterior, float, float]:
    """Leave a nearly sorted order in draft.line, and learn p from the answers on the way.

    Return the posterior for later searches, the estimate of p, and the answers that it is worth.
    """
    _begin(items, draft)
    known = not math.isnan(draft.p)
    p_hat = draft.p if known else 0.2
    stacks, seen, refit = draft.posterior.assuming(p_hat), NoiseEstimate(8.0, 8.0 * p_hat), 2
    for item in range(1, draft.n):
        search = _insertion(item, draft, p_hat)
        slot, steps, margin = _search(item, search, judge, rng, draft.ledger, stacks)
        draft.ordered.insert(slot, item)
        seen = seen.counting(steps, (steps - margin) / 2)
        if not known and item >= refit:
            p_hat = seen.counting(1.0, 0.5).p_hat()
            stacks = stacks.assuming(p_hat)
            seen = NoiseEstimate(0.8 * seen.answers, 0.8 * seen.against)
            refit = item + 1 + item // 8
    draft.ordered.write_to(draft.line.store, 0)
    return stacks, p_hat, min(seen.answers, 4.0 + draft.n)


@compilable
def repair(position: int, judge: Judge, rng: Random, draft: Draft, stacks: Posterior) -> int:
    """Swap the pair before `position`, and return the first position whose pair may have changed.

    An item that keeps losing is cheaper to search for than to carry along by swaps.
    """
    line, n = draft.line.store, draft.n
    line[position - 1], line[position] = line[position], line[position - 1]
    changed, draft.visiting[0] = position - 1, n
    for rising in range(1, -1, -1):
        place, direction = position - 1 + rising, 2 * rising - 1
        item = signed(line[place])
        draft.drift[item] += direction
        if draft.drift[item] * direction < LOSSES or draft.searches[item] == SEARCHES:
            continue
        draft.drift[item] = 0
        draft.searches[item] += 1
        width = min(1 << 4 * signed(draft.searches[item]), n - 1 - place if rising else place)
        first = place + 1 if rising else place - width
        search = LooseSearch(
            draft.line, first, width + 1, SECOND_SEARCH_ODDS, draft.late_fraction(2)
        )
        slot = _search(item, search, judge, rng, draft.ledger, stacks)[0] - rising
        low = min(slot, place)
        copy(line, low + 1 - rising, line, low + rising, abs(slot - place))
        line[slot] = item
        changed = min(changed, slot)
    return max(1, changed)


@compilable
def _begin(items: Items, draft: Draft) -> None:
    copy(draft.ledger.handles, 0, items, 0, draft.n)
    draft.ledger.clear(draft.n)
    draft.ordered.reset(0)
    draft.late_pairs[0], draft.visiting[0] = 0, draft.n
    for item in range(draft.n):
        draft.drift[item] = draft.searches[item] = 0


@compilable
def _insertion(item: int, draft: Draft, p_hat: float) -> LooseSearch:
    # A pair made now stays adjacent with probability `fill`. A mistake in a short list
    # misplaces many later items, and in a nearly full one no vote is wasted.
    fill = (item + 1) / draft.n
    odds = LOOSENESS * fill**1.2 * (1.12 - fill)
    if math.isnan(draft.p):
        odds = min(odds, 0.9 * p_hat)  # two votes an edge at least, or errors would go unseen
    pairs_to_come = draft.n * (1 - fill * fill + RESERVE) + 1
    return LooseSearch(draft.ordered, 0, item + 1, odds, 0.8 * fill / pairs_to_come)


@compilable_call
def _search(
    item: int, search: LooseSearch, judge: Judge, rng: Random, ledger: Ledger, stacks: Posterior
) -> tuple[int, int, int]:
    """Return the likeliest slot, the steps taken, and how many more were for it than against."""
    belief, steps = uniform(search.slots), 0
    while belief.odds_against() > search.odds and not judge.exhausted():
        query = belief.query(search, rng.random())
        # A share follows the pair's chance of being adjacent: two slots' worth of the posterior.
        fraction = search.generosity / (belief.total() / 2 + search.generosity)
        side = _funded_vote(signed(query.point), item, fraction, judge, ledger)
        if side == 0:
            side = _side_of_closed_pair(item, query, search, fraction, judge, ledger)
        belief, steps = stacks.update(belief, query, side > 0), steps + 1
    return search.first + belief.low, steps, stacks.margin(belief)


@compilable
def _funded_vote(point: int, item: int, fraction: float, judge: Judge, ledger: Ledger) -> int:
    pair = ledger.pair_of(point, item)
    ledger.fund(pair, fraction)
    vote = ledger.ask_about(pair, judge)
    ledger.refund_if_level(pair)
    return vote


@compilable
def _side_of_closed_pair(
    item: int, query: Query, search: LooseSearch, fraction: float, judge: Judge, ledger: Ledger
) -> int:
    """A tie need not mean that two items are close, so ask about the first that it would skip."""
    ruling = ledger.ruling(ledger.pair_of(signed(query.point), item), judge)
    edge, vote = query.edge - ruling, 0
    if ruling and 0 < edge < search.slots:
        vote = _funded_vote(signed(search.at(edge - 1)), item, fraction, judge, ledger)
    return vote if vote else ruling
