"""What a run says of its trials as it goes: one forecast, and then the progress."""

import time

from nsort_cli.runner import forecast
from nsort_cli.runner.crew import Crew
from nsort_cli.runner.forecast import duration_text, workers_text
from nsort_cli.runner.planner import Planner
from nsort_cli.runner.progress import Pace, Progress
from nsort_cli.runner.room import size_text

PATIENCE_SECONDS = 20  # for the first batches, before saying what is known without them


class TrialNarrator:
    def __init__(self, planner: Planner, crew: Crew, progress: Progress, foretell: bool) -> None:
        self.planner, self.crew, self.progress = planner, crew, progress
        self._foretell = self._excuse = foretell
        self._pace = Pace()
        self._timed_at: float | None = None

    def __call__(self, workers: int) -> None:
        planner, done = self.planner, self.progress.trials
        at_most = planner.may_stop_sooner()
        counted = f"{done:,} of {'up to ' * at_most}{done + planner.trials_left:,} trials"
        if slow := planner.untimed():
            if self._excuse and self.progress.elapsed() > PATIENCE_SECONDS:
                self._excuse = False
                self.progress.say(f"No forecast yet: still compiling or timing {slow}")
            self.progress.show(counted, None)
            return
        expected = forecast.seconds_left(planner, workers, self.crew.cores)
        lump, _ = planner.longest_chunks()
        left = self._pace.left(
            planner.seconds_done, planner.seconds_left(), expected, workers, lump
        )
        self._timed_at = self._timed_at or time.monotonic()
        if self._foretell and time.monotonic() - self._timed_at > forecast.SETTLING_SECONDS:
            self._foretell = False
            self._announce(self.progress.elapsed() + expected, workers, at_most)
        self.progress.show(counted, left, at_most)

    def _announce(self, seconds: float, workers: int, at_most: bool) -> None:
        memory = self.crew.memory()
        self.progress.say(
            f"Expect {'at most' if at_most else 'about'} {duration_text(seconds)} "
            f"on {workers_text(workers)}"
            + ("." if memory is None else f", and {size_text(memory)} of memory.")
        )
