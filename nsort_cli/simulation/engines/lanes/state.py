"""What each lane holds: a column for each quantity, and the random draws for its next questions.

The busy lanes are at the front. A question takes one coin, and one draw of the noise.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nsort_cli.jit.tracing.kernel import vector_size
from nsort_cli.jit.tracing.statements import Array, Index, Span, Variable, each, local_array, when
from nsort_cli.jit.tracing.values import FLOAT, INT, Value, spread, where
from nsort_cli.simulation.engines.lanes.sizing import MOST_LANES
from nsort_cli.simulation.engines.lanes.trial_setup import (
    FIRST_COUNT,
    WORDS,
    LaneStreams,
    TrialSetup,
    load_streams,
)

AHEAD = 8  # questions drawn for at once, while the streams are in registers


class LaneColumns:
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
    def __init__(self, columns: LaneColumns) -> None:
        self._columns, self._bits = columns, Variable(0)

    def add(self, at: Index, flags: Value) -> None:
        """Add the flagged lanes of a group, or one lane if it is flagged."""
        bits, first = (flags.packed(), at.start) if isinstance(at, Span) else (flags.to(INT), at)
        self._bits.value |= bits << first

    def take(self) -> Value:
        """The busy lanes in the set, which is left empty."""
        bits, self._bits.value = self._bits.value, spread(0)
        return bits & self._columns.busy()


class RandomDraws:
    def __init__(self, columns: LaneColumns, setup: TrialSetup) -> None:
        self._columns, self._setup = columns, setup
        self._nature = [columns.add(INT) for _ in range(WORDS)]
        self._coins = [columns.add(INT) for _ in range(WORDS)]
        self._drawn = columns.add(FLOAT, AHEAD)  # coins, with the sign set for a flipped answer
        self._now = Variable(AHEAD - 1)

    def advance(self) -> None:
        """On to the next question, in all lanes."""
        self._now.value = (self._now.value + 1) & AHEAD - 1
        with when(self._now.value.equals(0)), self._columns.each_group() as group:
            self._draw(
                load_streams(self._nature, group), load_streams(self._coins, group), group, 0
            )

    def begin(self, lane: Value, trial: Value) -> None:
        nature = load_streams(self._setup.nature, trial)
        coins = load_streams(self._setup.coins, trial)
        self._draw(nature, coins, lane, self._now.value + 1)

    def coin(self, at: Index) -> Value:
        return abs(self._row(self._now.value)[at])

    def flipped(self, at: Index) -> Value:
        return self._row(self._now.value)[at].has_sign()

    def questions(self, lane: Value) -> Value:
        """How many the lane's trial has asked."""
        return self._coins[-1][lane] - FIRST_COUNT - (AHEAD - 1 - self._now.value)

    def _draw(self, nature: LaneStreams, coins: LaneStreams, at: Index, first: Value | int) -> None:
        with each(AHEAD, first) as question:
            coin, flipped = coins.random(), nature.bits().below(self._setup.flip_below)
            self._row(question)[at] = where(flipped, coin.with_sign(), coin)
        nature.store(self._nature, at)
        coins.store(self._coins, at)

    def _row(self, question: Value) -> Array:
        return self._drawn.after(question * MOST_LANES)
