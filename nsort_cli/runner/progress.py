"""What a run says as it goes. Its bar measures time, because trials differ so much in cost."""

import errno
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from nsort_cli.runner import interruptions
from nsort_cli.runner.executors.pool import Pool
from nsort_cli.runner.memory import WORKER_BYTES, size_text
from nsort_cli.runner.scheduling.workload import TimedSchedule, Workload

LOG_SECONDS = 30
REPORT_SECONDS = 0.2
PATIENCE_SECONDS = 20  # for the first batches, before saying that no forecast is ready


class Progress:
    def __init__(self, shown: bool) -> None:
        self.shown = shown and sys.stderr is not None
        self.began = self._logged = time.monotonic()
        self._bar: Any = None
        with self._writing():
            if self.shown and sys.stderr.isatty():
                layout = "{percentage:3.0f}%|{bar}| {desc}"
                self._bar = tqdm(
                    total=1.0, bar_format=layout, leave=False, dynamic_ncols=True, miniters=0
                )

    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def show(self, counted: str, seconds_left: float | None, at_most: bool = False) -> None:
        if seconds_left is None:
            share, text = 0.0, f"{counted}; compiling and timing the first"
        else:
            share = self.elapsed() / max(self.elapsed() + seconds_left, 1e-9)
            about = "at most" if at_most else "about"
            text = f"{counted}; {about} {duration_text(seconds_left)} left"
        if self._bar is not None:
            with self._writing():
                self._bar.set_description_str(text, refresh=False)
                self._bar.update(share - self._bar.n)
        elif time.monotonic() - self._logged >= LOG_SECONDS:
            self._logged = time.monotonic()
            self.say(f"After {duration_text(self.elapsed())}: {text}")

    def say(self, message: str) -> None:
        if self.shown:
            with self._writing():
                tqdm.write(message, file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            with self._writing():
                self._bar.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:  # nobody is reading any more
            self.shown, self._bar = False, None
            if isinstance(error, OSError) and error.errno in (errno.EPIPE, errno.EIO):
                interruptions.discard_stderr()


def duration_text(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    for most, size, unit in ((6000, 60, "min"), (172_800, 3600, "h"), (6e7, 86_400, "days")):
        if seconds < most:
            return f"{seconds / size:.{int(seconds < 9.95 * size)}f} {unit}"
    return f"{seconds / 31_557_600:,.0f} years"


def workers_text(workers: int) -> str:
    return "one core" if workers == 1 else f"{workers} workers"


class Reporter:
    """Says once what to expect, if the workload asks, and keeps the progress up to date."""

    def __init__(self, progress: Progress, workload: Workload, pool: Pool) -> None:
        self.progress, self.workload, self.pool = progress, workload, pool
        self._owes_forecast = self._owes_excuse = workload.forecast
        self._reported_at = 0.0

    def report(self, schedule: TimedSchedule) -> None:
        """`schedule` is the one that is running."""
        progress, workload, workers = self.progress, self.workload, self.pool.workers()
        if not progress.shown or time.monotonic() - self._reported_at <= REPORT_SECONDS:
            return
        self._reported_at, at_most = time.monotonic(), workload.trials.may_stop_sooner()
        if slow := workload.awaited():
            if self._owes_excuse and progress.elapsed() > PATIENCE_SECONDS:
                self._owes_excuse = False
                progress.say(f"No forecast yet: still compiling or timing {slow}")
            progress.show(self._counted(schedule, at_most), None)
            return
        schedule.estimator.follow_clock(workers)
        left = workload.seconds_left(workers, self.pool.cores)
        if self._owes_forecast and schedule.estimator.settled():
            self._owes_forecast = self._owes_excuse = False
            total = duration_text(progress.elapsed() + left)
            progress.say(
                f"Expect {'at most' if at_most else 'about'} {total} on {workers_text(workers)}, "
                f"and {self._memory()}."
            )
        progress.show(self._counted(schedule, at_most), left, at_most)

    def _counted(self, schedule: TimedSchedule, at_most: bool) -> str:
        done, left = schedule.estimator.units_done, schedule.estimator.units_left
        if schedule is self.workload.probes:
            return f"{done:,} of {done + left:,} cells probed for rare errors"
        then = ", then probes" if self.workload.probes.estimator.cells_left else ""
        return f"{done:,} of {'up to ' * at_most}{done + left:,} trials{then}"

    def _memory(self) -> str:
        if self.pool.resources.scheduler is None:
            return f"{size_text(self.pool.memory())} of memory"
        return f"{size_text(WORKER_BYTES + self.pool.need.trial)} of memory a worker"
