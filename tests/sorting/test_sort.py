import dataclasses
import itertools
import math
import operator
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from judges import Noisy, kendall
from support import SIGMAS, assert_frequency, assert_frequency_at_most, simulate

from nsort_cli import InputError, SortResult, sort
from nsort_cli.algorithms.registry import built_in
from nsort_cli.sorting.votes import Answer, VoteCounts


@pytest.mark.parametrize("name", [name for name in built_in() if name not in ("iir", "bayes-rank")])
@pytest.mark.slow
def test_a_sweep_predicts_its_cost_and_its_error(name):
    n, count, less = 5 if name == "posterior-matching" else 14, 200, Noisy(0.1)
    targeted = built_in()[name].offers("error_target")
    options = ({"error_target": 0.05} if targeted else {}) | (
        {"cap": "none"} if name == "vlbz" else {}
    )
    swept = simulate(name, n, 0.1, 20_000, options)
    results = [sort(range(n), less, 0.05, name, seed, p=0.1, audit=False) for seed in range(count)]
    queries = [result.queries for result in results]
    assert sum(queries) == len(less.calls) and all(a != b for a, b in less.calls)
    margin = SIGMAS * swept.queries.std() / math.sqrt(count)
    assert abs(np.mean(queries) - swept.queries.mean()) <= margin
    wrong = sum(result.items != list(range(n)) for result in results)
    assert_frequency_at_most(wrong, count, swept.error.mean() + 0.005)


@given(st.lists(st.text(max_size=4), unique=True, max_size=25), st.integers(0, 99))
def test_a_perfect_judge_gives_a_certified_order(words, seed):
    given_order = list(words)
    result = sort(words, operator.lt, seed=seed)
    assert result.items == sorted(words) and result.certified and words == given_order
    assert (result.queries == 0) == (len(words) < 2)


def test_items_need_be_neither_hashable_nor_comparable():
    result = sort(({"k": k} for k in (2, 0, 1)), lambda a, b: np.less(a["k"], b["k"]))
    assert result.items == [{"k": 0}, {"k": 1}, {"k": 2}]


def test_it_estimates_p_and_repeats_with_a_seed():
    first, second = (sort(range(200), Noisy(0.15), seed=3) for _ in range(2))
    assert first == second and first.certified and first.p_hat == pytest.approx(0.15, abs=0.04)


def test_it_shuffles_and_randomises_who_goes_first():
    firsts = []
    for seed in range(600):
        sort(range(3), less := Noisy(0), seed=seed, algorithm="merge-vote", repeats=1)
        firsts.append(less.calls[0])
    for pair in ((0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)):
        assert_frequency(firsts.count(pair), 600, 1 / 6)
    sort(range(100), less := Noisy(0), seed=1, algorithm="round-robin", repeats=1)
    wins = np.bincount([a for a, _ in less.calls], minlength=100)
    assert wins.std() < 8  # 5 if a coin decides, and 29 if the shuffled position does


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, StopIteration])
@pytest.mark.parametrize("name", ["certify", "nst"])
def test_an_exception_reaches_the_caller(name, error):
    def less(a, b):
        raise error

    with pytest.raises(error):
        sort(range(5), less, algorithm=name)


@pytest.mark.parametrize("name", built_in())
@pytest.mark.parametrize("most", [0, 17])
def test_max_queries_bounds_the_spend(name, most):
    result = sort(range(9), less := Noisy(0.1), algorithm=name, max_queries=most, p=0.1, seed=1)
    assert result.queries == len(less.calls) == most
    assert sorted(result.items) == list(range(9)) and not result.certified


@pytest.mark.parametrize("name", ["certify", "certify-robust", "vlbz", "merge-vote"])
@pytest.mark.parametrize(("n", "p"), [(2, 0), (9, 0), (9, 0.1), (40, 0), (25, 0.25)])
def test_a_budget_that_is_just_enough_changes_nothing(name, n, p):
    free = sort(range(n), Noisy(p), algorithm=name, seed=1)
    assert free.certified == name.startswith("certify")
    assert sort(range(n), Noisy(p), algorithm=name, seed=1, max_queries=free.queries) == free


@pytest.mark.parametrize(("most", "required"), [(450, 660), (600, 520), (900, 413)])
def test_a_small_budget_goes_on_the_best_order(most, required):
    results = [sort(range(100), Noisy(0.1, seed), seed=seed, max_queries=most) for seed in range(3)]
    assert np.mean([kendall(result.items) for result in results]) < required
    for result in results:
        assert (result.stopped, result.queries, len(result.unproven)) == ("max_queries", most, 99)


@pytest.mark.parametrize("name", ["certify", "certify-robust", "bz", "nst", "round-robin"])
def test_a_tiny_budget_sees_every_item(name):
    sort(range(60), less := Noisy(0.1), algorithm=name, seed=1, max_queries=45)
    assert {item for call in less.calls for item in call} == set(range(60))


