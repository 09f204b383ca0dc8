"""The failures that nsort explains to its user, without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_on_command_line = ContextVar("on_command_line", default=False)


class NsortError(Exception):
    """The base of InputError and RunError. Its message is complete by itself.

    Attributes:
        exit_status: What the `nsort` command would exit with.

    Example:
        >>> import nsort_cli
        >>> try:
        ...     nsort_cli.summarize("no-such-folder")
        ... except nsort_cli.NsortError as error:
        ...     print(error.exit_status, error)
        2 cannot read no-such-folder: No such file or directory
    """

    exit_status = 1


class InputError(NsortError, ValueError):
    """A spec, argument, path or file that cannot be used as given. It is a ValueError too.

    Example:
        >>> import nsort_cli
        >>> try:
        ...     nsort_cli.plot("results", dpi=1)
        ... except nsort_cli.InputError as error:
        ...     print(error)
        dpi: expected 20 to 2400, not 1
    """

    exit_status = 2


class RunError(NsortError):
    """A run that could not finish. The trials finished before it are stored.

    Example:
        >>> import pathlib
        >>> import nsort_cli
        >>> pathlib.Path("a-file").touch()
        >>> try:
        ...     nsort_cli.run({"algorithm": "bz", "n": 8, "p": 0.1, "trials": 5}, out="a-file")
        ... except nsort_cli.RunError as error:
        ...     print(error)
        cannot write to the folder a-file: Not a directory
    """


class ResultsWarning(UserWarning):
    """Something that limits what a result shows, such as a damaged file or an incomplete cell.

    Example:
        >>> import pathlib, warnings
        >>> import nsort_cli
        >>> _ = nsort_cli.run({"algorithm": "bz", "n": 8, "p": 0.1, "trials": 5}, out="results")
        >>> _ = pathlib.Path("results/nsort-run.json").write_text("{")
        >>> with warnings.catch_warnings(action="error", category=nsort_cli.ResultsWarning):
        ...     try:
        ...         nsort_cli.summarize("results")
        ...     except nsort_cli.ResultsWarning as warning:
        ...         print("is damaged" in str(warning))
        True
    """


@contextmanager
def on_command_line() -> Iterator[None]:
    """Within this, messages name flags in place of Python's keywords."""
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def argument(keyword: str, flag: str = "") -> str:
    """An argument as the user would type it. Its flag is --keyword, unless another is given."""
    if not _on_command_line.get():
        return keyword
    return flag or f"--{keyword.replace('_', '-')}"


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """Say that `word` is not known, with the nearest match and all the choices."""
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return f"unknown {what} {word[:60]!r}{hint} Allowed: {', '.join(choices) or 'none'}"
