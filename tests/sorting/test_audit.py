"""Judges that could mislead `nsort_cli.sort`."""

import operator
from itertools import pairwise

import numpy as np
import pytest
from judges import Noisy, biased, cached
from support import assert_frequency

from nsort_cli import sort

PROVING = ["certify", "certify-robust"]


@pytest.mark.parametrize("name", PROVING)
@pytest.mark.parametrize("answer", [True, False])
def test_position_bias_is_plain_noise_and_is_reported(name, answer):
    for seed in range(2):
        result = sort(range(12), biased(seed, answer=answer), algorithm=name, seed=seed)
        assert result.certified and result.items == list(range(12))
        assert result.position_bias == pytest.approx(0.7 if answer else -0.7, abs=0.08)
        assert f"the {'first' if answer else 'second'} item smaller" in result.explanation


def test_every_call_has_a_fresh_coin():
    sort(range(2), less := Noisy(0), algorithm="merge-vote", repeats=2001, seed=1)
    assert_frequency(less.calls.count((0, 1)), 2001, 0.5)
    assert_frequency(sum(a == b for a, b in pairwise(less.calls)), 2000, 0.5)


@pytest.mark.parametrize("name", PROVING)
def test_a_judge_who_repeats_its_mistakes_is_found_out(name):
    results = [sort(range(20), cached(seed), algorithm=name, seed=seed) for seed in range(20)]
    assert all(result.stopped == "contradiction" and not result.certified for result in results)
    assert "repeat=False" in results[0].explanation and len(results[0].unproven) == 19
    assert sort(range(20), cached(0), algorithm=name, seed=0, audit=False).certified


def test_a_perfect_judge_pays_little_for_the_audit():
    audited, plain = (sort(range(100), operator.lt, seed=1, audit=flag) for flag in (True, False))
    assert audited.certified and audited.queries == plain.queries + audited.audit_queries
    assert 32 <= audited.audit_queries < 0.12 * plain.queries


def test_an_honest_judge_passes_the_audit():
    assert all(sort(range(10), Noisy(0.25, seed), seed=seed).certified for seed in range(25))


@pytest.mark.parametrize("less", [operator.lt, operator.le])
def test_a_tie_is_named_even_after_lucky_coins(less):
    for seed in range(15):
        result = sort([*range(8), 3], less, seed=seed)
        assert (result.stopped, result.ties) == ("tie", [(3, 3)]) and (3, 3) in result.unproven


def test_a_hard_pair_is_no_tie_to_the_robust_proof():
    def less(a, b):
        return (a < b) != (rng.random() < (0.4 if {a, b} == {3, 4} else 0.05))

    rng = np.random.default_rng(1)
    assert all(sort(range(8), less, 0.01, "certify-robust", seed).certified for seed in range(5))
    stops = {sort(range(8), less, seed=seed).stopped for seed in range(20)}
    assert "uneven_noise" in stops
