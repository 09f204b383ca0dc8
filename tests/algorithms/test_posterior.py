from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsort_cli.algorithms import vlbz
from nsort_cli.algorithms.common.posterior import posterior, powers, uniform
from nsort_cli.simulation.engines import dense_sorts as dense
from nsort_cli.simulation.engines.dense_sorts import lower_edge_chance, odds_against_likeliest

POINTS = SimpleNamespace(at=lambda position: 100 + position)


def follow(slots, alpha, steps, answer, seed=0):
    """Feed both posteriors the same answers, and compare them after each."""
    rng = np.random.default_rng(seed)
    stacks, belief, against = posterior(slots, alpha), uniform(slots), np.zeros((1, slots), int)
    other, least_odds = powers(0.3), 1.0
    for step in range(steps):
        query = belief.query(POINTS, rng.random())
        assert 1 <= query.edge < slots and query.point == POINTS.at(query.edge - 1)
        above = bool(answer(step, query.edge, rng))
        belief = stacks.update(belief, query, above)
        against += dense.contradicted(slots, np.array([query.edge]), np.array([above]))

        q = dense.probabilities(against, np.array([alpha]))
        place = belief.low + belief.median()
        assert np.interp(place, range(slots + 1), [0, *q[0].cumsum()]) == pytest.approx(0.5)
        assert 1 / belief.total() == pytest.approx(q[0, belief.low], rel=1e-9)
        assert stacks.likeliest(belief) == against.argmin()
        assert stacks.margin(belief) == step + 1 - 2 * against[0, belief.low]
        if belief.odds_against() < 0.99:
            odds = odds_against_likeliest(q)[0]
            assert belief.odds_against() == pytest.approx(odds, rel=1e-9, abs=1e-100)
            odds = odds_against_likeliest(dense.probabilities(against, np.array([0.3 / 1.3])))[0]
            under = stacks.odds_against_under(belief, other)
            assert under == pytest.approx(odds, rel=1e-9, abs=1e-100)
            least_odds = min(least_odds, belief.odds_against())
    return belief, least_odds


@given(st.integers(2, 70), st.floats(1e-4, 0.49), st.lists(st.booleans(), min_size=1, max_size=60))
def test_sparse_equals_dense_for_any_answers(slots, alpha, answers):
    follow(slots, alpha, len(answers), lambda step, edge, rng: answers[step])


@pytest.mark.parametrize("p", [0.05, 0.4])
def test_sparse_equals_dense_over_thousands_of_steps(p):
    belief, odds = follow(300, p, 2000, lambda _, edge, rng: (edge <= 123) != (rng.random() < p))
    assert belief.low == 123 and odds < 1e-15


def test_a_belief_recovers_from_odds_that_no_float_can_hold():
    belief, _ = follow(40, 0.1, 2000, lambda step, edge, _: edge <= (5 if step < 900 else 31))
    assert belief.low == 31


@pytest.mark.parametrize("p_hat", [1e-4, 0.1, 0.45])
def test_the_quick_choice_of_edge_is_the_papers_rule(p_hat):
    rng, slots = np.random.default_rng(1), 9
    for _ in range(30):
        stacks, belief, against = posterior(slots, p_hat), uniform(slots), np.zeros((1, slots), int)
        while belief.odds_against() > 1e-5 and against.sum() < 100:
            median = dense.median_of(dense.probabilities(against, np.array([p_hat])))
            pi1 = lower_edge_chance(median, np.array([p_hat]))[0]
            for draw in (pi1 - 1e-7, pi1 + 1e-7, rng.random()):
                if 0 < draw < 1:
                    expected = dense.edge_beside(median.slot, np.array([draw < pi1]), slots)
                    query = vlbz.choose_query(belief, POINTS, p_hat, draw)
                    assert query.edge == expected[0]
            above = bool((query.edge <= 4) != (rng.random() < 0.2))
            belief = stacks.update(belief, query, above)
            against += dense.contradicted(slots, np.array([query.edge]), np.array([above]))
