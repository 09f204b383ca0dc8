"""A cell, one point of a grid, and a plan to run trials of it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsort_cli.core.options import Scalar, option_text

ENGINES = ("numba", "numpy")
PLUGIN_ENGINE = "python"


@dataclass(frozen=True, eq=False)
class Cell:
    algorithm: str
    n: int
    p: float
    options: Mapping[str, Scalar] = field(default_factory=dict)  # as resolved
    task: str = "sort"
    noise: str = "flip"
    spread: float | None = None
    engine: str = "numba"
    revision: str = "1"
    # How to show it. Neither is part of its identity.
    label: str = ""
    variant: str = ""  # the options as the spec gave them
    # For noise that is read from files. The table travels to workers; only its digest is stored.
    noise_digest: str | None = None
    noise_table: NDArray[np.float64] | tuple[()] = field(default=(), repr=False)

    @cached_property
    def parameters(self) -> str:
        """What is being measured. With the seed and a trial's index, it fixes the randomness."""
        values = [self.task, self.algorithm, self.n, self.p, self.options, self.noise, self.spread]
        digest = [self.noise_digest] if self.noise_digest else []
        return json.dumps(values + digest, sort_keys=True)

    @cached_property
    def id(self) -> str:
        identity = f"{self.parameters} {self.engine} {self.revision}"
        return hashlib.sha256(identity.encode()).hexdigest()[:16]

    def record(self) -> dict[str, Any]:
        left_out = ("noise_table",) if self.noise_digest else ("noise_table", "noise_digest")
        names = (name for name in self.__dataclass_fields__ if name not in left_out)
        return {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        return describe(self.record() | {"options": option_text(self.options)})


@dataclass(frozen=True)
class Plan:
    """Run these trials of a cell, but none after the one that makes `max_errors` errors."""

    cell: Cell
    seed: int
    trials: range
    max_errors: int | None = None


def describe(cell: Mapping[str, Any]) -> str:
    """A cell in words, from a summary's row or anything else with its columns."""
    words = [
        cell["algorithm"],
        "" if cell["task"] == "sort" else cell["task"],
        f"n={cell['n']}",
        f"p={cell['p']:g}",
        cell["options"],
        "" if cell["noise"] == "flip" else f"noise={cell['noise']}",
        "" if cell["spread"] is None else f"spread={cell['spread']:g}",
        cell.get("noise_digest"),
    ]
    return " ".join(filter(None, words))
