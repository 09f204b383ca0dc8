"""Which rows to show. A condition is parsed and compared, and never evaluated."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from nsort_cli.algorithms.registry import canonical
from nsort_cli.analysis.summary.row import Column, Columns, find_column
from nsort_cli.core.cell import Cell
from nsort_cli.core.errors import InputError, argument
from nsort_cli.core.options import Option, Scalar
from nsort_cli.spec import values
from nsort_cli.spec.experiment import Spec
from nsort_cli.spec.tree import from_python

SAME = 5e-6  # a figure copied from a table has six digits
FORM = re.compile(r"\s*([\w/ -]+?)\s*(==|!=|<=|>=|=|<|>)(?![<>])\s*(.*?)\s*", re.DOTALL)
SIGNS = {"=": (0,), "!=": (0,), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}


@dataclass(frozen=True)
class Selection:
    """An empty collection selects all."""

    algorithms: Sequence[str] = ()
    sizes: Collection[int] = ()
    chances: Collection[float] = ()
    conditions: Sequence[str] = ()
    spec: Spec | None = None
    plugins: Sequence[Path] = ()  # that the spec names
    scratch: bool = False  # show the cells that calibrations tried

    def takes(self, cell: Cell) -> bool:
        names = {canonical(name) for name in self.algorithms}
        near = any(math.isclose(cell.p, p, rel_tol=SAME) for p in self.chances)
        return (
            (not names or bool(names & {cell.algorithm, canonical(cell.label)}))
            and (not self.sizes or cell.n in self.sizes)
            and (not self.chances or near)
        )


@dataclass(frozen=True)
class Condition:
    column: Column
    operator: str
    wanted: tuple[Scalar, ...]  # any one of them

    def accepts(self, value: Scalar) -> bool:
        found = any(_sign(value, each) in SIGNS[self.operator] for each in self.wanted)
        return found != (self.operator == "!=")


def condition(text: str, columns: Columns) -> Condition:
    form, flag = FORM.fullmatch(text), argument("where")
    if not form or not form[3]:
        example = argument("n>=64", "'n>=64' (in quotes, for the shell)")
        raise InputError(
            f"{flag}: expected a column, one of = != < <= > >=, and a value, as in p=0.1 or "
            f"{example}, not {text[:60]!r}"
        )
    column, operator = find_column(form[1], columns, flag), form[2].replace("==", "=")
    kind, word = column.kind, re.sub(r"""^(['"])(.*)\1$""", r"\2", form[3])
    read = _reader(column.name, kind)
    if operator not in ("=", "!="):
        return Condition(column, operator, (_reader(column.name, float)(word),))
    # A comma may belong to a label, or stand between thousands.
    whole = [word] if kind is str or re.fullmatch(r"[1-9]\d{0,2}(,0\d\d)+", word) else []
    listed = word.split(",") if kind is str or not whole else []
    empty = ("null",) if kind is str else ("null", "none")  # cap: none is a value
    words = [each.strip() for each in (*whole, *listed)]
    wanted = tuple(None if each.lower() in empty else read(each) for each in words)
    return Condition(column, operator, wanted)


def _reader(column: str, kind: type) -> Callable[[str], Scalar]:
    if kind is str:
        return str
    option = Option(column, "flag" if kind is bool else "number")
    key = f"{argument('where')} {column}"
    return lambda word: values.scalar(from_python(word, "", key), option)


def _sign(value: Scalar, wanted: Scalar) -> int | None:
    """-1, 0 or 1 as the value is below, at or above the one wanted; None if they have no order."""
    if value is None or wanted is None:
        return 0 if value is wanted else None
    if isinstance(value, str) and isinstance(wanted, str):
        return 0 if canonical(value) == canonical(wanted) else None
    try:
        # An option such as cap holds numbers among its words.
        number, wanted = float(value), float(wanted)
    except ValueError:
        return None
    whole = number.is_integer() and wanted.is_integer()
    if math.isclose(number, wanted, rel_tol=0 if whole else SAME):
        return 0
    return -1 if number < wanted else 1
