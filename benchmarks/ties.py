"""Judges who call ties, and reused contradictions, for docs/measurements/real-items.md.

python benchmarks/ties.py [proofs] [orders] [seconds] [contradictions]
"""

import random
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import combinations, pairwise
from pathlib import Path
from statistics import mean

from real_items import cached, flip

from nsort_cli import TIE, SortResult, sort

Tied = Callable[[int, int], bool]
PROVING = ("certify", "certify-robust")


def twins(a: int, b: int) -> bool:
    return a // 2 == b // 2


def with_ties(tied: Tied, p: float, n: int, seed: int, target: float, name: str) -> SortResult[int]:
    rng = random.Random(seed)
    items, less = rng.sample(range(n), n), flip(p)(rng)
    return sort(items, lambda a, b: TIE if tied(a, b) else less(a, b), target, name, seed)


def proofs() -> None:
    def is_fooled(n: int, seed: int) -> bool:
        """Twins are a coin until one answer is right. If one was wrong too, they are then tied."""
        rng, said = random.Random(seed), dict[int, set[bool]]()

        def less(a: int, b: int) -> object:
            if not twins(a, b):
                return a < b
            if len(before := said.setdefault(a // 2, set())) == 2:
                return TIE
            before.add(right := True in before or rng.random() < 0.5)
            return (a < b) == right

        result = sort(range(n)[::-1], less, 0.1, "certify-robust", seed)
        return any(a > b and (a, b) not in result.unproven for a, b in pairwise(result.items))

    for n, runs in (20, 1000), (100, 400):
        false = sum(is_fooled(n, seed) for seed in range(runs))
        print(f"n = {n}: {false} of {runs} call a false pair proven, at a target of 0.1")


def orders() -> None:
    rows: list[tuple[str, Tied, float]] = [
        ("no pair", lambda a, b: False, 0.1),
        ("one pair of neighbours", lambda a, b: {a, b} == {1, 2}, 0.1),
        ("one pair of neighbours, at p = 0.3", lambda a, b: {a, b} == {1, 2}, 0.3),
        ("items in twos", twins, 0.1),
        ("items in tens", lambda a, b: a // 10 == b // 10, 0.1),
        ("items within two places", lambda a, b: abs(a - b) < 3, 0.1),
        (
            "any one pair in twenty",
            lambda a, b: random.Random(f"{a + b} {a * b}").random() < 0.05,
            0.1,
        ),
    ]
    print("| tied | sort | misplaced | questions | untied and unproven |")
    for label, tied, p in rows:
        for name in PROVING:
            results = [with_ties(tied, p, 30, seed, 1e-6, name) for seed in range(100)]
            misplaced = sum(
                any(a > b and not tied(a, b) for a, b in combinations(result.items, 2))
                for result in results
            )
            unproven = mean(sum(not tied(*pair) for pair in each.unproven) for each in results)
            questions = mean(result.queries for result in results)
            print(f"| {label} | {name} | {misplaced} | {questions:,.0f} | {unproven:.1f} |")


def seconds() -> None:
    with_ties(twins, 0.1, 20, 1, 0.01, "certify-robust")  # loads the fit
    for n in 100, 300, 1000, 3000:
        began = time.process_time()
        questions = with_ties(twins, 0.1, n, 1, 0.01, "certify-robust").queries
        each = (time.process_time() - began) / questions
        print(f"n = {n}: {questions:,} questions, {each * 1e6:.0f} microseconds each")


def contradictions() -> None:
    def one_pair(seed: int, salt: int) -> Callable[[int, int], bool]:
        rng = random.Random(seed)
        return lambda a, b: (a < b) != (rng.random() < (0.8 if {a, b} == {2, 9} else 0.1))

    for label, judge in (
        ("one pair", one_pair),
        ("cached", lambda _, salt: cached(random.Random(salt))),
    ):
        again = []
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(100):
                name, journal = PROVING[seed % 2], Path(folder, str(seed))
                first = sort(range(12), judge(seed, seed), 0.01, name, seed, journal=journal)
                again += [
                    sort(range(12), judge(other, seed), 0.01, name, other, reuse=journal).certified
                    for other in range(1000, 1005)
                    if first.stopped == "contradiction"
                ]
        print(f"{label}: {sum(again)} of {len(again)} reuses of a contradiction are certified")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (proofs, orders, seconds, contradictions)}
    for chosen in sys.argv[1:] or tables:
        tables[chosen]()
