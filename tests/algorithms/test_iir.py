import math
from itertools import count, cycle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_frequency_at_most, simulate

from nsort_cli.algorithms import iir
from nsort_cli.algorithms.common.blocked_list import flat_list


@pytest.mark.parametrize(
    ("noise", "n", "p", "trials"),
    [("flip", 2, 0.45, 1000), ("flip", 5, 0.4, 300), ("per-pair", 6, 0.3, 500)],
)
def test_the_error_is_within_the_target(noise, n, p, trials):
    result = simulate("iir", n, p, trials, {"error_target": 0.01}, noise=noise)
    assert_frequency_at_most(result.error.sum(), trials, 0.01)
    assert not result.truncated.any()


def test_it_costs_what_the_published_rules_do_and_fifty_times_certify_robust():
    # An independent program took 205,100, with tests against the ends of the list besides.
    queries = simulate("iir", 64, 0.05, 10).queries.mean()
    assert 0.9 * 205_100 < queries < 205_100
    assert queries > 50 * simulate("certify-robust", 64, 0.05, 50).queries.mean()


def test_without_noise_two_items_take_just_the_votes_that_the_constants_give():
    def votes(risk):
        return next(k for k in count(1) if math.log((math.pi * k) ** 2 / (3 * risk)) < k / 2)

    def bar(k):
        return 1 + k / 2 + math.sqrt(k / 2 * math.log((math.pi * k) ** 2 / (3 * risk)))

    risk = 6 / math.pi**2 * 0.01 / 2
    steps = next(k for k in count(1) if k - 1 > bar(k))
    expected = votes(1 / 16) + (steps - 1) * votes(1 - math.sqrt(15 / 16))
    assert set(simulate("iir", 2, 0, 20).queries) == {expected}


@pytest.mark.parametrize("draw", [0.2, 0.8])
def test_an_even_split_runs_to_the_limit_and_a_coin_decides(draw):
    answers, asked = cycle([True, False]), count(1)
    judge = SimpleNamespace(less=lambda a, b: next(asked) and next(answers), exhausted=bool)
    attempt = iir.InsertionAttempt(1, flat_list(1), 2, 1 / 4, 0.01)
    above = iir._above(attempt, 1, 1 / 16, judge, SimpleNamespace(random=lambda: draw))
    assert above == (draw < 0.5)
    assert next(asked) - 1 == np.ceil(8 * math.log(32))


@given(st.integers(2, 10**6), st.lists(st.booleans(), min_size=20, max_size=20))
def test_going_up_undoes_going_down(slots, turns):
    node = (0, slots)
    for upper in turns:
        if node[1] - node[0] > 1:
            middle = sum(node) // 2
            parent, node = node, (middle, node[1]) if upper else (node[0], middle)
            assert iir._parent(slots, *node) == parent
