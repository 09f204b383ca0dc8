"""Sort loosely, then prove only the final neighbours.

Nothing here bears on the guarantee except that every final pair of neighbours has been settled in
the last pass; see pair_proof.py. The constants were tuned at n = 1000 and n = 64.
"""

import math
from typing import NamedTuple

import numpy as np

from nsort_cli import theory
from nsort_cli.algorithms.certify.pair_proof import (
    GAVE_UP,
    HIGHEST_P,
    P_HAT,
    RESERVE,
    Proof,
    proof,
    settle,
)
from nsort_cli.algorithms.parts import estimate
from nsort_cli.algorithms.parts.blocked_list import BlockedList, blocked_list, flat_list
from nsort_cli.algorithms.parts.definition import (
    P_KNOWN,
    Algorithm,
    Guarantee,
    Options,
    Scalar,
    error_target_budget,
    error_target_option,
)
from nsort_cli.algorithms.parts.interface import Judge, Outcome, Random
from nsort_cli.algorithms.parts.posterior import Posterior, room_for_posterior, uniform
from nsort_cli.jit.marks import Items, compilable, compilable_call, copy, signed

LOOSENESS = 0.14  # scales the odds against its slot at which an insertion stops
SECOND_SEARCH_ODDS = 0.025
LOSSES = 2  # swaps in one direction before an item is searched for again
SEARCHES = 6  # for one item, each 16 times as wide as the last


@compilable
class Work(NamedTuple):
    proof: Proof
    posterior: Posterior
    ordered: BlockedList
    line: BlockedList  # the order while it is verified
    drift: Items  # each item's swaps upward, less those downward
    searches: Items


@compilable
class Search(NamedTuple):
    among: BlockedList
    first: int  # slot
    slots: int
    odds: float
    generosity: float  # the fraction of the unspent share for a pair that is surely adjacent

    def at(self, position: int) -> int:
        return self.among.at(self.first + position)


@compilable_call
def sort(items: Items, n: int, judge: Judge, rng: Random, work: Work) -> Outcome:
    """Insert at low confidence, then pass over the neighbours, asking for more each time."""
    copy(work.proof.handles, 0, items, 0, n)
    work.proof.ledger.clear(n)
    stacks = _insert_loosely(n, judge, rng, work)
    for item in range(n):
        work.drift[item] = work.searches[item] = 0

    # Early passes find the mistakes before much has been spent on the pairs that they would part.
    line = work.line.store
    for done in range(work.proof.passes()):
        position = 1  # every pair before it has been settled in its present order
        while position < n and not judge.exhausted():
            a, b = signed(line[position - 1]), signed(line[position])
            if settle(a, b, judge, rng, work.proof, done + position / n) >= 0:
                position += 1
            else:
                position = max(1, _repair(position, judge, rng, work, stacks))
    for position in range(n):
        items[position] = work.proof.handles[line[position]]
    return Outcome(work.proof.notes[P_HAT], work.proof.notes[GAVE_UP] > 0)


@compilable
def _insert_loosely(n: int, judge: Judge, rng: Random, work: Work) -> Posterior:
    """Leave a nearly sorted order in work.line, and learn p from the answers on the way."""
    known = not math.isnan(work.proof.p)
    p_hat = work.proof.p if known else 0.2
    stacks = work.posterior.assuming(p_hat)
    answers, against, refit = 8.0, 8.0 * p_hat, 2
    work.ordered.reset(0)
    for item in range(1, n):
        # A pair made now stays adjacent with probability `fill`. A mistake in a short list
        # misplaces many later items, and in a nearly full one no vote is wasted.
        fill = (item + 1) / n
        odds = LOOSENESS * fill**1.2 * (1.12 - fill)
        if not known:
            odds = min(odds, 0.9 * p_hat)  # two votes an edge at least, or errors would go unseen
        pairs_to_come = n * (1 - fill * fill + RESERVE) + 1
        search = Search(work.ordered, 0, item + 1, odds, 0.8 * fill / pairs_to_come)
        before = judge.spent()
        slot, margin = _search(item, search, judge, rng, work.proof, stacks)
        work.ordered.insert(slot, item)
        answers += judge.spent() - before
        against += (judge.spent() - before - margin) / 2
        if not known and item >= refit:
            p_hat = min((against + 0.5) / (answers + 1), HIGHEST_P)
            stacks = stacks.assuming(p_hat)
            answers, against, refit = 0.8 * answers, 0.8 * against, item + 1 + item // 8
    work.ordered.write_to(work.line.store, 0)
    work.proof.begin_verifying(p_hat, answers)
    return stacks


