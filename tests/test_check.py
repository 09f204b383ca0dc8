import csv
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from support import ROOT, nsort, write_spec

from nsort_cli.analysis.gate import gate
from nsort_cli.analysis.gate.baseline import read_baseline
from nsort_cli.analysis.summary.rows import cell_row
from nsort_cli.analysis.summary.summary import Summary
from nsort_cli.analysis.summary.tally import Tally
from nsort_cli.cell import describe
from nsort_cli.simulation.batch import sampler
from nsort_cli.spec.experiment import load
from nsort_cli.store.trial_file import Segment

REGRESSION = load(ROOT / "configs/regression.yaml")
BASELINE = ROOT / "configs/regression-baseline.csv"
SPEC = {"algorithm": [{"name": "bz", "rate": 0.25}, "vlbz"], "n": [16, 90], "p": 1 / 15}


def measure(cells, seed, count):
    rows = []
    for cell in cells:
        tally = Tally()
        tally.add(Segment(cell, seed, 0, sampler(cell, seed)(0, count), 0))
        rows.append(cell_row(cell, tally))
    return rows


def failures(rows, baseline, alpha=0.01):
    findings = gate.check(Summary(rows, {}, [], []), baseline, alpha)
    return [(each.cell, each.check) for each in findings if each.verdict == "FAIL"]


def test_other_seeds_raise_false_alarms_no_more_often_than_stated():
    entries = [{"name": "bz", "rate": 0.3}, {"name": "vlbz", "p_known": True}, "nst", "certify"]
    cells = load({"algorithm": entries, "n": [5, 9], "p": 0.1, "trials": 1}).cells
    alarms = sum(
        bool(failures(measure(cells, 2 * run, 200), measure(cells, 2 * run + 1, 200), alpha=0.1))
        for run in range(400)
    )
    assert 0 < alarms <= stats.binom.ppf(0.999, 400, 0.1)


def test_the_regression_sweep_catches_either_change_in_any_single_cell():
    baseline, rows = read_baseline(BASELINE), measure(REGRESSION.cells, 2, REGRESSION.trials)
    assert failures(rows, baseline) == []
    rng = np.random.default_rng(0)
    for index, row in enumerate(rows):
        changes = {
            "comparisons": {"mean_queries": 1.03 * row["mean_queries"]},
            "error probability": {"errors": rng.binomial(row["trials"], 3 * row["error_prob"])},
        }
        for check, change in changes.items():
            worse = [*rows[:index], row | change, *rows[index + 1 :]]
            assert (describe(row), check) in failures(worse, baseline)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("check")
    spec = write_spec(folder, **SPEC, trials=1500)
    nsort("run", spec, "-o", folder / "old")
    nsort("run", spec, "-o", folder / "new", "--seed", 5)
    return folder


def baseline_rows(runs):
    text = nsort("summarize", runs / "old", "--format", "csv").stdout
    return list(csv.DictReader(io.StringIO(text)))


def save(path, rows, encoding="utf-8", **dialect):
    with path.open("w", newline="", encoding=encoding) as file:
        writer = csv.DictWriter(file, rows[0], **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


def test_a_baseline_may_be_a_folder_csv_or_json(runs, tmp_path):
    expected = nsort("check", runs / "new", "--baseline", runs / "old").stdout
    assert expected.startswith("Passed: 8 checks")
    for format in ("csv", "json"):
        (tmp_path / format).write_text(nsort("summarize", runs / "old", "--format", format).stdout)
        assert nsort("check", runs / "new", "--baseline", tmp_path / format).stdout == expected


@pytest.mark.parametrize(
    ("encoding", "delimiter", "marks"),
    [("utf-8-sig", ",", ",."), ("cp1252", ";", ".,"), ("utf-16", "\t", ",.")],
)
def test_a_csv_saved_again_by_a_spreadsheet_still_reads(runs, tmp_path, encoding, delimiter, marks):
    local = str.maketrans(",.", marks)
    rows = [
        {"notes": "caf\u00e9", **dict(reversed(row.items())), "p_known": "FALSE", "": ""}
        | {
            "p": f"{float(row['p']):.6E}".translate(local),
            "trials": f"{int(row['trials']):,}".translate(local),
            "mean_queries": f"{float(row['mean_queries']):,.2f}".translate(local),
            "sd_queries": f"{float(row['sd_queries']):.3f}".translate(local),
        }
        for row in baseline_rows(runs)
    ]
    path = save(tmp_path / "base.csv", rows, encoding, delimiter=delimiter)
    assert "Passed: 8 checks" in nsort("check", runs / "new", "--baseline", path).stdout


def test_worse_fails_with_both_values_and_better_passes(runs, tmp_path):
    rows, report = baseline_rows(runs), tmp_path / "report.xml"
    rows[0]["errors"] = 1000
    base = save(tmp_path / "base.csv", rows)
    assert "better bz n=16" in nsort("check", runs / "new", "--baseline", base).stdout
    rows[0]["mean_queries"] = 270
    output = nsort(
        "check", runs / "new", "--baseline", save(base, rows), "--junit", report, status=1
    )
    assert "FAIL   bz n=16" in output.stdout and "271.00, baseline 270.00" in output.stdout
    suite = ElementTree.parse(report).find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("8", "1")
    assert len(suite.findall("testcase/failure")) == 1


def test_missing_cells_fail_but_another_engine_or_revision_matches(runs, tmp_path):
    def check(rows, status):
        base = save(tmp_path / "base.csv", rows)
        return nsort("check", runs / "new", "--baseline", base, status=status).stdout

    rows = baseline_rows(runs)
    assert "Passed: 8" in check([row | {"engine": "numpy", "revision": "0"} for row in rows], 0)
    assert "not in the baseline" in check(rows[1:], 0)
    assert "missing from the results" in check([*rows, rows[0] | {"n": 17}], 1)
    assert "no cells in common" in check([row | {"p": 0.0667} for row in rows], 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"errors": "many"}, ":2: errors: expected"), ({"errors": 9999}, ":2: 9999 errors in 1500")],
)
def test_a_broken_baseline_is_refused_with_its_line(runs, tmp_path, change, cause):
    base = save(tmp_path / "base.csv", [row | change for row in baseline_rows(runs)])
    assert cause in nsort("check", runs / "new", "--baseline", base, status=2).stderr


def test_guarantees_are_held_only_where_their_conditions_are():
    known = {"name": "vlbz", "p_known": True, "cap": "none", "error_target": 0.05}
    cells = load(
        {"algorithm": [known, known | {"p_known": False}], "n": 9, "p": 0.1, "trials": 1}
    ).cells
    rows = measure(cells, 0, 2000)
    assert failures(rows, None) == []
    assert failures([row | {"errors": 200, "truncated": 200} for row in rows], None) == []
    broken = [row | {"errors": 200, "mean_queries": 500.0} for row in rows]
    name = describe(rows[0])
    assert failures(broken, None) == [(name, "error guarantee"), (name, "length guarantee")]
