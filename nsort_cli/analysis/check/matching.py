"""Which cells a check judges, and which of the baseline's each is held against."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nsort_cli.analysis.summary.row import Row
from nsort_cli.analysis.summary.summary import Summary, read_summary
from nsort_cli.core.cell import CellName
from nsort_cli.store import manifest
from nsort_cli.store.layout import Paths, find_runs


class Observed(NamedTuple):
    """What a check compares of one cell: the part of a row that a baseline must or may have."""

    name: CellName
    trials: int
    errors: int
    mean_queries: float
    sd_queries: float | None
    queries_median: float | None = None
    queries_max: float | None = None
    error_estimate: float | None = None  # only if it is reliable
    error_estimate_se: float | None = None
    engine: str = ""
    revision: str = ""

    @classmethod
    def of(cls, row: Row) -> "Observed":
        counts = row.trials, row.errors
        lengths = row.mean_queries, row.sd_queries, row.queries_median, row.queries_max
        estimate = row.error_estimate if row.error_estimate_reliable else None
        origin = row.engine, row.revision
        return cls(row.name, *counts, *lengths, estimate, row.error_estimate_se, *origin)


class Matching(NamedTuple):
    pairs: list[tuple[Row, list[Observed]]]  # each row of the results, with the baseline's for it
    missing: list[Observed]


def latest_summary(paths: Paths) -> tuple[Summary, int]:
    """The cells of the code that ran last in each folder, and how many others there are."""
    revisions = defaultdict(set)
    for folder in find_runs(paths):
        for name, revision in manifest.read_revisions(folder).items():
            revisions[name].add(revision)

    def is_latest(task: str, algorithm: str, revision: str) -> bool:
        return revision in revisions.get(f"{task} {algorithm}", {revision})

    summary = read_summary(paths)
    rows = [row for row in summary.rows if is_latest(row.task, row.algorithm, row.revision)]
    incomplete = [
        cell for cell in summary.incomplete if is_latest(cell.task, cell.algorithm, cell.revision)
    ]
    return replace(summary, rows=rows, incomplete=incomplete), len(summary.rows) - len(rows)


def match(rows: Sequence[Row], baseline: Sequence[Observed]) -> Matching:
    pairs: list[tuple[Row, list[Observed]]] = [(row, []) for row in rows]
    candidates, missing = defaultdict(list), []
    for pair in pairs:
        candidates[_key(pair[0].name)].append(pair)
    for base in _once_each(baseline):
        distances = [
            (_distance(row.name, base.name), bases) for row, bases in candidates[_key(base.name)]
        ]
        # A spreadsheet may have rounded p.
        nearest = min([1e-5 * base.name.p, *(distance for distance, _ in distances)])
        found = [bases for distance, bases in distances if distance == nearest]
        for bases in found:
            bases.append(base)
        if not found:
            missing.append(base)
    return Matching(pairs, missing)


def _once_each(baseline: Sequence[Observed]) -> list[Observed]:
    """A cell that two series share may be listed under both."""

    def identity(base: Observed) -> tuple[object, ...]:
        place = _key(base.name), base.name.p, *sorted(base.name.noise_options.items())
        figures = base.trials, base.errors, base.mean_queries, base.sd_queries
        return place, figures, base.engine, base.revision

    return list({identity(base): base for base in baseline}.values())


def _key(name: CellName) -> tuple[object, ...]:
    """What must be equal. The numbers that a spreadsheet may round need only be near."""
    return name.task, name.algorithm, name.n, name.noise, name.noise_digest, name.options


def _distance(one: CellName, other: CellName) -> float:
    ours, theirs = one.noise_options, other.noise_options
    gaps = (abs(ours.get(key, 0) - theirs.get(key, 0)) for key in {*ours, *theirs})
    return abs(one.p - other.p) + sum(gaps)
