import pytest
from support import nsort, write_spec

from nsort_cli.analysis import figures
from nsort_cli.analysis.figures.errors import ESTIMATE, LIMIT, point_of
from nsort_cli.analysis.summary.summary import read_summary
from nsort_cli.cli.plot import KINDS

LABEL = r"_$\broken{ & <b>$"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    entries = [
        {"name": "bz", "rate_fraction": [0.3, 3]},
        {"name": "vlbz", "label": LABEL},
        {"name": "vlbz", "cap": "none", "p_known": True, "error_target": 1e-9},
    ]
    nsort("run", write_spec(folder, algorithm=entries, n=[16, 32], p=[0.1, 0.2]), "-o", folder)
    return folder


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("kind", KINDS)
def test_a_figure_is_labelled_and_its_legend_hides_nothing(results, kind):
    figure = figures.draw(kind, read_summary(results).rows, results)
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert LABEL in legend(figure)
    assert figure.axes[0].get_ylabel() and all(axes.get_xlabel() for axes in figure.axes)
    assert not any(box.overlaps(axes.get_tightbbox()) for axes in figure.axes)
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


def test_failing_and_truncated_cells_are_marked(results):
    rows = read_summary(results).rows
    figure = figures.draw("rate-p", rows, results)
    crosses = [line for axes in figure.axes for line in axes.lines if line.get_marker() == "x"]
    failing = [(row["p"], row["rate"]) for row in rows if row["error_prob"] > 0.5]
    assert sorted(tuple(line.get_xydata()[0]) for line in crosses) == sorted(failing) != []
    assert {"most trials were wrong", "trials were truncated", "converse I(p)"} <= {*legend(figure)}


def test_no_errors_show_as_an_estimate_or_as_an_upper_limit(results):
    points = {
        (row["algorithm"], point_of(row)) for row in read_summary(results).rows if not row["errors"]
    }
    assert {(name, point.kind) for name, point in points} == {("bz", LIMIT), ("vlbz", ESTIMATE)}
    assert all(0 < point.value < 1e-9 for _, point in points if point.kind == ESTIMATE)


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_ending_chooses_the_format(results, tmp_path, ending, start):
    nsort("plot", results, "-n", 16, "--title", LABEL, "-o", tmp_path / f"new/a.{ending}")
    nsort("bounds", "--plot", tmp_path / f"new/b.{ending}")
    assert [path.read_bytes()[: len(start)] for path in (tmp_path / "new").iterdir()] == [start] * 2


def test_another_ending_is_refused(results, tmp_path):
    assert ".png, .svg or .pdf" in nsort("plot", results, "-o", tmp_path / "a.jpg", status=2).stderr
