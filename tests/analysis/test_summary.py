import csv
import io
import math
import shutil

import numpy as np
import pytest
from scipy import stats
from support import ROOT, cell, nsort, simulate, stored, summary, write_spec

from nsort_cli.analysis.summary.cell_row import cell_row
from nsort_cli.simulation.trials import blank, part
from nsort_cli.store.tally import Tally
from nsort_cli.store.trial_file import Segment


def row_of(target, trials):
    tally = Tally()
    tally.add(Segment(target, 0, 0, trials, 0))
    return cell_row(target, tally)


def test_every_figure_follows_from_the_stored_trials(tmp_path):
    nsort("run", write_spec(tmp_path, precision="none"), "-o", tmp_path)
    [row], trials = summary(tmp_path), stored(tmp_path)
    exact = stats.binomtest(trials["error"].sum(), 200).proportion_ci()
    queries, bits = trials["queries"], 12 * math.log2(12)
    low, high = stats.ttest_1samp(queries, 0).confidence_interval()
    expected = {
        "errors": trials["error"].sum(),
        "truncated": trials["truncated"].sum(),
        "error_prob": trials["error"].mean(),
        "error_lo": exact.low,
        "error_hi": exact.high,
        "mean_queries": queries.mean(),
        "sd_queries": queries.std(),
        "queries_median": queries.quantile(0.5, "lower"),
        "queries_p99": queries.quantile(0.99, "lower"),
        "queries_max": queries.max(),
        "rate": bits / queries.mean(),
        "rate_lo": bits / high,
        "rate_hi": bits / low,
        "proven_rate": 0.2655022,
        "capacity": 0.4390674,
        "mean_kendall": trials["kendall"].mean(),
        "max_displacement": trials["displacement"].max(),
        "error_estimate": trials["error_estimate"].mean(),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_rate_interval_covers_the_true_rate():
    options = {"p_known": True, "cap": "none"}
    target, trials = cell("vlbz", 8, 0.1, options), simulate("vlbz", 8, 0.1, 200_000, options)
    true = 24 / trials.queries.mean()
    rows = [row_of(target, part(trials, first, first + 200)) for first in range(0, 200_000, 200)]
    assert np.mean([row.rate_lo <= true <= row.rate_hi for row in rows]) == pytest.approx(
        0.95, abs=0.03
    )


def test_huge_counts_do_not_overflow_and_one_trial_has_no_interval():
    target = cell("bz", 8, 0.1)
    assert row_of(target, blank(3)._replace(queries=10**11 + np.arange(3))).sd_queries == 1
    assert row_of(target, blank(1)._replace(queries=np.array([5]))).rate_lo is None


def test_seeds_pool_copies_count_once_and_engines_stay_apart(tmp_path):
    spec = write_spec(tmp_path)
    nsort("run", spec, "-o", tmp_path / "a")
    before = summary(tmp_path)
    shutil.copytree(tmp_path / "a", tmp_path / "deep/copy of a")
    nsort("run", spec, "-o", tmp_path / "shorter", "--trials", 50)
    assert summary(tmp_path, tmp_path / "a") == before
    nsort("run", spec, "-o", tmp_path / "longer", "--trials", 250)
    nsort("run", spec, "-o", tmp_path / "a", "--seed", 2)
    nsort("run", spec, "-o", tmp_path / "a", "--engine", "numpy", "--trials", 5)
    found = [(row["engine"], row["trials"], row["seeds"]) for row in summary(tmp_path)]
    assert found == [("numba", 450, 2), ("numpy", 5, 1)]
    assert "[numpy]" in nsort("summarize", tmp_path).stdout


def test_the_table_fits_and_explains_itself(tmp_path):
    tight = {"name": "vlbz", "cap": "none", "error_target": 1.2345e-9, "p_known": True}
    spec = write_spec(tmp_path, algorithm=["vlbz", tight], p=[0.0123456, 0.3], trials=100)
    nsort("run", spec, "-o", tmp_path / "a", "--precision", "none")
    nsort("run", write_spec(tmp_path, noise="persistent"), "-o", tmp_path / "b")
    nsort(
        "run",
        ROOT / "configs/lemmas.yaml",
        "-o",
        tmp_path / "c",
        "--trials",
        100,
        "--precision",
        "none",
    )
    table = nsort("summarize", tmp_path).stdout
    assert max(map(len, table.splitlines())) <= 100
    assert "<0.0362" in table  # 1 - 0.025^(1/100)
    assert "truncated" in table and "cap: none" in " ".join(table.split())


def test_filters(tmp_path):
    entries = ["bz", {"name": "nst", "label": "Tree"}]
    nsort("run", write_spec(tmp_path, algorithm=entries, n=[4, 8], p=[0.1, 0.2]), "-o", tmp_path)
    [row] = summary(tmp_path, "--algorithm", "tree", "-n", 8, "-p", "20%")
    assert (row["algorithm"], row["n"], row["p"]) == ("nst", 8, 0.2)
    assert (row["target_rate"], row["rate_fraction"]) == pytest.approx((0.9 * 0.015188981, 0.9))
    assert len(summary(tmp_path, "-a", "BZ", "-a", "nst", "-n", 4)) == 4
    assert "n 4, 8" in nsort("summarize", tmp_path, "-n", 5, status=2).stderr


def test_a_label_stays_text_in_every_format(tmp_path):
    label = r"=1+1 <b>|*_ $x^2$ & 5% \input{a}"
    nsort("run", write_spec(tmp_path, algorithm={"name": "bz", "label": label}), "-o", tmp_path)

    def shown(format):
        return nsort("summarize", tmp_path, "--format", format).stdout

    assert summary(tmp_path)[0]["label"] == label
    assert next(csv.DictReader(io.StringIO(shown("csv"))))["label"] == "'" + label
    assert r"=1+1 &lt;b&gt;\|\*\_ \$x^2\$ &amp; 5% \\input{a}" in shown("markdown")
    assert r"\$x\textasciicircum{}2\$ \& 5\% \textbackslash{}input\{a\}" in shown("latex")


def test_a_path_without_results_is_refused(tmp_path):
    assert "no nsort results" in nsort("summarize", tmp_path, status=2).stderr
    assert "No such file" in nsort("summarize", tmp_path / "none", status=2).stderr
