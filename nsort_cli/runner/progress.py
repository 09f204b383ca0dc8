"""One progress bar, measured in expected time because trials differ so much in cost."""

import sys
import time

from tqdm import tqdm

LOG_SECONDS = 30


class Progress:
    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self.trials = 0
        self.began = self.logged = time.monotonic()
        self.first_result: tuple[float, float] | None = None  # when, and the work done by then
        self.bar = None
        if shown and sys.stderr.isatty():
            layout = "{percentage:3.0f}%|{bar}| {desc}"
            self.bar = tqdm(
                total=1.0, bar_format=layout, leave=False, dynamic_ncols=True, miniters=0
            )

    def update(self, seconds_done: float, seconds_left: float, workers: int) -> None:
        now = time.monotonic()
        share = seconds_done / max(seconds_done + seconds_left, 1e-9)
        if seconds_done and self.first_result is None:
            self.first_result = now, seconds_done
        if self.first_result is None:
            outlook = "starting (the first run compiles)"
        else:
            # Start-up and compiling are over, so they say nothing of the pace.
            since, before = self.first_result
            pace = (seconds_done - before + 2 * workers) / (now - since + 2)
            outlook = f"about {tqdm.format_interval(seconds_left / pace)} left"
        text = f"{self.trials:,} trials in {tqdm.format_interval(now - self.began)}, {outlook}"
        if self.bar is not None:
            self.bar.set_description_str(text, refresh=False)
            self.bar.update(share - self.bar.n)
        elif self.shown and now - self.logged >= LOG_SECONDS:
            self.logged = now
            self.say(f"{share:.0%}: {text}")

    def say(self, message: str) -> None:
        if self.shown:
            tqdm.write(message, file=sys.stderr)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
