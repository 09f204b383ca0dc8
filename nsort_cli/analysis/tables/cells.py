"""A table for reading, before it has a format.

A cell is a sequence of pieces: words, numbers and symbols. Each format spells them in its own way,
so none has to read back another's text. The notes under a table are made of the same pieces.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

# Dollars with no space just inside them, so that "$5 or $6" stays text.
MATH = re.compile(r"(?<!\\)(\$(?!\s)(?:\\.|[^$\\])+?(?<!\s)\$)")


@dataclass(frozen=True, slots=True)
class Number:
    digits: str

    def grouped(self, separator: str) -> str:
        """With separators between thousands, from 10,000 up."""
        whole, point, decimals = self.digits.partition(".")
        if not separator or len(whole.lstrip("-")) < 5:
            return self.digits
        return f"{int(whole):,}".replace(",", separator) + point + decimals


@dataclass(frozen=True, slots=True)
class Exponent:
    """Times ten to this power. It follows a number, or a closing bracket."""

    power: str


@dataclass(frozen=True, slots=True)
class Symbol:
    ascii: str
    unicode: str
    tex: str  # in math mode
    as_wide_as: str  # that is, in TeX


def _plain_symbol(text: str) -> Symbol:
    return Symbol(text, text, text, text)


ABOUT = Symbol("~", "\N{ALMOST EQUAL TO}", r"{\approx}", "=")
BELOW, ABOVE = Symbol("<", "<", "{<}", "<"), Symbol(">", ">", "{>}", ">")
PLUS_MINUS = Symbol(" +- ", " ± ", r" \pm ", "=0")
MARGIN = Symbol("+-", "±", r"\pm", "=")  # the sign by itself
TO = Symbol("..", "..", r"\mbox{--}", "0")
INCOMPLETE = Symbol("*", "*", "^*", "*")
SPACE = Symbol(" ", " ", r"\ ", " ")
DASH = Symbol("-", "-", "-", "=")
UNSURE, OF, EXACT, X = map(_plain_symbol, ("?", "/", "exact", "x"))
OPEN, CLOSE, OPEN_INTERVAL, CLOSE_INTERVAL = map(_plain_symbol, "()[]")

Piece = str | Number | Exponent | Symbol  # a str is words, such as a label, and always stays text
TableCell = tuple[Piece, ...]
Table = dict[str, list[TableCell]]  # by heading

NOTHING: TableCell = (DASH,)


def number(formatted: str) -> TableCell:
    """From one number as Python formats it."""
    digits, _, power = formatted.partition("e")
    return (Number(digits), Exponent(power)) if power else (Number(digits),)


def spelt(cell: TableCell, unicode: bool = False, thousands: str = "") -> str:
    """As plain text."""

    def spell(piece: Piece) -> str:
        if isinstance(piece, Number):
            return piece.grouped(thousands)
        if isinstance(piece, Symbol):
            return piece.unicode if unicode else piece.ascii
        return piece if isinstance(piece, str) else f"e{piece.power}"

    return "".join(map(spell, cell))


def has_words(cell: TableCell) -> bool:
    """Such a cell is set as text, and its column flush left."""
    return str in map(type, cell)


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
