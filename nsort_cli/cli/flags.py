"""Flags that several commands share."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from nsort_cli import limits

if TYPE_CHECKING:
    from nsort_cli.analysis.summary.summary import Selection
    from nsort_cli.spec.tree import Node

_Command = TypeVar("_Command", bound=Callable[..., Any])


class Range(click.FloatRange):
    """Click's own lets nan through, since no comparison with it is true."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


PATH = click.Path(path_type=Path)
PROBABILITY = Range(0, 1, min_open=True, max_open=True)

paths = click.argument("paths", nargs=-1, required=True, type=PATH, metavar="PATH...")
format = click.option(
    "--format",
    type=click.Choice(["table", "csv", "json", "markdown", "latex"], case_sensitive=False),
    default="table",
    help="csv and json have every column; the others are for reading.",
)
plugins = click.option(
    "--plugin", "plugins", multiple=True, type=PATH, help="A Python file of your own algorithms."
)
scheduler = click.option(
    "--scheduler", metavar="tcp://HOST:PORT", help="Run on this Dask cluster instead."
)


def _job_count(context: click.Context, parameter: click.Parameter, jobs: int | None) -> int | None:
    if jobs is not None and jobs != -1 and not 1 <= jobs <= limits.JOBS:
        raise click.BadParameter(f"expected 1 to {limits.JOBS} workers, or -1 for all cores")
    return None if jobs == -1 else jobs


jobs = click.option(
    "-j", "--jobs", type=int, callback=_job_count, help="Workers. [default: all available cores]"
)


def filters(command: _Command) -> _Command:
    for names, what in (
        (("-p", "--p", "chances"), "p"),
        (("-n", "--n", "sizes"), "n"),
        (("-a", "--algorithm", "names"), "algorithm or label"),
    ):
        command = click.option(*names, multiple=True, help=f"Only this {what}; repeatable.")(
            command
        )
    return command


def listed(flag: str, texts: Sequence[str]) -> "Node":
    """A repeated flag's values, to be read as a spec's would be."""
    from nsort_cli.spec.tree import from_python

    return from_python(list(texts), "", flag)


def selection(names: Sequence[str], sizes: Sequence[str], chances: Sequence[str]) -> "Selection":
    from nsort_cli.analysis.summary.summary import Selection
    from nsort_cli.spec.experiment import chances_of, sizes_of

    return Selection(
        names,
        sizes_of(listed("-n", sizes)) if sizes else (),
        chances_of(listed("-p", chances)) if chances else (),
    )
