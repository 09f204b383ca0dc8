"""The generator of `simulation.streams`, for a vector of trials."""

from collections.abc import Sequence

from nsort_cli.jit.tracing.control import each
from nsort_cli.jit.tracing.memory import Array, Index, Variable
from nsort_cli.jit.tracing.values import FLOAT, Value, spread, where
from nsort_cli.simulation.streams import GOLDEN, MIX_FIRST, MIX_SECOND, UNIT, WARM_UP

WORDS = 4  # of a stream's state; the last counts its draws
FIRST_COUNT = 1 + WARM_UP


class LaneStreams:
    """Held in registers, between `load` and `store`."""

    def __init__(self, state: Sequence[Value]) -> None:
        self.state = [Variable(word) for word in state]

    def bits(self, only: Value | None = None) -> Value:
        """Lanes outside `only` keep their place in the stream."""
        a, b, c, counter = (word.value for word in self.state)
        result = a + b + counter
        following = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + result, counter + 1
        for word, value in zip(self.state, following, strict=True):
            word.value = value if only is None else where(only, value, word.value)
        return result

    def random(self) -> Value:
        bits = self.bits()
        if bits.size != 4:
            return (bits >> 11).to(FLOAT) * UNIT
        # AVX2 cannot convert 64-bit integers. So make 52 bits the fraction of 1, and the 53rd a
        # fraction of 2^-12, and take those away again. Each sum is exact.
        most, last = (bits >> 12) | 1023 << 52, (bits & 1 << 11) | 1011 << 52
        return most.cast("bitcast", FLOAT) - (1 + 2**-12) + last.cast("bitcast", FLOAT)

    def store(self, columns: Sequence[Array], at: Index) -> None:
        for column, word in zip(columns, self.state, strict=True):
            column[at] = word.value


def load(columns: Sequence[Array], at: Index) -> LaneStreams:
    return LaneStreams([column[at] for column in columns])


def start(key: Array, trials: Value, purpose: int) -> LaneStreams:
    position = (2 * trials + purpose) * int(GOLDEN)
    seeds = [_mix(key[index] + position) for index in range(WORDS - 1)]
    streams = LaneStreams([*seeds, spread(1, trials.size)])
    with each(WARM_UP):
        streams.bits()
    return streams


def _mix(value: Value) -> Value:
    value = (value ^ (value >> 30)) * int(MIX_FIRST)
    value = (value ^ (value >> 27)) * int(MIX_SECOND)
    return value ^ (value >> 31)
