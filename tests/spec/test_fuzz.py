"""Whatever a reader is given, it ends in a result or a clear error. Set FUZZ to try more."""

import json
import os
import random
import re
import shutil
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np
import pytest
from support import ROOT, nsort

from nsort_cli.analysis.check import findings
from nsort_cli.analysis.check.baseline import latest_summary, read_baseline
from nsort_cli.analysis.check.report import CheckReport
from nsort_cli.analysis.summary.summary import read_summary
from nsort_cli.core.errors import InputError
from nsort_cli.spec.experiment import load

pytestmark = pytest.mark.filterwarnings("ignore::nsort_cli.ResultsWarning")
ROUNDS = int(os.environ.get("FUZZ", "150"))
RUN = ROOT / "tests/fixtures/format-1/run"
SPEC = """name: "fuzz"
seed: 1
x-shared: &shared {p_known: true}
algorithm:
  - {name: bz, rate: [0.1, 0.2], <<: *shared}
  - {name: vlbz, error_target: 1e-3, cap: none, label: 'a'}
  - {name: nst, beta: 3}
  - certify
noise: [flip, {name: per-pair, spread: 0.04}]
n: {from: 8, to: 32, steps: 2, scale: log}
p: [0.1, 5%]
trials: 1_000
max_errors: 10
precision: 0.1
"""
NUMBERS = "0 1 2 -1 0.0 0.5 1e-320 1e-200 1e15 1e17 1e308 1e999 1e9999999999999999999 1,5 1.000"
WORDS = 'nan NaN Infinity true null none Total [] {} [[1]] {"a":1} "" "x" \u0663 \u00b2 \u03b5'
SYNTAX = r'"\ud800" "\U00110000" "\0" *a &a !!binary !%ff ? << --- %YAML'
ODD = [*f"{NUMBERS} {WORDS} {SYNTAX}".split(), *"\0\n\t\"',;:#\ufeff", "", "9" * 5000, "[" * 50]


def mutants(text):
    rng, tokens = random.Random(0), re.findall(r'"[^"\n]*"|[\w.%-]+|\W', text)
    words = [index for index, token in enumerate(tokens) if token[0].isalnum() or token[0] == '"']
    for _ in range(ROUNDS):
        changed = list(tokens)
        for _ in range(rng.choice((1, 1, 2, 4))):
            index = rng.choice(words) if rng.random() < 0.8 else rng.randrange(len(tokens))
            changed[index] = rng.choice(ODD if rng.random() < 0.8 else tokens)
        data = "".join(changed).encode(rng.choice(["utf-8"] * 9 + ["utf-16"]))
        cut = rng.randrange(len(data))
        yield rng.choice([data] * 8 + [data[:cut], data[:cut] + rng.randbytes(3) + data[cut:]])


def accepted(path, text, use):
    """How many of the mutants gave a result."""
    count = 0
    for data in mutants(text):
        path.write_bytes(data)
        with suppress(InputError):
            use(path)
            count += 1
    return count


def test_specs(tmp_path):
    assert 0 < accepted(tmp_path / "spec.yaml", SPEC, load) < ROUNDS


@pytest.mark.parametrize("format", ["csv", "json"])
def test_baselines(tmp_path, format):
    def use(path):
        report = CheckReport(findings.check(summary, read_baseline(path).cells, 0.01, 0.1), 0.01)
        assert "p-value nan" not in report.as_text(verbose=True)
        ElementTree.fromstring(report.as_junit())

    summary = read_summary(RUN)
    text = nsort("summarize", RUN, "--format", format, "-a", "vlbz").stdout
    assert 0 < accepted(tmp_path / "baseline", text, use) < ROUNDS


def test_manifests(tmp_path):
    def use(path):
        summary, _ = latest_summary(path.parent)
        damaged.append(bool(summary.damaged))
        summary.warnings()
        CheckReport(findings.check(summary, None, 0.01), 0.01).as_junit()

    path, damaged = shutil.copytree(RUN, tmp_path / "run") / "nsort-run.json", []
    manifest = json.loads(path.read_text())
    accepted(path, json.dumps(manifest | {"plans": manifest["plans"][:2]}), use)
    assert 0 < sum(damaged) < len(damaged)


@pytest.mark.parametrize(
    "line", ['name: "\\U00110000"', 'name: "\\UFFFFFFFF"', "%YAML 1." + "1" * 5000], ids=len
)
def test_what_the_yaml_library_trips_on_is_refused_with_its_line(tmp_path, line):
    (tmp_path / "spec.yaml").write_text(f"# a spec\n{line}\n")
    assert "spec.yaml:2: " in nsort("run", tmp_path / "spec.yaml", status=2).stderr


def test_round_off_is_read_as_the_whole_number_that_was_meant():
    def sizes(n, **keys):
        cells = load({"algorithm": "bz", "n": n, "p": 0.1, "trials": 1, **keys}).cells
        return [cell.n for cell in cells]

    powers = np.geomspace(2, 1024, 10)
    assert any(powers % 1)
    for given in (powers, list(map(str, powers)), np.geomspace(*np.float32([2, 1024]), 10)):
        assert sizes(given) == [2**k for k in range(1, 11)]
    assert sizes(np.nextafter(2, 0), trials=1000.0000000000001) == [2]
    for wrong in ({"n": 16.0001}, {"n": np.geomspace(10, 100, 3)}, {"n": 8, "seed": 1e14 + 0.5}):
        with pytest.raises(InputError, match="whole number"):
            sizes(**wrong)
