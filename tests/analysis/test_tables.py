import csv
import io
import json
import math
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, cell, nsort, summary, write_spec

import nsort_cli
from nsort_cli.analysis.summary.cell_row import cell_row
from nsort_cli.analysis.summary.measures import Measure, ratio
from nsort_cli.analysis.summary.row import stored_columns
from nsort_cli.analysis.summary.summary import read_summary
from nsort_cli.analysis.tables import digits, formats, report, tex
from nsort_cli.analysis.tables.cells import INCOMPLETE, spelt
from nsort_cli.analysis.tables.formats import TableOptions
from nsort_cli.core.intervals import error_lower, error_upper, mean_margin
from nsort_cli.simulation.trials import blank
from nsort_cli.store.tally import Tally
from nsort_cli.store.trial_file import Segment

OLD = ROOT / "tests/fixtures/format-1/run"
LABELS = [
    "ε = 0.01",
    r"$\delta_1 = 5%$",
    r'a_b & #1 {~^\} "<|>" [x] -- $5',
    "Żółć ő ½ ≤ 排序 🙂",
    "W" * 100,
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    entries = [
        {"name": "bz", "p_known": [False, True]},
        "nst",
        *({"name": "nst", "rate": 0.1 + at / 50, "label": text} for at, text in enumerate(LABELS)),
    ]
    spec = write_spec(folder, algorithm=entries, n=[4, 6], p=[1e-5, 0.1], trials=20, engine="numpy")
    nsort("run", spec, "-o", folder, "-q", "-j", 1)
    return folder


def table(*arguments):
    return nsort("summarize", *arguments).stdout


def records(*arguments):
    return json.loads(table(*arguments, "--format", "json"))


@pytest.mark.parametrize(
    ("format", "heading"),
    [
        ("table", r"^ *rate +n\n"),
        ("csv", r"^rate,n\n"),
        ("json", r'^\[\s+\{\s+"rate": [\d.]+,\s+"n": 7\s+\}'),
        ("markdown", r"^\| rate \| n \|\n"),
        ("latex", r"\nrate & \$n\$ \\\\\n"),
    ],
)
def test_columns_are_picked_and_ordered(format, heading):
    assert re.search(heading, table(OLD, "--columns", "rate,n", "--format", format))


def test_a_column_may_be_a_ratio_and_have_a_heading():
    [row] = summary(OLD, "-a", "bz", "--where", "noise=flip")
    [found] = records(OLD, "--where", f"cell={row['cell']}", "--columns", "rate/capacity=share")
    assert found == {"share": row["rate"] / row["capacity"]}


def test_a_pivot_has_a_row_for_each_point_and_a_column_for_each_series(results):
    text = table(results, "-a", "nst", "--pivot", "mean_queries", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert {*rows[0]} == {"n", "p", "nst", *LABELS} and len(rows) == 4
    found = {(int(row["n"]), float(row["p"]), name): row[name] for row in rows for name in row}
    for row in summary(results, "-a", "nst"):
        assert float(found[row["n"], row["p"], row["label"]]) == row["mean_queries"]


def test_ratios_come_with_their_intervals(results):
    point = (results, "-n", 6, "-p", 0.1)
    cells = {row["label"]: row for row in summary(*point)}
    [row] = records(*point, "--pivot", "mean_queries", "--relative-to", "NST")
    above, below = cells[LABELS[0]], cells["nst"]
    shares = [each["rate"] / each["rate_lo"] - 1 for each in (above, below)]
    value = above["mean_queries"] / below["mean_queries"]
    assert (row["nst"], row["nst_lo"], row["nst_hi"], row[LABELS[0]]) == (1, 1, 1, value)
    assert row[f"{LABELS[0]}_hi"] - value == pytest.approx(value * math.hypot(*shares), rel=0.1)


def test_the_interval_of_a_ratio_covers_the_truth():
    rng = np.random.default_rng(1)

    def mean(centre):
        sample = rng.normal(centre, centre / 4, 50)
        margin = mean_margin(sample.var(ddof=1), 50)
        return Measure(sample.mean(), sample.mean() - margin, sample.mean() + margin)

    def counted(chance):
        errors = int(rng.binomial(1000, chance))
        return Measure(errors / 1000, error_lower(errors, 1000), error_upper(errors, 1000))

    for draw, most in ((mean, 0.97), (counted, 0.99)):  # the standard error is 0.005
        found = [ratio(draw(0.06), draw(0.02)) for _ in range(2000)]
        assert 0.935 < np.mean([each.low <= 3 <= each.high for each in found]) < most


def test_a_ratio_with_an_upper_limit_is_a_limit():
    unseen, counted = Measure(0.1, 0, 0.1, "limit"), Measure(0.4, 0.25, 0.5, "counted")
    pairs = [(unseen, counted), (counted, unseen), (unseen, unseen)]
    assert [spelt(digits.figure(ratio(*pair))) for pair in pairs] == ["<0.40", ">2.5", "-"]


def test_across_makes_columns_of_a_noise_or_an_option(results):
    rows = records(OLD, "--pivot", "errors", "--across", "noise", "-a", "vlbz", "-a", "tree")
    errors = {(row["label"], row["noise"]): row["errors"] for row in summary(OLD)}
    assert rows == [
        {"series": name, "n": 7, "p": 0.1} | {at: errors[name, at] for at in ("flip", "per-pair")}
        for name in ("vlbz", "tree")
    ]
    point = (results, "-a", "bz", "-n", 6, "-p", 0.1)
    unknown, known = (row["mean_queries"] for row in summary(*point))
    [row] = records(*point, "--across", "p_known", "--relative-to", "true")
    assert (row["series"], row["p_known=false"]) == ("bz", unknown / known)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--columns", "n,raet"), "did you mean 'rate'"),
        (("--columns", ","), "expected the names"),
        (("--columns", "label/n"), "does not hold numbers"),
        (("--pivot", "label", "--relative-to", "nst"), "does not hold numbers"),
        (("--relative-to", "bz"), "could be 'bz p_known=false' or"),
        (("--relative-to", "vlbz"), "unknown series"),
        (("--pivot", "rate", "--columns", "rate"), "column of the pivot"),
    ],
)
def test_a_table_that_cannot_be_made_is_explained(results, flags, cause):
    assert cause in nsort("summarize", results, *flags, status=2).stderr


