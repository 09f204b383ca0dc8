import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

SCRIPT = """
from nsort_cli.simulation.batch import sampler
from nsort_cli.spec.experiment import load
entry = {"name": "round-robin", "repeats": 1}
[cell] = load({"algorithm": entry, "n": 3, "p": 0, "trials": 1}).cells
print(sampler(cell, 0)(0, 1).queries[0])
"""


@pytest.fixture
def package(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "nsort_cli", tmp_path / "nsort_cli", ignore=ignored)


def queries(package, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", SCRIPT]
    return int(subprocess.check_output(command, cwd=package.parent, env=inherited | environment))


def test_the_cache_is_used_but_never_stale_and_may_be_damaged(package):
    def cached():
        return {path: path.stat().st_mtime_ns for path in package.rglob("*.nbc")}

    assert queries(package) == 3
    first = cached()
    assert queries(package) == 3 and cached() == first and len(first) == 1

    judges = package / "simulation/noise/judges.py"  # not the file that holds the cached function
    judges.write_text(judges.read_text().replace("[QUERIES] += votes", "[QUERIES] += 2 * votes"))
    assert queries(package) == 6
    [code] = cached()
    code.write_bytes(b"junk")
    assert queries(package) == 6


def test_it_runs_where_no_cache_can_be_written(package):
    # A file in each folder's place stops even root, whom permissions would not.
    blocked = package / "simulation/engines/__pycache__"
    blocked.touch()
    assert queries(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == 3
