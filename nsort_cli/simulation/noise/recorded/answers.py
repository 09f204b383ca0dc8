"""Reads a file of recorded answers into counts for each pair."""

import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from nsort_cli.core.errors import InputError
from nsort_cli.files.spreadsheet import CsvRecord, read_records
from nsort_cli.jit.marks import Ints

MOST_COUNT = 10**10  # in one row; all the rows of the largest file then fit 64 bits
NOT_ANSWERS = ("", "total", "totals", "grand total", "sum")  # all that such a row names


@dataclass(frozen=True)
class Answers:
    path: Path
    names: list[str]  # as first spelt, in an order that does not depend on that of the rows
    wins: Ints  # [i, j]: the answers that put item i above item j
    places: dict[str, int]  # by exact spelling, or else by `_plain` spelling

    def find(self, name: str) -> int | None:
        return self.places.get(name, self.places.get(_plain(name)))


def read_answers(path: Path) -> Answers:
    spelt = _count_rows(path)
    # Every two items must be compared, so spellings that never meet are one item.
    distinct = {_plain(winner) for winner, loser in spelt if _plain(winner) == _plain(loser)}
    spellings = dict.fromkeys(name for pair in spelt for name in pair)
    keys = {name: name if _plain(name) in distinct else _plain(name) for name in spellings}
    places = {key: place for place, key in enumerate(sorted(set(keys.values())))}
    first_spelt = {keys[name]: name for name in reversed(spellings)}
    names = [first_spelt[key] for key in places]

    counts: Counter[tuple[int, int]] = Counter()
    for (winner, loser), count in spelt.items():
        counts[places[keys[winner]], places[keys[loser]]] += count
    _require_every_pair(path, names, counts)
    wins = np.zeros((len(names), len(names)), np.int64)
    for pair, count in counts.items():
        wins[pair] = count
    return Answers(path, names, wins, places)


def _count_rows(path: Path) -> Counter[tuple[str, str]]:
    counts: Counter[tuple[str, str]] = Counter()
    for record in read_records(path, ("winner", "loser"), ("count",), numeric=("count",)):
        winner, loser = record.text("winner"), record.text("loser")
        if not (winner and loser) and _plain(winner + loser).rstrip(":") in NOT_ANSWERS:
            continue
        if not winner or not loser:
            blank = "loser" if winner else "winner"
            raise record.error(f"the {blank} is missing beside {(winner or loser)[:60]!r}")
        if winner == loser:
            raise record.error(f"{winner[:60]!r} is compared with itself")
        counts[winner, loser] += _count(record, winner, loser) if "count" in record.fields else 1
    if not counts:
        raise InputError(f"{path}: there are no answers under the header")
    return counts


def _count(record: CsvRecord, winner: str, loser: str) -> int:
    count = record.whole("count")
    if not 0 <= count <= MOST_COUNT:
        problem = "negative" if count < 0 else f"above the limit of {MOST_COUNT:,}"
        raise record.error(f"the count {count} of {winner[:60]!r} over {loser[:60]!r} is {problem}")
    return count


def _require_every_pair(path: Path, names: list[str], counts: Counter[tuple[int, int]]) -> None:
    answered = {(min(pair), max(pair)) for pair, count in counts.items() if count}
    missing = len(names) * (len(names) - 1) // 2 - len(answered)
    if not missing:
        return
    # A misspelt name has the fewest partners, so begin with those.
    partners = Counter(item for pair in answered for item in pair)
    loneliest = sorted(range(len(names)), key=partners.__getitem__)
    a, b = next(
        pair for pair in map(sorted, combinations(loneliest, 2)) if (*pair,) not in answered
    )
    others = f", nor have {missing - 1:,} other pair(s)" if missing > 1 else ""
    raise InputError(
        f"{path}: the pair {names[a][:60]!r} and {names[b][:60]!r} has no answers{others}; "
        f"every pair of the {len(names):,} items needs at least one"
    )


def _plain(name: str) -> str:
    """Without the differences of letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
