"""A folder's record of its latest run: the resolved spec, the cells asked for, and the versions."""

import json
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from nsort_cli.cell import Cell, Plan
from nsort_cli.errors import InputError
from nsort_cli.jit.cache import SOURCE_DIGEST
from nsort_cli.store import atomic, layout
from nsort_cli.store.trial_file import DamagedFile
from nsort_cli.version import __version__

LIBRARIES = ("numpy", "numba", "pyarrow")


def write(folder: Path, spec: Mapping[str, Any], wanted: Sequence[Plan]) -> None:
    """`wanted` is the whole experiment, also in the folder of one shard."""
    header = {"format": layout.FORMAT, "versions": _versions(), "spec": spec}
    plans = [
        {
            "cell": plan.cell.record(),
            "seed": plan.seed,
            "trials": len(plan.trials),
            "max_errors": plan.max_errors,
        }
        for plan in wanted
    ]
    lines = ",\n".join(f"    {json.dumps(plan)}" for plan in plans)
    text = json.dumps(header, indent=2).removesuffix("\n}") + f',\n  "plans": [\n{lines}\n  ]\n}}\n'
    atomic.write_if_changed(folder / layout.MANIFEST, text.encode())


def read_plans(folder: Path) -> list[Plan]:
    path = folder / layout.MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        layout.require_known_format(manifest["format"], path)
        return [
            Plan(Cell(**plan["cell"]), plan["seed"], range(plan["trials"]), plan["max_errors"])
            for plan in manifest["plans"]
        ]
    except FileNotFoundError:
        return []
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise DamagedFile(f"{path} is damaged ({str(error)[:80]})") from None


def _versions() -> dict[str, str]:
    versions = {"nsort": __version__, "source": SOURCE_DIGEST, "python": platform.python_version()}
    for library in LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            versions[library] = "unknown"
    return versions
