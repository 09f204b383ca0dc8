"""What commands print besides their data."""

import errno
import io
import os
import sys
from pathlib import Path

import click

from nsort_cli.core.errors import RunError
from nsort_cli.files import atomic

STREAM_FOLDERS = (Path("/dev"), Path("/dev/fd"))  # /dev/stdout may lead to a file that is open


def say(message: str) -> None:
    click.echo(message, err=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def accept_any_text() -> None:
    """Redirected output is a file, and so UTF-8. A terminal gets escapes for what it lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.closed:
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def write_file(path: Path, data: bytes) -> None:
    """Write the file whole, or leave an older one as it is."""
    try:
        # A pipe or a device must not be replaced.
        if path.exists() and (not path.is_file() or path.parent in STREAM_FOLDERS):
            with path.open("ab") as stream:
                stream.write(data)
        else:
            target = Path(os.path.realpath(path))  # a link goes on pointing at the file
            if target.exists() and not os.access(target, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            target.parent.mkdir(parents=True, exist_ok=True)
            atomic.replace_file(target, data)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    say(f"Wrote {path}")
