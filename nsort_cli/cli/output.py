"""What commands print besides their data."""

from pathlib import Path

import click

from nsort_cli.errors import RunError


def say(message: str) -> None:
    click.echo(message, err=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def write_file(path: Path, data: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    say(f"Wrote {path}")
