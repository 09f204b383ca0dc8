import math
import shutil

import pandas as pd
import pytest
import yaml
from support import ROOT, SIGMAS, nsort, simulate, stored, summary, write_spec

from nsort_cli.runner.scheduling import probe_schedule
from nsort_cli.simulation.probes import refinement

KNOWN = {"p_known": True, "cap": "none"}
PAPER = ["bz", "nst", {"name": "vlbz", "cap": "none", "error_target": 1e-9}]


@pytest.mark.parametrize(
    "options", [{**KNOWN, "error_target": 0.5}, {"cap": "none", "error_target": 0.3}, {}]
)
def test_the_trials_estimate_agrees_with_counting(options):
    trials = simulate("vlbz", 20, 0.1, 100_000, options)
    gap = trials.error_estimate - trials.error
    assert trials.error.mean() > 0.03
    assert abs(gap.mean()) <= SIGMAS * gap.std() / math.sqrt(len(gap))


@pytest.mark.parametrize(("target", "dense"), [(0.1, 0.0519), (1e-9, 3.69e-10)])
def test_it_agrees_with_a_dense_trial_of_the_method(target, dense):
    trials = simulate("vlbz", 30, 0.1, 20_000, {**KNOWN, "error_target": target})
    assert trials.error_estimate.mean() == pytest.approx(dense, rel=0.025, abs=0)


def test_without_probes_only_a_cell_with_no_hidden_risk_is_reliable(tmp_path):
    entry = {"name": "vlbz", "cap": ["none", "paper"], "p_known": [False, True]}
    spec = write_spec(tmp_path, algorithm=entry | {"error_target": 1e-9}, n=64, p=0.08, trials=200)
    result = nsort("run", spec, "-o", tmp_path, "--precision", "none")
    reliable = {row["options"] for row in summary(tmp_path) if row["error_estimate_reliable"]}
    assert "cap=none error_target=1e-09 p_known=true" in reliable
    assert not {each for each in reliable if "cap=none" in each and "false" in each}
    assert "cap=paper error_target=1e-09 p_known=true" not in reliable
    assert "rests on the trials alone" in result.stderr and not (tmp_path / "probes").exists()


def test_probes_fill_every_row_and_change_no_count(tmp_path):
    spec = write_spec(tmp_path, algorithm=PAPER, trials=100)
    nsort("run", spec, "-o", tmp_path / "plain", "--precision", "none")
    nsort("run", spec, "-o", tmp_path / "probed")
    pd.testing.assert_frame_equal(stored(tmp_path / "plain"), stored(tmp_path / "probed"))
    for row in summary(tmp_path / "probed"):
        assert row["error_estimate_reliable"] and row["precision_reached"]
        assert 1.96 * row["error_estimate_se"] <= 0.1 * row["error_estimate"]
    assert "Nothing to do" in nsort("run", spec, "-o", tmp_path / "probed").stderr


def test_a_tighter_precision_is_added_and_few_trials_are_not_probed_unasked(tmp_path):
    spec = write_spec(tmp_path, algorithm="bz", trials=99)
    for flags, precision in (((), None), (("--precision", "5%"), 0.05), (("--precision", 1), 0.05)):
        nsort("run", spec, "-o", tmp_path, *flags)
        [row] = summary(tmp_path)
        assert row["probe_precision"] == precision
    assert 1.96 * row["error_estimate_se"] <= 0.05 * row["error_estimate"]


def test_nothing_is_spent_where_counting_is_precise(tmp_path, monkeypatch):
    monkeypatch.setattr(probe_schedule, "probe", None)
    spec = write_spec(tmp_path, algorithm={"name": "bz", "rate": 0.5}, trials=1000)
    nsort("run", spec, "-o", tmp_path, "-j", 1)
    [row] = summary(tmp_path)
    assert row["error_estimate"] == row["error_prob"] and row["precision_reached"]


def test_shards_give_the_estimates_of_the_whole_run(tmp_path):
    # The last cell's count is precise in the whole run, but not in a shard.
    spec = write_spec(tmp_path, algorithm=[*PAPER, {"name": "bz", "rate": 0.3}], trials=900)
    nsort("run", spec, "-o", tmp_path / "whole")
    for part in (1, 2, 3):
        nsort("run", spec, "-o", tmp_path / f"parts/{part}", "--shard", f"{part}/3")
    assert summary(tmp_path / "parts") == summary(tmp_path / "whole")


def test_a_precision_that_is_not_reached_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(refinement, "MOST_STEPS", 1000)
    result = nsort("run", write_spec(tmp_path, algorithm="bz"), "-o", tmp_path, "-j", 1)
    [row] = summary(tmp_path)
    assert row["precision_reached"] is False and row["error_estimate"] is None
    assert "reached their limit on steps" in result.stderr


def test_a_folder_of_format_one_gains_estimates_and_keeps_its_trials(tmp_path):
    fixture = ROOT / "tests/fixtures/format-1"
    old = shutil.copytree(fixture / "run", tmp_path / "old")
    spec = yaml.safe_load((fixture / "spec.yaml").read_text())
    names = ("bz", "vlbz", "nst", "merge-vote")
    spec["algorithm"] = [
        x for x in spec["algorithm"] if (x if type(x) is str else x["name"]) in names
    ]
    nsort("run", write_spec(tmp_path, **spec), "-o", old, "--precision", 0.1)
    pd.testing.assert_frame_equal(stored(old), stored(fixture / "run"))
    reliable = {
        (row["algorithm"], row["noise"]) for row in summary(old) if row["precision_reached"]
    }
    assert reliable == {(name, "flip") for name in names}


def test_a_damaged_probe_file_is_named_and_redone(tmp_path):
    spec = write_spec(tmp_path, algorithm="nst")
    nsort("run", spec, "-o", tmp_path)
    before, [path] = summary(tmp_path), (tmp_path / "probes").iterdir()
    path.write_text(path.read_text().replace('"error": 0.', '"error": 0.1'))
    assert f"{path} is damaged" in nsort("summarize", tmp_path, status=1).stderr
    nsort("run", spec, "-o", tmp_path)
    assert summary(tmp_path) == before


def test_a_mean_that_rare_trials_make_is_shown_from_probes_and_marked(tmp_path):
    """Two million trials give 188.4 and 243.5. Such few as these can even reverse them."""
    entry = {"name": "vlbz", "cap": "none", "error_target": [0.1, 0.01]}
    spec = write_spec(tmp_path, algorithm=entry, n=16, p=0.05, trials=3000, precision=0.3)
    table = nsort("run", spec, "-o", tmp_path, "-j", 1).stdout
    rows, trials = summary(tmp_path), stored(tmp_path)
    # Its count is precise, so only its mean needs probes.
    assert rows[1]["error_estimate"] == pytest.approx(rows[1]["error_prob"])
    for row, truth in zip(rows, (243.5, 188.4), strict=True):
        assert abs(row["queries_estimate"] - truth) <= 0.03 * truth
        assert row["mean_queries"] == trials[trials["cell"] == row["cell"]]["queries"].mean()
        assert f"~{row['queries_estimate']:.1f}" in table
