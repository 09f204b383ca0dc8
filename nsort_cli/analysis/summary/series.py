"""Names for the series of a summary: cells that differ only in n and p."""

from collections import defaultdict
from collections.abc import Sequence

from nsort_cli.analysis.summary.rows import Row


def series_names(rows: Sequence[Row]) -> list[str]:
    """A name for each row: its label and options, and whatever else it takes to tell rows apart."""
    several_tasks = len({row["task"] for row in rows}) > 1
    names = [_base_name(row, several_tasks) for row in rows]
    for column in ("engine", "revision"):
        values = defaultdict(set)
        for name, row in zip(names, rows, strict=True):
            values[name].add(row[column])
        names = [
            f"{name} [{row[column]}]" if len(values[name]) > 1 else name
            for name, row in zip(names, rows, strict=True)
        ]
    # Two specs may give one label to different things.
    for column in ("spread", "algorithm", "options"):
        at_point = defaultdict(set)
        for name, row in zip(names, rows, strict=True):
            at_point[name, row["n"], row["p"]].add(row[column])
        clashing = {name for (name, _, _), found in at_point.items() if len(found) > 1}
        prefix = "spread=" if column == "spread" else ""
        names = [
            f"{name} {prefix}{row[column]}" if name in clashing else name
            for name, row in zip(names, rows, strict=True)
        ]
    return names


def _base_name(row: Row, with_task: bool) -> str:
    task = row["task"] if with_task and row["task"] != "sort" else ""
    noise = "" if row["noise"] == "flip" else f"({row['noise']})"
    return " ".join(filter(None, (row["label"] or row["algorithm"], task, row["variant"], noise)))
