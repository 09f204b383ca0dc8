"""The public names: their docstrings, and errors that name a keyword."""

import doctest
import inspect
import operator
import re

import pytest
from support import ROOT, nsort

import nsort_cli
from nsort_cli.plugins import marking

NAMES = [name for name in nsort_cli.__all__ if name != "__version__"]
FUNCTIONS = [name for name in NAMES if inspect.isfunction(getattr(nsort_cli, name))]
OLD = ROOT / "tests/fixtures/format-1/run"
SPEC = {"algorithm": "bz", "n": 4, "p": 0.1, "trials": 5}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(marking, "MARKED", {})


@pytest.mark.parametrize("name", nsort_cli.__all__)
def test_a_public_names_example_runs(name):
    text = inspect.getdoc(getattr(nsort_cli, name) if name in NAMES else nsort_cli)
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", [*FUNCTIONS, "Bounds", "SortResult"])
def test_a_docstring_has_every_parameter_and_says_what_comes_back(name):
    public = getattr(nsort_cli, name)
    text = inspect.getdoc(public)
    listed = re.findall(r"^    \**([a-z]\w*): ", text.split("Example:")[0], re.MULTILINE)
    assert listed == list(inspect.signature(public).parameters)
    assert name not in FUNCTIONS or ("\nReturns:" in text and "\nRaises:" in text)


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ({"dpi": 1}, ("--dpi", 1)),
        ({"size": (500, 1)}, ("--size", "500x1")),
        ({"size": (90, 90), "dpi": 2000}, ("--size", "90x90", "--dpi", 2000)),
        ({"xlim": (1, 0)}, ("--xlim", "1,0")),
        ({"ylim": (900, None)}, ("--ylim", "900,")),
        ({"where": "n"}, ("--where", "n")),
        ({"where": "raet>1"}, ("--where", "raet>1")),
        ({"where": "n>many"}, ("--where", "n>many")),
        ({"math_labels": True, "title": r"$\x$"}, ("--math-labels", "--title", r"$\x$")),
    ],
)
@pytest.mark.filterwarnings("ignore::nsort_cli.ResultsWarning")
def test_a_plots_error_names_the_keyword_or_else_the_flag(keywords, flags):
    assert flags[0] in nsort("plot", OLD, "-a", "bz", "-o", "a.png", *flags, status=2).stderr
    with pytest.raises(nsort_cli.InputError, match=next(iter(keywords))) as caught:
        nsort_cli.plot(OLD, algorithm="bz", **keywords)
    assert "--" not in str(caught.value)


@pytest.mark.parametrize(
    "keywords",
    [{"trials": 0}, {"seed": -1}, {"engine": "c"}, {"precision": 7}, {"scheduler": "x://y"}],
)
def test_a_runs_error_names_the_keyword(keywords):
    with pytest.raises(nsort_cli.InputError, match=f"^{next(iter(keywords))}"):
        nsort_cli.run(SPEC, **keywords)


def test_advice_from_python_names_no_flag(tmp_path):
    with pytest.raises(nsort_cli.InputError, match="needs plugins=FILE"):
        nsort_cli.run(SPEC | {"algorithm": "mine"})
    (tmp_path / "summary.parquet").write_text("someone else's")
    with pytest.raises(nsort_cli.InputError, match="another folder with out"):
        nsort_cli.run(SPEC, out=tmp_path)


@pytest.mark.parametrize("jobs", [0, -2, 1025, 2.5, float("nan"), "2"])
def test_jobs_has_one_range_everywhere(jobs):
    refusal = "jobs must be a whole number from 1 to 1024"
    with pytest.raises(nsort_cli.InputError, match=f"^{refusal}, or -1 for all cores"):
        nsort_cli.run(SPEC, jobs=jobs)
    with pytest.raises(nsort_cli.InputError, match=f"^{refusal}, not"):
        nsort_cli.sort("ab", operator.lt, jobs=jobs)
    for command in ("run", "sort") if isinstance(jobs, int) else ():
        assert f"--{refusal}" in nsort(command, "file", "-j", jobs, status=2).stderr
