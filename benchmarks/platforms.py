"""Prints a hash of seeded trials of every built-in algorithm. Compare it between two platforms.

python benchmarks/platforms.py > here.txt
"""

import hashlib
import tempfile
from pathlib import Path

import numpy as np

from nsort_cli.algorithms.registry import built_in
from nsort_cli.simulation.batch import sampler
from nsort_cli.spec.experiment import load

TRIALS, SEED = 200, 1


def digest(*arrays: np.ndarray) -> str:
    return hashlib.sha256(b"".join(np.asarray(x, "<f8").tobytes() for x in arrays)).hexdigest()[:12]


def main() -> None:
    print("algorithm, n, p, cell, comparisons, hash of the measures, hash of the estimates of p")
    for name in built_in():
        sizes = [5, 10] if name == "posterior-matching" else [10, 100]
        for cell in load({"algorithm": name, "n": sizes, "p": [0.05, 0.25]}, trials=1).cells:
            trials = sampler(cell, SEED)(0, TRIALS // (10 if name in ("bayes-rank", "iir") else 1))
            measures = digest(trials.queries, trials.kendall, trials.truncated)
            row = name, cell.n, cell.p, cell.id, trials.queries.sum(), measures
            print(*row, digest(np.nan_to_num(trials.p_hat)), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        rng, file = np.random.default_rng(SEED), Path(folder, "answers.csv")
        pairs = (sorted(rng.choice(30, 2, replace=False)) for _ in range(300))
        rows = (f"{a},{b}" if rng.random() < 0.5 * 0.8 ** (b - a) else f"{b},{a}" for a, b in pairs)
        file.write_text("\n".join(["winner,loser", *rows]))
        for flag in ("fill", "smooth"):
            noise = {"name": "recorded", "file": str(file), flag: True}
            [cell] = load({"algorithm": "bz", "noise": noise}, trials=1).cells
            print(f"recorded with {flag}", cell.id, digest(np.array(cell.noise_table)))


if __name__ == "__main__":
    main()