@pytest.mark.parametrize(
    ("measure", "plain", "full"),
    [
        (Measure(48627.4, 48377.4, 48877.4), "48600", "48600 ± 300"),
        (Measure(0.40712, 0.40592, 0.40832), "0.4071", "0.4071 ± 0.0012"),
        (Measure(3.14e-15, 2.84e-15, 3.44e-15, "estimated"), "≈3.1e-15", "≈(3.1 ± 0.3)e-15"),
        (Measure(0.005, 0.0011, 0.0275, "counted"), "0.005", "0.005 [0.001..0.028]"),
        (Measure(0.00361, 0, 0.00361, "limit"), "<0.0037", "<0.0037"),
        (Measure(14281.0, 14281.0, 14281.0), "14281", "14281"),
        (Measure(2603.7, kind="rough"), "2600", "2600?"),
    ],
)
def test_digits_follow_the_interval(measure, plain, full):
    written = [spelt(digits.figure(measure, interval), unicode=True) for interval in (False, True)]
    assert written == [plain, full]


def row_of(algorithm, lengths, kendall=0):
    trials, tally, measured = blank(len(lengths)), Tally(), cell(algorithm, 40, 0.1)
    trials.queries[:], trials.kendall[:] = lengths, kendall
    tally.add(Segment(measured, 0, 0, trials, 0))
    return cell_row(measured, tally)


