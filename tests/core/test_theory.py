import csv
import io
import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ROOT, nsort

import nsort_cli
from nsort_cli.core import theory

REFERENCE = list(csv.DictReader(io.StringIO((ROOT / "tests/reference/bounds.csv").read_text())))


@pytest.mark.parametrize("expected", REFERENCE, ids=lambda row: row["p"])
def test_bounds_match_the_reference(expected):
    output = nsort("bounds", "-p", expected["p"], "--format", "csv").stdout
    [row] = csv.DictReader(io.StringIO(output))
    assert list(row) == list(expected)
    for name, value in expected.items():
        assert float(row[name]) == pytest.approx(float(value), rel=1e-7)


@given(st.floats(1e-9, 0.499999))
def test_achievable_rates_lie_under_the_converses(p):
    found = theory.bounds(p)
    assert 0 < found.nst_rate < found.bz_rate < found.vlbz_rate < found.capacity < found.converse


@pytest.mark.parametrize("p", [0.003, 0.07, 0.13, 0.27, 0.36, 0.42])
def test_no_beta_beats_the_best(p):
    assert theory.nst_beta(p) == max(range(1, 260), key=lambda beta: theory.nst_rate(p, beta))


def test_bounds_without_noise():
    assert theory.bounds(0) == pytest.approx((0, 1, 1, 0.5, 0.5, 1 / 3, 1))


@given(st.integers(1, 400), st.floats(0.001, 0.499))
def test_majority_error_is_a_binomial_tail(votes, p):
    expected = stats.binom.sf(math.ceil(votes / 2) - 1, votes, p)
    assert theory.majority_error(p, votes) == pytest.approx(expected, rel=1e-9, abs=1e-250)


def test_lemmas_at_values_worked_by_hand():
    assert theory.bz_search_error(5, 0.1, 0.25, 10) == pytest.approx(4 * 0.8**10)
    assert theory.bz_search_error(5, 0.1, 0.05, 10) is None
    assert theory.vlbz_search_length(8, 0.2, 0.125) == pytest.approx(8 / 0.27807191)
    delta = 1 - 0.95**3
    divergence = 0.4 * math.log(0.4 / delta) + 0.6 * math.log(0.6 / (1 - delta))
    assert theory.nst_search_error(16, 0.05, 1, 20) == pytest.approx(math.exp(-20 * divergence))
    assert theory.nst_search_error(16, 0.05, 1, 5) is None


@pytest.mark.parametrize("p", ["0.5", "-0.1", "nan", "ten"])
def test_a_bad_p_is_refused(p):
    assert "below 0.5" in nsort("bounds", "-p", p, status=2).stderr


@given(st.integers(2, 10**7), st.floats(0.001, 0.499), st.floats(-250, -0.5))
def test_the_least_error_is_the_inverse_of_the_least_queries(n, p, exponent):
    queries = nsort_cli.least_queries(n, p, 10**exponent)
    assert nsort_cli.least_error(n, p, queries) == pytest.approx(10**exponent, rel=1e-6, abs=0)


def test_the_least_error_at_its_ends_and_where_a_sort_meets_it():
    assert nsort_cli.least_error(100, 0.1, 0) == nsort_cli.least_error(100, 0.1, 300) == 0.5
    assert nsort_cli.least_error(100, 0.1, 1e9) == nsort_cli.least_error(100, 0, 525) == 0
    # Two items, and votes until one leads by 3.
    error = 1 / (1 + 9**3)
    assert nsort_cli.least_error(2, 0.1, 3 * (1 - 2 * error) / 0.8) == pytest.approx(error)
    printed = nsort("bounds", "-p", 0.1, "-n", 200, "--queries", 3706, "--format", "json").stdout
    [row] = json.loads(printed)
    assert row["least_error"] == pytest.approx(1e-6, rel=0.01) and "least_queries" not in row


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((1, 0.1, 0.1), "n"), ((2.5, 0.1, 0.1), "n"), (("9", 0.1, 0.1), "n"), ((9, 0.5, 0.1), "p")],
)
def test_the_bounds_at_finite_n_refuse_bad_arguments(arguments, name):
    for function, last in ((nsort_cli.least_queries, "error"), (nsort_cli.least_error, "queries")):
        with pytest.raises(nsort_cli.InputError, match=f"^{name} must be"):
            function(*arguments)
        for bad in (-1, math.nan, None):
            with pytest.raises(nsort_cli.InputError, match=f"^{last} must be"):
                function(9, 0.1, bad)
    assert "also needs -n" in nsort("bounds", "--queries", 5, status=2).stderr
