"""Carries a plugin to a worker, which may have run other versions of it before.

A worker trusts none of the user's modules that it holds. For each run it imports them again, from
the text that the run hashed, and takes the run's values where they differ.
"""

import importlib
import importlib.util
import pickle
import sys
import threading
import uuid
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from nsort_cli.core.errors import InputError
from nsort_cli.plugins import loading, origin
from nsort_cli.plugins.digest import Hasher
from nsort_cli.plugins.marking import SortFunction
from nsort_cli.plugins.survey import Setting, Survey, look_up

LARGEST_SETTING_BYTES = 4_000_000  # it goes with every batch
PARCELS_KEPT = 32


class Text(NamedTuple):
    path: str
    source: bytes


class _Packed(NamedTuple):
    holder: bytes  # the pickle of the holder, or of its module and its name there
    name: str
    value: bytes | None
    digest: str


class Original:
    """A plugin's function in the process that found it. Pickled, it becomes a Parcel."""

    def __init__(self, name: str, function: SortFunction, survey: Survey, file: str = "") -> None:
        """`file` names the module of a plugin file."""
        self.name, self.function, self.survey, self.file = name, function, survey, file
        self.token = uuid.uuid4().hex
        _ORIGINALS[self.token] = self

    def open(self) -> SortFunction:
        return self.function

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, self._contents

    @cached_property
    def _contents(self) -> tuple[Any, ...]:
        texts = {name: Text(file.path, file.text) for name, file in self.survey.files.items()}
        settings = [packed for each in self.survey.settings if (packed := _pack(each))]
        function = texts.pop(self.file) if self.file else _pickled(self.function)
        return self.token, self.name, function, texts, settings, sorted(self.survey.libraries)


@dataclass(frozen=True, eq=False)
class Parcel:
    token: str
    name: str
    function: Text | bytes | Exception  # a plugin file, a pickle, or why there is none
    modules: Mapping[str, Text]
    settings: Sequence[_Packed]
    libraries: Sequence[str]

    def open(self) -> SortFunction:
        if original := _ORIGINALS.get(self.token):  # a worker that is a thread of the run
            return original.function
        with _WORKER.lock:
            if self.token not in _WORKER.opened:
                _WORKER.require_fresh(self.libraries)
                _WORKER.forget(self.modules)
                _WORKER.keep(self.token, self._unpack(), self.modules)
            function, modules = _WORKER.opened[self.token]
            sys.modules.update(modules)  # for imports inside the function
            return function

    def _unpack(self) -> SortFunction:
        finder = _Finder(self.modules)
        sys.meta_path.insert(0, finder)
        try:
            function = self._function()
            for name in self.modules:
                importlib.import_module(name)
            for setting in self.settings:
                _apply(setting)
            return function
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            trace = loading.own_traceback(error)
            raise InputError(f"a worker cannot load the plugin {self.name!r}:\n{trace}") from None
        finally:
            sys.meta_path.remove(finder)

    def _function(self) -> SortFunction:
        if isinstance(self.function, Exception):
            raise InputError(
                f"the plugin {self.name!r} cannot be sent to workers ({self.function}); "
                "run it with one job"
            )
        if isinstance(self.function, Text):
            return loading.execute(*self.function)[1][self.name]
        function: SortFunction = pickle.loads(self.function)
        return function


class _Worker:
    """What this process has loaded for plugins."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.opened: dict[str, tuple[SortFunction, dict[str, ModuleType]]] = {}
        self._before_plugins: set[str] = set()
        self._installed: dict[str, int] = {}

    def keep(self, token: str, function: SortFunction, modules: Mapping[str, Text]) -> None:
        self.opened[token] = function, {name: sys.modules[name] for name in modules}
        if len(self.opened) > PARCELS_KEPT:
            del self.opened[next(iter(self.opened))]

    def forget(self, sent: Mapping[str, Text]) -> None:
        """Drop the modules that were sent, and those of the user's that earlier plugins loaded."""
        self._before_plugins = self._before_plugins or set(sys.modules)
        packages = set(map(origin.package_of, sent))
        for name in list(sys.modules):
            later = name not in self._before_plugins and origin.is_own(name)
            if (later or origin.package_of(name) in packages) and _file_of(name).endswith(".py"):
                del sys.modules[name]
        importlib.invalidate_caches()

    def require_fresh(self, libraries: Sequence[str]) -> None:
        """A library cannot safely be imported twice."""
        for name in libraries:
            if (file := _file_of(name, find=True)) and Path(file).is_file():
                changed = Path(file).stat().st_mtime_ns
                if self._installed.setdefault(name, changed) != changed:
                    raise InputError(
                        f"{name} was installed again after a worker imported it; "
                        "restart Python, or the Dask workers"
                    )


class _Finder:
    def __init__(self, texts: Mapping[str, Text]) -> None:
        self.texts = texts
        for name, text in texts.items():  # their other imports lie beside them
            depth = name.count(".") + text.path.endswith("__init__.py")
            roots = map(str, Path(text.path).parents[depth : depth + 1])
            sys.path.extend(root for root in roots if root not in sys.path)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.texts:
            return None
        file, source = self.texts[name]
        # On another machine, a package's data files lie beside the copy that is installed there.
        if not Path(file).exists() and (here := PathFinder.find_spec(name, path)):
            file = here.origin or file

        class Loader(SourceFileLoader):
            def get_code(self, fullname: str) -> CodeType:
                return compile(source, file, "exec", dont_inherit=True)

        return importlib.util.spec_from_file_location(name, file, loader=Loader(name, file))


_ORIGINALS: weakref.WeakValueDictionary[str, Original] = weakref.WeakValueDictionary()
_WORKER = _Worker()


def _file_of(name: str, find: bool = False) -> str:
    if find and name not in sys.modules:
        spec = PathFinder.find_spec(name)
        return spec.origin or "" if spec else ""
    return str(getattr(sys.modules.get(name), "__dict__", {}).get("__file__") or "")


def _pickled(value: object) -> bytes | Exception:
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        return pickle.PicklingError(str(error))


def _pack(setting: Setting) -> _Packed | None:
    holder, value = _pickled(_address(setting.holder)), _pickled(setting.value)
    if not isinstance(holder, bytes) or not setting.digest:
        return None
    sent = value if isinstance(value, bytes) and len(value) <= LARGEST_SETTING_BYTES else None
    return _Packed(holder, setting.name, sent, setting.digest)


def _address(holder: object) -> object:
    """A function inside a decorator would be pickled as a copy."""
    if isinstance(holder, FunctionType):
        module = sys.modules.get(holder.__module__)
        if module and look_up(module, holder.__qualname__) is holder:
            return module, holder.__qualname__
    return holder


def _apply(setting: _Packed) -> None:
    holder, name = pickle.loads(setting.holder), setting.name
    holder = look_up(*holder) if isinstance(holder, tuple) else holder
    held = vars(holder)[name] if name in vars(holder) else getattr(holder, name, ...)
    if Hasher().digest(held) == setting.digest:
        return
    if setting.value is None:
        raise InputError(
            f"the plugin reads {name}, which has another value on a worker; this run's cannot be "
            "sent there; set it in its file, or run with one job"
        )
    setattr(holder, name, pickle.loads(setting.value))
