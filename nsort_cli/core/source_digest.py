"""Digests of nsort's own source: of all of it, and of what a function reaches."""

import hashlib
import inspect
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from nsort_cli.core.version import __version__

PACKAGE = Path(__file__).parent.parent
DIGITS = 12

_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


def _read_package() -> dict[str, str]:
    texts = {}
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        if not path.name.startswith("."):  # an editor's lock may be a link to nowhere
            texts[module.removesuffix(".__init__")] = path.read_text("utf-8", "replace")
    return texts


# Read on import, so that it describes the code in memory even if the files change later.
_TEXTS = _read_package()


def digest_of_reach(*roots: object) -> str:
    """Covers the compiler, the modules that define the roots, and all that those import.

    A root is a function, with the functions in its closure, or a tuple, with its fields.
    """
    reached, waiting = set[str](), [f"{PACKAGE.name}.jit.cache", *_homes(roots)]
    while waiting:
        module = waiting.pop()
        if module in _TEXTS and module not in reached:
            reached.add(module)
            waiting.extend(_imports(module))
    return _digest(reached)


def _homes(value: object) -> Iterator[str]:
    yield getattr(value, "__module__", "")
    if inspect.isfunction(value):
        value = tuple(cell.cell_contents for cell in value.__closure__ or ())
    if isinstance(value, tuple):
        for field in value:
            yield from _homes(field)


def _imports(module: str) -> Iterator[str]:
    """The modules that this one names. The package has no relative imports."""
    for origin, listed in _IMPORT.findall(_TEXTS[module]):
        for entry in re.sub(r"#.*|[()]", "", listed).split(","):
            for name in entry.split()[:1]:
                whole = f"{origin}.{name}" if origin else name
                yield whole if whole in _TEXTS else origin


def _digest(modules: Iterable[str]) -> str:
    text = "\0".join(_TEXTS[module] for module in sorted(modules))
    return hashlib.sha256(text.encode()).hexdigest()[:DIGITS]


SOURCE_DIGEST = _digest(_TEXTS)
BUILD = f"{__version__} (source {SOURCE_DIGEST})"  # must be the same all over a cluster
