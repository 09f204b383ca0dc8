"""nsort check"""

from pathlib import Path

import click

from nsort_cli.cli import flags
from nsort_cli.cli.output import write_file


@click.command("check")
@flags.paths
@click.option("--baseline", type=flags.PATH, help="A results folder, or a summary in CSV or JSON.")
@click.option(
    "--alpha",
    type=flags.PROBABILITY,
    default=0.01,
    show_default=True,
    help="The most that the chance of a false alarm may be, over all cells.",
)
@click.option("--junit", type=flags.PATH, help="Write a JUnit XML report to this file.")
def command(
    paths: tuple[Path, ...], baseline: Path | None, alpha: float, junit: Path | None
) -> None:
    """Fail if results are significantly worse than a baseline, or than what is proven.

    \b
    Example:
      nsort check results/regression --baseline configs/regression-baseline.csv
    """
    from nsort_cli.analysis.gate import gate, report
    from nsort_cli.analysis.gate.baseline import read_baseline
    from nsort_cli.analysis.summary.summary import read_summary

    expected = None if baseline is None else read_baseline(baseline)
    findings = gate.check(read_summary(paths), expected, alpha)
    click.echo(report.as_text(findings, alpha))
    if junit is not None:
        write_file(junit, report.as_junit(findings))
    if any(finding.verdict == "FAIL" for finding in findings):
        raise SystemExit(1)
