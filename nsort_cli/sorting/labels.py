"""Names an item by its content, in a way that another process would repeat."""

import dataclasses
import hashlib
import re
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

LONGEST = 100
DEPTH = 6  # objects may refer to each other in circles
ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def label(item: object) -> str:
    text = _describe(item, DEPTH)
    if len(text) <= LONGEST:
        return text
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
    return f"{text[: LONGEST - 20]}... {digest[:16]}"


def shown(item: object) -> str:
    """Short enough for a sentence."""
    text = repr(item)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _describe(value: Any, depth: int) -> str:
    """Like repr, but with no address, no order of hashes, and no array cut short."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | bytes | int | float | None):
        return repr(value)
    if depth <= 0:
        return type(value).__name__
    if isinstance(value, list | tuple):
        return f"[{', '.join(_describe(part, depth - 1) for part in value)}]"
    if isinstance(value, Set):
        return f"{{{', '.join(sorted(_describe(part, depth - 1) for part in value))}}}"
    if isinstance(value, Mapping):
        entries = (f"{_describe(k, depth - 1)}: {_describe(value[k], depth - 1)}" for k in value)
        return f"{{{', '.join(sorted(entries))}}}"
    if fields := _fields(value):
        return type(value).__name__ + _describe(fields, depth - 2)
    return ADDRESS.sub("", repr(value))


def _fields(value: Any) -> dict[str, object]:
    """The public attributes of a dataclass, or of an object whose repr says nothing."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.repr]
    elif repr(value) == object.__repr__(value):
        names = [*getattr(value, "__dict__", ()), *getattr(value, "__slots__", ())]
    else:
        return {}
    public = [name for name in names if not name.startswith("_")]
    return {name: getattr(value, name, None) for name in public or names}
