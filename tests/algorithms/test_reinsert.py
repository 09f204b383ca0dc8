import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from judges import Noisy, kendall
from scipy.special import betaln
from support import SIGMAS, assert_frequency_at_most, nsort, simulate, summary, write_spec

import nsort_cli
from nsort_cli.algorithms.common.posterior import posterior
from nsort_cli.algorithms.reinsert import likelihood
from nsort_cli.algorithms.reinsert.indexed_list import IndexedList, indexed_list
from nsort_cli.algorithms.reinsert.slots import empty_edges, slots_of
from nsort_cli.algorithms.reinsert.sort import SORT
from nsort_cli.algorithms.reinsert.votes import ROW, empty_votes


class Counting:
    def __init__(self, less):
        self.asked, self._less = [], less

    def less(self, a, b):
        assert a != b
        self.asked.append((a, b))
        return self._less(a, b)

    def exhausted(self):
        return False


def run(n, less, p=None, **options):
    """The source, interpreted, on shuffled items."""
    items = np.random.default_rng(n).permutation(n).astype(np.int32)
    judge, work = Counting(less), SORT.prepare(n, SORT.resolve(n, 0.1, options), p)
    outcome = SORT.run(items, n, judge, None, work)
    assert sorted(items) == [*range(n)]
    return items, judge.asked, outcome, work


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 99), st.integers(0, 99)), max_size=90))
def test_the_list_agrees_with_a_plain_one(steps):
    sizes = (200, 51, 90, 1)  # for blocks of four, which are spread out often
    order, plain = IndexedList(2, *(np.zeros(size, np.int32) for size in sizes)), []
    order.make_empty()
    for moves, which, where in steps:
        item = plain.pop(which % len(plain)) if moves and plain else len(plain)
        plain.insert(position := where % (len(plain) + 1), item)
        order.put(item, position)
        assert [order.at(place) for place in range(order.size())] == plain
        assert [order.position_of(each) for each in plain] == [*range(len(plain))]


@pytest.mark.parametrize("n", [127, 128, 129, 1024])
def test_the_list_has_room_when_every_item_arrives_at_one_end(n):
    (order := indexed_list(n)).make_empty()
    for item in range(n):
        order.put(item, item)
    assert [order.at(place) for place in range(n)] == [*range(n)]


@given(st.integers(0, 8), st.permutations(range(9)), st.lists(st.integers(-1, 4), min_size=9))
def test_an_items_odds_are_those_of_its_exact_posterior(item, met, leads):
    """The order is 0, ..., 8, and each lead is for it."""
    (order := indexed_list(9)).make_empty()
    votes, table = empty_votes(9), likelihood.likelihood(9, 0.2)
    table.forget_answers()
    for each in range(9):
        order.put(each, each)
    known = {other: leads[other] for other in met[:5] if other != item}
    for other, lead in known.items():
        votes.set(item, other, lead if other < item else -lead, order)
    passed = [range(slot, item) if slot < item else range(item + 1, slot + 1) for slot in range(9)]
    against = np.array([sum(known.get(other, 0) for other in each) for each in passed])

    slots = slots_of(item, votes, order, empty_edges())
    weights = 0.25 ** np.maximum(against, 0)
    assert slots.odds(table) == pytest.approx((weights[:item].sum(), weights[item + 1 :].sum()))
    belief, weights = slots.belief(posterior(9, 0.2), 9), 0.25**against
    assert belief.total() == pytest.approx(weights.sum() / weights[belief.low])
    assert max(weights[: belief.low].sum(), weights[belief.high :].sum()) <= weights.sum() / 2


@given(st.integers(0, 300), st.integers(100, 2000), st.integers(0, 20))
def test_an_unknown_p_is_integrated_out(against, margin, more):
    (table := likelihood.likelihood(10, None)).forget_answers()
    table.note(2 * against + margin, against)
    a, b = against + likelihood.PRIOR_WRONG, against + margin + likelihood.PRIOR_RIGHT
    assert table.weight(more) == pytest.approx(math.exp(betaln(a + more, b - more) - betaln(a, b)))


def test_both_items_of_a_pair_forget_it_and_the_contradictions_are_counted():
    *_, work = run(150, Noisy(0.25), error_target=0.5)
    votes, leads = work.votes, {}
    assert votes.partners.max() == ROW
    for item, count in enumerate(votes.partners):
        for place in range(item * ROW, item * ROW + count):
            leads[item, votes.partner[place]] = votes.lead[place]
    assert all(leads[b, a] == -lead for (a, b), lead in leads.items())

    items, asked, _, work = run(12, judge := Noisy(0.2, seed=3), error_target=1e-6)
    again = Noisy(0.2, seed=3)
    wrong = sum(again(a, b) != (a < b) for a, b in judge.calls)
    assert items.tolist() == [*range(12)] and work.likelihood.answers() == len(asked)
    assert work.likelihood.counts[likelihood.AGAINST] == wrong


