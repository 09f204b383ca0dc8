"""How well a pilot study forecasts its judge, for docs/measurements/validation.md.

python benchmarks/pilots.py [--answers countries.csv --order countries-order.txt]
"""

import argparse
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from nsort_cli.jit.dual import Floats
from nsort_cli.simulation.batch import sampler
from nsort_cli.simulation.noise.recorded import read_answers, read_order
from nsort_cli.spec.experiment import load

PILOTS, TRIALS, RANKING_TRIALS = 20, 100, 15
EXACT = 10**6  # answers a pair, which stand for the judge itself


def judges(answers: Path | None, order: Path | None) -> Iterator[tuple[str, Floats]]:
    """Each as [i, j]: the chance that it puts item i above item j."""
    gap = np.arange(12)[:, None] - np.arange(12)
    for p in (0.1, 0.25):
        yield f"`flip`, {p}", np.where(gap > 0, 1 - p, p)
    for p in (0.1, 0.3):
        yield f"`bradley-terry`, {p}", 1 / (1 + (p / (1 - p)) ** gap)
    if answers and order:
        recorded = read_answers(answers)
        places = read_order(order, recorded)
        wins = recorded.wins[np.ix_(places, places)]
        yield answers.stem, wins / np.maximum(wins + wins.T, 1)


def forecast(chances: Floats, each: int, seed: int, folder: Path, **noise: Any) -> list[float]:
    """The error and the cost of certify-robust, and the distance of bayes-rank at 10 n answers."""
    rng, n, rows = np.random.default_rng(seed), len(chances), ["winner,loser,count"]
    names = rng.permutation(n)
    for high, low in zip(*np.tril_indices(n, -1), strict=True):
        chance = chances[high, low]
        right = round(each * chance) if each == EXACT else rng.binomial(each, chance)
        rows += [
            f"{names[high]},{names[low]},{right}",
            f"{names[low]},{names[high]},{each - right}",
        ]
    (folder / "answers.csv").write_text("\n".join(rows))
    (folder / "order.txt").write_text("\n".join(map(str, names)))
    noise |= {"name": "recorded", "file": str(folder / "answers.csv")}
    sorts = ["certify-robust", {"name": "bayes-rank", "budget": 10 * n}]
    proving, ranking = load({"algorithm": sorts, "noise": noise}, trials=1).cells
    scale = PILOTS if each == EXACT else 1
    proofs = sampler(proving, seed)(0, scale * TRIALS)
    ranked = sampler(ranking, seed)(0, scale * RANKING_TRIALS)
    return [proofs.error.mean(), proofs.queries.mean(), ranked.kendall.mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--answers", type=Path, help="adds real answers")
    parser.add_argument("--order", type=Path, help="their items, smallest first")
    parser.add_argument("--each", type=int, default=1, help="answers a pair in a pilot")
    flags = parser.parse_args()
    print("| judge | simulated from | error | cost over the real | distance less the real |")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        order = str(folder / "order.txt")
        for name, chances in judges(flags.answers, flags.order):
            error, cost, distance = forecast(chances, EXACT, 0, folder, order=order)
            print(f"| {name}, with an error of {error:.0%} at {cost:,.0f} questions |")
            for smooth, given in product((False, True), (order, None)):
                runs = [
                    forecast(chances, flags.each, seed, folder, smooth=smooth, order=given)
                    for seed in range(PILOTS)
                ]
                relative = (np.array(runs) - [0, 0, distance]) / [1, cost, 1]
                low, median, high = np.quantile(relative, [0.25, 0.5, 0.75], axis=0)
                way = ("smoothed" if smooth else "raw") + ("" if given else ", no order")
                costs = f"{median[1]:.2f} ({low[1]:.2f} to {high[1]:.2f})"
                print(f"| | {way} | {median[0]:.0%} | {costs} | {median[2]:+.1f} |", flush=True)


if __name__ == "__main__":
    main()
