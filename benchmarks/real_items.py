"""The figures of docs/sorting.md, from simulated judges behind `nsort_cli.sort`.

python benchmarks/real_items.py [judges] [budgets] [intervals] [jobs]
"""

import operator
import random
import sys
import time
from collections.abc import Callable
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


def sorts(judge: Judge, n: int, count: int, **keys: Any) -> list[SortResult[int]]:
    return [sort(range(n), judge(random.Random(seed)), seed=seed, **keys) for seed in range(count)]


def kendall(order: list[int]) -> int:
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


if __name__ == "__main__":
    tables = {table.__name__: table for table in (judges, budgets, intervals, jobs)}
    for name in sys.argv[1:] or tables:
        tables[name]()
