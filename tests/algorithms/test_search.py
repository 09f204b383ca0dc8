import math

import pytest
from support import ROOT, assert_frequency, nsort, simulate, summary


def test_the_lemmas_hold_and_stand_beside_the_measurements(tmp_path):
    table = nsort("run", ROOT / "configs/lemmas.yaml", "-o", tmp_path, "--trials", 20_000).stdout
    assert "max error" in table and "max queries" in table
    rows = summary(tmp_path)
    assert {row["algorithm"] for row in rows} == {"bz", "vlbz", "nst"}
    for row in rows:
        assert row["error_lo"] <= row["error_bound"]
        assert row["rate"] == pytest.approx(math.log2(row["n"]) / row["mean_queries"])
        if row["algorithm"] == "vlbz":
            assert row["mean_queries"] < row["queries_bound"]


def test_a_search_between_two_slots_is_a_majority_vote():
    trials = simulate("bz", 2, 0.2, 50_000, {"queries": 3}, task="search")
    assert_frequency(trials.error.sum(), 50_000, 0.104)


def test_a_variable_search_between_two_slots_is_a_gamblers_ruin():
    # Odds of 4^2 reach 1 / 0.0625 exactly, so it stops at a lead of two.
    trials = simulate("vlbz", 2, 0.2, 50_000, {"error_target": 0.0625}, task="search")
    assert_frequency(trials.error.sum(), 50_000, 1 / 17)
    assert trials.error_estimate == pytest.approx(1 / 17)


def test_the_target_is_uniform():
    # One step of the walk ends at slot 0 or at the middle, so it is right 2 times in n.
    trials = simulate("nst", 5000, 0, 200_000, {"queries": 1, "beta": 1}, task="search")
    assert_frequency((~trials.error).sum(), 200_000, 2 / 5000)
    assert trials.displacement.mean() == pytest.approx(1249.5, rel=0.01)
