"""Prints each figure of docs/measurements/performance.md. Run it on an idle machine: `make bench`.

Name groups to run only those, as in `python benchmarks/bench.py kernels`.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from measure import NSORT, cell_of, draw_nanoseconds, limited_to_avx2, run_spec, timer, usage

import nsort_cli
from nsort_cli.algorithms.registry import built_in
from nsort_cli.core.cell import Cell
from nsort_cli.simulation.batch import run_batch
from nsort_cli.simulation.engines.registry import engine_of
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import load

PAPER = ("vlbz", "bz", "nst")
ROUNDS = 9
HERE = Path(__file__).parent


class Figure(NamedTuple):
    name: str
    value: float

    def __str__(self) -> str:
        return f"{self.name:<76}{self.value:>8.3g}"


def ratio(top: Callable[[], float], bottom: Callable[[], float], rounds: int = ROUNDS) -> float:
    """The median over rounds that time both back to back, as a shared machine's speed drifts."""
    return statistics.median(top() / bottom() for _ in range(rounds))


def gain(cell: Cell, trials: int, scalar_trials: int = 0, rounds: int = ROUNDS) -> float:
    """How many times as fast as the scalar code the default engine runs."""
    return ratio(timer(cell, scalar_trials or trials, scalar=True), timer(cell, trials), rounds)


def kernels(scratch: Path) -> Iterator[Figure]:
    yield Figure("a draw, in ns", statistics.median(draw_nanoseconds() for _ in range(ROUNDS)))
    for name in PAPER:
        for way, trials in (("in lanes", 256), ("scalar", 64)):
            measure = timer(cell_of(name, 1024), trials, scalar=way == "scalar")
            draws = ratio(measure, draw_nanoseconds, rounds=5)
            yield Figure(f"{name}, n = 1024, {way}: draws a comparison", draws)
    for name in ("certify", "gu-xu"):
        draws = ratio(timer(cell_of(name, 1024), 64), draw_nanoseconds, rounds=5)
        yield Figure(f"{name}, n = 1024: draws a comparison", draws)


def reinsert(scratch: Path) -> Iterator[Figure]:
    short, long = timer(cell_of("reinsert", 1024), 32), timer(cell_of("reinsert", 100_000), 1)
    times = ratio(short, timer(cell_of("certify", 1024), 64))
    yield Figure("a comparison at n = 1024: reinsert over certify", times)
    yield Figure("reinsert, a comparison: n = 100,000 over 1024", ratio(long, short, rounds=5))


def short_lists(scratch: Path) -> Iterator[Figure]:
    for n, trials in ((2, 20_000), (3, 10_000), (5, 3000), (8, 200), (12, 10), (16, 1)):
        entries = ({"name": "posterior-matching", "p_known": known} for known in (False, True))
        unknown, known = (timer(cell_of(entry, n), trials) for entry in entries)
        times = ratio(unknown, known)
        yield Figure(f"posterior-matching, n = {n}, a comparison: p unknown over p known", times)


