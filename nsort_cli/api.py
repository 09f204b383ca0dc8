"""Sweeps and their results as DataFrames."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from nsort_cli.analysis.summary.rows import option_column
from nsort_cli.analysis.summary.selection import Selection
from nsort_cli.analysis.summary.summary import Summary, read_summary
from nsort_cli.core import limits
from nsort_cli.core.errors import InputError, ResultsWarning
from nsort_cli.runner.executors.pool import Resources
from nsort_cli.simulation.trials import Trials, blank, join
from nsort_cli.spec import experiment
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import Spec
from nsort_cli.store.arrow import from_rows
from nsort_cli.store.index import TrialIndex
from nsort_cli.store.layout import Paths, find_runs
from nsort_cli.sweep import default_folder, run_sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from nsort_cli.analysis.plots.options import Limits

OF_THE_CELL = (
    *("algorithm", "n", "p", "task", "noise", "spread"),
    *("label", "engine", "revision", "noise_digest"),
)

Texts = str | Iterable[str]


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
    precision: float | str | None = None,
) -> pd.DataFrame:
    """Run the trials that `out` lacks, and return the folder's summary.

    `spec` is the path of a spec, or a dict with the same keys. `out` is results/<name> by default,
    and `jobs` all available cores. `trials`, `seed`, `engine` and `precision` override the spec;
    `precision="none"` turns probes off.
    """
    if jobs is not None and jobs != -1 and not 1 <= jobs <= limits.JOBS:
        raise InputError(f"jobs must be from 1 to {limits.JOBS}, or None for all cores, not {jobs}")
    catalogue = Catalogue(_files(plugins))
    loaded = experiment.load(
        spec, catalogue, trials=trials, seed=seed, engine=engine, precision=precision
    )
    _warn(loaded.notes, depth=3)
    folder = default_folder(loaded.name) if out is None else Path(out)
    resources = Resources(None if jobs == -1 else jobs, scheduler, progress)
    return _frame(run_sweep(loaded, folder, catalogue, resources).summary)


def summarize(
    path: Paths,
    *,
    algorithm: Texts = (),
    where: Texts = (),
    spec: Spec | None = None,
    plugins: Paths = (),
    scratch: bool = False,
    by_series: bool = False,
) -> pd.DataFrame:
    """Return one row a cell, from every run under a path or several.

    The keywords choose rows as the command's flags do. With `by_series`, a cell that several series
    share has a row in each.
    """
    selection = _selection(algorithm, where, spec, plugins, scratch)
    return _frame(read_summary(path, selection), by_series)


def plot(
    path: Paths,
    kind: str = "rate-p",
    ax: "Axes | Iterable[Axes] | None" = None,
    *,
    algorithm: Texts = (),
    where: Texts = (),
    spec: Spec | None = None,
    plugins: Paths = (),
    scratch: bool = False,
    title: str = "",
    size: tuple[float, float] | None = None,
    dpi: float = 160,
    xlim: "Limits | None" = None,
    ylim: "Limits | None" = None,
    log_x: bool = False,
    bounds: bool = True,
    math_labels: bool = False,
) -> "Figure":
    """Draw the results under a path or several, and return the Figure. Nothing is written.

    `ax` is the caller's Axes, or one for each panel. The keywords match the command's flags.
    """
    from nsort_cli.analysis.plots import kinds
    from nsort_cli.analysis.plots.options import PlotOptions

    axes = [] if ax is None else [*np.asarray([*ax] if isinstance(ax, Iterable) else ax).flat]
    look = PlotOptions(title, size, dpi, xlim, ylim, log_x, bounds, math_labels, axes)
    summary = read_summary(path, _selection(algorithm, where, spec, plugins, scratch))
    _warn(summary.warnings(), depth=3)
    return kinds.draw(kind, summary, look)


def load_trials(path: Paths) -> pd.DataFrame:
    """Return one row a trial, each trial once, with its cell's parameters and options."""
    trial_index = TrialIndex()
    segments = sorted(
        trial_index.read(find_runs(path)), key=lambda each: (each.cell.id, each.seed, each.first)
    )
    _warn(trial_index.damaged.values())
    records: list[dict[str, Any]] = []
    for segment in segments:
        cell = trial_index.cells[segment.cell.id]
        options = {_beside_measures(name): value for name, value in cell.options.items()}
        record = {name: getattr(cell, name) for name in OF_THE_CELL}
        records.append({"cell": cell.id, **record, **options, "seed": segment.seed})
    cells = (
        pd.DataFrame(records) if records else pd.DataFrame(columns=["cell", *OF_THE_CELL, "seed"])
    )
    frame = cells.loc[cells.index.repeat([each.count for each in segments])].reset_index(drop=True)
    indices = [np.arange(each.first, each.stop) for each in segments]
    measures = join([blank(0), *(each.trials for each in segments)])
    return frame.assign(trial=np.concatenate([np.arange(0), *indices]), **measures._asdict())


def _files(paths: Paths) -> list[Path]:
    return [*map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths)]


def _selection(
    algorithm: Texts, where: Texts, spec: Spec | None, plugins: Paths, scratch: bool
) -> Selection:
    names, tests = ([each] if isinstance(each, str) else [*each] for each in (algorithm, where))
    return Selection(names, (), (), tests, spec, _files(plugins), scratch)


def _beside_measures(option: str) -> str:
    column = option_column(option)
    return f"option_{column}" if column in Trials._fields else column


def _frame(summary: Summary, by_series: bool = False) -> pd.DataFrame:
    """The same frame as pandas.read_parquet gives for summary.parquet."""
    _warn(summary.warnings(of_rates=False))  # the frame says why in rate_caveat
    rows = summary.series_rows if by_series else summary.rows
    frame: pd.DataFrame = pa.table(from_rows(rows, summary.columns)).to_pandas()
    return frame


def _warn(messages: Iterable[str], depth: int = 4) -> None:
    for message in messages:
        warnings.warn(message, ResultsWarning, stacklevel=depth)
