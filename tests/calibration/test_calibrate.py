import json
import re

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, assert_frequency_at_most, cell, nsort, simulate, summary, trial_files

from nsort_cli.algorithms.common.budgets import per_insertion, rate_for
from nsort_cli.algorithms.registry import built_in
from nsort_cli.calibration import report, request
from nsort_cli.simulation.probes import refinement
from nsort_cli.simulation.probes.registry import probe
from nsort_cli.spec.experiment import load

EXAMPLE = ROOT / "examples/my_sort.py"


def calibrate(folder, *arguments):
    return json.loads(nsort("calibrate", *arguments, "-o", folder, "--format", "json").stdout)


@given(st.integers(2, 10**7), st.integers(1, 10**4))
def test_a_printed_rate_gives_back_its_budget(n, queries):
    assert per_insertion(n, rate_for(n, queries)) == queries


def test_it_finds_the_known_answer_for_two_items(tmp_path):
    # At p = 0.1, three votes err 0.028 and five err 0.0086.
    rows = calibrate(
        tmp_path,
        "-a",
        "merge-vote",
        "-a",
        "round-robin",
        "-n",
        2,
        "-p",
        0.1,
        "--error-target",
        0.015,
    )
    assert [row["options"] for row in rows] == ["repeats=5", "repeats=5"]


def test_the_budget_meets_the_target_and_a_smaller_one_does_not(tmp_path):
    flags = ("-a", "bz", "-n", 24, "-p", 0.1, "--error-target", "5%", "-j", 1)
    [row] = calibrate(tmp_path, *flags)
    rate = row["target_rate"]
    assert row["error_prob"] < row["error_limit"] <= 0.05
    assert_frequency_at_most(
        simulate("bz", 24, 0.1, 30_000, {"rate": rate}).error.sum(), 30_000, 0.05
    )
    smaller = rate_for(24, per_insertion(24, rate) - 3)
    assert simulate("bz", 24, 0.1, 30_000, {"rate": smaller}).error.mean() > 0.05

    files = trial_files(tmp_path)
    assert calibrate(tmp_path, *flags) == [row] and trial_files(tmp_path) == files


def test_one_table_compares_algorithms_at_equal_error(tmp_path):
    names = ["nst", "vlbz", "certify", "posterior-matching", "gu-xu"]
    flags = [word for name in names for word in ("-a", name)]
    rows = calibrate(tmp_path, *flags, "-n", 4, "-n", 6, "-p", 0.1, "--error-target", 0.1, "-j", 1)
    assert [(row["n"], row["algorithm"]) for row in rows] == [(n, a) for n in (4, 6) for a in names]
    assert all(row["error_limit"] <= 0.1 for row in rows)


@pytest.mark.parametrize(
    ("flags", "given"),
    [
        ((), [False, False, False]),
        (("--p-known",), [False, True, False]),
        (("--p-unknown",), [True, False, False]),
    ],
)
def test_p_known_is_set_only_where_it_is_an_option_and_not_the_default(tmp_path, flags, given):
    names = "-a", "posterior-matching", "-a", "certify", "-a", "gu-xu"
    rows = calibrate(tmp_path, *names, *flags, "-n", 3, "-p", 0.1, "--error-target", 0.2, "-j", 1)
    assert ["p_known" in row["setting"] for row in rows] == given
    assert ("p_known=false" in rows[0]["options"]) == given[0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("-a", "bzz"), "did you mean 'bz'"),
        (("-a", "bz", "--trials", 100), "it takes 299"),
        (("-a", "bz", "--error-target", 0), "--error-target: expected"),
        (("-a", "posterior-matching"), "16 or less"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, flags, cause):
    result = nsort("calibrate", *flags, "-n", 50, "-p", 0.1, "-o", tmp_path / "out", status=2)
    assert cause in result.stderr and not (tmp_path / "out").exists()


def test_a_target_too_small_to_count_is_met_by_estimates(tmp_path):
    flags = ("-a", "nst", "-a", "bz", "-n", 8, "-p", 0.1, "--p-known", "--error-target", 1e-10)
    rows = calibrate(tmp_path, *flags, "-j", 1)
    for row in rows:
        assert row["method"] == "estimated" and row["error_limit"] <= 1e-10
        options = {"p_known": True} if row["algorithm"] == "bz" else {}
        queries = per_insertion(8, row["target_rate"])
        found, smaller = (
            probe(cell(row["algorithm"], 8, 0.1, options | {"rate": rate_for(8, each)}), 7, 0.05)
            for each in (queries, queries - (3 if options else 9))
        )
        assert found.error <= 1e-10 < smaller.error
    assert calibrate(tmp_path, *flags) == rows


