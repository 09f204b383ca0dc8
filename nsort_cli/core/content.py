"""A hash of what a value holds, which is the same in every process.

Journals store these hashes, so a value's hash must not change between releases. `joblib.hash` would
not do: it differs between equal values that share their parts differently, and between equal
frozensets, and it fails on a value with any part that cannot be pickled.
"""

import copyreg
import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

ATOMS = (type(None), bool, int, float, complex, str, type(...))
DEEPEST = 100  # well within Python's limit on recursion
ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


class ContentHasher:
    """Knows containers and arrays. Any other object holds what pickle would save of it."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, str]] = {}  # keeps each value, so no id is reused

    def digest(self, value: object) -> str:
        try:
            return _hash(self._text(value, 0))
        finally:
            self._seen.clear()

    def object_parts(self, value: Any) -> list[object]:
        """What a value holds that is no container or array."""
        if isinstance(value, type | ModuleType):
            return [value.__name__]
        if isinstance(value, FunctionType):
            return [instructions(value.__code__), closure(value), defaults(value)]
        if isinstance(value, PurePath):
            return [value.as_posix()]
        if isinstance(value, io.BytesIO | io.StringIO):  # wherever it has been read up to
            return [value.getvalue()]
        return _table_parts(value) or _pickled_parts(value)

    def _text(self, value: Any, depth: int) -> str:
        if isinstance(value, np.number | np.bool_ | np.character):
            value = value.item()
        if type(value) in ATOMS:
            return hex(value) if type(value) is int else repr(value)  # repr refuses a long int
        if depth > DEEPEST:
            return type(value).__name__
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            try:
                texts = self._texts(value, depth + 1)
            except Exception:  # whatever the value's own methods raise
                texts = [type(value).__name__]
            self._seen[id(value)] = value, _hash(repr(texts))
        return self._seen[id(value)][1]

    def _texts(self, value: Any, depth: int) -> list[str]:
        def of(parts: Iterable[object]) -> list[str]:
            return [self._text(part, depth) for part in parts]

        if isinstance(value, bytes | bytearray | memoryview):
            return ["bytes", hashlib.sha256(bytes(value)).hexdigest()]
        attributes = _attributes(value) if isinstance(value, list | tuple | set | dict) else []
        if isinstance(value, list | tuple):
            return ["list", *of([*value, *attributes])]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(of(value)), *of(attributes)]
        if isinstance(value, dict | MappingProxyType):
            entries = sorted(zip(of(value), value.values(), strict=True), key=lambda each: each[0])
            held = of([*(part for _, part in entries), *attributes])
            return ["dict", *(key for key, _ in entries), *held]
        if isinstance(value, np.ndarray):
            plain = not value.dtype.hasobject and not isinstance(value, np.ma.MaskedArray)
            data = value.tobytes() if plain else value.tolist()
            return ["array", *of([str(value.dtype), value.shape, data])]
        return ["object", *of(self.object_parts(value))]


def content_hash(value: object) -> str:
    return ContentHasher().digest(value)


def instructions(constant: object) -> str:
    """What compiled code does, as text, whatever its file and its lines."""
    if isinstance(constant, CodeType):
        code = constant
        arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars
        return repr((code.co_code, code.co_names, arguments, [*map(instructions, code.co_consts)]))
    if isinstance(constant, frozenset):
        return repr(sorted(map(instructions, constant)))
    return repr(constant)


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


def _attributes(container: object) -> list[object]:
    """What a subclass of a container holds beside its entries."""
    factory = container.default_factory if isinstance(container, defaultdict) else None
    return [each for each in (getattr(container, "__dict__", None), factory) if each]


def _table_parts(value: Any) -> list[object]:
    """The pickles of pandas and PyTorch depend on how the data lie in memory."""
    bases = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
    if ("pandas", "DataFrame") in bases:
        return [value.index, [column for _, column in value.items()]]
    if bases & {("pandas", "Series"), ("pandas", "Index")}:
        return [value.name, value.to_numpy(), value.index if hasattr(value, "iloc") else None]
    if ("torch", "Tensor") in bases:
        return [value.detach().to_dense().cpu().cdouble().numpy()]
    return []


def _pickled_parts(value: Any) -> list[object]:
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # such as a lock, a connection or an open file
        return [ADDRESS.sub("", repr(value)), getattr(value, "__dict__", None)]
    if isinstance(recipe, str):
        return [recipe]
    _, *parts = (list(part) if isinstance(part, Iterator) else part for part in recipe)
    if parts[1:] and isinstance(state := parts[1], dict):  # a cache may have been filled since
        cached = {name for name in state if _is_cached_property(type(value), name)}
        parts[1] = {name: state[name] for name in state if name not in cached} or None
    return [type(value), *parts]


def _is_cached_property(kind: type, name: object) -> bool:
    return isinstance(name, str) and isinstance(getattr(kind, name, None), cached_property)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]
