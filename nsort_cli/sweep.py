"""Runs an experiment into its folder."""

from pathlib import Path
from typing import NamedTuple

from nsort_cli.analysis.summary.summary import Summary
from nsort_cli.runner.scheduling.probe_schedule import ProbePlan, probe_plans
from nsort_cli.runner.session import Resources, open_session
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import Experiment

WHOLE = (1, 1)


class Finished(NamedTuple):
    summary: Summary
    new_trials: int
    cells_probed: int


def default_folder(name: str, shard: tuple[int, int] = WHOLE) -> Path:
    folder = Path("results") / name
    return folder if shard == WHOLE else folder / "shard-{}-of-{}".format(*shard)


def probes_of(experiment: Experiment, shard: tuple[int, int] = WHOLE) -> list[ProbePlan]:
    return probe_plans(experiment.cells, experiment.seed, experiment.precision, shard)


def run_sweep(
    experiment: Experiment,
    folder: Path,
    catalogue: Catalogue,
    resources: Resources,
    shard: tuple[int, int] = WHOLE,
) -> Finished:
    with open_session(folder, catalogue, resources) as session:
        session.declare(experiment.resolved, experiment.plans(), experiment.named)
        session.complete(experiment.plans(shard), probes_of(experiment, shard))
        return Finished(session.write_summary(), session.progress.trials, session.progress.probed)
