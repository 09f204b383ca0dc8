"""Whatever a plugin reads changes its revision, and workers run what that revision stands for."""

import importlib
import linecache
import os
import subprocess
import sys
import textwrap
import warnings

import pytest

import nsort_cli
from nsort_cli.plugins import marking
from nsort_cli.spec.catalogue import Catalogue

HEAD = "import collections, dataclasses, enum, functools, math, os, threading, types\n"
HEAD += "import numpy as np\nimport nsort_cli\n"
# The number of comparisons shows which value the plugin saw.
BODY = """
@nsort_cli.algorithm("mine", version={version!r})
def mine(n, less, rng):
    {before}
    for _ in range(int({count})):
        less(0, 1)
    return range(n)
"""
SPEC = {"algorithm": "mine", "n": 2, "p": 0.1, "trials": 20}


def source(setup, count, version="", before="pass"):
    return HEAD + setup + BODY.format(count=count, version=version, before=before)


@pytest.fixture(autouse=True)
def importable_folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    marking.MARKED.clear()
    for name in ("helper", "mine"):
        sys.modules.pop(name, None)


def script(folder, text):
    (folder / "script.py").write_text(text)
    linecache.checkcache()
    scope = {"__name__": "__main__"}
    exec(compile(text, folder / "script.py", "exec"), scope)
    return scope


def module(folder, text, name="mine"):
    (folder / f"{name}.py").write_text(text)
    importlib.invalidate_caches()
    known = sys.modules.get(name)
    return vars(importlib.reload(known) if known else importlib.import_module(name))


def revision(*files):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return Catalogue(files).find("mine").revision


def comparisons(folder, **settings):
    return sorted(nsort_cli.run(SPEC, folder / "out", **settings)["mean_queries"])


READS = [
    ("C = {'v': 3}", "C['v']", "C['v'] = 5"),
    ("C = [[3]]", "C[0][0]", "C[0][0] = 5"),
    ("C = (3,)", "C[0]", "C = (5,)"),
    ("C = 3", "C", "C = 5"),
    ("C = np.int64(3)", "C", "C = np.int64(5)"),
    ("C = {'a', 'b', 'c'}", "len(C)", "C |= {'d', 'e'}"),
    ("C = np.full(5000, 3)", "C[2500]", "C[2500] = 5"),
    ("C = types.SimpleNamespace(v=3)", "C.v", "C.v = 5"),
    (
        "C = collections.defaultdict(lambda: 3)",
        "C.default_factory()",
        "C.default_factory = lambda: 5",
    ),
    ("class C: v = 3", "C.v", "C.v = 5"),
    ("class B: v = 3\nclass C(B): pass", "C().v", "B.v = 5"),
    ("@dataclasses.dataclass\nclass K: v: int = 3\nC = K()", "C.v", "C.v = 5"),
    ("K = collections.namedtuple('K', 'v')\nC = K(3)", "C.v", "C = K(5)"),
    ("class K(enum.Enum): A = 3; B = 5\nC = K.A", "C.value", "C = K.B"),
    ("V = 3\nclass C:\n @property\n def v(self): return V", "C().v", "V = 5"),
    ("V = [3]\ndef f(): return V[0]", "f()", "V[0] = 5"),
    ("V = [3]\ndef f(v=V): return v[0]", "f()", "V[0] = 5"),
    ("V = 3\n@functools.lru_cache(0)\ndef f(): return V", "f()", "V = 5"),
    ("V = [3]\n@functools.lru_cache(0)\ndef f(*, v=V): return v[0]", "f()", "V[0] = 5"),
    ("def f(): return f.v\nf.v = 3", "f()", "f.v = 5"),
    ("def make(v): return lambda: v\nf = make(3)", "f()", "f = make(5)"),
    ("def make(v): return lambda v=v: v\nf = make(3)", "f()", "f = make(5)"),
    ("f = functools.partial(abs, 3)", "f()", "f = functools.partial(abs, 5)"),
    ("F = {'a': lambda: 3}", "F['a']()", "F['a'] = lambda: 5"),
    ("pick = min", "pick(3, 5)", "pick = max"),
]


@pytest.mark.parametrize("define", [script, module])
@pytest.mark.parametrize(("setup", "count", "change"), READS)
def test_a_changed_value_starts_new_cells(tmp_path, define, setup, count, change):
    scope = define(tmp_path, source(setup, count))
    first = revision()
    scope["unrelated"] = {}
    assert revision() == first
    exec(change, scope)
    assert revision() != first


