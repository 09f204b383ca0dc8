"""nsort bounds"""

from pathlib import Path

import click

from nsort_cli import limits
from nsort_cli.cli import flags
from nsort_cli.cli.output import write_file

USUAL = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4)


@click.command("bounds")
@click.option("-p", "--p", "chances", multiple=True, help="A flip probability; repeatable.")
@flags.format
@click.option("--plot", type=flags.PATH, help="Draw the bounds into a .png, .svg or .pdf file.")
def command(chances: tuple[str, ...], format: str, plot: Path | None) -> None:
    """Print the paper's bounds on the rate n log n / E[comparisons].

    \b
    Example:
      nsort bounds -p 0.1 -p 0.2 --format csv
    """
    from nsort_cli import theory
    from nsort_cli.algorithms.parts.definition import Option
    from nsort_cli.analysis.tables import grids
    from nsort_cli.spec import values

    allowed = f"a probability below 0.5 (from 0 to {limits.P_IN_THEORY})"
    option = Option("p", "number", least=0, most=limits.P_IN_THEORY, allowed=allowed)
    points = values.axis(flags.listed("-p", chances), option) if chances else USUAL
    if plot is not None:
        from nsort_cli.analysis.figures import canvas, rate_against_p

        write_file(plot, canvas.encode(rate_against_p.draw([]), canvas.file_format(plot)))
        if not chances:
            return
    rows = [theory.bounds(p)._asdict() for p in points if isinstance(p, float)]
    if format == "csv":
        click.echo(grids.as_csv(rows, theory.Bounds._fields))
    elif format == "json":
        click.echo(grids.as_json(rows))
    else:
        columns = {name: [f"{row[name]:.6g}" for row in rows] for name in theory.Bounds._fields}
        columns["nst_beta"] = [str(row["nst_beta"]) for row in rows]
        click.echo(grids.for_reading(columns, format))
