"""Stored trials are run again, to find the changes that no hash sees."""

import shutil
import subprocess
import sys
import sysconfig
import warnings

import pandas as pd
import pytest
from scripts import HEAD, SPEC, comparisons, script, source
from support import nsort, summary, write_spec

import nsort_cli
from nsort_cli import ResultsWarning
from nsort_cli.runner.scheduling import replay_schedule
from nsort_cli.simulation import replay

HIDDEN = "os.environ['HIDDEN']"  # read as the plugin runs, so it is in no hash


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs with a hidden value, and gives the summary and the warnings about the plugin."""

    def run(hidden, out="out", jobs=1, **keys):
        monkeypatch.setenv("HIDDEN", str(hidden))
        with warnings.catch_warnings(record=True, action="default") as caught:
            frame = nsort_cli.run(SPEC | keys, tmp_path / out, jobs)
        return frame, " ".join(
            str(each.message) for each in caught if "the plugin" in str(each.message)
        )

    return run


def rows(frame):
    return sorted(frame[["mean_queries", "trials"]].values.tolist())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_change_starts_new_cells_and_going_back_finds_the_old(tmp_path, run, jobs):
    script(tmp_path, source("", HIDDEN))
    assert run(3, jobs=jobs)[1] == ""
    frame, said = run(5, jobs=jobs, trials=30)
    assert rows(frame) == [[3, 20], [5, 30]] and "took 3 comparisons, and now takes 5" in said
    frame, said = run(3, jobs=jobs, trials=25)
    assert rows(frame) == [[3, 25], [5, 30]] and not said
    assert rows(run(7, jobs=jobs)[0]) == [[3, 25], [5, 30], [7, 20]]


@pytest.mark.parametrize("other", [{"seed": 1}, {"n": 3}, {"noise": "persistent"}])
def test_other_trials_and_cells_get_the_new_revision_too(tmp_path, run, other):
    script(tmp_path, source("", HIDDEN))
    run(3)
    frame, _ = run(5, **other)
    assert rows(frame) == [[3, 20], [5, 20]] and frame["revision"].is_unique


RARE = f"""{HEAD}
@nsort_cli.algorithm("mine")
def mine(n, less, rng):
    order, rare = [0, 1] if less(0, 1) else [1, 0], rng.random() < 0.01
    if rare and {HIDDEN} == "error":
        order.reverse()
    if not rare or {HIDDEN} != "short":
        less(0, 1)
    if rare and {HIDDEN} == "long":
        less(0, 1)
    return order
