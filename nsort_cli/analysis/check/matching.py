"""Which cells a check judges, and which of the baseline's each is held against."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.summary import Summary, read_summary
from nsort_cli.store import manifest
from nsort_cli.store.layout import Paths, find_runs

MEASURES = ("p", "spread", "trials", "errors", "mean_queries", "sd_queries", "revision", "engine")


class Matching(NamedTuple):
    pairs: list[tuple[Row, list[Row]]]  # each row of the results, with its rows of the baseline
    missing: list[Row]


def latest_summary(paths: Paths) -> tuple[Summary, int]:
    """The cells of the code that ran last in each folder, and how many others there are."""
    revisions = defaultdict(set)
    for folder in find_runs(paths):
        for name, revision in manifest.read_revisions(folder).items():
            revisions[name].add(revision)

    def is_latest(task: str, algorithm: str, revision: str) -> bool:
        return revision in revisions.get(f"{task} {algorithm}", {revision})

    summary = read_summary(paths)
    rows = [
        row for row in summary.rows if is_latest(row["task"], row["algorithm"], row["revision"])
    ]
    incomplete = [
        cell for cell in summary.incomplete if is_latest(cell.task, cell.algorithm, cell.revision)
    ]
    return replace(summary, rows=rows, incomplete=incomplete), len(summary.rows) - len(rows)


def once_each(rows: Sequence[Row]) -> list[Row]:
    """A cell that two series share may be listed under both."""
    return list({(*_key(row), *map(row.get, MEASURES)): row for row in rows}.values())


def match(rows: Sequence[Row], baseline: Sequence[Row]) -> Matching:
    pairs: list[tuple[Row, list[Row]]] = [(row, []) for row in rows]
    candidates, missing = defaultdict(list), []
    for pair in pairs:
        candidates[_key(pair[0])].append(pair)
    for base in once_each(baseline):
        distances = [(_distance(row, base), bases) for row, bases in candidates[_key(base)]]
        # A spreadsheet may have rounded p.
        nearest = min([1e-5 * base["p"], *(distance for distance, _ in distances)])
        found = [bases for distance, bases in distances if distance == nearest]
        for bases in found:
            bases.append(base)
        if not found:
            missing.append(base)
    return Matching(pairs, missing)


def _key(row: Row) -> tuple[object, ...]:
    names = ("task", "algorithm", "n", "noise", "noise_digest", "options")
    return tuple(map(row.get, names))


def _distance(row: Row, base: Row) -> float:
    return float(abs(row["p"] - base["p"]) + abs((row["spread"] or 0) - (base["spread"] or 0)))