def lines_of(rows, **options):
    text = report.render_chosen(rows, stored_columns(), TableOptions(**options))
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.parametrize(
    ("algorithm", "lengths", "shown"),
    [
        ("certify", [635] * 30, "635 0.3352 123"),
        ("certify", [22_400] * 30, "22400 0.009503 123"),
        ("vlbz", [635], "635 0.3352 123"),
        ("certify", [635] * 29 + [641], "635.2 0.3351 123"),
        ("certify", [635] * 29 + [9000], "910 0.23 123"),
        ("vlbz", [634, 635, 636], "640 0.34 123"),  # too few to have met a costly trial
    ],
)
def test_a_mean_without_an_interval_keeps_the_digits_its_trials_share(algorithm, lengths, shown):
    rows = [row_of(algorithm, lengths, kendall=123)]
    assert lines_of(rows, columns=["queries", "rate", "kendall"])[1] == shown


def test_a_ratio_of_trials_that_are_alike_keeps_its_digits():
    rows = [row_of("certify", [635] * 30), row_of("nst", [22_400]), row_of("vlbz", [900, 1100])]
    assert lines_of(rows, relative_to="certify")[1] == "40 0.1 1 35.28? 1.6?"


@pytest.mark.parametrize("format", ["table", "markdown", "latex"])
@pytest.mark.parametrize(
    ("shape", "marks"),
    [
        ({"columns": ["series", "n", "queries", "error"]}, 2),
        ({"columns": ["n", "series"]}, 1),
        ({"pivot": ["rate"]}, 1),
        ({"relative_to": "certify"}, 1),
        ({"relative_to": "nst", "columns": ["certify"]}, 1),
    ],
)
def test_what_rests_on_an_incomplete_cell_is_marked(format, shape, marks):
    rows = [row_of("certify", [635] * 30), row_of("nst", [900])]
    assert "*" not in "".join(lines_of(rows, format=format, **shape))
    rows[1] = rows[1]._replace(complete=False)
    text = "".join(lines_of(rows, format=format, **shape))
    assert text.count("*") == marks + 1 and "the cell is incomplete" in text


@given(st.floats(-300, 12), st.floats(1e-9, 0.9))
def test_a_rounded_interval_holds_the_true_one(power, share):
    value = 10**power
    measure = Measure(value, value * (1 - share), value * (1 + share))
    ends = re.sub(r"\((.*)\.\.(.*)\)(.*)", r"\1\3..\2\3", spelt(digits.span(measure)))
    low, high = map(float, ends.split(".."))
    assert low <= measure.low * (1 + 1e-11) and measure.high * (1 - 1e-11) <= high
    assert low <= float(spelt(digits.figure(measure))) <= high


def test_precision_reaches_the_spec_from_python(tmp_path):
    spec = {"algorithm": "nst", "n": 4, "p": 0.1, "trials": 5, "engine": "numpy", "precision": 0.1}
    frame = nsort_cli.run(spec, tmp_path, 1, precision="none")
    assert frame["error_estimate"].isna().all()
    assert nsort_cli.run(spec, tmp_path, 1)["error_estimate"].notna().all()


def test_the_best_error_is_shown_and_marked():
    found = read_summary(OLD)
    estimate = {"error_estimate": 3.14e-15, "error_estimate_se": 1.5e-16, "errors": 0}
    rows = found.series_rows
    rows[0] = rows[0]._replace(**estimate, error_estimate_reliable=True)
    rows[1] = rows[1]._replace(**estimate, error_estimate_reliable=False, error_hi=0.25)
    for format, shown in (
        ("table", "~3.1e-15"),
        ("markdown", "≈3.1e-15"),
        ("latex", r"{\approx}3.1{\times}10^{-15}"),
    ):
        for pivot in ((), ("error",)):
            text = report.render(found, TableOptions(format, pivot=pivot))
            assert text.count(shown) == 1 and "0.25" in text and ": estimated" in text
    [row] = json.loads(report.render(found, TableOptions("json", pivot=("error",))))
    assert (row["bz rate=0.3"], row["bz rate=0.3_kind"]) == (3.14e-15, "estimated")


