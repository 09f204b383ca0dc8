"""The figures of docs/measurements/real-items.md, from simulated judges behind `nsort_cli.sort`.

python benchmarks/real_items.py [judges] [budgets] [intervals] [jobs]
    [model] [person] [reuse] [doubt]
"""

import json
import math
import operator
import random
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from itertools import combinations
from pathlib import Path
from statistics import mean
from typing import Any

from nsort_cli import SortResult, sort

Less = Callable[[int, int], bool]
Judge = Callable[[random.Random], Less]


def flip(p: float) -> Judge:
    return lambda rng: lambda a, b: (a < b) != (rng.random() < p)


def bradley_terry(rng: random.Random) -> Less:
    return lambda a, b: rng.random() < 1 / (1 + (0.45 / 0.55) ** (b - a))


def biased(rng: random.Random) -> Less:
    return lambda a, b: rng.random() < 0.7 or a < b


def cached(rng: random.Random) -> Less:
    salt = rng.random()
    return lambda a, b: (a < b) != (random.Random(f"{salt} {sorted((a, b))}").random() < 0.1)


def by_chances(first_is_smaller: list[list[float]]) -> Judge:
    return lambda rng: lambda a, b: rng.random() < first_is_smaller[a][b]


def sorts(judge: Judge, n: int, runs: int, **keys: Any) -> list[SortResult[int]]:
    return [sort(range(n), judge(random.Random(seed)), seed=seed, **keys) for seed in range(runs)]


def kendall(order: Sequence[float]) -> int:
    return sum(a > b for place, a in enumerate(order) for b in order[place:])


def judges() -> None:
    print("| judge | n | algorithm | certified | certified and wrong | questions | audit |")
    rows: list[tuple[str, Judge, int, int]] = [
        ("perfect", lambda rng: operator.lt, 100, 20),
        ("flip, 0.1", flip(0.1), 20, 200),
        ("biased", biased, 16, 50),
        ("cached", cached, 20, 200),
    ]
    for name, judge, n, count in rows:
        for algorithm in ("certify", "certify-robust"):
            results = sorts(judge, n, count, algorithm=algorithm)
            passed = [result for result in results if result.certified]
            wrong = sum(result.items != list(range(n)) for result in passed)
            print(
                f"| {name} | {n} | {algorithm} | {len(passed)} of {count} | {wrong} "
                f"| {mean(result.queries for result in results):.0f} "
                f"| {mean(result.audit_queries for result in results):.0f} |"
            )


def budgets() -> None:
    print("| max_queries | certify | bayes-rank |")
    for most in (450, 600, 900):
        cut = sorts(flip(0.1), 100, 30, max_queries=most)
        planned = sorts(flip(0.1), 100, 30, algorithm="bayes-rank", budget=most)
        means = (mean(kendall(result.items) for result in results) for results in (cut, planned))
        print(f"| {most} | {' | '.join(f'{value:.0f}' for value in means)} |")


