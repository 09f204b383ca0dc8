"""Compiles an algorithm's trial loop, and caches the machine code safely.

Numba checks only the file that holds a cached function, not the code it calls. So each loop is
named after a digest of all the source that can go into it, and an edit anywhere misses the cache.
"""

import contextlib
import hashlib
import threading
from pathlib import Path
from typing import Any

from nsort_cli.algorithms.definition import Algorithm
from nsort_cli.simulation import loops
from nsort_cli.simulation.loops import Bench, Loop
from nsort_cli.simulation.trials import blank

PACKAGE = Path(__file__).parent.parent
LOCK_SECONDS = 120

_compiled: dict[tuple[object, type], Loop] = {}
_one_at_a_time = threading.Lock()


def _source_digest() -> str:
    digest = hashlib.sha256()
    for folder in ("algorithms", "simulation"):
        for path in sorted((PACKAGE / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Taken on import, so that it describes the code in memory even if the files change later.
SOURCE_DIGEST = _source_digest()


def compiled_loop(algorithm: Algorithm, bench: Bench) -> Loop:
    key = (algorithm.run, type(bench.judge))
    with _one_at_a_time:
        if key not in _compiled:
            _compiled[key] = _load_or_compile(algorithm, bench)
    return _compiled[key]


def _load_or_compile(algorithm: Algorithm, bench: Bench) -> Loop:
    from filelock import FileLock
    from numba import njit

    from nsort_cli.simulation import lowering

    lowering.teach()
    loop = (loops.sort_loop if algorithm.task == "sort" else loops.search_loop)(algorithm.run)
    name = f"{algorithm.task}_{algorithm.name}_{type(bench.judge).__name__}".replace("-", "_")
    loop.__qualname__ = f"{name}_{SOURCE_DIGEST}"

    def ready(compiled: Any) -> Loop:
        compiled(bench, 0, 0, blank(0))
        result: Loop = compiled
        return result

    folder = None
    try:
        cached = njit(loop, nogil=True, cache=True, **lowering.OPTIONS)
        folder = Path(cached.stats.cache_path)
        # One worker compiles, and the others load what it saved.
        with FileLock(folder / f"{name}.lock", timeout=LOCK_SECONDS):
            loaded = ready(cached)
            if cached.stats.cache_misses:
                _discard(folder, name, keep=SOURCE_DIGEST)
        return loaded
    except Exception:  # no writable folder, a full disk, or a damaged cache file
        if folder is not None:
            _discard(folder, name, keep=None)
    return ready(njit(loop, nogil=True, **lowering.OPTIONS))


def _discard(folder: Path, name: str, keep: str | None) -> None:
    with contextlib.suppress(OSError):
        for path in folder.glob(f"loops.{name}_*.nb[ci]"):
            if keep is None or keep not in path.name:
                path.unlink()
