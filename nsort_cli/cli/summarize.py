"""nsort summarize"""

from pathlib import Path

import click

from nsort_cli.cli import flags
from nsort_cli.cli.output import warn


@click.command("summarize")
@flags.paths
@flags.format
@flags.filters
def command(
    paths: tuple[Path, ...],
    format: str,
    names: tuple[str, ...],
    sizes: tuple[str, ...],
    chances: tuple[str, ...],
) -> None:
    """Print one row a cell, from every run under the paths.

    Seeds are pooled, and a trial found twice counts once. If a file is damaged, it is named, the
    rest is printed, and the exit status is 1.

    \b
    Example:
      nsort summarize results/ --algorithm vlbz -p 0.1 --format csv
    """
    from nsort_cli.analysis.summary.summary import read_summary
    from nsort_cli.analysis.tables.report import render

    summary = read_summary(paths, flags.selection(names, sizes, chances))
    click.echo(render(summary, format))
    for message in summary.warnings():
        warn(message)
    if summary.damaged:
        raise SystemExit(1)
