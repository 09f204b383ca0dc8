import pytest
from hypothesis import given
from hypothesis import strategies as st
from judges import Noisy
from support import assert_frequency, cell, simulate

import nsort_cli
from nsort_cli.algorithms.common.budgets import per_insertion
from nsort_cli.algorithms.registry import built_in
from nsort_cli.core import theory


@given(st.integers(2, 10**6), st.integers(1, 500), st.sampled_from([-1, 0, 1]), st.booleans())
def test_a_budget_gives_bz_all_the_comparisons_that_fit(n, each, off, known):
    votes = 0 if known else n
    budget = votes + max(each * (n - 1) + off, n - 1)
    options = built_in()["bz"].resolve(n, 0.1, {"budget": budget, "p_known": known})
    assert 0 <= budget - votes - (n - 1) * per_insertion(n, options["rate"]) < n - 1


@pytest.mark.parametrize(
    ("name", "options", "budget"),
    [
        ("nst", {}, 1920),
        ("bz", {"p_known": True}, 1920),
        ("bz", {"assumed_p": 0.2}, 1920),
        ("bz", {}, 1984),
    ],
)
def test_a_budget_names_the_cell_of_its_rate(name, options, budget):
    by_budget = cell(name, 64, 0.1, options | {"budget": budget})
    assert by_budget.id == cell(name, 64, 0.1, options | {"rate": 0.2}).id


@pytest.mark.parametrize("name", ["bz", "nst"])
@pytest.mark.parametrize("budget", [27, 28, 40, 90, 91, 500])
def test_the_papers_sorts_keep_within_a_budget(name, budget):
    options = {"budget": budget} | ({"beta": 3} if name == "nst" else {})
    assert simulate(name, 10, 0.3, 300, options).queries.max() <= budget
    assert nsort_cli.sort(range(10), Noisy(0.3), algorithm=name, **options).queries <= budget


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("bz", {"budget": 18}, "a budget of at least 19"),
        ("nst", {"budget": 26, "beta": 3}, "a budget of at least 27"),
        ("bz", {"budget": 99, "rate": 0.1}, "give rate or budget, not both"),
        ("nst", {"budget": 99, "rate_fraction": 1}, "give rate_fraction or budget, not both"),
        ("reinsert", {"budget": 99, "error_target": 0.1}, "give error_target or budget"),
        ("posterior-matching", {"budget": 99, "error_target": 0.1}, "give error_target or budget"),
        ("reinsert", {"budget": 0}, "budget"),
    ],
)
def test_a_budget_that_cannot_be_used_is_refused(name, options, message):
    with pytest.raises(nsort_cli.InputError, match=message):
        cell(name, 10, 0.1, options)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("name", ["posterior-matching", "reinsert"])
def test_two_items_with_a_budget_err_as_a_majority_does(name, known):
    trials = simulate(name, 2, 0.3, 20_000, {"budget": 9, "p_known": known})
    assert {*trials.queries} == {9}
    assert_frequency(trials.error.sum(), 20_000, theory.majority_error(0.3, 9))


def test_posterior_matching_with_a_budget_errs_least_and_certifies_nothing():
    options = {"budget": 24, "p_known": True}
    exact, by_item = (
        simulate(name, 6, 0.1, 20_000, options).error.mean()
        for name in ("posterior-matching", "reinsert")
    )
    assert nsort_cli.least_error(6, 0.1, 24) < exact < by_item
    result = nsort_cli.sort(range(6), Noisy(0), algorithm="posterior-matching", p=0.1, budget=50)
    assert (result.items, result.queries, result.certified) == ([*range(6)], 50, False)
