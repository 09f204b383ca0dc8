import json

import pytest
from support import ROOT, nsort, summary, write_spec

from nsort_cli.simulation import cross_check
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import load

PLUGIN = """
import numpy, nsort_cli
@nsort_cli.algorithm("mine", compiled=True, budget="repeats")
def mine(n, less, rng, change="sound", repeats=1, digits=2):
    order, word = rng.permutation(n), 3
    if change == "power" and 10**-digits > 0:
        less(0, 1)
    if change == "unstable":
        order = numpy.array(sorted(list(order), key=lambda item: item % 2))
    if change == "wraps":
        for _ in range(50):
            word *= 3 + digits
        less(word % n, (word + 1) % n)
    while change == "endless" and word > 0:
        word += 2**60 + digits
    if change == "rare" and rng.random() < 0.1 and 10**-digits > 0:
        less(0, 1)
    if change == "raises":
        word = [1, 2][int(10**-digits > 0) * 2]
    for _ in range(repeats * n):
        i = rng.integers(0, n - 1) + int(0 * rng.normal())
        if less(order[i + 1], order[i]):
            order[i], order[i + 1] = order[i + 1], order[i]
    return order[::-1].copy() if change == "order" and 10**-digits > 0 else order
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("changed") / "changed.py"
    path.write_text(PLUGIN)
    return path


@pytest.fixture(scope="module")
def difference(path):
    catalogue = Catalogue([path])

    def first(change="sound", noise="flip", seconds=60, **options):
        entry = {"name": "mine", "change": change, **options}
        spec = {"algorithm": entry, "n": 37, "p": 0.1, "trials": 1, "noise": noise}
        [cell] = load(spec, catalogue).cells
        return cross_check.first_difference(cell, 1, catalogue.plugins["mine"], seconds)

    return first


@pytest.mark.parametrize("noise", ["flip", "persistent"])
def test_code_that_numba_leaves_alone_has_no_difference(difference, noise):
    assert difference(noise=noise) == ""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("power", "and as Python it asks less(0, 1)"),
        ("unstable", "at question"),
        ("wraps", "in trial 0 (seed 1), at question 1, compiled it asks less("),
        ("rare", "at question 1,"),
        ("raises", "as Python it fails (IndexError"),
        ("order", "they ask the same 37 questions, but return different orders"),
        ("endless", "as Python it goes on without asking"),
    ],
)
def test_a_change_is_found_and_placed(difference, monkeypatch, change, words):
    monkeypatch.setattr(cross_check, "MOST_LINES", 10_000)
    monkeypatch.setattr(cross_check, "TOO_QUICK_SECONDS", 60)
    assert words in difference(change)


def test_a_trial_that_is_too_long_is_compared_in_part(difference, monkeypatch):
    assert difference(repeats=10_000, seconds=0) == ""
    monkeypatch.setattr(cross_check, "MOST_QUESTIONS", 20)
    assert difference() == "" and "at question 1," in difference("power")


def test_a_run_warns_once_and_a_strict_check_fails(path, tmp_path):
    spec = write_spec(tmp_path, algorithm={"name": "mine", "change": ["sound", "power"]}, trials=50)
    run = "run", spec, "-o", tmp_path / "run", "--plugin", path, "-j", 1
    warning = "warning: compiling changes what mine n=12 p=0.1 change=power"
    assert nsort(*run).stderr.count(warning) == 1
    assert nsort("summarize", tmp_path / "run").stderr.count(warning) == 1
    changed, sound = rows = summary(tmp_path / "run")
    assert sound["plugin_caveat"] is None and "in trial 0" in changed["plugin_caveat"]

    baseline = tmp_path / "baseline.json"
    baseline.write_text(json.dumps(rows))
    check = "check", tmp_path / "run", "--baseline", baseline
    assert nsort(*check).stdout.count("compiling changes") == 1
    assert "compiling changes" in nsort(*check, "--strict", status=1).stdout


def test_the_example_is_compared_on_a_cluster(tmp_path, scheduler):
    spec = write_spec(tmp_path, algorithm="my-sort", trials=5)
    plugin = ROOT / "examples/compiled_sort.py"
    result = nsort("run", spec, "-o", tmp_path, "--plugin", plugin, "--scheduler", scheduler)
    checks = json.loads((tmp_path / "nsort-run.json").read_text())["cross_checks"]
    assert [*checks.values()] == [""] and "warning" not in result.stderr
