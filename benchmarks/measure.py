"""Clocks and meters shared by the benchmarks."""

import json
import os
import subprocess
import sys
import time
import timeit
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nsort_cli.simulation.batch import sampler
from nsort_cli.spec.experiment import load

NSORT = (sys.executable, "-m", "nsort_cli")


class Usage(NamedTuple):
    seconds: float
    peak_megabytes: float


def draw_nanoseconds() -> float:
    """The unit: what NumPy takes merely to make one noisy answer."""
    rng = np.random.default_rng(0)
    return min(timeit.repeat(lambda: (rng.random(100_000) < 0.1).sum(), number=20, repeat=5)) * 500


def comparison_nanoseconds(algorithm: Any, n: int, trials: int, **keys: Any) -> float:
    """Whole trials at p = 0.1, from the permutation to the recorded measures."""
    [cell] = load({"algorithm": algorithm, "n": n, "p": 0.1, "trials": 1, **keys}).cells
    sample = sampler(cell, seed=0)
    began = time.perf_counter()
    queries = int(sample(0, trials).queries.sum())
    return (time.perf_counter() - began) * 1e9 / queries


def usage(*command: str | Path, **environment: str) -> Usage:
    """Run a command from a small process, since a child inherits its parent's peak memory."""
    meter = (
        "import os, subprocess, sys, time; began = time.perf_counter(); "
        "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL); "
        "_, status, used = os.wait4(child.pid, 0); "
        "print(time.perf_counter() - began, used.ru_maxrss); sys.exit(status != 0)"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", meter, *map(str, command)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return Usage(seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def run_spec(folder: Path, spec: dict[str, Any], *flags: str, **environment: str) -> Usage:
    folder.mkdir()
    (folder / "spec.json").write_text(json.dumps(spec))
    return usage(*NSORT, "run", folder / "spec.json", "-o", folder, *flags, **environment)