"""


@pytest.mark.parametrize("unusual", ["error", "long", "short"])
def test_a_change_that_only_an_unusual_trial_shows_is_found(tmp_path, run, unusual):
    script(tmp_path, RARE)
    run(unusual, p=0, trials=400)
    frame, said = run("usual", p=0, trials=400)
    assert len(frame) == 2 and "has changed" in said
    # Nothing is unusual in the new trials, so only the old ones can say which to replay.
    frame, said = run(unusual, p=0, trials=500)
    assert frame.sort_values("revision")["trials"].tolist() == [500, 400] and not said
    frame, said = run("usual", p=0, trials=600)
    assert frame.sort_values("revision")["trials"].tolist() == [500, 600] and not said


def test_a_trial_on_which_two_revisions_differ_tells_them_apart(tmp_path, run):
    script(tmp_path, source("", f"{HIDDEN} if rng.random() < 0.01 else rng.integers(1, 6)"))
    run(9, trials=1000)  # the rare trials are its longest
    run(3, trials=1000)  # but are nothing unusual here
    frame, said = run(4, trials=1000)
    assert frame["revision"].nunique() == 3 and "took 3 comparisons, and now takes 4" in said


def test_runs_side_by_side_are_not_pooled(tmp_path, run):
    script(tmp_path, source("", HIDDEN))
    for seed, hidden in enumerate([3, 5, 5, 3]):
        _, said = run(hidden, out=f"runs/{seed}", seed=seed)
        assert ("has changed" in said) == (seed == 1)
    assert rows(nsort_cli.summarize(tmp_path / "runs")) == [[3, 40], [5, 40]]


def test_runs_that_were_apart_get_a_warning_if_they_disagree(tmp_path, run):
    script(tmp_path, source("", HIDDEN))
    for place, hidden in zip("abc", (3, 3, 5), strict=True):
        run(hidden, out=f"{place}/out")
    assert "different outcomes" not in nsort("summarize", tmp_path / "a", tmp_path / "b").stderr
    assert "different outcomes" in nsort("summarize", tmp_path).stderr


def test_the_commands_follow_the_revision_that_ran_last(tmp_path, monkeypatch):
    (tmp_path / "file.py").write_text(source("", HIDDEN))
    spec, plugin = write_spec(tmp_path, **SPEC), ("--plugin", tmp_path / "file.py")
    for hidden, left in (("3", 20), ("5", 20), ("3", 0)):
        monkeypatch.setenv("HIDDEN", hidden)
        flags = spec, *plugin, "-o", tmp_path / "out", "-j", 1
        assert f"{left} of 20 trials left" in nsort("run", *flags, "--dry-run").stdout
        nsort("run", *flags)
        for given in (plugin, ()):
            [row] = summary(tmp_path / "out", "--spec", spec, *given)
            assert row["mean_queries"] == int(hidden)


@pytest.mark.parametrize("count", ["next(CALLS)", "DICE.randint(1, 2)"])
def test_trials_that_do_not_repeat_are_kept_with_a_warning(tmp_path, run, count):
    setup = "import itertools, random\nCALLS, DICE = itertools.count(), random.Random(0)"
    script(tmp_path, source(setup, count))
    run(0)
    for trials in (30, 40):
        frame, said = run(0, trials=trials)
        assert frame["trials"].tolist() == [trials] and "cannot tell" in said


def test_a_plugin_that_now_fails_adds_nothing_to_its_old_cells(tmp_path, run):
    script(tmp_path, source("", HIDDEN))
    run(3)
    with pytest.raises(nsort_cli.RunError, match="ValueError"):
        run("x")
    assert rows(run(3, trials=30)[0]) == [[3, 30]]


def counting(tmp_path, count):
    """A plugin that notes its calls, and a function that takes their number."""
    log = tmp_path / "calls"
    script(tmp_path, source("", count, before=f"open({str(log)!r}, 'a').write('.')"))

    def take():
        calls = len(log.read_text())
        log.write_text("")
        return calls

    return take


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_few_trials_are_replayed_and_fewer_once_time_is_up(tmp_path, run, monkeypatch):
    calls, grid = counting(tmp_path, "rng.integers(9)"), {"n": [2, 3, 4], "trials": 200}
    run(0, **grid)
    assert calls() == 600
    assert not run(0, **grid)[1] and calls() == 3 * 10
    monkeypatch.setattr(replay_schedule, "BUDGET_SECONDS", 0)
    assert "no time for 2 cell(s)" in run(0, **grid)[1] and calls() <= 8
    monkeypatch.setattr(replay_schedule, "LONGEST_TRIAL_SECONDS", 0)
    assert "cannot tell" in run(0, **grid)[1] and calls() == 0


def test_a_replay_that_runs_on_is_cut_off(tmp_path, run, monkeypatch):
    script(tmp_path, source("", HIDDEN))
    run(3)
    monkeypatch.setattr(replay, "LONGEST_TRIAL_SECONDS", 0.1)
    monkeypatch.setattr(
        "nsort_cli.simulation.engines.plugin.query_limit", lambda cell, plugin: 10**12
    )
    monkeypatch.setattr("nsort_cli.runner.session.Session.run", lambda *arguments: None)
    assert "now takes more" in run(10**12)[1]


def test_a_replay_that_hangs_is_given_up(tmp_path, run, monkeypatch):
    script(tmp_path, source("import time", "3", before=f"time.sleep(int({HIDDEN}))"))
    run(0)
    monkeypatch.setattr(replay_schedule, "PATIENCE_SECONDS", 0.5)
    frame, said = run(1000, jobs=2)
    assert rows(frame) == [[3, 20]] and "cannot tell" in said


def test_a_file_of_data_that_the_plugin_file_reads_may_change(tmp_path):
    data, file = tmp_path / "d", tmp_path / "file.py"
    file.write_text(
        source(f"import pandas as pd\nK = int(pd.read_feather({str(data)!r}).k[0])", "K")
    )
    for k in (3, 5, 3):
        pd.DataFrame({"k": [k]}).to_feather(data)
        found = comparisons(tmp_path, jobs=1, plugins=file)
    assert found == [3, 5]


EXTENSION = """#include <Python.h>
static PyObject *votes(PyObject *self, PyObject *none) { return PyLong_FromLong(VOTES); }
static PyMethodDef methods[] = {{"votes", votes, METH_NOARGS, 0}, {0}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "helper", 0, -1, methods};
PyMODINIT_FUNC PyInit_helper(void) { return PyModule_Create(&module); }
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler")
def test_an_extension_may_be_built_again(tmp_path):
    def build(votes):
        flags = f"-I{sysconfig.get_path('include')}", f"-DVOTES={votes}", "-shared", "-fPIC"
        command = ["cc", *flags, "-xc", "-", "-o", tmp_path / "helper.so"]
        subprocess.run(command, input=EXTENSION.encode(), check=True)

    (file := tmp_path / "file.py").write_text(source("from helper import votes", "votes()"))
    build(3)
    assert comparisons(tmp_path, jobs=1, plugins=file) == [3]
    build(5)
    with pytest.warns(ResultsWarning, match="helper.so was built or installed again"):
        comparisons(tmp_path, jobs=1, plugins=file)
    with pytest.warns(ResultsWarning, match="has changed"):
        assert comparisons(tmp_path, jobs=2, plugins=file) == [3, 5]
