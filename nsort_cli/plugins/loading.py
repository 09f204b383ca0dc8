"""Runs a plugin's file as a module, and on a worker imports the user's modules from their texts."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from nsort_cli.core.errors import InputError
from nsort_cli.plugins import marking, origin
from nsort_cli.plugins.marking import SortFunction, mark_of

_FOLDERS: list[str] = []  # those put on the path for plugins


class ModuleText(NamedTuple):
    path: str
    source: bytes


def execute(path: str, source: bytes) -> dict[str, SortFunction]:
    """Return the functions that the file marks."""
    digest = hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
    module = ModuleType(f"nsort_plugin_{digest[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    _import_from(Path(path).parent)
    # A file's algorithms belong to the run that names the file, not to the whole process.
    before = dict(marking.MARKED)
    marking.MARKED.clear()
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        imported = {mark.name: value for value in vars(module).values() if (mark := mark_of(value))}
        return imported | marking.MARKED
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"the plugin {path} failed to load:\n{own_traceback(error)}") from None
    finally:
        marking.MARKED.clear()
        marking.MARKED.update(before)


@contextmanager
def importing_from(texts: Mapping[str, ModuleText]) -> Iterator[None]:
    """Within this, these modules come from these texts, whatever is on the disk."""
    for name, text in texts.items():  # their other imports lie beside them
        depth = name.count(".") + text.path.endswith("__init__.py")
        for root in Path(text.path).parents[depth : depth + 1]:
            _import_from(root)
    sys.meta_path.insert(0, finder := _TextFinder(texts))
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


class _TextFinder(NamedTuple):
    texts: Mapping[str, ModuleText]

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.texts or not self.texts[name].path:
            return None
        file, source = self.texts[name]
        # On another machine, a package's data files lie beside the copy that is installed there.
        if not Path(file).exists() and (here := PathFinder.find_spec(name, path)):
            file = here.origin or file

        class Loader(SourceFileLoader):
            def get_code(self, fullname: str) -> CodeType:
                return compile(source, file, "exec", dont_inherit=True)

        return importlib.util.spec_from_file_location(name, file, loader=Loader(name, file))


def own_traceback(error: BaseException) -> str:
    """The traceback without nsort's frames."""
    report = traceback.TracebackException.from_exception(error)
    package = Path(__file__).parent.parent
    frames = [frame for frame in report.stack if package not in Path(frame.filename).parents]
    report.stack = traceback.StackSummary.from_list(frames)
    return "".join(report.format()).rstrip()


def _import_from(folder: Path) -> None:
    """Let a plugin import its neighbours, though another plugin's have the same names."""
    others = [each for each in _FOLDERS if each != str(folder) and each in sys.path]
    tops = {*map(origin.package_of, list(sys.modules))} if others else ()
    here = {
        x for x in tops if (folder / f"{x}.py").is_file() or (folder / x / "__init__.py").is_file()
    }
    for name, module in list(sys.modules.items()) if here else ():
        if (top := origin.package_of(name)) not in here:
            continue
        file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        if any(file == Path(x, f"{top}.py") or file.is_relative_to(Path(x, top)) for x in others):
            del sys.modules[name]
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        _FOLDERS.append(str(folder))
    for other in others:
        sys.path.remove(other)
        sys.path.append(other)
