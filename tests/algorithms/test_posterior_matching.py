import math
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_frequency_at_most, cell, simulate

from nsort_cli import InputError
from nsort_cli.algorithms.posterior_matching import order_posterior


@given(st.integers(2, 6), st.integers(0, 10**6))
def test_the_subset_recursion_equals_enumeration(n, seed):
    factor = np.random.default_rng(seed).random((n, n)) ** 4
    weights = {
        order: math.prod(factor[pair] for pair in combinations(order, 2))
        for order in permutations(range(n))
    }
    posterior, best = order_posterior(n), np.zeros(n, np.int32)
    posterior.factor[:] = factor.ravel()
    assert posterior.weigh() == pytest.approx(sum(weights.values()), rel=1e-9, abs=0)
    for y, x in permutations(range(n), 2):
        before = sum(w for order, w in weights.items() if order.index(y) < order.index(x))
        assert posterior.before[y * n + x] == pytest.approx(before, rel=1e-9, abs=0)
    assert posterior.likeliest_order(best) == pytest.approx(max(weights.values()), rel=1e-9, abs=0)
    assert tuple(best) == max(weights, key=weights.get)


@pytest.mark.parametrize(("n", "enumerated"), [(5, 20.9), (7, 36.1)])
def test_it_takes_what_enumeration_took_and_meets_its_target(n, enumerated):
    trials = simulate("posterior-matching", n, 0.1, 8000)
    assert trials.queries.mean() == pytest.approx(enumerated, rel=0.02)
    assert_frequency_at_most(trials.error.sum(), 8000, 0.01)


def test_it_reaches_fourteen_items_and_refuses_too_many():
    assert not simulate("posterior-matching", 14, 0.1, 3, {"error_target": 1e-6}).error.any()
    assert not simulate("posterior-matching", 8, 0, 20).error.any()
    with pytest.raises(InputError, match="n must be 16 or less"):
        cell("posterior-matching", 17, 0.1)
