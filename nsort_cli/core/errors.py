"""The failures that nsort explains to its user, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class NsortError(Exception):
    """A failure whose message is complete by itself."""

    exit_status = 1


class InputError(NsortError, ValueError):
    """A spec, flag, path or file that cannot be used as given."""

    exit_status = 2


class RunError(NsortError):
    """A run that could not finish. The trials finished before it are stored."""


class ResultsWarning(UserWarning):
    """Something that limits what a summary shows, such as a damaged file."""


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """Say that `word` is not known, with the nearest match and all the choices."""
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return f"unknown {what} {word[:60]!r}{hint} Allowed: {', '.join(choices) or 'none'}"