def test_running_out_late_keeps_the_proofs_so_far():
    free = sort(range(30), Noisy(0.1), algorithm="certify-robust", seed=1)
    cut = sort(range(30), Noisy(0.1), 0.01, "certify-robust", 1, max_queries=free.queries - 150)
    assert cut.items == list(range(30)) and free.unproven == []
    assert 0 < len(cut.unproven) < 15 and cut.unproven[-1] == (28, 29)


def test_rank_intervals_hold_and_are_narrow():
    held = widths = 0
    for seed in range(20):
        result = sort(range(30), Noisy(0.1, seed), algorithm="bayes-rank", budget=150, seed=seed)
        for place, (low, high) in enumerate(result.rank_intervals):
            assert low <= place <= high
            held, widths = held + (low <= result.items[place] <= high), widths + high - low
    assert held / 600 > 0.92 and widths / 600 < 12
    assert sort("ba", operator.lt).rank_intervals == [(0, 0), (1, 1)]
    assert sort("ba", operator.lt, max_queries=0).rank_intervals == [(0, 1), (0, 1)]


def test_the_result_is_still_four_fields():
    result = sort("cab", lambda a, b: a < b, seed=1)
    fields = dataclasses.astuple(result)
    assert fields == (list("abc"), result.queries, result.p_hat, True)
    assert SortResult(*fields) == result and SortResult(*fields).unproven == []
    assert pickle.loads(pickle.dumps(result)).answers == result.answers
    assert sum(count for *_, count in result.answers) == result.queries
    assert all(winner > loser for winner, loser, _ in result.answers)


def test_progress_shows_a_bar(capsys):
    result = sort(range(6), Noisy(0.3), seed=1, progress=True)
    printed = capsys.readouterr()
    assert f"{result.queries}/{result.queries}" in printed.err and not printed.out


@pytest.mark.parametrize("name", ["certify", "vlbz", "bz", "nst"])
@pytest.mark.parametrize("n", [2, 12])
def test_a_coin_flipping_judge_ends_uncertified(name, n):
    result = sort(range(n), Noisy(0.5), algorithm=name, seed=2)
    assert not result.certified and sorted(result.items) == list(range(n))


@pytest.mark.parametrize("p", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_tied_items_end_uncertified_but_in_order(p, seed):
    values = [*range(40), 7, 7, 30]
    result = sort(values, Noisy(p, seed), seed=seed)
    assert not result.certified and result.items == sorted(values)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"algorithm": "certfy"}, "did you mean 'certify'"),
        ({"error_target": 0}, "error_target: expected"),
        ({"beta": 3}, "unknown certify option"),
        ({"p_known": True}, "pass p="),
        ({"p": 0.6}, "below 0.5"),
        ({"max_queries": -1}, "max_queries"),
        ({"jobs": 0}, "jobs must be"),
        ({"jobs": 2.5}, "jobs must be"),
        ({"journal": True}, "journal must be a path"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"seed": "1", "items": []}, "seed must be"),
        ({"max_queries": "5"}, "max_queries must be a number from 0 up, not '5'"),
        ({"algorithm": None}, "algorithm must be a name"),
        ({"items": 3}, "items must be"),
        ({"less": None}, "less must be"),
        ({"reuse": "a\0"}, "reuse must be a path"),
        ({"algorithm": "bz", "rate": 99}, "no comparison"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        sort(**{"items": range(4), "less": operator.lt} | arguments)


def test_a_judge_that_returns_no_answer_is_refused():
    with pytest.raises(TypeError, match="True or False, not None"):
        sort(range(4), lambda a, b: None)


def test_a_sort_without_a_seed_draws_a_new_one_that_repeats_it():
    first, second = (sort(range(6), Noisy(0.1)) for _ in range(2))
    assert first.seed != second.seed
    assert sort(range(6), Noisy(0.1), seed=first.seed).answers == first.answers


def contradicted(result):
    place = {item: at for at, item in enumerate(result.items)}
    return [(winner, loser) for winner, loser, _ in result.answers if place[winner] < place[loser]]


@pytest.mark.parametrize(
    ("n", "way"),
    [
        (7, {"algorithm": "certify-robust", "max_queries": 40}),
        (12, {"max_queries": 30}),
        (12, {"algorithm": "bayes-rank", "budget": 25}),
        (12, {"algorithm": "bayes-rank", "budget": 25, "repeat": False}),
        (12, {"algorithm": "bz", "rate_fraction": 8}),
        (12, {"algorithm": "merge-vote", "max_queries": 40}),
    ],
)
def test_the_order_agrees_with_every_answer_if_some_order_does(n, way):
    for seed in range(70, 90):
        assert not contradicted(sort(range(n), operator.lt, seed=seed, **way))


@given(
    st.permutations(range(6)),
    st.sets(st.permutations(range(6)).map(lambda x: tuple(x[:2])), max_size=8),
)
def test_an_agreeing_order_is_found_exactly_when_there_is_one(near, said):
    def agrees(order):
        return all(order.index(lower) < order.index(upper) for lower, upper in said)

    found = VoteCounts(Answer(a, b, 0, True) for a, b in said).agreeing_order(near, ())
    assert (found is not None) == any(map(agrees, itertools.permutations(range(6))))
    assert found is None or (agrees(found) and (found == near) == agrees(near))
