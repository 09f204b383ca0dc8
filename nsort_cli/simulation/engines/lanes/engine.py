"""Runs a cell's trials in lanes where that saves time, and with the scalar code where not.

The choice rests on what this process has seen so far. It changes the time taken, never a trial.
"""

import importlib
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from nsort_cli.core.cell import Cell
from nsort_cli.simulation.engines.lanes.fit import FEWEST_LANES, IDLE_LANES, Fit
from nsort_cli.simulation.engines.loops import SKIP, Bench, Loop
from nsort_cli.simulation.trials import Trials, blank, part

# In seconds that the scalar code would take.
WORTH_LOADING = 0.03
WORTH_A_CALL = 0.002

SHARE_OF_SPEED = {512: 1.0, 256: 0.8, 128: 0.55, 0: 0.0}  # by the bits of a vector register
TRUST = 8  # trials risked in lanes for each one seen


@dataclass
class _Record:
    """Of one cell."""

    trials: int = 0
    errors: int = 0

    def gains(self, fit: Fit, count: int) -> bool:
        """Few lanes run less well, and a wrong trial, often a long one, is done twice."""
        if not self.trials or count < FEWEST_LANES - 1 or not _share_of_speed():
            return False
        speed_up = fit.twin.speed_up * _share_of_speed()
        in_lanes = (1 + IDLE_LANES * fit.longest / min(count, fit.lanes)) / speed_up
        return in_lanes + 1.5 * self.errors / self.trials < 1


_records: dict[str, _Record] = defaultdict(_Record)
_seconds_asked: dict[str, float] = defaultdict(float)  # of each twin


def _share_of_speed() -> float:
    from nsort_cli.jit.tracing.kernel import register_bits

    return SHARE_OF_SPEED[register_bits()]


def next_chunk(cell: Cell, fit: Fit) -> int:
    return fit.chunk if _records[cell.id].gains(fit, fit.chunk) else 1


class Lanes:
    def __init__(self, cell: Cell, fit: Fit, bench: Bench, scalar: Loop) -> None:
        self._fit, self._bench, self._scalar = fit, bench, scalar
        self._record = _records[cell.id]

    def expect(self, count: int) -> None:
        """Compile or load the lanes now, if that many trials may use them."""
        record = self._record
        if self._worth_it(count) and (record.gains(self._fit, count) or not record.trials):
            self.fill_in_lanes(0, blank(0))

    def fill(self, first: int, trials: Trials) -> None:
        """Write the trials from `first` on into blank rows."""
        count, done, record = len(trials.queries), 0, self._record
        worth_it = self._worth_it(count)
        _seconds_asked[self._fit.twin.module] += count * self._fit.trial_seconds
        while done < count:
            left = count - done
            in_lanes = worth_it and record.gains(self._fit, left)
            size = self._hand(left) if in_lanes else max(1, record.trials) if worth_it else left
            rows = part(trials, done, done + size)
            if in_lanes:
                self.fill_in_lanes(first + done, rows)
            else:
                self._scalar(self._bench, first + done, len(rows.queries), rows)
            record.trials += len(rows.queries)
            record.errors += int(rows.error.sum())
            done += size

    def fill_in_lanes(self, first: int, trials: Trials) -> int:
        """As `fill`, whether or not it saves time. Returns how many the lanes finished."""
        queries = self._twin().sort(self._bench, first, trials)
        finished = queries > 0
        if not finished.all():
            trials.queries[finished] = SKIP
            self._scalar(self._bench, first, len(queries), trials)
        trials.queries[finished] = queries[finished]
        return int(finished.sum())

    def _worth_it(self, count: int) -> bool:
        seconds = count * self._fit.trial_seconds
        if count < FEWEST_LANES or seconds < WORTH_A_CALL:
            return False
        if _seconds_asked[self._fit.twin.module] + seconds < WORTH_LOADING:
            return False
        return _share_of_speed() > 0

    def _hand(self, left: int) -> int:
        """Hands of about one size, so that the last is not left nearly empty."""
        least = max(self._fit.lanes, int(WORTH_A_CALL / self._fit.trial_seconds))
        most = min(self._fit.hand, max(least, TRUST * self._record.trials))
        size = -(-left // -(-left // most))
        return size + -size % FEWEST_LANES

    def _twin(self) -> Any:
        return importlib.import_module(f"{__package__}.{self._fit.twin.module}")
