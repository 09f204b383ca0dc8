"""All the work of one run, and the time that it has left."""

from collections.abc import Sequence
from typing import NamedTuple

from nsort_cli.core.cell import Cell
from nsort_cli.runner.forecast import timing
from nsort_cli.runner.scheduling.probe_schedule import ProbeSchedule
from nsort_cli.runner.scheduling.trial_schedule import TrialSchedule

TimedSchedule = TrialSchedule | ProbeSchedule


class Workload(NamedTuple):
    trials: TrialSchedule
    probes: ProbeSchedule
    forecast: bool  # whether to spend some time on measuring for one
    seeds: Sequence[tuple[Cell, int]] = ()  # every cell that was asked for, stored or not

    def failures(self) -> list[str]:
        return self.trials.failures + self.probes.failures

    def awaited(self) -> Cell | None:
        """A cell that a forecast should still wait for."""
        return self.trials.estimator.awaited() or self.probes.estimator.awaited()

    def seconds_left(self, workers: int, cores: float) -> float:
        """Of the trials, then the probes, and then the summary."""
        trials, probes = self.trials.estimator, self.probes.estimator
        self.probes.time_plugins_by(trials)
        running = trials.seconds_left(workers, cores) + probes.seconds_left(workers, cores)
        return running + timing.summary_seconds(len(trials.costs))
