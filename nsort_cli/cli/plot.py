"""nsort plot"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nsort_cli.analysis import plot_kinds
from nsort_cli.cli import flags
from nsort_cli.cli.output import warn, write_file

if TYPE_CHECKING:
    from nsort_cli.analysis.summary.selection import Selection

NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?"
HELP = """Draw a figure of the results under the paths.

\b
{}

\b
Example:
  nsort plot results/sweep --kind error-n -p 0.1 --size 3.5x2.5 -o error.pdf
""".format("\n".join(f"{name:<11} {kind.shows}" for name, kind in plot_kinds.KINDS.items()))


class Plot(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Take `--xlim 0 1` for `--xlim 0,1`."""
        joined: list[str] = []
        for word in args:
            pair = f"{joined[-1]},{word}" if joined[-2:-1] in (["--xlim"], ["--ylim"]) else ""
            if re.fullmatch(f"{NUMBER},{NUMBER}", pair.lower()):
                joined[-1] = pair
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def _size(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    sides = re.fullmatch(rf"({NUMBER}) *[x,\u00d7] *({NUMBER}) *(?:in)?", text.strip().lower())
    if not sides:
        raise click.BadParameter(
            f"expected a width and height in inches, as in 3.5x2.5, not {text!r}"
        )
    return float(sides[1]), float(sides[2])


def _limits(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    ends = re.fullmatch(rf"({NUMBER})? *(?:[,: ]|\.\.) *({NUMBER})?", text.strip().lower())
    if not ends:
        raise click.BadParameter(
            f"expected both ends, as in 0,0.3, or one of them, as in ,0.3; not {text!r}"
        )
    return tuple(None if end is None else float(end) for end in ends.groups())


@click.command("plot", cls=Plot, help=HELP)
@flags.paths
@click.option(
    "-o", "--out", required=True, type=flags.PATH, help="The .png, .svg or .pdf file to write."
)
@click.option(
    "--kind", type=click.Choice(plot_kinds.KINDS), default="rate-p", help="What to draw; see above."
)
@flags.filters
@click.option("--title", default="", help="A title above the figure.")
@click.option(
    "--size", metavar="WxH", callback=_size, help="The width and height in inches, such as 3.5x2.5."
)
@click.option("--dpi", type=float, default=160, show_default=True, help="Pixels per inch.")
@click.option(
    "--xlim",
    metavar="LOW,HIGH",
    callback=_limits,
    help="The ends of the horizontal axis; either may be left out.",
)
@click.option(
    "--ylim", metavar="LOW,HIGH", callback=_limits, help="The same for the vertical axis."
)
@click.option("--log-x", is_flag=True, help="Make the horizontal axis logarithmic.")
@click.option("--no-bounds", is_flag=True, help="Draw only the measurements, and no theory.")
@flags.math_labels
def command(
    paths: tuple[Path, ...],
    out: Path,
    kind: str,
    selection: "Selection",
    no_bounds: bool,
    **given: Any,
) -> None:
    from nsort_cli.analysis.plots import canvas
    from nsort_cli.analysis.plots.canvas import PlotOptions
    from nsort_cli.analysis.plots.settings import with_working_settings
    from nsort_cli.analysis.summary.summary import read_summary

    file_format, wanted = canvas.file_format(out), PlotOptions(bounds=not no_bounds, **given)
    summary = read_summary(paths, selection)
    for message in summary.warnings():
        warn(message)
    data = with_working_settings(
        lambda: canvas.encode(plot_kinds.draw(kind, summary, wanted), file_format)
    )
    write_file(out, data)
    if summary.damaged:
        raise SystemExit(1)
