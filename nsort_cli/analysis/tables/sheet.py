"""A table for reading, before it has a format."""

import re
from collections.abc import Sequence

Columns = dict[str, list[str]]  # from a heading to the text of its cells

# Dollars with no space just inside them, so that "$5 or $6" stays text.
MATH = re.compile(r"(?<!\\)(\$(?!\s)(?:\\.|[^$\\])+?(?<!\s)\$)")


class Text(str):
    """A cell that holds a name. It is set flush left, and never as a number."""


def holds_text(cells: Sequence[str]) -> bool:
    return Text in map(type, cells)


def with_thousands(figure: str, separator: str) -> str:
    """Group the digits of whole numbers from 10,000 up."""
    return re.sub(
        r"(?<![.\d])\d{5,}", lambda found: f"{int(found[0]):,}".replace(",", separator), figure
    )


def blocks(widths: Sequence[float], keys: int, room: float) -> list[list[int]]:
    """Split columns into as few tables as fit. Each repeats the first `keys` columns."""
    while keys and sum(widths[:keys]) + max(widths[keys:], default=0) > room:
        keys -= 1
    tables = [list(range(keys))]
    for index in range(keys, len(widths)):
        full = sum(widths[each] for each in tables[-1]) + widths[index] > room
        if full and len(tables[-1]) > keys:
            tables.append(list(range(keys)))
        tables[-1].append(index)
    return tables
