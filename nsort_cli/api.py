"""Sweeps and their results as DataFrames."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from nsort_cli import limits
from nsort_cli.analysis.summary.rows import option_column
from nsort_cli.analysis.summary.summary import Summary, read_summary
from nsort_cli.errors import InputError, ResultsWarning
from nsort_cli.plugins.catalogue import Catalogue
from nsort_cli.runner.session import Resources
from nsort_cli.runner.sweep import default_folder, run_sweep
from nsort_cli.simulation.trials import Trials, blank, join
from nsort_cli.spec import experiment
from nsort_cli.spec.experiment import Spec
from nsort_cli.store.arrow import from_rows
from nsort_cli.store.layout import Paths, find_runs
from nsort_cli.store.reader import Inventory


def run(
    spec: Spec,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    *,
    trials: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    plugins: Paths = (),
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Run the trials that `out` lacks, and return the folder's summary.

    `spec` is the path of a spec, or a dict with the same keys. `out` is results/<name> by default,
    and `jobs` all available cores. `trials`, `seed` and `engine` override the spec.
    """
    if jobs is not None and jobs != -1 and not 1 <= jobs <= limits.JOBS:
        raise InputError(f"jobs must be from 1 to {limits.JOBS}, or None for all cores, not {jobs}")
    files = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
    catalogue = Catalogue(map(Path, files))
    loaded = experiment.load(spec, catalogue, trials=trials, seed=seed, engine=engine)
    folder = default_folder(loaded.name) if out is None else Path(out)
    resources = Resources(None if jobs == -1 else jobs, scheduler, progress)
    return _frame(run_sweep(loaded, folder, catalogue, resources).summary)


def summarize(path: Paths) -> pd.DataFrame:
    """Return one row a cell, from every run under a path or several."""
    return _frame(read_summary(path))


def load_trials(path: Paths) -> pd.DataFrame:
    """Return one row a trial, each trial once, with its cell's parameters and options."""
    inventory = Inventory()
    segments = sorted(
        inventory.read(find_runs(path)), key=lambda each: (each.cell.id, each.seed, each.first)
    )
    _warn(inventory.damaged.values())
    named = ["algorithm", "n", "p", "task", "noise", "spread", "label", "engine", "revision"]
    records: list[dict[str, Any]] = []
    for segment in segments:
        cell = inventory.cells[segment.cell.id]
        options = {_beside_measures(name): value for name, value in cell.options.items()}
        record = {name: getattr(cell, name) for name in named}
        records.append({"cell": cell.id, **record, **options, "seed": segment.seed})
    cells = pd.DataFrame(records) if records else pd.DataFrame(columns=["cell", *named, "seed"])
    frame = cells.loc[cells.index.repeat([each.count for each in segments])].reset_index(drop=True)
    indices = [np.arange(each.first, each.stop) for each in segments]
    measures = join([blank(0), *(each.trials for each in segments)])
    return frame.assign(trial=np.concatenate([np.arange(0), *indices]), **measures._asdict())


def _beside_measures(option: str) -> str:
    column = option_column(option)
    return f"option_{column}" if column in Trials._fields else column


def _frame(summary: Summary) -> pd.DataFrame:
    """The same frame as pandas.read_parquet gives for summary.parquet."""
    _warn(summary.warnings())
    frame: pd.DataFrame = pa.table(from_rows(summary.rows, summary.columns)).to_pandas()
    return frame


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, ResultsWarning, stacklevel=4)
