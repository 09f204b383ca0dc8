"""The luck of the lanes' next few questions. Each takes one coin, and one draw of the noise."""

from nsort_cli.jit.tracing.control import each, when
from nsort_cli.jit.tracing.memory import Array, Index, Variable
from nsort_cli.jit.tracing.values import FLOAT, INT, Value, where
from nsort_cli.simulation.engines.lanes import streams
from nsort_cli.simulation.engines.lanes.columns import Columns
from nsort_cli.simulation.engines.lanes.deal import Hand
from nsort_cli.simulation.engines.lanes.fit import MOST_LANES

AHEAD = 8  # questions drawn for at once, while the streams are in registers


class Chance:
    def __init__(self, columns: Columns, hand: Hand) -> None:
        self._columns, self._hand = columns, hand
        self._nature = [columns.add(INT) for _ in range(streams.WORDS)]
        self._coins = [columns.add(INT) for _ in range(streams.WORDS)]
        self._drawn = columns.add(FLOAT, AHEAD)  # coins, with the sign set for a flipped answer
        self._now = Variable(AHEAD - 1)

    def advance(self) -> None:
        """On to the next question, in all lanes."""
        self._now.value = (self._now.value + 1) & AHEAD - 1
        with when(self._now.value.equals(0)), self._columns.each_group() as group:
            self._draw(
                streams.load(self._nature, group), streams.load(self._coins, group), group, 0
            )

    def begin(self, lane: Value, trial: Value) -> None:
        nature, coins = (
            streams.load(self._hand.nature, trial),
            streams.load(self._hand.coins, trial),
        )
        self._draw(nature, coins, lane, self._now.value + 1)

    def coin(self, at: Index) -> Value:
        return abs(self._row(self._now.value)[at])

    def flipped(self, at: Index) -> Value:
        return self._row(self._now.value)[at].has_sign()

    def questions(self, lane: Value) -> Value:
        """How many the lane's trial has asked."""
        return self._coins[-1][lane] - streams.FIRST_COUNT - (AHEAD - 1 - self._now.value)

    def _draw(
        self, nature: streams.Streams, coins: streams.Streams, at: Index, first: Value | int
    ) -> None:
        with each(AHEAD, first) as question:
            coin, flipped = coins.random(), nature.bits().below(self._hand.flip_below)
            self._row(question)[at] = where(flipped, coin.with_sign(), coin)
        nature.store(self._nature, at)
        coins.store(self._coins, at)

    def _row(self, question: Value) -> Array:
        return self._drawn.after(question * MOST_LANES)
