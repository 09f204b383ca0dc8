"""nsort plot"""

from pathlib import Path

import click

from nsort_cli.cli import flags
from nsort_cli.cli.output import warn, write_file

KINDS = ("rate-p", "rate-n", "error-n", "error-rate", "queries")


@click.command("plot")
@flags.paths
@click.option("-o", "--out", required=True, type=flags.PATH, help="A .png, .svg or .pdf file.")
@click.option("--kind", type=click.Choice(KINDS), default=KINDS[0], help="See above.")
@click.option("--title", default="", help="A title above the figure.")
@flags.filters
def command(
    paths: tuple[Path, ...],
    out: Path,
    kind: str,
    title: str,
    names: tuple[str, ...],
    sizes: tuple[str, ...],
    chances: tuple[str, ...],
) -> None:
    """Draw a figure of the results under the paths.

    \b
    rate-p      rate against p, under the paper's bounds (the default)
    rate-n      rate against n
    error-n     error probability against n
    error-rate  error probability against rate
    queries     the distribution of the comparisons in a trial

    \b
    Example:
      nsort plot results/sweep --kind error-n -p 0.1 -o error.pdf
    """
    from nsort_cli.analysis import figures
    from nsort_cli.analysis.figures import canvas
    from nsort_cli.analysis.summary.summary import read_summary

    file_format = canvas.file_format(out)
    summary = read_summary(paths, flags.selection(names, sizes, chances))
    for message in summary.warnings():
        warn(message)
    write_file(out, canvas.encode(figures.draw(kind, summary.rows, paths), file_format, title))
    if summary.damaged:
        raise SystemExit(1)
