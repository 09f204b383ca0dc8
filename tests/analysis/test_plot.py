import io
import os
import pickle
import warnings
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text
from support import ROOT, finish, nsort, start, write_spec

import nsort_cli
from nsort_cli.analysis.plot_kinds import KINDS, draw
from nsort_cli.analysis.plots import canvas
from nsort_cli.analysis.plots.canvas import PlotOptions
from nsort_cli.analysis.summary.summary import read_summary
from nsort_cli.api import plot
from nsort_cli.core.errors import InputError, ResultsWarning

pytestmark = pytest.mark.filterwarnings("ignore::nsort_cli.ResultsWarning")

OLD = ROOT / "tests/fixtures/format-1/run"
LABEL = r"_$\broken{ & <b>$"
POINT = ["n=8", "p=0.1"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    entries = [
        {"name": "bz", "rate_fraction": [0.3, 8]},
        {"name": "vlbz", "label": LABEL},
        {"name": "nst", "label": "$x^2$"},
    ]
    grid = {"n": [8, 12], "p": [0.1, 0.2], "trials": 20, "engine": "numpy"}
    nsort("run", write_spec(folder, algorithm=entries, **grid), "-o", folder, "-j", 1)
    return folder


def legend(figure):
    [box] = figure.legends or [figure.axes[0].get_legend()]
    return {text.get_text(): key for text, key in zip(box.texts, box.legend_handles, strict=True)}


def points(figure, marker):
    lines = [line for axes in figure.axes for line in axes.lines if line.get_marker() == marker]
    return sorted(tuple(line.get_xydata()[0]) for line in lines)


def is_inside(artist, figure):
    box = artist.get_tightbbox()
    return figure.bbox.padded(1).contains(*box.p0) and figure.bbox.padded(1).contains(*box.p1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_figure_is_readable_at_the_width_of_one_column(results, kind):
    figure = plot(results, kind, where=POINT, size=(3.5, 2.5))
    figure.draw_without_rendering()
    [axes], texts = figure.axes, [text for text in figure.findobj(Text) if text.get_text()]
    assert LABEL.replace(" ", "") in ["".join(text.get_text().split()) for text in texts]
    assert min(text.get_fontsize() for text in texts) >= 7
    assert axes.get_xlabel() and axes.get_window_extent().height > 0.9 * figure.dpi
    assert all(is_inside(artist, figure) for artist in (axes, *figure.legends))
    assert not any(box.get_window_extent().overlaps(axes.get_tightbbox()) for box in figure.legends)


def test_failing_and_truncated_cells_are_marked(results):
    figure = plot(results)
    rows = read_summary(results).rows
    failing = [(row.p, row.rate) for row in rows if row.error_prob > 0.5]
    assert points(figure, "x") == sorted(failing) != []
    assert {"most trials were wrong", "trials were truncated", "converse I(p)"} <= {*legend(figure)}


@pytest.mark.parametrize("kind", KINDS)
def test_an_incomplete_cell_is_marked(kind):
    def says_so(summary):
        texts = draw(kind, summary, PlotOptions()).findobj(Text)
        return any("incomplete" in text.get_text() for text in texts)

    summary = read_summary(OLD)
    del summary.series_rows[1:]
    assert not says_so(summary)
    summary.series_rows[0] = summary.series_rows[0]._replace(complete=False)
    assert says_so(summary)


def test_a_series_keeps_its_style_whatever_else_is_drawn(results):
    def styles(figure):
        keys = legend(figure).items()
        return {name: (key.get_color(), key.get_marker()) for name, key in keys if "=" in name}

    among_all = styles(plot([OLD, results], "rate-n", where="p=0.1"))
    alone = styles(plot(results, "queries", where=[*POINT, "rate_fraction=8"]))
    assert len(alone) == 1 and alone.items() < among_all.items()
    assert len({*among_all.values()}) == len(among_all)


@pytest.mark.parametrize("kind", ["error-n", "error-rate"])
def test_upper_limits_show_when_no_cell_saw_an_error(results, kind):
    figure = plot(results, kind, where=[*POINT, "errors=0"])
    low, high = figure.axes[0].get_ylim()
    limit = 1 - 0.025 ** (1 / 20)
    assert {round(y, 9) for _, y in points(figure, "v")} == {round(limit, 9)}
    assert limit / 10 < low < limit / 1.2 and limit * 1.2 < high


@pytest.mark.parametrize("kind", KINDS)
def test_extreme_cells_are_drawn_without_a_numerical_warning(tmp_path, kind):
    grid = {"n": 2, "p": [0, 1e-30, 0.48], "trials": 10, "engine": "numpy"}
    spec = write_spec(tmp_path, algorithm={"name": "vlbz", "p_known": True}, **grid)
    nsort("run", spec, "-o", tmp_path, "-j", 1)
    plot(tmp_path, kind)  # a RuntimeWarning fails any test


@pytest.mark.parametrize("kind", ["kendall", "error-rate"])
def test_a_lone_point_has_room_on_a_logarithmic_axis(results, kind):
    summary = read_summary(results)
    for row in summary.rows[:4]:
        lone = replace(summary, series_rows=[row])
        low, high = draw(kind, lone, PlotOptions(log_x=True, bounds=False)).axes[0].get_xlim()
        assert high > 1.01 * low


def test_estimates_are_hollow_and_legible_far_down(results):
    summary = read_summary(results)
    del summary.series_rows[1:4], summary.series_rows[2:]
    estimate = {
        "error_estimate": 1e-24,
        "error_estimate_se": 1e-26,
        "error_estimate_reliable": True,
    }
    summary.series_rows[0] = summary.series_rows[0]._replace(**estimate)
    figure = draw("error-rate", summary, PlotOptions(size=(3.5, 2.5)))
    [axes] = figure.axes
    faces = {line.get_ydata()[0]: line.get_mfc() for line in axes.lines if line.get_marker() == "o"}
    assert [y for y, face in faces.items() if face == "white"] == [1e-24] and len(faces) == 2
    assert {"filled: counted", "hollow: estimated"} <= {*legend(figure)}
    assert 1e-26 < axes.get_ylim()[0] < 1e-24 and 4 <= len(axes.get_yticks()) <= 9


def test_a_kendall_curve_joins_budgets(results):
    rows = [row for row in read_summary(results).rows if (row.n, row.p) == (8, 0.1)]
    wanted = sorted([row.mean_queries, row.mean_kendall] for row in rows[:2])
    [axes] = plot(results, "kendall", where=POINT, algorithm="bz").axes
    assert axes.lines[0].get_xydata().tolist() == wanted
    assert axes.get_ylim()[0] < wanted[1][1] == 0


def test_bars_are_ranked_by_cost(results):
    [axes] = plot(results, "cost", where=POINT).axes
    rows = [row for row in read_summary(results).rows if (row.n, row.p) == (8, 0.1)]
    assert [bar.get_width() for bar in axes.patches] == sorted(row.mean_queries for row in rows)


def many_series(results, count, name, panels=1):
    summary = read_summary(results)
    rows = summary.rows[:panels]
    named = [row._replace(label=f"{name}{at}", variant="") for at in range(count) for row in rows]
    return replace(summary, series_rows=named)


@pytest.mark.parametrize(
    ("count", "name", "panels"), [(18, "bz ", 1), (9, "a_name_with_no_space_in_it " * 3, 2)]
)
def test_the_cost_plot_grows_to_hold_its_labels(results, count, name, panels):
    with warnings.catch_warnings(action="error", category=ResultsWarning):
        figure = draw("cost", many_series(results, count, name, panels), PlotOptions())
    figure.draw_without_rendering()
    names = [text for axes in figure.axes for text in axes.get_yticklabels()]
    assert all(text.get_text().split()[:-1] == name.split() for text in names)
    texts = [*names, *(text for axes in figure.axes for text in axes.texts)]
    boxes = [text.get_window_extent() for text in texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(is_inside(text, figure) for text in texts)


@pytest.mark.parametrize(("count", "name"), [(18, "bz "), (2, "a_name_with_no_space_in_it" * 2)])
def test_labels_of_bars_that_do_not_fit_bring_a_warning(results, count, name):
    for options in (PlotOptions(size=(6, 4)), PlotOptions(axes=[Figure((6, 4)).subplots()])):
        with pytest.warns(ResultsWarning, match="too small"):
            draw("cost", many_series(results, count, name), options)


@pytest.mark.parametrize(
    ("size", "dpi", "pixels"), [("3.5x2.5", 300, (1050, 750)), ("4.35x2.3", 100, (435, 230))]
)
def test_size_and_dpi_give_exactly_those_pixels(results, tmp_path, size, dpi, pixels):
    out = tmp_path / "a.png"
    nsort("plot", results, "-n", 8, "--size", size, "--dpi", dpi, "--title", "A title", "-o", out)
    assert imread(out).shape[1::-1] == pixels


def test_limits_scale_and_bounds(results):
    figure = plot(results, where="n=8", xlim=(0.05, 0.3), ylim=(None, 2), log_x=True, bounds=False)
    [axes] = figure.axes
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_xscale()) == ((0.05, 0.3), (0, 2), "log")
    assert max(len(line.get_xdata()) for line in axes.lines) == 2
    assert not [name for name in legend(figure) if "converse" in name or "proven" in name]


def test_a_long_title_wraps(results):
    title = "Measured rates of the sorts " * 4 + "W" * 60
    figure = plot(results, where="n=8", title=title, size=(3.5, 3.5))
    assert is_inside(figure.texts[0], figure)
    assert "".join(figure.get_suptitle().split()) == title.replace(" ", "")
    edges = imread(io.BytesIO(canvas.encode(figure, "png")))[:, [0, -1]]
    assert np.all(edges == 1)


def test_math_labels(results):
    for wanted in (False, True):
        figure = plot(results, algorithm="$x^2$", where="n=8", bounds=False, math_labels=wanted)
        assert figure.legends[0].texts[0].get_parse_math() == wanted
    with pytest.raises(InputError, match="broken"):
        plot(results, math_labels=True)


@pytest.mark.parametrize("kind", KINDS)
def test_it_draws_on_the_callers_axes_and_nowhere_else(results, kind):
    figure = Figure(figsize=(9, 4))
    mine, other = figure.subplots(1, 2)
    assert plot(results, kind=kind, ax=mine, algorithm="bz") is figure
    assert figure.axes == [mine, other] and tuple(figure.get_size_inches()) == (9, 4)
    assert mine.has_data() and not (other.has_data() or other.get_xlabel() or figure.legends)


@pytest.mark.parametrize("kind", ["rate-p", "kendall"])
def test_a_notebook_gets_a_picture_without_pyplot(results, kind):
    drawn = plot(results, kind, where=POINT, size=(4, 3), dpi=50, log_x=True)
    figure = pickle.loads(pickle.dumps(drawn))
    assert isinstance(figure, Figure)
    assert imread(io.BytesIO(figure._repr_png_())).shape[:2] == (150, 200)


def test_a_second_plot_on_one_axes_adds_to_the_legend(results):
    axes = Figure().subplots()
    plot(results, ax=axes, algorithm="nst", where="n=8")
    assert {"$x^2$", LABEL} <= {*legend(plot(results, ax=axes, algorithm="vlbz", where="n=8"))}


def test_panels_go_on_as_many_axes(results):
    axes = Figure().subplots(1, 3)
    with pytest.raises(InputError, match="2 panels"):
        plot(results, ax=axes)
    plot(results, ax=axes[:2])
    assert [each.get_title() for each in axes] == ["n = 8", "n = 12", ""]


def test_a_figure_that_is_too_small_says_so(results):
    with pytest.warns(ResultsWarning, match="too small"):
        plot(results, size=(2, 1))


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_ending_chooses_the_format(results, tmp_path, ending, start):
    flags = ("-n", 8, "--title", LABEL, "--xlim", 0, 0.3, "--ylim", ",1")
    nsort("plot", results, *flags, "-o", tmp_path / f"new/a.{ending}")
    assert (tmp_path / f"new/a.{ending}").read_bytes().startswith(start)


def test_the_bounds_alone(tmp_path):
    nsort("bounds", "--plot", tmp_path / "a.svg")
    assert "proven for nst" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("-o", "a.jpg"), ".png, .svg or .pdf"),
        (("--size", "3.5"), "--size"),
        (("--size", "1050x750"), "inches"),
        (("--size", "90x90", "--dpi", 2000), "pixels"),
        (("--dpi", "nan"), "--dpi"),
        (("--xlim", "1,0"), "--xlim"),
        (("--xlim", "0,1e999"), "--xlim"),
        (("--xlim", "9,"), "the data lie"),
        (("--kind", "error-n", "--ylim", "0,1"), "logarithmic"),
    ],
)
def test_bad_flags_are_refused(results, tmp_path, flags, cause):
    assert cause in nsort("plot", results, "-o", tmp_path / "a.png", *flags, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_backend_that_is_not_installed_does_no_harm(tmp_path):
    environment = os.environ | {"MPLBACKEND": "a-notebook"}
    finish(start("plot", OLD, "-a", "bz", "-o", tmp_path / "a.png", env=environment))
    assert (tmp_path / "a.png").stat().st_size


@pytest.mark.parametrize("setting", [{"text.usetex": True}, {"grid.alpha": 7}])
def test_settings_that_fail_give_way_to_the_defaults(results, tmp_path, monkeypatch, setting):
    monkeypatch.setenv("PATH", "")  # no LaTeX
    nsort("plot", results, "-o", tmp_path / "usual.png")
    with matplotlib.rc_context(setting):
        message = nsort("plot", results, "-o", tmp_path / "a.png").stderr
        nsort("bounds", "--plot", tmp_path / "b.png")
        plot(results).savefig(tmp_path / "c.png")
        assert all(matplotlib.rcParams[key] == setting[key] for key in setting)
    assert f"settings ({next(iter(setting))})" in message
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "usual.png").read_bytes()


