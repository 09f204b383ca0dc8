"""What an item is called: in a journal, in a file of answers, and in a message."""

import dataclasses
import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cached_property
from itertools import count
from typing import Any, Generic, TypeVar

import numpy as np

from nsort_cli.core.content import ADDRESS, content_hash

Item = TypeVar("Item")

LONGEST = 100
DEPTH = 6  # objects may refer to each other in circles


@dataclasses.dataclass(frozen=True)
class ItemNames(Generic[Item]):
    """Items are known by what they hold, or by the keys that the caller gave them."""

    items: Sequence[Item]
    keys: Sequence[Any] | None = None

    @property
    def known_by(self) -> Sequence[Any]:
        return self.items if self.keys is None else self.keys

    @cached_property
    def labels(self) -> list[str]:
        return [*map(label, self.known_by)]

    @cached_property
    def hashes(self) -> list[str]:
        return [*map(content_hash, self.known_by)]

    def distinct_hashes(self) -> list[str]:
        """Equal items are told apart by a count."""
        counts = defaultdict[str, Iterator[int]](count)
        return [f"{name}-{next(counts[name])}" for name in self.hashes]

    def reordered(self, places: Sequence[int]) -> "ItemNames[Item]":
        keys = None if self.keys is None else [self.keys[place] for place in places]
        return ItemNames([self.items[place] for place in places], keys)

    def confused(self, names: Sequence[str]) -> tuple[int, int] | None:
        """Two items with one of these names. Equal items may share one, as either will do."""
        first: dict[str, int] = {}
        for place, name in enumerate(names):
            if not _equal(self.items[first.setdefault(name, place)], self.items[place]):
                return first[name], place
        return None

    def texts(self) -> list[str]:
        """Each as `str` gives it, with its hash where a reader of CSV would take it for another."""
        texts = [*map(str, self.known_by)]
        as_read = [re.sub(r"\r\n?", "\n", text).strip() for text in texts]
        uses, copies = Counter(as_read), Counter[str]()
        for place, text in enumerate(as_read):
            if uses[text] > 1 or not text:
                name = f"{text} #{content_hash(self.known_by[place])[:8]}".lstrip(" #")
                copies[name] += 1
                texts[place] = name if copies[name] == 1 else f"{name}-{copies[name]}"
        return texts


def label(item: object) -> str:
    """A readable name that another process would repeat. Journals of format 1 have no other."""
    text = _describe(item, DEPTH)
    if len(text) <= LONGEST:
        return text
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
    return f"{text[: LONGEST - 20]}... {digest[:16]}"


def shown(item: object, width: int = 60) -> str:
    """Short enough for a sentence."""
    text = repr(item)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _equal(a: Any, b: Any) -> bool:
    try:
        return a is b or bool(a.equals(b) if hasattr(a, "equals") else np.all(a == b))
    except Exception:  # whatever their own comparison raises
        return False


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
