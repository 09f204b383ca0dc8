"""nsort summarize"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from nsort_cli.cli import flags
from nsort_cli.cli.output import warn

if TYPE_CHECKING:
    from nsort_cli.analysis.summary.selection import Selection
    from nsort_cli.analysis.tables.formats import TableOptions


@click.command("summarize")
@flags.paths
@flags.filters
@flags.table
def command(paths: tuple[Path, ...], selection: "Selection", table_options: "TableOptions") -> None:
    """Print a table of the results under the paths.

    There is a row for each cell, that is, for each algorithm, n, p and noise. A series is the cells
    that differ only in n and p. Seeds are pooled, and a trial found twice counts once. If a file is
    damaged, it is named, the rest is printed, and the exit status is 1.

    \b
    Example:
      nsort summarize results/ --algorithm vlbz -p 0.1 --format csv
      nsort summarize results/ --where 'n>=64' --columns series,n,p,error,rate
      nsort summarize results/ --pivot mean_queries --relative-to bz --format latex
    """
    from nsort_cli.analysis.summary.summary import read_summary
    from nsort_cli.analysis.tables.report import render

    summary = read_summary(paths, selection)
    click.echo(render(summary, table_options))
    for message in summary.warnings():
        warn(message)
    if summary.damaged:
        raise SystemExit(1)
