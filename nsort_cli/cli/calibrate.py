"""nsort calibrate"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from nsort_cli.cli import flags
from nsort_cli.cli.output import say, warn

if TYPE_CHECKING:
    from nsort_cli.analysis.tables.formats import TableOptions


@click.command("calibrate")
@click.option(
    "-a",
    "--algorithm",
    "names",
    multiple=True,
    shell_complete=flags.complete_calibrated,
    help="The algorithm to calibrate, by its name or as an entry of a spec; repeatable. "
    "[default: those of --plugin]",
)
@flags.plugins
@click.option(
    "-n", "--n", "sizes", multiple=True, required=True, help="The number of items; repeatable."
)
@click.option(
    "-p",
    "--p",
    "chances",
    multiple=True,
    required=True,
    help="The chance that an answer is wrong; repeatable.",
)
@click.option(
    "--error-target",
    default="0.01",
    show_default=True,
    help="The chance of a wrong order that you can accept.",
)
@click.option(
    "--fixed-length",
    is_flag=True,
    help="Find the least budget: a number of comparisons that is set in advance.",
)
@click.option(
    "--confidence",
    type=flags.Range(0.5, 1, max_open=True),
    default=0.95,
    show_default=True,
    help="The confidence level at which the setting must meet the target.",
)
@click.option(
    "--trials",
    metavar="N",
    help="The trials for each setting whose errors are counted. Where errors are too rare for "
    "that, the trials that measure the cost. [default: 100 / target, or 400]",
)
@click.option(
    "--p-known/--p-unknown",
    default=None,
    help="Whether to tell p to the algorithms that have the option p_known. "
    "[default: only to posterior-matching]",
)
@click.option("--seed", default="0", metavar="N", show_default=True, help="The random seed.")
@click.option(
    "-o",
    "--out",
    type=flags.PATH,
    default="results/calibrate",
    show_default=True,
    help="The folder for the trials.",
)
@flags.jobs
@flags.scheduler
@flags.table
def command(
    names: tuple[str, ...],
    plugins: tuple[Path, ...],
    sizes: tuple[str, ...],
    chances: tuple[str, ...],
    error_target: str,
    fixed_length: bool,
    confidence: float,
    trials: str | None,
    p_known: bool | None,
    seed: str,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    table_options: "TableOptions",
) -> None:
    """Find the cheapest setting that meets an error target.

    The setting is confirmed on fresh trials. All trials are stored, so the same command resumes.

    \b
    Example:
      nsort calibrate --algorithm bz -a nst -n 256 -p 0.1 --error-target 0.01
      nsort calibrate -a '{name: nst, beta: [1, 3]}' -n 256 -p 0.1
      nsort calibrate -a reinsert -n 64 -p 0.1 --fixed-length
    """
    from nsort_cli.calibration import driver, report, request
    from nsort_cli.runner.executors.pool import Resources

    asked = request.parse(
        names,
        sizes,
        chances,
        error_target,
        confidence,
        trials,
        p_known,
        seed,
        plugins,
        fixed_length,
    )
    report.check(asked, table_options)
    rows = driver.calibrate(asked, out, Resources(jobs, scheduler, progress=True))
    click.echo(report.render(rows, asked, table_options))
    for message in report.warnings(rows, table_options):
        warn(message)
    say(f"\nThe trials are in {out}")
