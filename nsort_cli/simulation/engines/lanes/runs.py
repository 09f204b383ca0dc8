"""How the lanes keep their runs, in as few words as possible, since stores are what vectors lack.

The stacks of all lanes share each row of one array, so the few rows in use stay in the cache. Row
0 is empty. A run is two words: its width with its drop, and then the total of the side beyond it.

A drop always fills the lower half of a word. The upper half is the top of the stack in a side's
*head*, and the width in a run: a whole float up to 2^21 needs no more.
"""

import numpy as np

from nsort_cli.jit.marks import Ints
from nsort_cli.jit.tracing.memory import Array
from nsort_cli.jit.tracing.values import FLOAT, INT, INT32, Value, where
from nsort_cli.simulation.engines.lanes.fit import MOST_LANES

RUN = 2
ROW = 2 * RUN * MOST_LANES + 8  # one cache line more, so that rows fall in different sets
HALF = 32
LOWER = (1 << HALF) - 1


def room_for_runs(depth: int) -> Ints:
    stacks = np.empty(ROW * (depth + 2), np.int64)
    stacks[:ROW] = 0
    return stacks


def head(top: Value, drop: Value | int) -> Value:
    return (top << HALF) | (drop & LOWER)


def top_of(word: Value) -> Value:
    return word >> HALF


def drop_of(word: Value) -> Value:
    return word.to(INT32).cast("sext", INT)


def width_of(word: Value) -> Value:
    return (word & ~LOWER).cast("bitcast", FLOAT)


def with_drop_of(word: Value, upper_half: Value) -> Value:
    return upper_half.cast("bitcast", INT) | (word & LOWER)


def after_push(word: Value, drop: Value | int) -> Value:
    return (word & ~LOWER) + (ROW << HALF) | (drop & LOWER)


def after_shift(words: Value, up: Value) -> Value:
    """Each drop is one more where `up`, and else one less."""
    return (words.halves() + where(up, 1, LOWER).halves()).joined()


def write(stacks: Array, place: Value, first_word: Value, total: Value) -> None:
    stacks[place], stacks[place + 1] = first_word, total.cast("bitcast", INT)


def total_at(stacks: Array, place: Value) -> Value:
    return stacks[place + 1].cast("bitcast", FLOAT)
