"""`recorded` noise: a question is answered by a random draw from real answers on its pair.

It reads two files: the answers, and optionally the true order, smallest first.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nsort_cli.core import limits
from nsort_cli.core.errors import InputError
from nsort_cli.core.options import tidy
from nsort_cli.files.spreadsheet import MOST_BYTES, Split, best_split, unguarded
from nsort_cli.files.text import read_text
from nsort_cli.jit.dual import Floats, Ints, compilable
from nsort_cli.simulation.noise import filling, smoothing
from nsort_cli.simulation.noise.answer_file import plain, read_answer_file
from nsort_cli.simulation.noise.filling import Counts
from nsort_cli.simulation.noise.model import Noise, NoiseModel, Recording, hashed_uniform

MOST_COLUMNS = 50
HEADING = re.compile(
    r"^sep=|:$|\b(items?|names?|labels?|order|rank(ing)?|truth|true|smallest|ascending)\b", re.I
)

MOST_NAMED = 20  # items in a note


@dataclass(frozen=True)
class RecordedAnswers:
    path: Path
    names: list[str]  # as first spelt, in an order that does not depend on that of the rows
    wins: Ints  # [i, j]: the answers that put item i above item j
    places: dict[str, int]  # by exact spelling, or else by `plain` spelling
    notes: Sequence[str] = ()  # on how the file was read

    @cached_property
    def filled(self) -> Counts:
        return filling.filled(self.wins)

    def find(self, name: str) -> int | None:
        return self.places.get(name, self.places.get(plain(name)))


def read_answers(
    path: Path, fill: bool = False, columns: Mapping[str, str] | None = None
) -> RecordedAnswers:
    spelt, notes = read_answer_file(path, columns or {})
    # Spellings that never meet are one item.
    distinct = {plain(winner) for winner, loser in spelt if plain(winner) == plain(loser)}
    spellings = dict.fromkeys(name for pair in spelt for name in pair)
    keys = {name: name if plain(name) in distinct else plain(name) for name in spellings}
    places = {key: place for place, key in enumerate(sorted(set(keys.values())))}
    first_spelt = {keys[name]: name for name in reversed(spellings)}
    names = [first_spelt[key] for key in places]

    counts: Counter[tuple[int, int]] = Counter()
    for (winner, loser), count in spelt.items():
        counts[places[keys[winner]], places[keys[loser]]] += count
    answered = {(min(pair), max(pair)) for pair, count in counts.items() if count}
    if len(answered) < len(names) * (len(names) - 1) // 2:
        if not fill:
            raise _missing_pairs(path, names, answered)
        filling.require_fillable(path, names, answered)
    wins = np.zeros((len(names), len(names)), np.int64)
    for pair, count in counts.items():
        wins[pair] = count
    return RecordedAnswers(path, names, wins, places, notes)


def _missing_pairs(path: Path, names: list[str], answered: set[tuple[int, int]]) -> InputError:
    missing = len(names) * (len(names) - 1) // 2 - len(answered)
    # A misspelt name has the fewest partners, so begin with those.
    partners = Counter(item for pair in answered for item in pair)
    loneliest = sorted(range(len(names)), key=partners.__getitem__)
    a, b = next(
        pair for pair in map(sorted, combinations(loneliest, 2)) if (*pair,) not in answered
    )
    others = f", nor have {missing - 1:,} other pair(s)" if missing > 1 else ""
    return InputError(
        f"{path}: the pair {names[a][:60]!r} and {names[b][:60]!r} has no answers{others}; "
        f"every pair of the {len(names):,} items needs at least one. Or add `smooth: true`, "
        "which estimates every pair from all the answers, or `fill: true` for the missing ones"
    )


class Entry(NamedTuple):
    line: int
    name: str


def order_from_answers(answers: RecordedAnswers) -> list[int]:
    """An order in which no item can be moved so that fewer answers go against it.

    If the majorities on the pairs agree with some order, it is that one.
    """
    wins = answers.filled
    net, shares = wins - wins.T, wins / np.maximum(wins + wins.T, 1)
    order: list[int] = np.argsort(shares.sum(axis=1).round(9), kind="stable").tolist()
    moved = True
    while moved:
        moved = False
        for item in order.copy():
            place = order.index(item)
            order.pop(place)
            support = np.concatenate([[0], np.cumsum(net[item, order])])  # for each place
            best = int(support.argmax()) if support.max() > support[place] else place
            order.insert(best, item)
            moved |= best != place
    return order


def read_order(path: Path, answers: RecordedAnswers) -> list[int]:
    """One item a line; or a column, or the only row, of a table."""
    lines: dict[int, int] = {}
    for line, name in _without_heading(_best_reading(path, answers), answers):
        item = answers.find(name)
        if item is None and name.startswith("#"):
            continue
        if item is None:
            raise InputError(
                f"{path}:{line}: unknown item {name[:60]!r}; {answers.path} has no answers on it "
                "(start the line with # if it is a title)"
            )
        if item in lines:
            raise InputError(
                f"{path}:{line}: {name[:60]!r} is listed twice, first on line {lines[item]}"
            )
        lines[item] = line
    if unlisted := [name for item, name in enumerate(answers.names) if item not in lines]:
        others = f", nor are {len(unlisted) - 1:,} other(s)" if len(unlisted) > 1 else ""
        raise InputError(
            f"{answers.path}: unknown item {unlisted[0][:60]!r}; it is not in {path}{others}"
        )
    return list(lines)


def _best_reading(path: Path, answers: RecordedAnswers) -> list[Entry]:
    """The way to read the file that finds the most items."""

    def found(reading: list[Entry]) -> tuple[int, ...]:
        items = (answers.find(entry.name) for entry in reading)
        return tuple(dict.fromkeys(item for item in items if item is not None))

    def score(reading: list[Entry]) -> tuple[int, ...]:
        return len(found(reading)), -len(reading)

    text = read_text(path, MOST_BYTES)
    if not text.strip():
        raise InputError(f"{path}: the file is empty; it should list the items, smallest first")
    lines = [f"{line}\n" for line in text.split("\n")]
    table = best_split(lines, lambda split: max(map(score, _readings(split))))
    whole = [Entry(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
    readings = [whole, *_readings(table)]
    if len({order for order in map(found, readings) if len(order) == len(answers.names)}) > 1:
        raise InputError(f"{path}: two columns list the items, in different orders; keep only one")
    return max(readings, key=score)


def _readings(table: Split) -> Iterator[list[Entry]]:
    """Each column, and the whole table if it is one row, or one under a title."""
    rows = [[Entry(line, unguarded(field.strip())) for field in row] for line, row in table.rows]
    rows = [row for row in rows if any(entry.name for entry in row)]
    for column in range(min(max(map(len, rows), default=0), MOST_COLUMNS)):
        yield [row[column] for row in rows if column < len(row) and row[column].name]
    if len(rows) <= 2:
        yield [entry for row in rows for entry in row if entry.name]


def _without_heading(entries: list[Entry], answers: RecordedAnswers) -> list[Entry]:
    """Drop what stands above the first item, if it reads as a heading or is set off by a gap."""
    first = next((k for k, entry in enumerate(entries) if answers.find(entry.name) is not None), 0)
    for k in range(first, 0, -1):
        if HEADING.search(entries[k - 1].name) or entries[k].line > entries[k - 1].line + 1:
            return entries[k:]
    return entries


@compilable
def draw(noise: Noise, salt: int, n: int) -> None:
    """A uniform subset of n of the recorded items, in their true order (Knuth's algorithm S)."""
    recorded, taken, item = noise.constants[0], 0, 0
    while taken < n:
        if hashed_uniform(salt, item) * (recorded - item) < n - taken:
            noise.drawn[taken] = item
            taken += 1
        item += 1


@compilable
def chance(noise: Noise, a: int, b: int) -> float:
    low, high = int(noise.drawn[min(a, b)]), int(noise.drawn[max(a, b)])
    return float(noise.table[high * (high - 1) // 2 + low])


def _items_in(pairs: int) -> int:
    return int((2 * pairs) ** 0.5) + 1


def _read(paths: Mapping[str, Path], flags: Collection[str], texts: Mapping[str, str]) -> Recording:
    answers, given = read_answers(paths["file"], bool(flags), texts), paths.get("order")
    order = order_from_answers(answers) if given is None else read_order(given, answers)
    wins, names = answers.wins[np.ix_(order, order)], [answers.names[item] for item in order]
    high, low = np.tril_indices(len(order), -1)
    p = tidy(int(wins[low, high].sum()) / int(wins.sum()))
    if p > limits.P:
        hint = "they show no order" if given is None else f"{given} must list the smallest first"
        raise InputError(
            f"{answers.path}: {p:.0%} of the answers are wrong, and nsort needs fewer than half; "
            f"{hint}, and the winner must be the larger item"
        )
    digest = hashlib.sha256(wins.astype("<i8").tobytes())
    if smooth := "smooth" in flags:
        table = smoothing.smoothed(wins, order_is_known=given is not None)
        digest.update(table.astype("<f8").tobytes())
        p = min(float(f"{np.average(table, weights=(wins + wins.T)[high, low]):.4g}"), limits.P)
    else:
        filled = answers.filled[np.ix_(order, order)]
        table = filled[low, high] / (filled[high, low] + filled[low, high])
    notes = filling.notes(wins, names, "smoothing" if smooth else "a Bradley-Terry fit")
    notes += [_order_note(names)] if given is None else []
    notes += _doubtful_pairs(table, high, low, names)
    notes += smoothing.notes(wins, table if smooth else None)
    return Recording(
        items=len(order),
        p=p,
        digest="sha256:" + digest.hexdigest()[:16],
        table=table,
        notes=tuple(f"{answers.path}: {note}" for note in (*answers.notes, *notes)),
    )


def _order_note(names: list[str]) -> str:
    shown = names if len(names) <= MOST_NAMED else [*names[:5], "...", *names[-5:]]
    listed = " < ".join(name[:30] for name in shown)
    return f"no order is given, so the true order is taken from the answers: {listed}"


def _doubtful_pairs(table: Floats, high: Ints, low: Ints, names: list[str]) -> list[str]:
    doubtful = np.flatnonzero(table >= 0.5)
    if not doubtful.size:
        return []
    worst = table.argmax()
    return [
        f"on {doubtful.size:,} of {table.size:,} pairs at least half of the answers go against the "
        f"order (most on {names[low[worst]][:30]!r} and {names[high[worst]][:30]!r}), "
        "and asking again cannot mend that"
    ]


RECORDED = NoiseModel(
    "recorded",
    chance,
    draw,
    constants=lambda cell: [_items_in(len(cell.noise_table))],
    files=("file", "order"),
    flags=("fill", "smooth"),
    texts=("winner", "loser", "count"),
    read=_read,
)
