"""A list with near-constant access by position, and insertion far cheaper than O(n).

Items lie in blocks that split when full. A table of hints, a little out of date between splits,
takes a position to its block without a binary search.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.jit.dual import Items, compilable, compilable_call, copy, signed

BLOCK = 1024
HALF = BLOCK // 2
HINT_BITS = 8


@compilable
class BlockedList(NamedTuple):
    store: Items
    start: Items  # the position of each block's first item, and then the size
    home: Items  # where each block lies in the store
    hint: Items
    blocks: Items  # one element

    def make_empty(self) -> None:
        self.blocks[0] = 1
        self.start[0] = 0
        self.start[1] = 0
        self.home[0] = 0

    def reset(self, first: int) -> None:
        """Make it a list of one item."""
        self.make_empty()
        self.store[0] = first
        self.start[1] = 1

    def size(self) -> int:
        return signed(self.start[self.blocks[0]])

    def at(self, position: int) -> int:
        if self.blocks[0] == 1:
            return signed(self.store[position])
        block = _block_of(self, position)
        return signed(self.store[self.home[block] + position - self.start[block]])

    def insert(self, position: int, item: int) -> None:
        _insert(self, position, item)

    def write_to(self, items: Items, first: int) -> None:
        for block in range(self.blocks[0]):
            count = self.start[block + 1] - self.start[block]
            copy(items, first + self.start[block], self.store, self.home[block], count)


def blocked_list(capacity: int) -> BlockedList:
    blocks = capacity // HALF + 2
    sizes = (blocks * BLOCK, blocks + 1, blocks, blocks * BLOCK >> HINT_BITS, 1)
    return BlockedList(*(np.zeros(size, np.int32) for size in sizes))


def flat_list(size: int) -> BlockedList:
    """A list that is one block, so that `store` is a plain array to fill and to reorder."""
    tables = (np.array(values, np.int32) for values in ([0, size], [0], [0], [1]))
    return BlockedList(np.zeros(size, np.int32), *tables)


@compilable
def _block_of(ordered: BlockedList, position: int) -> int:
    block = signed(ordered.hint[position >> HINT_BITS])
    block += int(position >= ordered.start[block + 1]) - int(position < ordered.start[block])
    return block_near(ordered.start, block, position)


@compilable
def block_near(start: Items, block: int, position: int) -> int:
    """The block that holds the position, found by walking from a guess."""
    while position < start[block]:
        block -= 1
    while position >= start[block + 1]:
        block += 1
    return block


@compilable_call
def _insert(ordered: BlockedList, position: int, item: int) -> None:
    store, start, home, hint, _ = ordered
    blocks = signed(ordered.blocks[0])
    block = _block_of(ordered, position - 1) if blocks > 1 and position > 0 else 0
    place = home[block] + position - start[block]
    copy(store, place + 1, store, place, start[block + 1] - position)
    store[place] = item
    for later in range(block + 1, blocks + 1):
        start[later] += 1
    if start[block + 1] - start[block] < BLOCK:
        return

    copy(start, block + 2, start, block + 1, blocks - block)
    copy(home, block + 2, home, block + 1, blocks - block - 1)
    start[block + 1] = start[block] + HALF
    home[block + 1] = blocks * BLOCK
    copy(store, blocks * BLOCK, store, home[block] + HALF, HALF)
    ordered.blocks[0] = blocks + 1

    # Hints cover all that the blocks can hold, so that the list may grow until the next split.
    block = 0
    for index in range((blocks + 1) * BLOCK >> HINT_BITS):
        while block < blocks and start[block + 1] <= index << HINT_BITS:
            block += 1
        hint[index] = block
