"""Figures, one kind a file."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from nsort_cli.analysis.figures import errors, queries, rate_against_n, rate_against_p
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.errors import InputError
from nsort_cli.store.layout import Paths


def draw(kind: str, rows: Sequence[Row], paths: Paths) -> Figure:
    if not rows:
        raise InputError("there are no trials to plot yet")
    if len({row["task"] for row in rows}) > 1:
        raise InputError("sorts and searches have different rates; plot their folders separately")
    if kind == "queries":
        return queries.draw(rows, paths)
    return {
        "rate-p": rate_against_p.draw,
        "rate-n": rate_against_n.draw,
        "error-n": errors.against_n,
        "error-rate": errors.against_rate,
    }[kind](rows)
