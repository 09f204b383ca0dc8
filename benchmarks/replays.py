"""How often a replay finds that a plugin has changed. See docs/measurements/validation.md."""

import itertools
import os
import random
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

import nsort_cli

SEEDS = 100
COINS = random.Random(0)


@nsort_cli.algorithm("hidden")
def hidden(n: int, less: Callable[[int, int], bool], rng: np.random.Generator) -> list[int]:
    """Reads its settings as it runs, so that no hash has them."""
    draw = COINS.random() if os.environ["UNSEEDED"] else rng.random()
    lead = 3 if draw < float(os.environ["SHARE"]) else 2
    order: list[int] = []
    for item in range(n):
        place = len(order)
        while place:
            net = 0
            while abs(net) < lead:
                net += 1 if less(item, order[place - 1]) else -1
            if net < 0:
                break
            place -= 1
        order.insert(place, item)
    return order


def verdict(seed: int, cells: int, shares: tuple[float, float], unseeded: bool) -> str:
    spec = {"algorithm": "hidden", "n": [*range(3, 3 + cells)], "p": 0.1, "seed": seed}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        for share in shares:
            os.environ.update(SHARE=str(share), UNSEEDED="1" * unseeded)
            nsort_cli.run(spec, Path(folder, "run"), jobs=1, trials=1000)
    said = " ".join(str(each.message) for each in caught)
    return next((words for words in ("cannot tell", "has changed") if words in said), "unchanged")


def main() -> None:
    cases = [((0.0, share), False) for share in (0, 0.01, 0.1, 1)] + [((0.5, 0.5), True)]
    for (shares, unseeded), cells in itertools.product(cases, (1, 4)):
        found = Counter(verdict(seed, cells, shares, unseeded) for seed in range(SEEDS))
        what = "its own randomness" if unseeded else f"{shares[1]:.0%} of trials change"
        print(f"{what}, {cells} cell(s): {dict(found)}", flush=True)


if __name__ == "__main__":
    main()
