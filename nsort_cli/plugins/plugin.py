"""A user's algorithm in a form that can travel to any worker."""

import contextlib
import hashlib
import inspect
import marshal
import re
import sys
import traceback
import types
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from nsort_cli.errors import InputError
from nsort_cli.plugins import marking
from nsort_cli.plugins.marking import Mark, SortFunction, mark_of

REVISION_PREFIX = "plugin-"


@dataclass(frozen=True)
class Plugin:
    """Either the text of a plugin file, so that workers need no shared disk, or a function."""

    mark: Mark
    revision: str
    path: str = ""
    source: bytes = b""
    marked: SortFunction | None = None

    def function(self) -> SortFunction:
        if self.marked is None:
            return execute(self.path, self.source)[self.mark.name]
        if _is_importable(self.marked) and _revision_of(self.marked, self.mark) != self.revision:
            raise InputError(f"a worker has another version of the plugin {self.mark.name!r}")
        return self.marked


def from_file(path: Path) -> list[Plugin]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plugin {path}: {error.strerror}") from None
    where = str(path.resolve())
    marks = [mark for function in execute(where, source).values() if (mark := mark_of(function))]
    if not marks:
        raise InputError(f'{path} marks no function with @nsort_cli.algorithm("name")')
    return [Plugin(mark, _revision(source, mark), where, source) for mark in marks]


def from_function(function: SortFunction) -> Plugin:
    mark = mark_of(function)
    assert mark is not None
    return Plugin(mark, _revision_of(function, mark), marked=function)


@cache
def execute(path: str, source: bytes) -> dict[str, SortFunction]:
    """Run a plugin file as a module, and return the functions that it marks."""
    module = types.ModuleType(f"nsort_plugin_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)
    # A file's algorithms belong to the run that names the file, not to the whole process.
    before = dict(marking.MARKED)
    marking.MARKED.clear()
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        imported = {mark.name: value for value in vars(module).values() if (mark := mark_of(value))}
        return imported | marking.MARKED
    except (Exception, SystemExit) as error:
        raise InputError(f"the plugin {path} failed to load:\n{own_traceback(error)}") from None
    finally:
        marking.MARKED.clear()
        marking.MARKED.update(before)


def own_traceback(error: BaseException) -> str:
    """The traceback without nsort's frames."""
    report = traceback.TracebackException.from_exception(error)
    package = Path(__file__).parent.parent
    frames = [frame for frame in report.stack if package not in Path(frame.filename).parents]
    report.stack = traceback.StackSummary.from_list(frames)
    return "".join(report.format()).rstrip()


def _revision(source: bytes, mark: Mark) -> str:
    digest = hashlib.sha256(source.replace(b"\r\n", b"\n") + mark.version.encode())
    return REVISION_PREFIX + digest.hexdigest()[:8]


def _is_importable(function: SortFunction) -> bool:
    module = sys.modules.get(function.__module__)
    return function.__module__ != "__main__" and getattr(module, function.__name__, 0) is function


def _revision_of(function: SortFunction, mark: Mark) -> str:
    if _is_importable(function):
        with contextlib.suppress(OSError, TypeError):
            return _revision(_module_source(function), mark)
    # A script's other lines, such as its spec, are no part of the algorithm.
    return _revision(_with_helpers(inspect.unwrap(function), set()), mark)


@cache  # so that it stays the source of the code in memory, should the file be edited
def _module_source(function: SortFunction) -> bytes:
    return inspect.getsource(sys.modules[function.__module__]).encode()


def _with_helpers(value: object, seen: set[object]) -> bytes:
    """A function's source, and that of the script's functions and constants that it uses."""
    if isinstance(value, bool | int | float | str):
        return repr(value).encode()
    if not inspect.isfunction(value) or _is_importable(value) or value in seen:
        return b""
    seen.add(value)
    try:
        source = inspect.getsource(value).encode()
    except OSError:  # typed at a prompt
        source = marshal.dumps(value.__code__, 2)
    scope = value.__globals__ | dict(inspect.getclosurevars(value).nonlocals)
    names = dict.fromkeys(re.findall(r"\w+", source.decode("latin-1")))
    used = [scope[name] for name in names if name in scope and not name.startswith("__")]
    return b"\n".join([source, *(_with_helpers(each, seen) for each in used)])
