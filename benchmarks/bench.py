"""Prints each figure of docs/performance.md. Run it on an idle machine: `make bench`.

Name groups to run only those, as in `python benchmarks/bench.py kernels`.
"""

import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from measure import NSORT, comparison_nanoseconds, draw_nanoseconds, run_spec, usage

import nsort_cli
from nsort_cli.plugins.catalogue import Catalogue
from nsort_cli.simulation.batch import Batch, run_batch
from nsort_cli.spec.experiment import load

PAPER = ("vlbz", "bz", "nst")
ROUNDS = 9


class Figure(NamedTuple):
    name: str
    value: float
    required: float | None = None
    aim: float | None = None
    higher_is_better: bool = False

    def __str__(self) -> str:
        def verdict(kind: str, limit: float | None) -> str:
            if limit is None:
                return ""
            met = self.value >= limit if self.higher_is_better else self.value <= limit
            return f"{kind} {limit:g}: {'met' if met else 'MISSED'}"

        verdicts = f"{verdict('required', self.required):<21}{verdict('aim', self.aim)}"
        return f"{self.name:<58}{self.value:>8.4g}  {verdicts}".rstrip()


def ratio(top: Callable[[], float], bottom: Callable[[], float], rounds: int = ROUNDS) -> float:
    """The median over rounds that time both back to back, as a shared machine's speed drifts."""
    return statistics.median(top() / bottom() for _ in range(rounds))


def timer(algorithm: str, n: int = 1024, trials: int = 100, **keys: str) -> Callable[[], float]:
    return lambda: comparison_nanoseconds(algorithm, n, trials, **keys)


def kernels(scratch: Path) -> Iterator[Figure]:
    yield Figure("a draw, in ns", statistics.median(draw_nanoseconds() for _ in range(ROUNDS)))
    for name, required, aim in (("vlbz", 7, 3), ("bz", 7, 3), ("nst", 1, 0.3)):
        draws = ratio(timer(name), draw_nanoseconds)
        yield Figure(f"{name}, n = 1024: draws a comparison", draws, required, aim)
    yield Figure("certify over vlbz, a comparison", ratio(timer("certify"), timer("vlbz")), 3)
    for name in PAPER:
        growth = ratio(timer(name, 10**6, 1), timer(name), rounds=3)
        yield Figure(f"{name}, a comparison: n = 1,000,000 over n = 1024", growth, 3, 1.5)


def engines(scratch: Path) -> Iterator[Figure]:
    dense = min(timer("vlbz", trials=batch, engine="numpy")() for batch in (16, 48, 128))
    compiled = statistics.median(timer("vlbz")() for _ in range(ROUNDS))
    name = "vlbz, n = 1024: numpy engine at its best batch over numba"
    yield Figure(name, dense / compiled, 250, 800, higher_is_better=True)

    catalogue = Catalogue([Path(__file__).parent.parent / "examples" / "my_sort.py"])
    [cell] = load({"algorithm": "my-sort", "n": 64, "p": 0.1, "trials": 1}, catalogue).cells
    result = run_batch(Batch(0, cell, 0, range(1000), 60, plugin=catalogue.plugins["my-sort"]))
    nanoseconds = result.seconds * 1e9 / int(result.trials.queries.sum())
    yield Figure("the example plugin, n = 64: draws a comparison", nanoseconds / draw_nanoseconds())


def memory(scratch: Path) -> Iterator[Figure]:
    script = "import measure, sys; measure.comparison_nanoseconds(sys.argv[1], int(sys.argv[2]), 1)"
    here = str(Path(__file__).parent)
    for name in PAPER:
        timer(name, 16, 1)()  # compiling has a peak of its own
        idle, large = (
            usage(sys.executable, "-c", script, name, str(n), PYTHONPATH=here) for n in (16, 10**6)
        )
        extra = large.peak_megabytes - idle.peak_megabytes
        yield Figure(f"{name}: MB for one trial at n = 1,000,000, over idle", extra, 100)


def many_trials(scratch: Path) -> Iterator[Figure]:
    timer("vlbz", 16, 1)()
    runs, summaries = [], []
    for trials in (10**6, 10**7):
        folder = scratch / str(trials)
        runs.append(
            run_spec(folder, {"algorithm": "vlbz", "n": 16, "p": 0.1, "trials": trials}, "-j1")
        )
        summaries.append(usage(*NSORT, "summarize", folder))
    in_kernels = float(nsort_cli.summarize(folder)["cpu_seconds"].sum())
    yield Figure(
        "10 million trials, n = 16: wall time over kernel time", runs[1].seconds / in_kernels, 1.3
    )
    for name, (small, large) in (("run", runs), ("summarize", summaries)):
        growth = large.peak_megabytes / small.peak_megabytes
        yield Figure(f"peak memory of {name}: 10 million trials over 1 million", growth, 1.3)


def workers(scratch: Path) -> Iterator[Figure]:
    for name in PAPER:
        timer(name, 16, 1)()
    spec = {"algorithm": list(PAPER), "n": [16, 200, 4096], "p": [0.05, 0.2], "trials": 1200}
    one, two = (run_spec(scratch / jobs, spec, jobs).seconds for jobs in ("-j1", "-j2"))
    yield Figure(f"-j 2 over -j 1, on an uneven sweep of {one:.0f} s", one / two, 1.8, 1.95, True)


def start_up(scratch: Path) -> Iterator[Figure]:
    spec = {"algorithm": list(PAPER), "n": 16, "p": 0.1, "trials": 100}
    cache = str(scratch / "cache")
    cold, *warm = (
        run_spec(scratch / f"tiny{run}", spec, NUMBA_CACHE_DIR=cache).seconds for run in range(6)
    )
    yield Figure("a tiny spec of all three sorts, warm cache, in s", statistics.median(warm), 2, 1)
    yield Figure("the same with nothing compiled yet, in s", cold, 20, 10)


def main() -> None:
    groups = {
        each.__name__: each for each in (kernels, engines, memory, many_trials, workers, start_up)
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or groups:
            for figure in groups[name](Path(scratch)):
                print(figure, flush=True)


if __name__ == "__main__":
    main()