def test_a_plugin_gets_the_smallest_budget_that_meets_a_tiny_target(tmp_path):
    # Two items take one pair, which a lead of k settles wrongly 1 / (1 + 9^k) of the time.
    flags = ("--plugin", EXAMPLE, "-n", 2, "-p", 0.1, "--error-target", 1e-12, "-j", 1)
    [row] = calibrate(tmp_path, *flags)
    assert (row["setting"], row["method"]) == ("{name: my-sort, lead: 13}", "estimated")
    assert row["error_estimate"] == pytest.approx(9.0**-13, rel=0.1, abs=0)


def write_plugin(folder, mark="", parameters="lead=3", setup="pass"):
    path = folder / "mine.py"
    path.write_text(
        f"import math, nsort_cli\n@nsort_cli.algorithm('mine', {mark})\n"
        f"def mine(n, less, rng, {parameters}):\n    {setup}\n"
        "    net = 0\n    while abs(net) < lead:\n        net += 1 if less(0, 1) else -1\n"
        "    return [0, 1] if net > 0 else [1, 0]\n"
    )
    return path


def test_an_error_target_needs_no_mark(tmp_path):
    plugin = write_plugin(tmp_path, "", "error_target=0.1", "lead = -math.log(error_target, 9)")
    flags = ("--plugin", plugin, "-n", 2, "-p", 0.1, "--error-target", 0.05, "-j", 1)
    assert calibrate(tmp_path, *flags)[0]["options"] == "error_target=0.1"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, '@nsort_cli.algorithm("mine", budget="lead")'),
        ({"mark": "budget='led'"}, "its options are: lead"),
        ({"mark": "budget='lead'", "parameters": "lead=0.5"}, "must be a whole number"),
        (
            {"mark": "budget='lead'", "parameters": "lead, depth"},
            "depth of the plugin 'mine' needs",
        ),
    ],
)
def test_a_plugin_without_a_sound_budget_is_told_what_to_add(tmp_path, settings, cause):
    flags = ("--plugin", write_plugin(tmp_path, **settings), "-n", 2, "-p", 0.1, "-o", tmp_path)
    assert cause in nsort("calibrate", *flags, status=2).stderr


def test_where_probes_cannot_tell_it_counts_or_says_why_not(tmp_path, monkeypatch):
    monkeypatch.setattr(refinement, "MOST_STEPS", 1000)
    flags = ("-a", "merge-vote", "-n", 2, "-p", 0.1, "-j", 1, "--error-target")
    [row] = calibrate(tmp_path, *flags, 0.005)
    assert (row["options"], row["method"]) == ("repeats=7", "counted")
    message = nsort("calibrate", *flags, 1e-8, "-o", tmp_path, status=1).stderr
    assert "cannot be estimated: the probes cannot run" in message and "--trials 29957" in message
    assert not re.search("precision|spec", message)


def test_scratch_shows_the_settings_that_were_only_probed(tmp_path):
    calibrate(tmp_path, "-a", "merge-vote", "-n", 2, "-p", 0.1, "--error-target", 1e-4, "-j", 1)
    rows = {row["repeats"]: row for row in summary(tmp_path, "--scratch")}
    assert {1, 3, 7, 11, 13} <= rows.keys()
    assert rows[7]["trials"] == 10
    assert rows[7]["error_estimate"] == pytest.approx(0.002728, rel=0.2)


def test_a_plugin_may_fail_at_a_setting_that_is_only_probed(tmp_path):
    plugin = write_plugin(tmp_path, "budget='lead'", setup="assert lead > 1 or rng.random() < 0.4")
    flags = ("--plugin", plugin, "-n", 2, "-p", 0.1, "--error-target", 2e-3, "-j", 1)
    assert calibrate(tmp_path / "out", *flags)[0]["options"] == "lead=3"
    assert "incomplete" not in nsort("summarize", tmp_path / "out").stderr


def test_it_goes_past_settings_that_ask_nothing_and_stops_where_a_spec_would(tmp_path):
    flags = ("-a", "posterior-matching", "-n", 2, "-p", 0.1, "-j", 1, "--error-target")
    # The loosest setting that takes a lead of 10, which errs 1 / (1 + 9^10) of the time.
    assert calibrate(tmp_path, *flags, 1e-9)[0]["options"] == "error_target=2.4e-09"
    message = nsort("calibrate", *flags, 1e-20, "-o", tmp_path, status=1).stderr
    assert "The last that can be tried is error_target=1e-12" in message


