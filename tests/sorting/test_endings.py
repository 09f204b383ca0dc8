"""What a sort spends once it cannot certify, and what it then says."""

import operator
import random
import shutil
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from judges import Noisy, greedy_model, kendall, logged, never, sampling_model
from support import ROOT

from nsort_cli import TIE, InputError, sort
from nsort_cli.sorting import score_fit
from nsort_cli.sorting.item_names import ItemNames
from nsort_cli.sorting.judges.base import FunctionJudge
from nsort_cli.sorting.judges.calls import Calls
from nsort_cli.sorting.request import checked_request

ROBUST = {"algorithm": "certify-robust"}
ONCE = {"algorithm": "bayes-rank", "repeat": False}


def distance(order, judge):
    """From the order of the judge's wins over all questions."""
    wins = [sum(judge(b, a) - judge(a, b) for b in range(20)) for a in range(20)]
    return kendall([wins[item] for item in order])


def test_a_lost_proof_is_finished_cheaply():
    results = [sort(range(20), sampling_model(seed), seed=seed, **ROBUST) for seed in range(8)]
    assert np.mean([result.queries for result in results]) < 4500  # 3,400 ± 400; 37,000 to go on
    assert np.mean([kendall(result.items) for result in results]) < 30
    assert not any(result.certified for result in results)
    assert "bayes-rank" in results[0].explanation and len(results[0].explanation) < 350


def test_a_pair_that_the_algorithm_gave_up_on_also_ends_the_spending():
    def less(a, b):
        return coins.random() < 0.5 if a // 4 == b // 4 else a < b

    coins = random.Random(1)
    result = sort(range(8), less, seed=1, **ROBUST)
    [first, second] = Counter(
        frozenset(x[:2]) for x in result.answers for _ in range(x[2])
    ).most_common(2)
    assert result.stopped == "unsettled" and first[1] > 1000 > 400 > second[1]
    assert result.unproven == [
        pair for pair in pairwise(result.items) if pair[0] // 4 == pair[1] // 4
    ]


@pytest.mark.parametrize("name", ["certify", "certify-robust"])
def test_a_perfect_judge_with_tied_items_gets_the_rest_proven(name):
    values = [*range(30), 2, 2, 9, 15, 21, 28]
    result = sort(values, operator.lt, algorithm=name, seed=1)
    assert result.items == sorted(values) and "other neighbours are proven" in result.explanation
    assert result.unproven == [(a, b) for a, b in pairwise(result.items) if a == b]


def test_a_very_noisy_judge_with_tied_items_still_gets_the_order(monkeypatch):
    """Even where the fit is trapped in a poor one."""
    monkeypatch.setattr(score_fit, "best_order", lambda votes, start, seed: (start[::-1], 0.3))
    values = [*range(30), 3, 3, 11, 20, 25]
    results = [sort(values, Noisy(0.3, seed), seed=seed, **ROBUST) for seed in range(6)]
    assert sum(kendall(result.items) for result in results) <= 3  # 0.1 a sort, on average


def test_a_judge_at_a_temperature_of_0_is_pointed_to_asking_once():
    results = [sort(range(20), greedy_model, seed=seed, **ROBUST) for seed in range(8)]
    assert np.mean([result.queries for result in results]) < 1100  # 860 ± 70; 1,550 to go on
    assert np.mean([distance(result.items, greedy_model) for result in results]) < 20
    assert all("repeat=False and both_orders=True" in result.explanation for result in results)


@pytest.mark.parametrize("jobs", [1, 4])
def test_a_sort_that_was_cut_short_replays(tmp_path, jobs):
    way = {"seed": 2, "journal": tmp_path / "j", **ROBUST}
    result = sort(range(7), greedy_model, jobs=jobs, **way)
    assert result.stopped == "tie" and sort(range(7), never, **way) == result


def test_a_released_journal_that_asked_on_replays_whole(tmp_path):
    """Every later release must pass this with the fixture unchanged."""
    journal = shutil.copy(ROOT / "tests/fixtures/journal-2/lost-proof.journal", tmp_path)
    result = sort(range(6), never, journal=journal, **ROBUST)
    assert (result.items, result.queries, result.stopped) == ([0, 1, 2, 3, 4, 5], 454, "tie")
    assert sort(range(6), greedy_model, seed=1, **ROBUST).queries < result.queries


def test_a_certificate_states_its_assumption_and_any_doubt():
    def cycle(a, b):  # 0 < 1 < 2 < 3, but 3 < 0 by a narrow majority
        return (a < b) != (coins.random() < (0.56 if {a, b} == {0, 3} else 0.05))

    coins = random.Random(0)
    results = [sort(range(4), cycle, seed=seed, **ROBUST) for seed in range(40)]
    against = [
        result
        for result in results
        if result.certified and any(x[:2] == (0, 3) and x[2] > 50 for x in result.answers)
    ]
    assert against and all("cast doubt" in result.explanation for result in against)
    for seed in range(20):
        text = sort(range(8), Noisy(0.2, seed), seed=seed, **ROBUST).explanation
        assert "half of the time on every pair" in text and "doubt" not in text
    assert "the same chance, independently" in sort("ab", operator.lt).explanation


