import csv
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from support import ROOT, SIGMAS, cell, nsort, simulate

from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.summary.cell_row import cell_row
from nsort_cli.core import intervals, theory
from nsort_cli.simulation.probes.registry import probe
from nsort_cli.simulation.trials import blank, part
from nsort_cli.store import tally
from nsort_cli.store.probe_file import ProbeRecord
from nsort_cli.store.tally import Tally
from nsort_cli.store.trial_file import Segment

LEAST = list(csv.DictReader((ROOT / "tests/reference/least_queries.csv").read_text().splitlines()))


def row_of(target, trials, probed=()):
    tally = Tally()
    tally.add(Segment(target, 0, 0, trials, 0))
    return cell_row(target, tally, probed=probed)


def at_most(errors, trials, chance):
    """The binomial distribution function, summed term by term."""
    k = np.arange(min(trials, int(2 * max(errors, trials * chance)) + 200))
    steps = np.log((trials - k) / (k + 1) * chance / (1 - chance))
    logs = np.concatenate([[0], steps.cumsum()])
    terms = np.exp(logs - logs.max())
    return terms[: errors + 1].sum() / terms.sum()


@pytest.mark.parametrize("errors", [0, 1, 2, 7, 99, 998, 999, 1000, 1001, 9999, 10_000, 50_000])
def test_the_counted_limits_meet_their_definition(errors):
    for trials in {errors + 1, 2 * errors + 3, 10_090, 10**5 + 3, 2 * 10**8, 10**12}:
        if trials > errors:
            for tail in (0.025, 1e-6):
                high = intervals.error_upper(errors, trials, tail)
                assert at_most(errors, trials, high) == pytest.approx(tail, rel=1e-3)
            if errors:
                low = intervals.error_lower(errors, trials)
                assert at_most(errors - 1, trials, low) == pytest.approx(0.975, abs=1e-5)


@pytest.mark.parametrize("trials", [2, 3, 5, 30, 999, 10**5, 10**12])
def test_students_quantile_meets_its_definition(trials):
    def density(t):
        return math.exp(-trials / 2 * math.log1p(t * t / (trials - 1)))

    quantile = intervals.mean_margin(trials, trials)
    tail, half = (integrate.quad(density, start, math.inf)[0] for start in (quantile, 0))
    assert tail / half == pytest.approx(0.05, rel=1e-6)


@pytest.mark.parametrize(("n", "p", "size"), [(16, 0.05, 100), (32, 0.1, 1000)])
def test_the_rates_interval_holds_though_rare_trials_cost_much(n, p, size):
    options, runs = {"cap": "none", "error_target": 0.01}, 200_000 // size
    target, trials = cell("vlbz", n, p, options), simulate("vlbz", n, p, 200_000, options)
    probed = [[ProbeRecord(target.id, seed, 0.1, probe(target, seed, 0.1))] for seed in range(10)]
    slack = 2 * trials.queries.std() / math.sqrt(200_000) / trials.queries.mean()
    true, covered = n * math.log2(n) / trials.queries.mean(), 0
    for run in range(runs):
        row = row_of(target, part(trials, run * size, (run + 1) * size), probed[run % 10])
        covered += row.rate_lo * (1 - slack) <= true <= row.rate_hi * (1 + slack)
        assert row.rate_lo <= row.rate <= row.rate_hi
    assert covered >= 0.92 * runs
    unprobed = row_of(target, part(trials, 0, size))
    assert unprobed.rate_lo is None and "rare estimates of p" in unprobed.rate_caveat


def test_trials_that_are_nearly_all_alike_give_no_interval_unless_the_length_is_fixed():
    alike = blank(100)._replace(queries=np.array([7] * 98 + [9, 9]))
    assert "too few trials differ" in row_of(cell("certify", 2, 0.001), alike).rate_caveat
    row = row_of(cell("bz", 2, 0.001), part(alike, 0, 98))
    assert row.rate_lo == row.rate == row.rate_hi


@given(st.lists(st.lists(st.integers(0, 10**11), min_size=1, max_size=300), min_size=1, max_size=4))
def test_quantiles_are_exact_in_any_order(batches):
    lengths, everything = tally.Histogram(), np.concatenate(batches)
    for batch in batches:
        lengths.add(np.array(batch))
    for percent in (50, 99):
        assert lengths.quantile(percent) == np.percentile(
            everything, percent, method="inverted_cdf"
        )
    assert lengths.highest == everything.max()


def test_very_many_different_lengths_take_bounded_memory_and_lose_little():
    values = np.random.default_rng(0).lognormal(15, 2, 300_000).astype(np.int64)
    found = []
    for batches in (np.split(values, 3), np.split(np.sort(values), 30)):
        lengths = tally.Histogram()
        for batch in batches:
            lengths.add(batch)
        assert len(lengths._values) <= tally.MOST_VALUES
        found.append([lengths.quantile(50), lengths.quantile(99)])
    assert found[0] == found[1] == pytest.approx(np.percentile(values, [50, 99]), rel=0.003)


@pytest.mark.parametrize("known", LEAST)
def test_the_lower_bound_has_its_reference_values(known):
    flags = ("-p", known["p"], "-n", known["n"], "--error", known["error"])
    [row] = json.loads(nsort("bounds", *flags, "--format", "json").stdout)
    assert row["least_queries"] == pytest.approx(float(known["least_queries"]), rel=1e-6)
    for format in ("table", "csv", "markdown", "latex"):
        assert "least" in nsort("bounds", *flags, "--format", format).stdout


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(("--error", 0.1), "needs -n"), (("-n", 5, "--error", 0.6), "at most 0.5"), (("-n", 1), "-n")],
)
def test_the_bound_refuses_what_it_does_not_cover(flags, cause):
    assert cause in nsort("bounds", *flags, status=2).stderr


@pytest.mark.parametrize("name", built_in())
@pytest.mark.slow
def test_no_algorithm_beats_the_lower_bound(name):
    offered = {option.name for option in built_in()[name].options}
    options = {key: v for key, v in {"p_known": True, "cap": "none"}.items() if key in offered}
    count, checked = 100 if name == "bayes-rank" else 2000, 0
    for n, p in ((2, 0), (2, 0.1), (3, 0.2), (6, 0.05)):
        row = row_of(cell(name, n, p, options), simulate(name, n, p, count, options))
        if bound := row.least_queries:
            checked += 1
            assert row.mean_queries + SIGMAS * row.sd_queries / math.sqrt(count) >= bound
    assert checked


@pytest.mark.parametrize("lead", [1, 2, 5])
def test_the_best_test_of_two_items_meets_the_bound_exactly(lead):
    error = 1 / (1 + 9**lead)  # of voting until one side leads by this much, at p = 0.1
    assert theory.least_queries(2, 0.1, error) == pytest.approx(lead * (1 - 2 * error) / 0.8)
