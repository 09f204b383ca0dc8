"""What a user asks of a table."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    format: str = "table"
    columns: Sequence[str] = ()  # each a name, or name=heading
    pivot: Sequence[str] = ()  # the figure in each place, and those in brackets after it
    across: Sequence[str] = ()  # what makes a pivot's columns, if not the series
    relative_to: str | None = None
    order: Sequence[str] = ()  # labels or algorithms, as a pivot's columns should follow
    intervals: bool = False
    notes: bool = True
    math_labels: bool = False

    def pivots(self) -> bool:
        return bool(self.pivot or self.across or self.relative_to is not None)
