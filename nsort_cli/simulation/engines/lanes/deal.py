"""All that comes before a trial's first search: its streams, its true slots, and its votes on p."""

from typing import Any, NamedTuple

import numpy as np

from nsort_cli.jit.marks import Ints
from nsort_cli.jit.tracing.control import each
from nsort_cli.jit.tracing.kernel import traced, vector_size
from nsort_cli.jit.tracing.memory import Array, Span, Variable
from nsort_cli.jit.tracing.values import FLOAT, INT, INT32, Value, call, ramp, spread
from nsort_cli.simulation.engines.lanes import streams
from nsort_cli.simulation.engines.loops import Bench
from nsort_cli.simulation.noise.judges import FlipJudge
from nsort_cli.simulation.streams import ALGORITHM, NATURE

UNFINISHED = 0
WORD_BITS, FAN_BITS = 6, 4  # ranks are counted in words of 64 flags, under a tree of 16 branches
FAN = 1 << FAN_BITS


class Hand(NamedTuple):
    """Consecutive trials, ready for their lanes. Arrays have room for whole vectors of trials."""

    n: Any
    trials: Any
    flip_below: Any
    votes: Any  # spent on estimating p
    flips: Any  # among those votes
    true_slots: Any  # [trial * n + i]: of item i, among the items after it
    nature: Any  # a column for each word of the state
    coins: Any
    queries: Any  # the result: all that the trial spent, or UNFINISHED

    def results(self) -> Ints:
        return np.asarray(self.queries[: self.trials])


def deal(bench: Bench, first: int, count: int, votes: int) -> Hand:
    n, key, flip_below = bench.n, bench.key, flip_judge(bench).flip_below
    room = count + -count % vector_size()
    nature, coins = (tuple(np.empty((streams.WORDS, room), np.uint64)) for _ in range(2))
    flips, slots = np.empty(room, np.int64), np.empty(room * n, np.int32)
    queries = np.full(room, UNFINISHED, np.int64)
    hand = Hand(n, count, flip_below, votes, flips, slots, nature, coins, queries)
    levels = -(-max(0, (n - 1).bit_length() - WORD_BITS) // FAN_BITS)
    words = (n >> WORD_BITS) + 1
    tree = _Tree(np.empty(words, np.uint64), np.empty(levels * (words + FAN), np.int32), levels)
    traced("lanes_deal", _deal, idle(hand), key, first, tree)(hand, key, first, tree)
    return hand


def flip_judge(bench: Bench) -> FlipJudge:
    assert isinstance(bench.judge, FlipJudge)
    return bench.judge


def idle(hand: Hand) -> Hand:
    return hand._replace(trials=0)


class _Tree(NamedTuple):
    seen: Any  # a bit for each rank
    before: Any  # level by level, for each branch: the ranks seen in its earlier siblings
    levels: Any


def _deal(hand: Hand, key: Array, first: Value, tree: _Tree) -> None:
    size = vector_size()
    with each(hand.trials, step=size) as row:
        rows, group = row + ramp(size), Span(row, size)
        streams.start(key, first + rows, ALGORITHM).store(hand.coins, group)
        nature = streams.start(key, first + rows, NATURE)
        _shuffle(nature, [hand.true_slots.after(at * hand.n) for at in group.places()], hand.n)
        flips = Variable(spread(0, size))
        with each(hand.votes):
            flips.value += nature.bits().below(hand.flip_below).to(INT)
        hand.flips[group] = flips.value
        nature.store(hand.nature, group)
    with each(hand.trials) as row:
        _ranks_to_slots(hand.true_slots.after(row * hand.n), hand.n, tree)


def _shuffle(nature: streams.Streams, lists: list[Array], n: Value) -> None:
    with each(n) as index:
        others = (nature.random() * (index + 1).to(FLOAT)).to(INT32)
        for lane, items in enumerate(lists):
            other = others[lane].to(INT)
            items[index] = items[other]
            items[other] = index.to(INT32)


def _ranks_to_slots(items: Array, n: Value, tree: _Tree) -> None:
    """Replace each rank by the number of lower ranks after it."""
    words = (n >> WORD_BITS) + 1
    with each(words) as word:
        tree.seen[word] = 0
    with each(tree.levels * (words + FAN)) as place:
        tree.before[place] = 0
    with each(n) as inserted:
        rank = items[n - 1 - inserted].to(INT)
        word, bit = rank >> WORD_BITS, 1 << (rank & (1 << WORD_BITS) - 1)
        lower = Variable(call("ctpop", tree.seen[word] & (bit - 1)).to(INT32))
        tree.seen[word] |= bit
        with each(tree.levels) as level:
            before, branch = tree.before.after(level * (words + FAN)), word >> level * FAN_BITS
            lower.value += before[branch]
            later = ramp(FAN, INT32) > (branch & FAN - 1).to(INT32)
            before[Span(branch & -FAN, FAN)] += later.to(INT32)
        items[n - 1 - inserted] = lower.value