@pytest.mark.parametrize(
    ("pieces", "markdown", "latex"),
    [
        (
            (*digits.figure(Measure(3e-9, 3e-9, 3e-9)), INCOMPLETE),
            r"3.000e-9\*",
            r"$3.000{\times}10^{-9}{}^*$",  # TeX refuses two superscripts in a row
        ),
        (
            digits.span(Measure(50_000.0, 40_000.0, 90_000.0)),
            "40,000..90,000",
            r"$40\,000\mbox{--}90\,000$",
        ),
        (digits.parameter(0.0005), "0.0005", r"$5{\times}10^{-4}$"),
        (("1e-5 ~x",), r"1e-5 \~x", r"1e-5 \textasciitilde{}x"),
    ],
)
def test_each_format_spells_a_cell_from_its_pieces(pieces, markdown, latex):
    assert f"| {markdown} |" in formats.for_reading({"a": [pieces]}, TableOptions("markdown"))
    assert f"\n{latex} \\\\" in formats.for_reading({"a": [pieces]}, TableOptions("latex"))


SHAPES = [
    (),
    ("--pivot", "error,kendall", "--intervals"),
    ("--relative-to", "nst", "--math-labels"),
    ("--across", "n,p", "--pivot", "rate"),
    ("--columns", "series,options,n,p,queries,rate,error,error_hi,cell,sd_queries", "--intervals"),
]


@pytest.mark.parametrize("flags", SHAPES)
def test_the_terminal_table_fits(results, flags):
    assert max(map(len, table(results, *flags).splitlines())) <= 100


def test_math_is_let_through_only_on_request(results):
    flags = (results, "-a", LABELS[1], "--format", "latex")
    assert r"\$\textbackslash{}delta\_1 = 5\%\$" in table(*flags)
    assert r"$\delta_1 = 5\%$" in table(*flags, "--math-labels")
    assert tex.text("$5 or $6", math=True) == r"\$5 or \$6"


def random_tables(count):
    rng = np.random.default_rng(2)
    letters = [*map(chr, range(32, 127)), *"      ", *tex.IN_MATH, *tex.IN_TEXT, *"éÅǖąÞЖﬁ㎏\u0301"]

    def name():
        return ("".join(rng.choice(letters, rng.integers(1, 10 ** rng.integers(1, 3)))),)

    def number():
        value, share = 10 ** rng.uniform(-20, 9), 10 ** rng.uniform(-4, 0)
        measure = Measure(value, value / (1 + share), value * (1 + share), "estimated")
        return digits.figure(measure, rng.random() < 0.5) + (INCOMPLETE,) * (rng.random() < 0.2)

    for _ in range(count):
        rows = range(rng.choice([2, 2, 2, 50]))
        makers = rng.choice([name, number, number], rng.integers(1, 9))
        yield formats.for_reading(
            {name()[0]: [make() for _ in rows] for make in makers}, TableOptions("latex")
        )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(results, tmp_path):
    tables = [table(results, *flags, "--format", "latex") for flags in SHAPES]
    tables.append(nsort("bounds", "--format", "latex").stdout)
    with warnings.catch_warnings(action="ignore"):
        tables += random_tables(30)
    body = "\n".join(tables)
    (tmp_path / "page.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}",
        "ascii",
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-draftmode", "page.tex"]
    status = subprocess.run(command, cwd=tmp_path, capture_output=True).returncode
    log = (tmp_path / "page.log").read_text("latin-1")
    assert status == 0, log[-1500:]
    assert re.findall(r"Overfull.*|Missing character.*", log) == []


def test_calibrate_prints_a_setting_that_a_spec_takes(tmp_path):
    flags = (
        "-a",
        "merge-vote",
        "-n",
        2,
        "-p",
        0.1,
        "--error-target",
        0.05,
        "-o",
        tmp_path,
        "-j",
        1,
    )
    assert "did you mean" in nsort("calibrate", *flags, "--pivot", "raet", status=2).stderr
    assert not list(tmp_path.iterdir())
    [setting] = re.findall(r"\{.*\}", nsort("calibrate", *flags).stdout)
    spec = tmp_path / "spec.yaml"
    spec.write_text(f"algorithm: {setting}\nn: 2\np: 0.1\ntrials: 1\n")
    assert [row["repeats"] for row in summary(tmp_path, "--spec", spec)] == [3]
    assert "3 (repeats: 3)" in nsort("calibrate", *flags, "--pivot", "queries,given").stdout
