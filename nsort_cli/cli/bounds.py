"""nsort bounds"""

from itertools import product
from pathlib import Path
from typing import Any

import click

from nsort_cli.cli import flags
from nsort_cli.cli.output import write_file
from nsort_cli.core import limits
from nsort_cli.core.errors import InputError

USUAL = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4)


@click.command("bounds")
@click.option(
    "-p", "--p", "chances", multiple=True, help="The chance that an answer is wrong; repeatable."
)
@click.option(
    "-n",
    "--n",
    "sizes",
    multiple=True,
    help="Add the lower bound for a list of this size; repeatable.",
)
@click.option(
    "--error",
    "errors",
    multiple=True,
    help="The error probability for the lower bound; repeatable. [default: 0.01]",
)
@click.option(
    "--queries",
    "budgets",
    multiple=True,
    metavar="M",
    help="Give the least error that so many comparisons allow; repeatable.",
)
@flags.format
@click.option("--plot", type=flags.PATH, help="Draw the bounds into a .png, .svg or .pdf file.")
def command(
    chances: tuple[str, ...],
    sizes: tuple[str, ...],
    errors: tuple[str, ...],
    budgets: tuple[str, ...],
    format: str,
    plot: Path | None,
) -> None:
    """Print what theory says about the cost of sorting.

    The columns are bounds on the rate, n log2 n / mean comparisons, as n grows. With -n there is
    also least_queries, a lower bound on the mean comparisons of any sort of n items that is wrong
    no more often than --error, even one that is told p. With --queries there is its inverse,
    least_error.

    \b
    Example:
      nsort bounds -p 0.1 -p 0.2 --format csv
      nsort bounds -p 0.1 -n 1000 --error 0.01
      nsort bounds -p 0.1 -n 1000 --queries 20000
    """
    from nsort_cli.analysis.tables import formats
    from nsort_cli.analysis.tables.cells import number
    from nsort_cli.core import theory
    from nsort_cli.core.options import Option
    from nsort_cli.spec import values

    allowed = f"a probability below 0.5 (from 0 to {limits.P_IN_THEORY})"
    option = Option("p", "number", least=0, most=limits.P_IN_THEORY, allowed=allowed)
    points = values.axis(flags.listed("-p", chances), option) if chances else USUAL
    finite = _finite_cases(sizes, errors, budgets)
    if plot is not None:
        from nsort_cli.analysis.plots import canvas, rate_plots
        from nsort_cli.analysis.plots.settings import with_working_settings

        ending = canvas.file_format(plot)
        data = with_working_settings(lambda: canvas.encode(rate_plots.bounds_alone(), ending))
        write_file(plot, data)
        if not chances and not sizes:
            return
    rows = [theory.bounds(p)._asdict() for p in points if isinstance(p, float)]
    if finite:
        rows = [row | _finite_bounds(row["p"], *case) for row, case in product(rows, finite)]
    table = {name: [row[name] for row in rows] for name in rows[0]}
    if format in formats.FOR_PROGRAMS:
        click.echo(formats.for_programs(table, format))
        return
    digits = 4 if finite else 6  # so that the wider table still fits
    shown = {name: [number(_shown(x, digits)) for x in column] for name, column in table.items()}
    shown["p"] = [number(f"{p:g}") for p in table["p"]]
    click.echo(formats.for_reading(shown, formats.TableOptions(format)))


def _finite_cases(
    sizes: tuple[str, ...], errors: tuple[str, ...], budgets: tuple[str, ...]
) -> list[tuple[Any, ...]]:
    """Each n, with each error and each number of comparisons. Either of those may be None."""
    from nsort_cli.core.options import Option
    from nsort_cli.spec import experiment, values

    if not sizes:
        if errors:
            raise InputError("--error is for least_queries, which also needs -n")
        if budgets:
            raise InputError("--queries is for least_error, which also needs -n")
        return []
    allowed = "a probability above 0 and at most 0.5"
    error = Option("error", "number", least=1e-300, most=0.5, allowed=allowed)
    queries = Option("queries", "number", least=0, most=1e15)
    errors = errors or (() if budgets else ("0.01",))
    axes = (
        values.axis(flags.listed(f"--{option.name}", given), option) if given else [None]
        for option, given in ((error, errors), (queries, budgets))
    )
    return [*product(experiment.sizes_of(flags.listed("-n", sizes)), *axes)]


def _finite_bounds(p: float, n: int, error: float | None, queries: float | None) -> dict[str, Any]:
    from nsort_cli.core import theory

    row: dict[str, Any] = {"n": n}
    if error is not None:
        row |= {"error": error, "least_queries": theory.least_queries(n, p, error)}
    if queries is not None:
        row |= {"queries": queries, "least_error": theory.least_error(n, p, queries)}
    return row


def _shown(value: float, digits: int) -> str:
    return f"{value:.0f}" if value >= 1000 or isinstance(value, int) else f"{value:.{digits}g}"
