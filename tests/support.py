"""What several test files need."""

import json
import math
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from nsort_cli.cli import nsort as commands
from nsort_cli.simulation.batch import sampler
from nsort_cli.spec.experiment import load

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "nsort_cli"]
SIGMAS = 4.5  # the tolerance of statistical tests: a right algorithm fails one in 150,000


def cell(algorithm, n, p, options=None, **keys):
    entry = {"name": algorithm, **(options or {})}
    [only] = load({"algorithm": entry, "n": n, "p": p, "trials": 1, **keys}).cells
    return only


def simulate(algorithm, n, p, count, options=None, seed=1, **keys):
    return sampler(cell(algorithm, n, p, options, **keys), seed)(0, count)


def assert_frequency(hits, count, chance):
    assert abs(hits - count * chance) <= SIGMAS * math.sqrt(count * chance * (1 - chance))


def assert_frequency_at_most(hits, count, chance):
    assert hits <= count * chance + SIGMAS * math.sqrt(count * chance * (1 - chance))


def nsort(*arguments, status=0):
    """Run a command in this process. An exception that a user would see fails the test."""
    result = CliRunner().invoke(commands, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def start(*arguments, **settings):
    """Start a command as a real process, in a process group of its own."""
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **settings,
    )


def finish(process, status=0):
    """Wait for a process, and return its standard error."""
    try:
        _, errors = process.communicate(timeout=150)
    finally:
        process.kill()
    assert process.returncode == status, errors
    return errors


def wait_for(condition):
    deadline = time.monotonic() + 120  # only so that a broken test ends
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def write_spec(folder, **keys):
    path = folder / "spec.json"
    path.write_text(json.dumps({"algorithm": "vlbz", "n": 12, "p": 0.1, "trials": 200, **keys}))
    return path


def write_crashing_plugin(folder):
    """The algorithm `crash` kills its process at n = 5."""
    path = folder / "crash.py"
    path.write_text(
        "import os, nsort_cli\n"
        "@nsort_cli.algorithm('crash')\n"
        "def crash(n, less, rng):\n"
        "    return os._exit(9) if n == 5 else range(n)\n"
    )
    return path


def trial_files(folder):
    return sorted((folder / "trials").glob("nsort-*.parquet"))


def stored(folder):
    """The trials as pandas alone reads them, in a fixed order."""
    frame = pd.read_parquet(folder / "trials")
    return frame.sort_values(["cell", "seed", "trial"], ignore_index=True)


def summary(*arguments):
    """The rows of `nsort summarize`, without the one column that differs from run to run."""
    rows = json.loads(nsort("summarize", *arguments, "--format", "json").stdout)
    return [{key: row[key] for key in row if key != "cpu_seconds"} for row in rows]
