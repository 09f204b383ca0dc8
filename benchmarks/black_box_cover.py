"""How often `reliable` is false for the probes of any sort: `make cover`.

The figures are in docs/measurements/validation.md.
Name words to run only the cells that contain one, as in `python benchmarks/black_box_cover.py bz`.
"""

import sys
from functools import cache
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from known_sorts import exact_error

from nsort_cli.core.cell import Cell
from nsort_cli.core.theory import majority_error
from nsort_cli.simulation.probes.black_box import estimate
from nsort_cli.simulation.probes.refinement import STANDARD_ERRORS, Effort, ErrorEstimate
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import load

KNOWN = {"p_known": True}
PLUGINS = [
    ({"name": name, **options}, n, p, exact_error(name, n, p, **options), 40)
    for name in ("quick", "merge", "insertion")
    for n, p, options in (
        (3, 0.3, {"votes": 201}),
        (16, 0.1, {"votes": 31}),
        (16, 0.1, {"lead": 12}),
        (128, 0.1, {"lead": 12}),
    )
]
# The truth is from tests/reference/rare.jsonl, from the sort's own probes at a precision of 0.02,
# from millions of trials, or from `exact_errors` in tests/algorithms/test_stopping_rule.py.
# Last come the seeds: few, where each uses up the limit on steps.
BUILT_IN: list[tuple[dict[str, Any], int, float, float, int]] = [
    ({"name": "certify"}, 32, 0.1, 2.595e-3, 40),
    ({"name": "gu-xu", "error_target": 0.02}, 16, 0.1, 1.399e-3, 40),
    ({"name": "posterior-matching", "error_target": 1e-6, "p_known": False}, 2, 0.1, 1e-22, 40),
    ({"name": "vlbz", "error_target": 1e-9, "cap": "none"}, 30, 0.1, 2.403e-6, 40),
    ({"name": "vlbz", "error_target": 1e-6, "cap": "none"} | KNOWN, 64, 0.2, 5.509e-7, 40),
    ({"name": "vlbz", "error_target": 1e-12, "cap": 150} | KNOWN, 4, 0.1, 9.82e-10, 2),
    ({"name": "reinsert", "budget": 41}, 2, 0.1, majority_error(0.1, 41), 20),
    ({"name": "reinsert", "budget": 55}, 5, 0.1, 4.86e-5, 10),
    ({"name": "reinsert", "budget": 310}, 24, 0.1, 3.745e-4, 10),
    ({"name": "bz", "rate": 0.08}, 8, 0.05, 2.54e-4, 40),
    ({"name": "bz", "rate": 0.068}, 32, 0.2, 4.556e-3, 10),
    ({"name": "bz", "rate": 0.05} | KNOWN, 64, 0.1, 5.054e-12, 2),
    ({"name": "nst", "rate": 0.06, "beta": 1}, 16, 0.05, 3.44e-5, 10),
    ({"name": "nst", "rate": 0.04, "beta": 1}, 48, 0.05, 8.898e-9, 2),
    ({"name": "nst", "rate": 0.012, "beta": 3}, 48, 0.1, 4.19e-15, 2),
]


@cache
def catalogue() -> Catalogue:
    return Catalogue([Path(__file__).parent / "known_sorts.py"])


def probed(cell: Cell, seed: int, trials: int | None) -> ErrorEstimate:
    """As a black box, even if the sort has probes of its own."""
    plugin = catalogue().plugins.get(cell.algorithm)
    return estimate.probe(cell, Effort(cell, seed, 0.1), plugin, trials)


def verdict(found: list[tuple[ErrorEstimate, float]]) -> str:
    """Of estimates, each with its truth."""
    claims = [(x.error, x.standard_error or 0, y) for x, y in found if x.reliable and x.error]
    held = sum(abs(x - truth) <= STANDARD_ERRORS * deviation for x, deviation, truth in claims)
    worst = max((max(x / truth, truth / x) for x, _, truth in claims), default=1)
    return f"{held} held of {len(claims)} reliable of {len(found)}, at worst {worst:.2f} times off"


def main(words: list[str]) -> None:
    import black_box_cover  # by name, so that a worker keeps its compiled plugins

    with Parallel(n_jobs=-1) as parallel:
        for entry, n, p, truth, seeds in (*PLUGINS, *BUILT_IN):
            [cell] = load({"algorithm": entry, "n": n, "p": p, "trials": 1}, catalogue()).cells
            if words and not any(word in str(cell) for word in words):
                continue
            print(f"{cell}: {truth:.3g}")
            for trials, count in ((None, seeds), (1000, 40), (10_000, 20)):
                found = parallel(
                    delayed(black_box_cover.probed)(cell, x, trials) for x in range(count)
                )
                asked = "precision 0.1" if trials is None else f"{trials} trials"
                print(f"  {asked}: {verdict([(x, truth) for x in found])}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
