import math

import pytest
from scipy import stats
from support import assert_frequency, assert_frequency_at_most, cell, simulate

BASELINES = ("merge-vote", "round-robin")


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.parametrize("repeats", [1, 2, 5, 6])
def test_two_items_err_as_one_majority_does(name, repeats):
    votes = stats.binom(repeats, 0.3)
    chance = votes.sf(repeats / 2) + votes.pmf(repeats / 2) / 2
    trials = simulate(name, 2, 0.3, 50_000, {"repeats": repeats})
    assert_frequency(trials.error.sum(), 50_000, chance)
    assert set(trials.queries) == {repeats}


@pytest.mark.parametrize("n", [3, 5, 8, 13, 100])
def test_without_noise_they_sort_within_their_known_counts(n):
    merge, robin = (simulate(name, n, 0, 300, {"repeats": 3}) for name in BASELINES)
    levels = math.ceil(math.log2(n))
    assert not merge.error.any() and not robin.error.any()
    assert merge.queries.max() <= 3 * (n * levels - 2**levels + 1)
    assert set(robin.queries) == {3 * n * (n - 1) // 2}


def test_round_robin_on_three_items():
    # Flipping the outer pair, or both inner ones, makes a cycle, which is right one time in six.
    p, q = 0.2, 0.8
    right = q**3 + (p * q * q + p * p * q) / 6
    trials = simulate("round-robin", 3, p, 100_000, {"repeats": 1})
    assert_frequency(trials.error.sum(), 100_000, 1 - right)


@pytest.mark.parametrize("name", BASELINES)
def test_the_default_repeats_meet_one_percent(name):
    assert_frequency_at_most(simulate(name, 30, 0.15, 20_000).error.sum(), 20_000, 0.01)
    assert cell(name, 2, 0.1).options == {"repeats": 5}  # 3 votes err 0.028, and 5 err 0.0086
