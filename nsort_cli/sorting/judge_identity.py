"""Which judge gave a journal's answers: its command, and the files that the command names."""

import contextlib
import hashlib
import shlex
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

LARGEST_HASHED = 10**8  # bytes; a model's weights are known by their size and their time


class JudgeIdentity(NamedTuple):
    command: str  # empty for a person at the terminal
    files: Mapping[str, str]  # the hash of each, by its name in the command

    @classmethod
    def of(cls, words: Sequence[str]) -> "JudgeIdentity":
        hashes = {name: _hash(path) for name, path in dict(_named_files(words)).items()}
        return cls(shlex.join(words), {name: found for name, found in hashes.items() if found})

    def now(self) -> "JudgeIdentity":
        return self.of(shlex.split(self.command))

    def without_outputs(self) -> "JudgeIdentity":
        """Call it after one answer. A file that has changed by then is a log or a cache."""
        later = self.now().files
        kept = {name: found for name, found in self.files.items() if later.get(name) == found}
        return self._replace(files=kept)

    def change_since(self, earlier: "JudgeIdentity") -> str | None:
        if self.command != earlier.command:
            return f"the judge was {repr(earlier.command) if earlier.command else 'a person'}"
        changed = [name for name, found in earlier.files.items() if self.files.get(name) != found]
        return f"{' and '.join(changed)} changed" if changed else None

    def change_since_any(self, earlier: Iterable["JudgeIdentity"]) -> str | None:
        return next(filter(None, map(self.change_since, earlier)), None)


PERSON = JudgeIdentity("", {})


def _named_files(words: Sequence[str]) -> Iterator[tuple[str, Path]]:
    """Also as `--flag=FILE` or `-m MODULE`, and in an inner command, as after `sh -c`."""
    if words and (program := shutil.which(words[0])):
        yield words[0], Path(program)
    for before, word in pairwise(words):
        names = [word, word.partition("=")[2], word.removeprefix("@")]
        if before == "-m":
            names += [word.replace(".", "/") + ending for ending in (".py", "/__main__.py")]
        yield from ((name, Path(name)) for name in names if name)
        with contextlib.suppress(ValueError):
            inner = shlex.shlex(word, posix=True, punctuation_chars=True)
            inner.whitespace_split = True
            if len(parts := list(inner)) > 1 and word not in parts:
                yield from _named_files(parts)


def _hash(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        if path.is_file() and path.absolute().parts[1:2] not in (("dev",), ("proc",)):
            if (status := path.stat()).st_size > LARGEST_HASHED:
                return f"{status.st_size} bytes at {status.st_mtime_ns}"
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    return None
