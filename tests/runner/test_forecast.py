"""The forecast's arithmetic, on made-up timings and memory. benchmarks/forecast.py times it."""

import io
import re
import sys
from collections import deque
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cell, finish, nsort, start, stored, write_spec

from nsort_cli.runner import forecast, memory, rehearsal, session
from nsort_cli.runner.costs import spread_evenly
from nsort_cli.runner.executors import pool
from nsort_cli.runner.memory import AvailableMemory
from nsort_cli.runner.probe_timing import ProbeTiming, Timed
from nsort_cli.runner.progress import Progress
from nsort_cli.runner.rehearsal import Rehearsal, Timing, guessed
from nsort_cli.runner.scheduling.dispatcher import Dispatcher
from nsort_cli.runner.scheduling.trial_schedule import TrialSchedule
from nsort_cli.runner.tasks import Executor, Lost
from nsort_cli.simulation.batch import BatchResult
from nsort_cli.simulation.probes.refinement import ErrorEstimate
from nsort_cli.simulation.trials import blank
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import load
from nsort_cli.store.index import ResultsIndex, TrialIndex
from nsort_cli.sweep import probes_of

MB = 10**6


def planner_for(**keys):
    plans = load({"algorithm": "certify", "p": 0.1, **keys}).plans()
    return TrialSchedule(plans, TrialIndex(), Catalogue()), plans


def answer(batch, each):
    if isinstance(batch, Rehearsal):
        return Timing(batch.task_id, each(batch.cell))
    seconds = len(batch.trials) * each(batch.cell)
    return BatchResult(batch.task_id, blank(len(batch.trials)), round(seconds * 1e6), seconds)


def time_openers(planner, each):
    planner.time_early(and_no_more=True)
    batches = 0
    while planner.untimed():
        planner.accept(answer(next(planner.batches(2)), each))
        batches += 1
    planner.count_as_undone()
    return batches


def test_a_few_timed_cells_correct_guesses_that_are_far_off_in_several_ways():
    def each(cell):
        return guessed(cell) * (9 if cell.algorithm == "certify" else 0.3) * (1 + 10 * cell.p)

    grid = {"n": list(range(50, 450, 10)), "p": [0.02, 0.1, 0.2, 0.3], "trials": 10**5}
    planner, plans = planner_for(algorithm=["certify", "merge-vote"], **grid)
    assert time_openers(planner, each) <= 32
    truth = sum(each(plan.cell) * len(plan.trials) for plan in plans) / 2
    assert forecast.seconds_left(planner, 2, 2) == pytest.approx(truth, rel=0.2)


@pytest.mark.parametrize(("trials", "workers", "rounds"), [(1, 8, 1), (3, 2, 2), (9, 8, 2)])
def test_long_trials_cannot_be_shared_between_workers(trials, workers, rounds):
    planner, _ = planner_for(n=10**7, trials=trials)
    time_openers(planner, lambda cell: 100.0)
    assert forecast.seconds_left(planner, workers) == pytest.approx(100 * rounds, rel=0.01)


def test_a_long_trial_is_extrapolated_from_short_ones(monkeypatch):
    def each(cell, most=1):
        timed.append(3 * guessed(cell) * (cell.n / 1000) ** 0.1)
        return timed[-1]

    timed, long = [], cell("certify", 5 * 10**6, 0.1)
    monkeypatch.setattr(rehearsal, "_seconds_each", each)
    found = Rehearsal(0, long, 1).run().each
    assert sum(timed) < 5 and found == pytest.approx(each(long), rel=0.05)


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=50), st.integers(1, 16))
def test_no_heavy_cell_escapes_the_sample(weights, picks):
    sample = spread_evenly(weights, picks)
    heavy = {index for index, each in enumerate(weights) if each > 1.001 * sum(weights) / picks}
    assert 1 <= len(sample) <= picks and heavy <= set(sample)


class Fragile(Executor):
    """Runs batches when told to. Trial 7 of the cell with n = 5 kills its worker."""

    def __init__(self, count, die_together):
        self.count, self.die_together, self.queue, self.deaths = count, die_together, deque(), 0

    def submit(self, task, deliver):
        self.queue.append((task, deliver))

    def step(self, random):
        self.queue.rotate(random.randrange(len(self.queue)))
        task, deliver = self.queue.pop()
        if task.cell.n == 5 and 7 in task.trials:
            self.deaths += 1
            deliver(Lost(task.task_id, "crash"))
            while self.die_together and self.queue:
                deliver(Lost(self.queue.pop()[0].task_id, "crash"))
        elif not self.die_together and random.random() < 0.02:
            deliver(Lost(task.task_id, "preempted"))
        else:
            deliver(answer(task, lambda cell: 0.01))


@given(st.integers(1, 6), st.booleans(), st.integers(0, 2**32).map(Random))
def test_a_killer_costs_few_deaths_and_no_other_cell_any_trial(count, together, random):
    planner, _ = planner_for(n=[4, 5, 6], trials=400)
    workers, kept = Fragile(count, together), {4: [], 5: [], 6: []}
    dispatcher = Dispatcher(planner, workers, None, lambda message: None)
    while not planner.finished():
        dispatcher.supply()
        if workers.queue:
            workers.step(random)
        outcome = dispatcher.receive(0)
        for segment in planner.accept(outcome) if outcome else ():
            kept[segment.cell.n] += range(segment.first, segment.stop)
    assert sorted(kept[4]) == sorted(kept[6]) == list(range(400))
    assert workers.deaths <= 3 and [" n=5 " in each for each in planner.failures] == [True]


