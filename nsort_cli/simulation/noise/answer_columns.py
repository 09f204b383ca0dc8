"""Which columns of a table of answers say what, going by its headings."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from nsort_cli.files.spreadsheet import column_key

# Headings are compared by their letters and digits, in lower case. Earlier ones are preferred.
WINNER_LOSER = (
    *(("winner", "loser"), ("won", "lost"), ("chosen", "notchosen"), ("chosen", "rejected")),
    *(("preferred", "notpreferred"), ("selected", "notselected"), ("better", "worse")),
)
SIDES = (("left", "right"), ("first", "second"), ("a", "b"), ("1", "2"))
NOUNS = ("", "candidate", "item", "script", "person", "player", "model", "option", "id", "name")
CHOICES = ("winner", "chosen", "choice", "selected", "preferred", "label", "outcome", "result")
COUNTS = ("count", "counts", "freq", "frequency", "wins", "n")
TIE_FLAGS = ("tie", "tied", "draw", "istie", "isdraw")
RESULTS = ("result", "outcome")
NO_COLUMN = "none"


class AnswerColumns(NamedTuple):
    """Each is a `column_key`, or empty."""

    items: tuple[str, str]  # the winner and the loser, unless there is a `choice` between them
    choice: str = ""
    sides: tuple[str, str] = ("", "")  # the words by which a choice may name the two
    counts: str = ""
    tie_flag: str = ""
    result: str = ""  # beside a winner and a loser, it may say that they drew

    @property
    def required(self) -> list[str]:
        return [*filter(None, (self.choice, *self.items))]

    @property
    def optional(self) -> list[str]:
        return [*filter(None, (self.counts, self.tie_flag, self.result))]


def letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def answer_columns(headings: Sequence[str], named: Mapping[str, str]) -> AnswerColumns | None:
    """`named` has the headings that the spec gives for `winner`, `loser` and `count`."""
    keys = [column_key(heading) for heading in headings]
    by_letters = {letters(key): key for key in sorted(keys, key=len, reverse=True)}
    given = {role: column_key(heading) for role, heading in named.items()}
    given = {
        role: key if key in keys else by_letters.get(letters(key), key)
        for role, key in given.items()
    }
    if not (columns := _item_columns(by_letters, given)) or not {*columns.required} <= {*keys}:
        return None
    free = {name: key for name, key in by_letters.items() if key not in columns.required}
    count = given.get("count", _first(COUNTS, free))
    return columns._replace(
        counts="" if count == NO_COLUMN and count not in keys else count,
        tie_flag=_first(TIE_FLAGS, free),
        result=_first(RESULTS, free),
    )


def _item_columns(by_letters: Mapping[str, str], given: Mapping[str, str]) -> AnswerColumns | None:
    winner, loser = given.get("winner"), given.get("loser")
    if loser:
        return AnswerColumns((winner or "winner", loser))
    for _, found in _pairs(WINNER_LOSER, by_letters):
        if winner in (None, found[0]):
            return AnswerColumns(found)
    choices = (one for name in CHOICES for one in (name, f"{name}id"))
    if choice := winner or _first(choices, by_letters):
        for sides, found in _pairs(SIDES, by_letters):
            return AnswerColumns(found, choice, sides)
    return AnswerColumns((winner, "loser")) if winner else None


def _pairs(
    words: Sequence[tuple[str, str]], by_letters: Mapping[str, str]
) -> Iterator[tuple[tuple[str, str], tuple[str, str]]]:
    """Each pair of words that head two columns, alone or with one noun, and those columns."""
    for noun in NOUNS:
        for pair in words:
            for one, other in ([noun + word for word in pair], [word + noun for word in pair]):
                if one in by_letters and other in by_letters:
                    yield pair, (by_letters[one], by_letters[other])


def _first(names: Iterable[str], by_letters: Mapping[str, str]) -> str:
    return next((by_letters[name] for name in names if name in by_letters), "")
