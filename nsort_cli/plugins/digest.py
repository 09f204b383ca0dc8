"""A hash of any Python value that is the same in every process."""

import copyreg
import hashlib
import inspect
import io
from collections.abc import Callable, Iterator
from functools import cached_property
from types import FunctionType, MappingProxyType, MemberDescriptorType, ModuleType
from typing import Any

from nsort_cli.plugins import bytecode, origin

Code = FunctionType | type | ModuleType
ATOMS = (type(None), bool, int, float, complex, str, type(...))


class Hasher:
    """Modules, classes and top-level functions count by name; `on_code` is told of each."""

    def __init__(self, on_code: Callable[[Code], None] = lambda code: None) -> None:
        self.on_code = on_code
        self.opaque: list[str] = []  # the types of the values that could not be looked into
        self._seen: dict[int, tuple[object, str]] = {}  # keeps each value, so no id is reused

    def digest(self, value: object) -> str:
        try:
            return _hash(self._text(value).encode(errors="backslashreplace"))
        finally:
            self._seen.clear()

    def _text(self, value: object) -> str:
        if type(value) in ATOMS:
            return hex(value) if type(value) is int else repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            try:
                text = repr((type(value).__qualname__, self._parts(value)))
            except Exception:  # whatever the value's own methods raise
                self.opaque.append(text := type(value).__name__)
            self._seen[id(value)] = value, _hash(text.encode())
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[str]:
        if isinstance(value, bytes | bytearray):
            return [_hash(value)]
        if type(value) in (set, frozenset):
            return sorted(map(self._text, value))
        if isinstance(value, Code):
            self.on_code(value)
        return [self._text(part) for part in _contents(value)]


def _contents(value: Any) -> list[object]:
    if type(value) in (list, tuple):
        return list(value)
    if type(value) in (dict, MappingProxyType):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, type | MemberDescriptorType):
        return [value.__qualname__]
    if (inner := wrapped(value)) is not None:
        # A library's cache, or its compiled code, follows from the function.
        own = origin.is_own(type(value).__module__)
        return [inner, type(value), vars(value)] if own else [inner]
    if isinstance(value, FunctionType):
        if "<" not in value.__code__.co_qualname:
            return [value.__qualname__]
        return [bytecode.essence(value.__code__), closure(value), defaults(value)]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, io.IOBase) and not value.readable():  # such as sys.stderr
        return []
    reducer = copyreg.dispatch_table.get(type(value))
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def wrapped(value: object) -> object:
    """The function that a decorator stands for, or None."""
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    return inspect.getattr_static(value, "__wrapped__", None)


def closure(function: FunctionType) -> dict[str, object]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    return values


def defaults(function: FunctionType) -> dict[str, object]:
    code, given = function.__code__, function.__defaults__ or ()
    names = code.co_varnames[code.co_argcount - len(given) : code.co_argcount]
    return dict(zip(names, given, strict=False)) | (function.__kwdefaults__ or {})


def _hash(data: bytes | bytearray) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