def test_a_matplotlibrc_that_cannot_be_read_is_named(results, tmp_path):
    (tmp_path / "matplotlibrc").write_bytes(b"# caf\xe9\n")
    message = finish(start("plot", results, "-o", "a.png", cwd=tmp_path), status=2)
    assert "matplotlibrc is UTF-8" in message and "Traceback" not in message


@pytest.mark.parametrize("kind", ["error-rate", "kendall"])
def test_a_plugins_budgets_form_one_curve_without_its_file(kind):
    figure = plot(ROOT / "tests/fixtures/format-3/run", kind=kind, algorithm="leads")
    assert [text for text in legend(figure) if "leads" in text] == ["leads"]
    assert any(
        len({*x.get_xdata()}) == 2 and x.get_color() != "black" for x in figure.axes[0].lines
    )


def test_the_error_is_drawn_against_the_comparisons_beside_its_bound(results):
    [axes] = plot(results, "error-queries", where=POINT, algorithm="bz").axes
    rows = [row for row in read_summary(results).rows if (row.n, row.p) == (8, 0.1)]
    assert [*axes.lines[0].get_xdata()] == sorted(row.mean_queries for row in rows[:2])
    [bound] = [line for line in axes.lines if line.get_label().startswith("lower bound")]
    for queries, error in bound.get_xydata():
        assert nsort_cli.least_error(8, 0.1, queries) == pytest.approx(error)
    bare = plot(results, "error-queries", where=POINT, bounds=False)
    assert not [text for text in legend(bare) if "bound" in text]


def test_a_fixed_length_has_a_curve_of_its_own(tmp_path):
    entries = [{"name": "reinsert", "budget": [9, 20]}, {"name": "reinsert", "error_target": 0.3}]
    nsort("run", write_spec(tmp_path, algorithm=entries, n=4, trials=20), "-o", tmp_path, "-j", 1)
    assert {"reinsert", "reinsert, fixed length"} <= {*legend(plot(tmp_path, "error-queries"))}