CGROUPS = {
    "0::/job/step": {
        "job/memory.max": 2000 * MB,
        "job/memory.current": 900 * MB,
        "job/memory.stat": f"anon 1\ninactive_file {400 * MB}",
        "job/step/memory.max": "max",
    },
    "4:memory:/hidden/by/a/container\n0::/": {
        "memory/memory.limit_in_bytes": 2000 * MB,
        "memory/memory.usage_in_bytes": 500 * MB,
    },
}


@pytest.mark.parametrize("membership", CGROUPS)
def test_a_cgroups_limit_is_found(tmp_path, monkeypatch, membership):
    for name, text in {"own": membership, **CGROUPS[membership]}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    assert list(memory._available_in_cgroups()) == [
        AvailableMemory(1500 * MB, 2000 * MB, "this job's cgroup")
    ]
    assert memory.available_memory().free <= 1500 * MB


def test_memory_is_extrapolated_from_fewer_items():
    large = cell("certify", 300_000, 0.1)
    whole = memory._bytes_in(memory.context_for(memory.built_in("sort")["certify"], large, 0))
    assert memory._reserved(large) == pytest.approx(whole, rel=0.1)


def test_a_run_takes_fewer_workers_or_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(
        pool, "available_memory", lambda: AvailableMemory(1000 * MB, 1000 * MB, "this machine")
    )
    monkeypatch.setattr(session, "NOT_WORTH_WORKERS_SECONDS", 0)
    arguments = ("run", write_spec(tmp_path, precision="none"), "-o", tmp_path, "-j", 8)
    monkeypatch.setattr(memory, "_trial_bytes", lambda cell: 2000 * MB)
    refusal = "needs about 2.[0-2] GB of memory, but this machine has 950 MB"
    assert re.search(refusal, nsort(*arguments, status=1).stderr)
    assert re.search(refusal, nsort(*arguments, "--dry-run").stderr)
    monkeypatch.setattr(memory, "_trial_bytes", lambda cell: 500 * MB)
    assert "using 1 of 8 workers" in nsort(*arguments).stderr
    assert len(stored(tmp_path)) == 200


def test_workers_that_outgrow_the_memory_are_thinned_out(tmp_path, monkeypatch):
    def left():  # as if there were room for one such trial, but not for two
        return AvailableMemory(450 * MB - sum(sizes), 1000 * MB, "this machine")

    def taken(self):
        sizes[:] = real(self)
        return sizes

    plugin = tmp_path / "greedy.py"
    plugin.write_text(
        "import os, time, nsort_cli\n"
        "@nsort_cli.algorithm('greedy')\n"
        "def greedy(n, less, rng):\n"
        "    held = b'x' * 350_000_000\n"
        "    time.sleep(1)\n"
        "    return range(n)\n"
    )
    real, sizes = pool.MemoryWatchdog._taken, []
    monkeypatch.setattr(pool.MemoryWatchdog, "_taken", taken)
    monkeypatch.setattr(pool, "available_memory", left)
    spec = write_spec(tmp_path, algorithm="greedy", n=[3, 4], trials=2)
    message = nsort("run", spec, "-o", tmp_path, "-j", 2, "--plugin", plugin).stderr
    assert "running out of memory" in message and "going on with 1 worker" in message
    assert "died" not in message and len(stored(tmp_path)) == 4


@pytest.mark.parametrize(
    ("error", "reached", "longer"), [(1e-9, 0.0, 1), (1e-9, 0.085, 4), (0.5, 0.085, 0)]
)
def test_probes_are_scaled_to_the_precision_unless_counting_will_do(error, reached, longer):
    grid = {"algorithm": "bz", "n": list(range(100, 140)), "p": 0.1, "trials": 10**4}
    experiment = load(grid | {"precision": 0.05})
    timing = ProbeTiming(probes_of(experiment), experiment.plans(), ResultsIndex([]))
    for batch in timing.batches(2):
        timing.accept(Timed(batch.task_id, 0.5, ErrorEstimate(error, error * reached / 1.96)))
    assert timing.expected(2) == pytest.approx(40 * 0.5 * longer / 2, rel=0.05)


def test_a_run_and_a_dry_run_say_what_to_expect(tmp_path, monkeypatch):
    monkeypatch.setattr(forecast, "SETTLING_SECONDS", 0)
    spec = write_spec(tmp_path, n=200, trials=10**9, precision="none")
    figures = r"[\d.]+ (h|days) on one core, and \d+ MB of memory"
    assert re.search(figures, nsort("run", spec, "-o", tmp_path, "-j", 1, "--dry-run").stdout)
    assert list(tmp_path.iterdir()) == [spec]
    process = start("run", spec, "-o", tmp_path, "-j", 1)
    lines = (line for line in process.stderr if line.startswith("Expect"))
    first = next(lines)
    process.terminate()
    finish(process, status=130)
    assert re.fullmatch(f"Expect about {figures}.\n", first)


def test_the_bar_says_what_it_counts(tmp_path, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    shown = []
    monkeypatch.setattr(session, "NARRATE_SECONDS", -1)
    with monkeypatch.context() as patch:
        patch.setattr(Progress, "show", lambda self, counted, *rest: shown.append(counted))
        nsort("run", write_spec(tmp_path, algorithm="nst"), "-o", tmp_path)
    assert "200 of 200 trials" in shown and shown[-1] == "1 of 1 cells probed for rare errors"
    monkeypatch.setattr(sys, "stderr", Terminal())
    progress = Progress(True)
    progress.show("5 of 9 trials", 150)
    progress._bar.refresh()
    assert "5 of 9 trials; about 2.5 min left" in sys.stderr.getvalue()
    progress.close()
