"""nsort init"""

import shlex
from importlib.resources import files
from pathlib import Path

import click

from nsort_cli.cli import flags
from nsort_cli.cli.output import say, write_file
from nsort_cli.core.errors import InputError


@click.command("init")
@click.argument("path", type=flags.PATH, default="sweep.yaml")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(path: Path, force: bool) -> None:
    """Write a commented starter spec to PATH, or to sweep.yaml.

    \b
    Example:
      nsort init my-sweep.yaml
    """
    if path.is_dir():
        path /= "sweep.yaml"
    if path.exists() and not force:
        raise InputError(f"{path} exists; give another name, or --force to replace it")
    write_file(path, files("nsort_cli.spec").joinpath("starter.yaml").read_bytes())
    say(f"Next: nsort run {shlex.quote(str(path))}")
