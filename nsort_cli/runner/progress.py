"""One progress bar, measured in time because trials differ so much in cost."""

import errno
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from nsort_cli.runner import interruptions
from nsort_cli.runner.forecast import duration_text

LOG_SECONDS = 30
TRUST_SECONDS = 2.0  # a forecast counts for as much as this long a stretch of the run


class Pace:
    """Corrects the time left by how fast the work has really been getting done."""

    def __init__(self) -> None:
        self._start: tuple[float, float, int] | None = None  # when, the work done, the workers
        self._latest = (0.0, 0.0)

    def left(self, done: float, work: float, forecast: float, workers: int, lump: float) -> float:
        """`done` and `work` are in one worker's seconds, and arrive in pieces of `lump`."""
        now = time.monotonic()
        if self._start is None or self._start[2] != workers:
            self._start, self._latest = (now, done, workers), (now, done)
        if done != self._latest[1]:
            self._latest = now, done
        if not work or not forecast:
            return forecast
        (since, before, _), heard = self._start, self._latest[0]
        trust = max(TRUST_SECONDS, 4 * lump)
        pace = (done - before + trust * work / forecast) / (heard - since + trust)
        return max(0.0, work / pace - min(now - heard, lump))


class Progress:
    def __init__(self, shown: bool) -> None:
        self.shown = shown and sys.stderr is not None
        self.trials = self.probed = 0  # trials, and cells
        self.foretold = False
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