@pytest.mark.parametrize("name", ["certify", "certify-robust", "bayes-rank", "ask-once", "nst"])
@pytest.mark.parametrize("place", [0, 3, 11])
def test_a_tie_is_asked_once_and_misplaces_nothing(name, place):
    items = list(range(12))[::-1]  # so that the input order breaks the tie wrongly
    for seed in range(3):
        sort(items, plain := logged(operator.lt), algorithm=name, seed=seed)
        low, high = tied = sorted(plain.calls[place])
        less = logged(lambda a, b, tied=tied: TIE if sorted((a, b)) == tied else a < b)
        result = sort(items, less, algorithm=name, seed=seed)
        assert [*map(sorted, less.calls)].count(tied) == 1 and not result.certified
        assert result.ties == [(high, low)] and kendall(result.items) <= (high - low == 1)


@settings(max_examples=20)
@given(
    st.lists(st.integers(0, 5), min_size=2, max_size=12), st.sampled_from(["certify", "ask-once"])
)
def test_equal_items_keep_their_input_order(values, name):
    items = [(value, at) for at, value in enumerate(values)]
    result = sort(items, lambda a, b: TIE if a[0] == b[0] else a < b, algorithm=name, seed=1)
    assert result.items == sorted(items)
    tied = {pair for pair in pairwise(result.items) if pair[0][0] == pair[1][0]}
    assert tied <= set(result.unproven) and result.certified == (name == "certify" and not tied)


@pytest.mark.parametrize("name", ["certify-robust", "vlbz", "bayes-rank", "ask-once"])
def test_a_judge_who_never_tells_still_gets_an_order(name):
    result = sort(range(5), less := logged(lambda a, b: TIE), algorithm=name, seed=1, jobs=2)
    assert sorted(result.items) == list(range(5)) and result.queries == len(less.calls) <= 20
    assert len(result.unproven) == 4 and result.rank_intervals == [(0, 4)] * 5


def test_calls_that_a_tie_spared_go_back_to_the_budget():
    request, less = checked_request(3, "certify", 0.01, {}, max_queries=4), logged(lambda a, b: TIE)
    with Calls(ItemNames(range(3)), FunctionJudge(less), request, 1, 2, None, []) as calls:
        for turn in range(4):
            calls.start(((0, 1), turn))
        assert calls.can_answer(((0, 2), 0)) and calls.paid == len(less.calls) <= 2
        assert calls.answer(((0, 1), 3)).yes is None and calls.paid <= 2


def test_ties_do_not_take_a_sort_over_its_budget():
    def less(a, b):
        return TIE if abs(a - b) < 3 else a < b

    result = sort(range(20), less, algorithm="bayes-rank", budget=40, seed=1)
    assert result.queries <= 40 and result.stopped == "finished"


def test_both_orders_asks_a_pair_once_each_way_and_gets_closer():
    one = sort(range(20), greedy_model, seed=1, budget=400, **ONCE)
    both = sort(
        range(20), less := logged(greedy_model), seed=1, budget=400, both_orders=True, **ONCE
    )
    assert (one.queries, len(less.calls), len(set(less.calls))) == (190, 380, 380)
    assert distance(both.items, greedy_model) < distance(one.items, greedy_model) - 8
    assert "210 of the budget could not be spent" in one.explanation
    assert "both_orders=True" in one.explanation and "once each way" in both.explanation
    for way in ({}, {"algorithm": "bayes-rank", "repeat": True}):
        with pytest.raises(InputError, match="repeat=False"):
            sort("ab", never, both_orders=True, **way)


def test_someone_who_is_never_wrong_is_asked_little_and_nothing_twice():
    counts = []
    for seed in range(40):
        result = sort(range(20), less := logged(operator.lt), algorithm="ask-once", seed=seed)
        assert result.items == list(range(20)) and not result.certified
        assert len({frozenset(call) for call in less.calls}) == result.queries
        counts.append(result.queries)
    assert np.mean(counts) < 70 and max(counts) < 80


def test_one_slip_does_not_wreck_the_order():
    for slip in range(1, 66):
        calls = iter(range(1, 200))
        result = sort(
            range(20),
            lambda a, b, calls=calls, slip=slip: (a < b) != (next(calls) == slip),
            algorithm="ask-once",
            seed=slip,
        )
        assert kendall(result.items) <= 3  # without the checks, it is above that half of the time
