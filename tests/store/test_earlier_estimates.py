import shutil

import pytest
from support import ROOT, nsort, summary

FIXTURE = ROOT / "tests/fixtures/probes-1"
STALE = "from the probes of an earlier release"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FIXTURE / "run", tmp_path / "run")


def test_a_black_box_estimate_keeps_its_value_and_loses_its_flag(run):
    own, black_box = summary(run)
    assert own["error_estimate_reliable"] and own["probe_method"] == "own"
    assert black_box["error_estimate"] == pytest.approx(3.6e-6, rel=0.1)
    assert not black_box["error_estimate_reliable"] and STALE in black_box["error_caveat"]
    [line] = [x for x in nsort("summarize", run).stderr.splitlines() if "the rate has no" not in x]
    assert STALE in line and f"`nsort run SPEC -o {run} --precision 0.1`" in line


def test_a_run_replaces_it_and_no_other(run):
    command = "run", FIXTURE / "spec.yaml", "-o", run, "-j", 1
    own, before = summary(run)
    nsort(*command, "--precision", "none")
    assert summary(run) == [own, before]
    assert "Probed 1 cell" in nsort(*command).stderr
    nsort(*command[:3], run.with_name("fresh"), "-j", 1)
    assert summary(run)[0] == own and summary(run)[1] == summary(run.with_name("fresh"))[1]
    assert summary(run)[1]["precision_reached"] and STALE not in nsort("summarize", run).stderr
    assert "Nothing to do" in nsort(*command).stderr


def test_a_baseline_without_a_method_gives_its_count(run):
    nsort("run", FIXTURE / "spec.yaml", "-o", run, "-j", 1)
    result = nsort("check", run, "--baseline", FIXTURE / "baseline.csv", "--verbose")
    assert "1 black-box estimate(s) are ignored" in result.stderr
    assert "baseline 0 (0/20)" in result.stdout
    new = run.with_name("new.csv")
    new.write_text(nsort("summarize", run, "--format", "csv").stdout)
    result = nsort("check", run, "--baseline", new, "--verbose")
    assert not result.stderr and "baseline 0 (0/20)" not in result.stdout


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        ((), True),
        (("--format", "latex"), True),
        (("--format", "markdown", "--columns", "algorithm,error_estimate"), True),
        (("--pivot", "error"), True),
        (("--columns", "algorithm,queries"), False),
        (("-a", "nst"), False),
    ],
)
def test_a_table_says_which_figures_are_from_black_box_probes(run, flags, says):
    nsort("run", FIXTURE / "spec.yaml", "-o", run, "-j", 1, "--precision", 1)
    text = " ".join(nsort("summarize", run, *flags).stdout.split())
    assert ("errors of merge-vote are from black-box probes" in text) == says