@pytest.mark.parametrize(
    ("n", "p", "target", "count"),
    [
        (5, 0.35, 0.01, 40_000),
        (4, 0.35, 0.1, 20_000),
        (24, 0.35, 0.1, 3000),
        (300, 0.003, 0.1, 2000),
    ],
)
def test_the_error_is_near_its_target_on_the_hardest_cells(n, p, target, count):
    trials = simulate("reinsert", n, p, count, {"error_target": target})
    assert_frequency_at_most(trials.error.sum(), count, 1.3 * target)
    assert trials.error.mean() > target / 4 and not trials.truncated.any()


@pytest.mark.parametrize(
    ("n", "p", "options", "most"),
    [
        (24, 0.1, {"error_target": 0.01}, 245),
        (64, 0.05, {"error_target": 0.01}, 605),
        (64, 0.2, {"error_target": 0.01}, 1700),
        (24, 0.1, {"budget": 262}, 262),
        (64, 0.05, {"budget": 615}, 615),
    ],
)
def test_what_an_error_of_a_hundredth_costs(n, p, options, most):
    count = 6_000_000 // most
    trials = simulate("reinsert", n, p, count, options)
    assert_frequency_at_most(trials.error.sum(), count, 0.01)
    assert trials.queries.mean() <= most


def test_a_far_mistake_is_not_mended_by_every_other_item_passing_it():
    """The longest trials are then twice as far above the rest."""
    trials = simulate("reinsert", 200, 0.1, 2000, {"error_target": 1e-6})
    excess = trials.queries - np.polyval(np.polyfit(trials.p_hat, trials.queries, 1), trials.p_hat)
    assert np.quantile(excess, 0.99) < 230


def test_a_long_list_is_sorted_for_fewer_comparisons_than_certify_takes():
    ours, certify = (simulate(name, 30_000, 0.2, 1) for name in ("reinsert", "certify"))
    assert not ours.error[0] and ours.queries[0] < 0.95 * certify.queries[0]


@pytest.mark.parametrize("noise", ["flip", "persistent", "random-scores"])
@pytest.mark.parametrize(("n", "budget"), [(2, 1), (3, 5000), (50, 7), (50, 200), (50, 40_000)])
def test_a_budget_is_spent_exactly(n, budget, noise):
    for p, known in itertools.product((0, 0.3), (False, True)):
        options = {"budget": budget, "p_known": known}
        trials = simulate("reinsert", n, p, 5, options, noise=noise)
        assert {*trials.queries} == {budget} and not trials.truncated.any()


def test_a_small_budget_is_spread_over_all_the_items():
    _, asked, *_ = run(100, Noisy(0.1), budget=400)
    times = Counter(itertools.chain(*asked))
    assert len(times) == 100 and min(times.values()) >= 3
    distances = simulate("reinsert", 100, 0.1, 200, {"budget": 600}).kendall
    assert distances.mean() - SIGMAS * distances.std() / math.sqrt(200) < 400  # a shuffle has 2475


@given(
    st.integers(2, 7),
    st.lists(st.booleans(), min_size=1, max_size=9),
    st.sampled_from([{"error_target": 0.1}, {"budget": 60}]),
)
def test_it_ends_whatever_the_answers(n, pattern, options):
    answers = itertools.cycle(pattern)
    _, asked, *_ = run(n, lambda a, b: next(answers), p=0.1, **options)
    assert len(asked) == options.get("budget") or len(asked) <= n * 140


@pytest.mark.parametrize("p", [None, 0.1])
def test_a_pair_that_stays_level_is_given_up_and_the_rest_is_sorted(p):
    level = itertools.cycle([(7, 8), (8, 7)])

    def less(a, b):
        return next(level) == (a, b) if {a, b} == {7, 8} else a < b

    items, asked, outcome, _ = run(20, less, p)
    assert outcome.truncated and kendall(items) <= 1
    assert len(asked) < (3000 if p else 35_000)  # the pair raises an estimate of p


def test_nothing_suggests_a_proof(tmp_path):
    result = nsort_cli.sort(range(30, 0, -1), Noisy(0.1), 1e-4, "reinsert", seed=1)
    assert kendall(result.items) == 0 and not result.certified
    assert "proves nothing" in result.explanation
    nsort("run", write_spec(tmp_path, algorithm="reinsert", trials=20), "-o", tmp_path, "-j", 1)
    [row] = summary(tmp_path)
    assert row["error_bound"] is None and row["proven_rate"] is None


def test_real_items_get_exactly_their_budget_and_replay_from_a_journal(tmp_path):
    given = {"algorithm": "reinsert", "budget": 333, "journal": tmp_path / "journal"}
    first = nsort_cli.sort(range(25), judge := Noisy(0.1), **given)
    assert first.queries == len(judge.calls) == 333
    assert nsort_cli.sort(range(25), judge, **given).items == first.items
    assert len(judge.calls) == 333
    with pytest.raises(nsort_cli.InputError, match="give error_target or budget, not both"):
        nsort_cli.sort(range(5), judge, 0.2, "reinsert", budget=10)
