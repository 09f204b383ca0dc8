"""How often nsort's 95% intervals hold, for docs/measurements/validation.md: `make cover`."""

import sys
from typing import Any

import numpy as np

from nsort_cli.analysis.summary.cell_row import cell_row
from nsort_cli.core.cell import Cell
from nsort_cli.simulation.batch import sampler
from nsort_cli.simulation.probes.registry import method_of, probe
from nsort_cli.simulation.trials import part
from nsort_cli.spec.experiment import load
from nsort_cli.store.probe_file import ProbeRecord
from nsort_cli.store.tally import Tally
from nsort_cli.store.trial_file import Segment

SEEDS = 100
KNOWN = {"p_known": True}
# The truth is exact, by tests/exact_searches.py; from tests/reference/rare.jsonl; or else counted.
ERRORS: list[tuple[dict[str, Any], int, float, float | int]] = [
    ({"name": "bz", "queries": 60, "alpha": 0.45}, 3, 0.1, 1.07702e-10),
    ({"name": "bz", "rate": 0.05} | KNOWN, 64, 0.1, 5.054e-12),
    ({"name": "bz", "rate": 0.25}, 12, 0.1, 300_000),
    ({"name": "bz", "rate": 0.27}, 100, 0.1, 30_000),
    ({"name": "vlbz", "error_target": 1e-12, "cap": 100} | KNOWN, 4, 0.1, 7.10953e-5),
    ({"name": "vlbz", "error_target": 1e-12, "cap": "none"}, 200, 0.05, 8.215e-10),
    ({"name": "vlbz", "error_target": 1e-3, "cap": 900}, 20, 0.1, 500_000),
    ({"name": "nst", "rate": 0.04, "beta": 4}, 70, 0.1, 200_000),
]
UNCAPPED = {"name": "vlbz", "cap": "none", "error_target": 0.01}
RATES: list[tuple[dict[str, Any], int, float, int]] = [
    (UNCAPPED, 16, 0.05, 100),
    (UNCAPPED, 32, 0.1, 1000),
    (UNCAPPED, 8, 0.02, 1000),
    (UNCAPPED, 32, 0.2, 100),
    (UNCAPPED | KNOWN, 2, 0.01, 1000),
    ({"name": "certify"}, 2, 0.1, 100),
    ({"name": "certify"}, 4, 0.01, 100),
    ({"name": "certify"}, 4, 0.2, 30),
    ({"name": "nst"}, 3, 0.01, 100),
]
RUNS = 1000


def cell_of(entry: dict[str, Any], n: int, p: float) -> Cell:
    task = "search" if "queries" in entry else "sort"
    return load({"algorithm": entry, "n": n, "p": p, "trials": 1, "task": task}).cells[0]


def errors() -> None:
    for entry, n, p, truth in ERRORS:
        cell = cell_of(entry, n, p)
        if isinstance(truth, int):
            truth = float(sampler(cell, 0)(0, truth).error.mean())
        found = (probe(cell, seed, 0.1) for seed in range(SEEDS))
        misses = [
            (each.error - truth) / each.standard_error
            for each in found
            if each.reliable and each.error and each.standard_error
        ]
        held = sum(abs(miss) <= 1.96 for miss in misses)
        lean = f"mean miss {np.mean(misses):+.2f} se"
        print(f"{cell}: {truth:.3g} is held by {held} of {len(misses)}; {lean}", flush=True)


def rates() -> None:
    for entry, n, p, size in RATES:
        cell = cell_of(entry, n, p)
        trials = sampler(cell, 0)(0, max(RUNS * size, 2_000_000 if entry is UNCAPPED else 0))
        truth = n * np.log2(n) / trials.queries.mean()
        seeds = range(SEEDS // 2) if method_of(cell) else ()
        probed = [[ProbeRecord(cell.id, seed, 0.1, probe(cell, seed, 0.1))] for seed in seeds] or [
            []
        ]
        held = []
        for run in range(RUNS):
            tally = Tally()
            tally.add(Segment(cell, 0, 0, part(trials, run * size, (run + 1) * size), 0))
            row = cell_row(cell, tally, probed=probed[run % len(probed)])
            if row.rate_lo is not None:
                held.append(row.rate_lo <= truth <= (row.rate_hi or np.inf))
        print(f"{cell}, {size} trials: held by {sum(held)} of {len(held)} given", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("errors", "rates"):
        {"errors": errors, "rates": rates}[name]()
