"""Runs a plugin's file as a module."""

import hashlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from nsort_cli.core.errors import InputError
from nsort_cli.plugins import marking, origin
from nsort_cli.plugins.marking import SortFunction, mark_of

_FOLDERS: list[str] = []  # those put on the path for plugins


def execute(path: str, source: bytes) -> tuple[ModuleType, dict[str, SortFunction]]:
    """Return the module, and the functions that it marks."""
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
        return module, imported | marking.MARKED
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


def _import_from(folder: Path) -> None:
    """Let a plugin import its neighbours, though another plugin's have the same names."""
    others = [each for each in _FOLDERS if each != str(folder) and each in sys.path]
    for name, module in list(sys.modules.items()) if others else ():
        top = origin.package_of(name)
        file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        if any(
            file == Path(other, f"{top}.py") or file.is_relative_to(Path(other, top))
            for other in others
        ) and ((folder / f"{top}.py").is_file() or (folder / top / "__init__.py").is_file()):
            del sys.modules[name]
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
        _FOLDERS.append(str(folder))
    for other in others:
        sys.path.remove(other)
        sys.path.append(other)
