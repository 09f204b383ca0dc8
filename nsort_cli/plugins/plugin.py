"""A user's algorithm, with a revision that changes whenever what it does may have."""

import hashlib
import inspect
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType

from nsort_cli.core.errors import InputError
from nsort_cli.plugins import bytecode, origin, outline
from nsort_cli.plugins.expressions import OUTSIDE
from nsort_cli.plugins.loading import execute
from nsort_cli.plugins.loading import own_traceback as own_traceback
from nsort_cli.plugins.marking import Mark, SortFunction, mark_of
from nsort_cli.plugins.origin import SourceFile
from nsort_cli.plugins.survey import Survey
from nsort_cli.plugins.travel import Original, Parcel

REVISION_PREFIX = "plugin-"


@dataclass(frozen=True)
class Plugin:
    """It can be pickled for any worker, which then needs no shared disk."""

    mark: Mark
    revision: str
    path: str  # of a plugin file
    uncovered: tuple[str, ...]  # what it reads that the revision does not cover
    code: Original | Parcel = field(compare=False)

    def function(self) -> SortFunction:
        return self.code.open()


def from_file(path: Path) -> list[Plugin]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
    module, functions = execute(str(path.resolve()), source)
    if not functions:
        raise InputError(f'{path} marks no function with @nsort_cli.algorithm("name")')
    main, plugins = SourceFile(module, source), []
    for function in functions.values():
        survey = Survey(function, main)
        if _stands_alone(main):
            survey.facts.clear()
            survey.settings.clear()
            survey.unseen.clear()
        plugins.append(_plugin(function, source, survey, main, main.path))
    return plugins


def from_function(function: SortFunction) -> Plugin:
    if (text := outline.module_text(function)) is not None:
        main = SourceFile(sys.modules[function.__module__], text)
        return _plugin(function, text, Survey(function, main), main)
    quoted: set[FunctionType] = set()
    text = outline.script_text(inspect.unwrap(function), quoted)
    return _plugin(function, text, Survey(function, None, quoted), None)


def _stands_alone(file: SourceFile) -> bool:
    """Whether a file that has just run got all of its values from its own text and libraries."""
    imports = list(bytecode.imports(file.code))
    names = bytecode.names(file.code) | set(map(origin.package_of, imports))
    return not names & OUTSIDE.keys() and not any(origin.own_import(name, None) for name in imports)


def _plugin(
    function: SortFunction, text: bytes, survey: Survey, main: SourceFile | None, path: str = ""
) -> Plugin:
    mark = mark_of(function)
    assert mark is not None
    helpers = [file for _, file in sorted(survey.files.items()) if file is not main]
    parts = [text + mark.version.encode(), *(fact.encode() for fact in survey.facts)]
    uncovered = list(survey.unseen)
    if mark.version:  # it stands for the imported code, and has kept cells apart so far
        uncovered += [f"{Path(file.path).name} (since it has a version)" for file in helpers]
    else:
        parts += [file.text for file in helpers]
    code = Original(mark.name, function, survey, main.module.__name__ if main and path else "")
    return Plugin(mark, _revision(parts), path, tuple(uncovered), code)


def _revision(parts: Sequence[bytes]) -> str:
    digest = hashlib.sha256(b"\0".join(parts).replace(b"\r\n", b"\n"))
    return REVISION_PREFIX + digest.hexdigest()[:8]
