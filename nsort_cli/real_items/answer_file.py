"""Writes answers as the CSV that the `recorded` noise reads."""

import csv
import io
from collections.abc import Iterable

from nsort_cli.files.spreadsheet import FORMULA_STARTS


def answers_csv(answers: Iterable[tuple[object, object, int]]) -> bytes:
    """From (winner, loser, count), where the winner is the larger item."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("winner", "loser", "count"))
    writer.writerows((_name(winner), _name(loser), count) for winner, loser, count in answers)
    return text.getvalue().encode(errors="backslashreplace")


def _name(item: object) -> str:
    """A spreadsheet must not run an item as a formula."""
    name = str(item)
    return f"'{name}" if name.startswith(FORMULA_STARTS) else name