@pytest.mark.parametrize(("setup", "count", "change"), READS)
def test_workers_see_a_modules_changed_value(tmp_path, setup, count, change):
    exec(change, module(tmp_path, source(setup, count)))
    assert comparisons(tmp_path, jobs=2) == [5]


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1"
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.filterwarnings("ignore::nsort_cli.ResultsWarning")
@pytest.mark.parametrize("on_dask", [False, True])
@pytest.mark.parametrize(
    ("kind", "setup", "before", "versions"),
    [
        ("file", "import helper\nvotes = helper.votes", "pass", "123"),
        ("file", "from helper import votes", "pass", [""] * 3),
        ("file", "", "from helper import votes", [""] * 3),
        ("module", "from helper import votes", "pass", "123"),
        ("script", "import helper", "votes = helper.votes", "123"),
        ("script", "from helper import votes", "pass", [""] * 3),
    ],
)
def test_a_reused_worker_runs_the_edited_helper(
    tmp_path, request, on_dask, kind, setup, before, versions
):
    settings = {"scheduler": request.getfixturevalue("scheduler")} if on_dask else {"jobs": 2}
    # Three runs, so that one of the two workers must serve twice.
    for votes, version in zip((3, 5, 7), versions, strict=True):
        module(tmp_path, f"def votes(): return {votes}", "helper")
        text = source(setup, "votes()", version, before)
        if kind == "file":
            settings["plugins"] = tmp_path / "file.py"
            settings["plugins"].write_text(text)
        else:
            {"module": module, "script": script}[kind](tmp_path, text)
        found = comparisons(tmp_path, **settings)
    assert found == [3, 5, 7]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_plugin_file_follows_a_value_set_in_its_helper(tmp_path, jobs):
    helper = module(tmp_path, "V = 3", "helper")
    (tmp_path / "file.py").write_text(source("from helper import V", "V"))
    for helper["V"] in (3, 5):
        found = comparisons(tmp_path, jobs=jobs, plugins=tmp_path / "file.py")
    assert found == [3, 5]


def test_two_plugins_each_get_the_helper_beside_them(tmp_path):
    for votes in (3, 5):
        (folder := tmp_path / str(votes)).mkdir()
        (folder / "helper.py").write_text(f"V = {votes}")
        (folder / "file.py").write_text(source("import helper", "helper.V"))
        assert comparisons(folder, jobs=2, plugins=folder / "file.py") == [votes]


def test_a_helper_that_was_edited_but_not_reloaded_is_refused(tmp_path):
    module(tmp_path, "def votes(): return 3", "helper")
    script(tmp_path, source("import helper", "helper.votes()"))
    (tmp_path / "helper.py").write_text("def votes(): return 5")
    with pytest.raises(nsort_cli.InputError, match=r"reload\(helper\)"):
        revision()


@pytest.mark.parametrize(
    ("setup", "count", "version", "doubt"),
    [
        ("", "os.environ.get('V', 1)", "", "the environment"),
        ("from os import getenv as get", "get('V', 1)", "", "the environment"),
        ("", "open('v').read()", "", "a file"),
        ("", "globals()['V']", "", "names chosen as it runs"),
        ("L = threading.Lock()", "L.locked()", "", r"L \(which holds a lock"),
        ("import helper", "helper.V", "1", "helper.py"),
    ],
)
def test_every_run_says_what_it_cannot_tell(tmp_path, setup, count, version, doubt):
    module(tmp_path, "V = 3", "helper")
    script(tmp_path, source(setup, count, version))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(2):
            Catalogue().find("mine")
    assert len(caught) == 2
    with pytest.warns(nsort_cli.ResultsWarning, match=f"{doubt}.*cannot tell"):
        Catalogue().find("mine")


def test_a_value_that_a_file_takes_from_outside_enters_its_revision(tmp_path, monkeypatch):
    (tmp_path / "file.py").write_text(source("V = os.environ.get('VOTES')", "V"))
    for votes in "35":
        monkeypatch.setenv("VOTES", votes)
        found = comparisons(tmp_path, jobs=2, plugins=tmp_path / "file.py")
    assert found == [3, 5]


def test_a_file_that_chooses_its_function_has_a_revision_for_each(tmp_path, monkeypatch):
    three, five = (
        textwrap.indent(BODY.format(count=count, version="", before="pass"), "  ") for count in "35"
    )
    (tmp_path / "file.py").write_text(f"{HEAD}if os.getenv('FEW'):{three}else:{five}")
    first = revision(tmp_path / "file.py")
    monkeypatch.setenv("FEW", "1")
    assert revision(tmp_path / "file.py") != first


def test_a_revision_is_the_same_in_every_process(tmp_path):
    setup = "C = {'k': set('abcdef'), 'f': lambda x: x in {'p', 'q', 'r'}, 'o': object()}"
    ending = "from nsort_cli.spec.catalogue import *\nprint(Catalogue().find('mine').revision)"
    (tmp_path / "script.py").write_text(source(setup, "len(C)") + ending)
    printed = {
        subprocess.check_output(
            [sys.executable, tmp_path / "script.py"], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1


PLAIN = """
from math import log2
LEAD = 3
SCALE = 2 * math.log(2)
def more(k, by=(1, 2)): return k + by[0] + np.sqrt(SCALE)
"""


def test_revisions_that_version_0_1_gave_are_kept(tmp_path):
    text = source(PLAIN, "log2(more(LEAD))")
    script(tmp_path, text)
    found = [revision()]
    module(tmp_path, text)
    found.append(revision())
    (tmp_path / "file.py").write_text(source("T = {k: k for k in range(4)}\nT[3] = 1", "T[3]"))
    found.append(revision(tmp_path / "file.py"))
    module(tmp_path, "V = 3\ndef votes(): return V", "helper")
    (tmp_path / "file.py").write_text(source("from helper import votes", "votes()", "2"))
    found.append(Catalogue([tmp_path / "file.py"]).plugins["mine"].revision)
    assert found == ["plugin-8dd93b6f", "plugin-72e18f05", "plugin-d3beaac0", "plugin-8b786242"]