def intervals() -> None:
    print("| judge | n | budget | held | ranks wide |")
    rows: list[tuple[str, Judge, int, dict[str, Any]]] = [
        ("flip, 0.1", flip(0.1), 100, {"budget": 600}),
        ("flip, 0.3", flip(0.3), 30, {"budget": 600}),
        ("bradley-terry, 0.45", bradley_terry, 100, {"budget": 600}),
        ("biased", biased, 30, {"budget": 600}),
        ("cached, no repeats", cached, 50, {"budget": 400, "repeat": False}),
        ("cached", cached, 50, {"budget": 400}),
    ]
    for name, judge, n, options in rows:
        results = sorts(judge, n, 2000 // n, algorithm="bayes-rank", **options)
        ranks = [
            pair for each in results for pair in zip(each.items, each.rank_intervals, strict=True)
        ]
        held = mean(low <= rank <= high for rank, (low, high) in ranks)
        width = mean(high - low + 1 for _, (low, high) in ranks)
        print(f"| {name} | {n} | {options['budget']} | {held:.1%} | {width:.1f} |")


def jobs() -> None:
    def seconds(algorithm: str, count: int) -> float:
        def less(a: int, b: int) -> bool:
            time.sleep(0.01)
            return noisy(a, b)

        noisy = flip(0.1)(random.Random(0))
        began = time.perf_counter()
        sort(range(32), less, algorithm=algorithm, seed=0, jobs=count)
        return time.perf_counter() - began

    sort(range(2), operator.lt, algorithm="bayes-rank")  # compiles
    print("| algorithm | gain from 8 jobs |")
    for algorithm in ("bayes-rank", "certify-robust", "certify"):
        print(f"| {algorithm} | {seconds(algorithm, 1) / seconds(algorithm, 8):.1f} |")


def model() -> None:
    """The distance is from the order of the judge's own chances of winning, over all questions."""
    reviews = Path(__file__).parent.parent / "tests/reference/reviews.json"
    drawn = json.loads(reviews.read_text())["first_is_smaller"]
    rounded = [[float(chance > 0.5) for chance in row] for row in drawn]
    once = {"algorithm": "bayes-rank", "repeat": False}
    rows: list[tuple[int, dict[str, Any]]] = [
        (1, {"algorithm": "certify-robust"}),
        (1, {"algorithm": "certify"}),
        (1, {"algorithm": "bayes-rank", "budget": 3000}),
        (0, {"algorithm": "certify-robust"}),
        (0, {**once, "budget": 190}),
        (0, {**once, "budget": 190, "both_orders": True}),
        (0, {**once, "budget": 380, "both_orders": True}),
    ]
    print("| temperature | sort | questions | most | distance |")
    for temperature, keys in rows:
        table = drawn if temperature else rounded
        wins = [sum(table[b][a] - table[a][b] for b in range(20)) for a in range(20)]
        results = sorts(by_chances(table), 20, 200, **keys)
        distance = mean(kendall([wins[item] for item in each.items]) for each in results)
        print(f"| {temperature} | {keys} | {_questions(results)} | {distance:.1f} |")


def person() -> None:
    def slips_once(rng: random.Random) -> Less:
        slip, calls = rng.randrange(60), iter(range(200))
        return lambda a, b: (a < b) != (next(calls) == slip)

    print("| person | questions | most | distance | most |")
    for name, judge in ("never wrong", flip(0)), ("one slip", slips_once), ("0.05", flip(0.05)):
        results = sorts(judge, 20, 1000, algorithm="ask-once")
        distances = [kendall(result.items) for result in results]
        print(f"| {name} | {_questions(results)} | {mean(distances):.1f} | {max(distances)} |")


def reuse() -> None:
    def share(algorithm: str, seed: int) -> float:
        items = random.Random(seed).sample(range(31), 31)
        with tempfile.TemporaryDirectory() as folder:
            journal = Path(folder, "journal")
            first = sort(items[:30], operator.lt, 0.01, algorithm, seed, journal=journal)
            return sort(items, operator.lt, 0.01, algorithm, reuse=journal).queries / first.queries

    print("| algorithm | new questions for a 31st item, over those for 30 | most |")
    for algorithm in ("certify", "certify-robust", "ask-once", "bayes-rank", "vlbz"):
        shares = [share(algorithm, seed) for seed in range(30)]
        print(f"| {algorithm} | {mean(shares):.0%} | {max(shares):.0%} |")


def doubt() -> None:
    def cyclic(rng: random.Random) -> Less:
        """Bradley-Terry, with a bias of its own for each pair. Some majorities form a cycle."""
        while True:
            scores = [rng.gauss(0, 1.5) for _ in range(10)]
            table = [[0.5] * 10 for _ in range(10)]
            for a, b in combinations(range(10), 2):
                table[a][b] = 1 / (1 + math.exp(scores[a] - scores[b] + rng.gauss(0, 1)))
                table[b][a] = 1 - table[a][b]
            if len({sum(chance > 0.5 for chance in row) for row in table}) < 10:
                return by_chances(table)(rng)

    print("| judge | certified | with a doubt |")
    rows = [("cyclic", cyclic), *((f"flip, {p}", flip(p)) for p in (0.1, 0.3, 0.42))]
    for name, judge in rows:
        passed = [x for x in sorts(judge, 10, 200, algorithm="certify-robust") if x.certified]
        print(f"| {name} | {len(passed)} | {sum('doubt' in x.explanation for x in passed)} |")


def _questions(results: list[SortResult[int]]) -> str:
    counts = [result.queries for result in results]
    return f"{mean(counts):.0f} | {max(counts)}"


if __name__ == "__main__":
    every = judges, budgets, intervals, jobs, model, person, reuse, doubt
    tables = {table.__name__: table for table in every}
    for name in sys.argv[1:] or tables:
        tables[name]()
