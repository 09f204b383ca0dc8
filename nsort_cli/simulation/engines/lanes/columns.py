"""The state of the lanes: a column for each quantity, with the busy lanes at the front."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nsort_cli.jit.tracing.control import each
from nsort_cli.jit.tracing.kernel import vector_size
from nsort_cli.jit.tracing.memory import Array, Index, Span, Variable, local_array
from nsort_cli.jit.tracing.values import INT, Value, spread
from nsort_cli.simulation.engines.lanes.fit import MOST_LANES


class Columns:
    def __init__(self, busy_lanes: Value) -> None:
        self.count = Variable(busy_lanes)
        self._all: list[Array] = []

    def add(self, kind: Any, count: int = 1) -> Array:
        """A column, or several end to end."""
        block = local_array(kind, count * MOST_LANES)
        self._all.extend(block.after(index * MOST_LANES) for index in range(count))
        return block

    def clear(self, lane: Value) -> None:
        for column in self._all:
            column[lane] = 0

    def copy(self, source: Value, target: Value) -> None:
        for column in self._all:
            column[target] = column[source]

    @contextmanager
    def each_group(self) -> Iterator[Span]:
        """A vector of lanes at a time. The last may include idle ones."""
        with each(self.count.value, step=vector_size()) as first:
            yield Span(first, vector_size())

    def busy(self) -> Value:
        return spread(-1) >> (MOST_LANES - self.count.value)


class LaneSet:
    def __init__(self, columns: Columns) -> None:
        self._columns, self._bits = columns, Variable(0)

    def add(self, at: Index, flags: Value) -> None:
        """Add the flagged lanes of a group, or one lane if it is flagged."""
        bits, first = (flags.packed(), at.start) if isinstance(at, Span) else (flags.to(INT), at)
        self._bits.value |= bits << first

    def take(self) -> Value:
        """The busy lanes in the set, which is left empty."""
        bits, self._bits.value = self._bits.value, spread(0)
        return bits & self._columns.busy()