def lanes(scratch: Path) -> Iterator[Figure]:
    for name in PAPER:
        for n, trials in ((64, 4096), (1024, 256)):
            times = gain(cell_of(name, n), trials, trials // 4)
            yield Figure(f"{name}, n = {n}: lanes over scalar code", times)


def long_lists(scratch: Path) -> Iterator[Figure]:
    for name in PAPER:
        cell = cell_of(name, 100_000)
        times = gain(cell, engine_of(cell).stride(), 2, rounds=3)
        yield Figure(f"{name}, n = 100,000: lanes over scalar code", times)
        large, small = (timer(cell_of(name, n), 10**5 // n or 1, True) for n in (10**6, 1024))
        yield Figure(f"{name}, a scalar comparison: n = 1,000,000 over 1024", large() / small())


def avx2(scratch: Path) -> Iterator[Figure]:
    if limits := limited_to_avx2():
        command = [sys.executable, __file__, "lanes"]
        for line in subprocess.check_output(
            command, env=os.environ | limits, text=True
        ).splitlines():
            name, value = line.rsplit(maxsplit=1)
            yield Figure(f"{name}, both limited to AVX2", float(value))


def hard_cells(scratch: Path) -> Iterator[Figure]:
    cases = {
        "every trial meets the cap late": (cell_of({"name": "vlbz", "cap": 4400}, 200), 400),
        "half of the trials do": (cell_of({"name": "vlbz", "cap": 28_700}, 1000), 100),
        "a third of them do": (cell_of({"name": "vlbz", "cap": 29_400}, 1000), 100),
        "a few trials are far the longest": (cell_of({"name": "vlbz", "cap": "none"}, 64, 0.2), 64),
        "vlbz on 4 items": (cell_of("vlbz", 4), 20_000),
        "nst on 2 items": (cell_of("nst", 2), 200_000),
        "8 trials": (cell_of("vlbz", 1024), 8),
    }
    for name, (cell, trials) in cases.items():
        yield Figure(f"{name}: default engine over scalar code", gain(cell, trials))


def whole_runs(scratch: Path) -> Iterator[Figure]:
    for name in PAPER:
        cell, trials = cell_of(name, 1024), 20_000
        timer(cell, 1)  # compiles
        scalar, spec = timer(cell, 500, scalar=True), {"algorithm": name, "n": 1024, "p": 0.1}
        before = scalar()
        seconds = run_spec(scratch / name, spec | {"trials": trials}, "-j1").seconds
        queries = trials * float(nsort_cli.summarize(scratch / name)["mean_queries"].sum())
        times = (before + scalar()) / 2 * 1e-9 * queries / seconds
        yield Figure(f"{name}, n = 1024: all of nsort run -j 1 over the bare scalar code", times)


def engines(scratch: Path) -> Iterator[Figure]:
    dense = min(timer(cell_of("vlbz", 1024, engine="numpy"), batch)() for batch in (16, 48, 128))
    measure = timer(cell_of("vlbz", 1024), 256)
    compiled = statistics.median(measure() for _ in range(ROUNDS))
    yield Figure("vlbz, n = 1024: lanes over the numpy engine at its best batch", dense / compiled)

    for how, name, trials in (
        ("interpreted", "my_sort", 1000),
        ("compiled", "compiled_sort", 10**5),
    ):
        catalogue = Catalogue([HERE.parent / "examples" / f"{name}.py"])
        [cell] = load({"algorithm": "my-sort", "n": 64, "p": 0.1, "trials": 1}, catalogue).cells
        result = run_batch(cell, 0, range(trials), 60, plugin=catalogue.plugins["my-sort"])
        draws = result.seconds * 1e9 / int(result.trials.queries.sum()) / draw_nanoseconds()
        yield Figure(f"the example plugin, n = 64, {how}: draws a comparison", draws)


def memory(scratch: Path) -> Iterator[Figure]:
    def megabytes(name: str, n: int, trials: int) -> float:
        script = f"import measure as m; m.timer(m.cell_of({name!r}, {n}), {trials})()"
        return usage(sys.executable, "-c", script, PYTHONPATH=str(HERE)).peak_megabytes

    for name in (*PAPER, "certify", "gu-xu", "reinsert"):
        timer(cell_of(name, 16), 1)  # compiling has a peak of its own
        idle, chunk = megabytes(name, 16, 1), engine_of(cell_of(name, 10**6)).stride()
        for trials in sorted({1, chunk}):
            extra = megabytes(name, 10**6, trials) - idle
            yield Figure(f"{name}, n = 1,000,000, {trials} at once: MB over idle", extra)


def many_trials(scratch: Path) -> Iterator[Figure]:
    timer(cell_of("bz", 16), 1)
    runs, summaries = [], []
    for trials in (10**6, 10**7):
        folder = scratch / str(trials)
        runs.append(
            run_spec(folder, {"algorithm": "bz", "n": 16, "p": 0.1, "trials": trials}, "-j1")
        )
        summaries.append(usage(*NSORT, "summarize", folder))
    in_kernels = float(nsort_cli.summarize(folder)["cpu_seconds"].sum())
    yield Figure(
        "10 million trials, n = 16: wall time over kernel time", runs[1].seconds / in_kernels
    )
    for name, (small, large) in (("run", runs), ("summarize", summaries)):
        growth = large.peak_megabytes / small.peak_megabytes
        yield Figure(f"peak memory of {name}: 10 million trials over 1 million", growth)


def workers(scratch: Path) -> Iterator[Figure]:
    for name in PAPER:
        timer(cell_of(name, 16), 1)
    spec = {"algorithm": list(PAPER), "n": [16, 200, 4096], "p": [0.05, 0.2], "trials": 2400}
    one, two = (run_spec(scratch / jobs, spec, jobs).seconds for jobs in ("-j1", "-j2"))
    yield Figure(f"-j 2 over -j 1, on an uneven sweep of {one:.0f} s", one / two)


def start_up(scratch: Path) -> Iterator[Figure]:
    spec = {"algorithm": list(PAPER), "n": 16, "p": 0.1, "trials": 100}
    cache = str(scratch / "cache")
    cold, *warm = (
        run_spec(scratch / f"tiny{run}", spec, NUMBA_CACHE_DIR=cache).seconds for run in range(6)
    )
    yield Figure("a tiny spec of all three sorts, warm cache, in s", statistics.median(warm))
    yield Figure("the same with nothing compiled yet, in s", cold)
    for name, sorts in (("certify", ["certify"]), ("all sorts", [*built_in()])):
        spec, cache = {"algorithm": sorts, "n": 6, "p": 0.1, "trials": 10}, str(scratch / name)
        cold = run_spec(scratch / f"{name} cold", spec, NUMBA_CACHE_DIR=cache).seconds
        yield Figure(f"10 trials of {name}, with nothing compiled yet, in s", cold)


def main() -> None:
    speed = (kernels, reinsert, short_lists, lanes, long_lists, avx2, hard_cells, whole_runs)
    groups = {
        each.__name__: each for each in (*speed, engines, memory, many_trials, workers, start_up)
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or groups:
            for figure in groups[name](Path(scratch)):
                print(figure, flush=True)


if __name__ == "__main__":
    main()