@compilable_call
def _search(
    item: int, search: Search, judge: Judge, rng: Random, work: Proof, stacks: Posterior
) -> tuple[int, int]:
    """Return the likeliest slot, and the net vote in its favour."""
    belief = uniform(search.slots)
    while belief.odds_against() > search.odds and not judge.exhausted():
        query = belief.query(search, rng.random())
        account = work.ledger.account(query.point, item)
        # A share follows the pair's chance of being adjacent: two slots' worth of the posterior.
        work.ledger.fund(account, search.generosity / (belief.total() / 2 + search.generosity))
        above = work.ask(judge, account, query.point, item)
        work.ledger.refund_if_level(account)
        belief = stacks.update(belief, query, above)
    return search.first + belief.low, stacks.margin(belief)


@compilable
def _repair(position: int, judge: Judge, rng: Random, work: Work, stacks: Posterior) -> int:
    """Swap the pair before `position`, and return the first position that may have changed.

    An item that keeps losing is cheaper to search for than to carry along by swaps.
    """
    line, n = work.line.store, work.proof.n
    line[position - 1], line[position] = line[position], line[position - 1]
    changed = position - 1
    for rising in range(1, -1, -1):
        place, direction = position - 1 + rising, 2 * rising - 1
        item = signed(line[place])
        work.drift[item] += direction
        if work.drift[item] * direction < LOSSES or work.searches[item] == SEARCHES:
            continue
        work.drift[item] = 0
        work.searches[item] += 1
        width = min(1 << 4 * signed(work.searches[item]), n - 1 - place if rising else place)
        first = place + 1 if rising else place - width
        search = Search(
            work.line, first, width + 1, SECOND_SEARCH_ODDS, work.proof.late_fraction(2)
        )
        slot = _search(item, search, judge, rng, work.proof, stacks)[0] - rising
        low = min(slot, place)
        copy(line, low + 1 - rising, line, low + rising, abs(slot - place))
        line[slot] = item
        changed = min(changed, slot)
    return changed


def _prepare(n: int, options: Options, p: float | None) -> Work:
    return Work(
        proof=proof(n, estimate.given_p(n, p), options["error_target"]),
        posterior=room_for_posterior(n, estimate.highest_p(n, p)),
        ordered=blocked_list(n),
        line=flat_list(n),
        drift=np.zeros(n, np.int32),
        searches=np.zeros(n, np.int32),
    )


def _resolve(n: int, p: float, given: Options) -> dict[str, Scalar]:
    return {"error_target": given.get("error_target", 0.01), "p_known": given.get("p_known", False)}


def _cost(n: int, p: float, options: Options) -> float:
    proof = math.log2(16 * n / options["error_target"]) / theory.divergence(estimate.given_p(n, p))
    return n * (math.log2(n) / theory.information(p) + proof + 2)


SORT = Algorithm(
    name="certify",
    summary="sorts loosely, then proves only the final neighbours; near capacity with p unknown",
    revision="1",
    options=(error_target_option("0.01", "for the whole sort"), P_KNOWN),
    resolve=_resolve,
    cost=_cost,
    prepare=_prepare,
    run=sort,
    nanoseconds=lambda n, options: 60.0,
    guarantee=lambda n, p, options: Guarantee(options["error_target"]),
    budget=error_target_budget,
)