@pytest.mark.parametrize("name", [*(x for x, each in built_in().items() if each.budget), "my-sort"])
def test_every_setting_within_reach_loads_in_a_spec(tmp_path, name):
    asked = request.parse([name], [2, 16], [0, 0.1, 0.49], "0.1", 0.95, None, False, "0", [EXAMPLE])
    for problem in asked.problems:
        last = problem.towards(1, 2 * request.MOST_STEPS)
        for wanted in map(problem.cell, (1, 1 + last // 2, last)):
            spec = tmp_path / "spec.yaml"
            entry = report.entry(wanted)
            spec.write_text(f"algorithm: {entry}\nn: {wanted.n}\np: {wanted.p}\ntrials: 1\n")
            assert [each.id for each in load(spec, asked.catalogue).cells] == [wanted.id]


def test_it_says_when_a_setting_rests_on_black_box_probes(tmp_path):
    flags = "calibrate", "-n", 2, "-p", 0.1, "--error-target", 1e-9, "-o", tmp_path, "-j", 1
    note = "errors of merge-vote are from black-box probes"
    assert note in nsort(*flags, "-a", "merge-vote").stdout
    assert note in nsort(*flags, "-a", "merge-vote", "--format", "csv").stderr
    assert "black-box" not in nsort(*flags, "-a", "nst", "--p-known").output


def test_each_combination_of_an_entry_is_calibrated(tmp_path):
    entries = (
        "-a",
        "{name: nst, beta: [1, 3]}",
        "-a",
        "nst",
        "-a",
        "{name: bz, assumed_p: 0.2, label: told}",
    )
    flags = "-n", 6, "-p", 0.1, "--error-target", 0.1, "-o", tmp_path, "-j", 1
    rows = json.loads(nsort("calibrate", *entries, *flags, "--format", "json").stdout)
    assert [row["options"].split()[0] for row in rows] == [
        "beta=1",
        "beta=3",
        "beta=3",
        "assumed_p=0.2",
    ]
    assert rows[1]["mean_queries"] == rows[2]["mean_queries"] != rows[0]["mean_queries"]
    for row in rows:
        spec = {"algorithm": yaml.safe_load(row["setting"]), "n": 6, "p": 0.1, "trials": 1}
        assert load(spec).cells[0].name.options == row["options"] and row["error_limit"] <= 0.1
    table = nsort("calibrate", *entries, *flags, "--pivot", "queries", "--format", "csv").stdout
    assert table.splitlines()[0] == "n,p,nst beta=1,nst beta=3,nst,told"


def test_the_steps_of_nst_follow_its_beta():
    [problem] = request.parse(
        ["{name: nst, beta: 5}"], [9], [0.1], "0.1", 0.95, None, None, "0"
    ).problems
    assert [per_insertion(9, problem.cell(step).options["rate"]) for step in (1, 2)] == [15, 30]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("{name: nst, beta: [1", "-a: not valid YAML"),
        ("{name: nst, rate: 0.1}", "so leave out rate"),
        ("{name: bz, rate_fraction: 1}", "so leave out rate_fraction"),
        ("{name: certify, error_target: 0.1}", "so leave out error_target"),
        ("{name: nst, betta: 1}", "did you mean 'beta'"),
        ("{beta: 1}", "needs a name"),
    ],
)
def test_an_entry_that_cannot_be_calibrated_is_refused(tmp_path, entry, cause):
    assert (
        cause
        in nsort("calibrate", "-a", entry, "-n", 8, "-p", 0.1, "-o", tmp_path, status=2).stderr
    )


def test_a_fixed_length_is_the_least_budget(tmp_path):
    # For two items all of these take a majority. Five votes err 0.0086, and four err 0.028.
    names = ("-a", "reinsert", "-a", "posterior-matching", "-a", "bz", "-a", "round-robin")
    flags = ("-n", 2, "-p", 0.1, "--p-known", "--error-target", 0.015, "--fixed-length", "-j", 1)
    rows = calibrate(tmp_path, *names, *flags)
    assert [row["mean_queries"] for row in rows] == [5] * 4
    assert [yaml.safe_load(row["setting"]).get("budget") for row in rows] == [5, 5, 5, None]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-a", "certify", "--fixed-length"), "certify has none. These have: bz, nst"),
        (("-a", "{name: reinsert, error_target: 0.1}", "--fixed-length"), "leave out error_target"),
        (("-a", "{name: bz, rate: 0.1}", "--fixed-length"), "leave out rate"),
        (("-a", "{name: reinsert, budget: 99}"), "leave out budget"),
        (("-a", "bayes-rank"), "Add --fixed-length"),
    ],
)
def test_a_length_that_cannot_be_searched_is_refused(tmp_path, arguments, message):
    refused = nsort("calibrate", *arguments, "-n", 8, "-p", 0.1, "-o", tmp_path, status=2)
    assert message in refused.stderr
