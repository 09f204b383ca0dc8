"""What a run says as it goes: one forecast, and then the progress."""

import time

from nsort_cli.runner import forecast, overhead
from nsort_cli.runner.executors.pool import Pool
from nsort_cli.runner.forecast import duration_text, workers_text
from nsort_cli.runner.memory import WORKER_BYTES, size_text
from nsort_cli.runner.probe_timing import WORTH_TIMING_SECONDS, ProbeTiming
from nsort_cli.runner.progress import TRUST_SECONDS, Pace, Progress
from nsort_cli.runner.scheduling.probe_schedule import ProbeSchedule
from nsort_cli.runner.scheduling.trial_schedule import TrialSchedule

PATIENCE_SECONDS = 20  # for the first batches, before saying what is known without them


class TrialNarrator:
    def __init__(
        self, planner: TrialSchedule, crew: Pool, progress: Progress, probing: ProbeTiming | None
    ) -> None:
        """Without `probing`, which stands for the probes to come, no forecast is made."""
        self.planner, self.crew, self.progress, self.probing = planner, crew, progress, probing
        self._excuse = probing is not None
        self._summarizing = overhead.summary_seconds(planner.cells_left)
        self._pace = Pace()
        self._timed_at: float | None = None

    def __call__(self, workers: int) -> None:
        planner, done = self.planner, self.progress.trials
        at_most = planner.may_stop_sooner()
        counted = f"{done:,} of {'up to ' * at_most}{done + planner.trials_left:,} trials"
        counted += ", then probes" if self.probing and self.probing.cells else ""
        if slow := planner.untimed():
            if self._excuse and self.progress.elapsed() > PATIENCE_SECONDS:
                self._excuse = False
                self.progress.say(f"No forecast yet: still compiling or timing {slow}")
            self.progress.show(counted, None)
            return
        later = self.probing.expected(min(workers, self.crew.cores)) if self.probing else 0
        later += self._summarizing
        expected = forecast.seconds_left(planner, workers, self.crew.cores)
        work, (lump, _) = planner.seconds_left(), planner.longest_chunks(workers)
        left = self._pace.left(planner.seconds_done, work, expected, workers, lump)
        self._timed_at = self._timed_at or time.monotonic()
        settled = time.monotonic() - self._timed_at > forecast.SETTLING_SECONDS
        if settled and self.probing is not None:
            _foretell(self.progress, self.crew, left + later, workers, at_most)
        self.progress.show(counted, left + later, at_most)


class ProbeNarrator:
    def __init__(self, planner: ProbeSchedule, crew: Pool, progress: Progress) -> None:
        self.planner, self.crew, self.progress = planner, crew, progress
        self._guessed, self._before = planner.seconds_left(), progress.probed

    def __call__(self, workers: int) -> None:
        planner, done = self.planner, self.progress.probed - self._before
        guessed_done = self._guessed - planner.seconds_left()
        correction = (planner.seconds_done + TRUST_SECONDS) / (guessed_done + TRUST_SECONDS)
        busy = max(1, min(workers, self.crew.cores, planner.cells - done))
        left = planner.seconds_left() * correction / busy
        self.progress.show(f"{done:,} of {planner.cells:,} cells probed for rare errors", left)


def foretell_probes(timing: ProbeTiming, crew: Pool, progress: Progress, workers: int) -> None:
    """For a run whose trials were too few to get a forecast."""
    left = timing.expected(min(max(1, workers), crew.cores))
    if left > WORTH_TIMING_SECONDS:
        _foretell(progress, crew, left, workers, at_most=False)


def _foretell(progress: Progress, crew: Pool, left: float, workers: int, at_most: bool) -> None:
    if progress.foretold:
        return
    progress.foretold, memory = True, f"{size_text(crew.memory())} of memory"
    if crew.resources.scheduler is not None:
        memory = f"{size_text(WORKER_BYTES + crew.need.trial)} of memory a worker"
    progress.say(
        f"Expect {'at most' if at_most else 'about'} {duration_text(progress.elapsed() + left)} "
        f"on {workers_text(workers)}, and {memory}."
    )
