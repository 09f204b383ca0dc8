"""A list of the numbers from 0 up, which also finds an item's position, and moves it far.

`BlockedList` does neither. Here too the items lie in blocks, of about the root of n. When one is
full, all the items are spread out again, which is rare as long as they arrive at random places.
"""

from typing import NamedTuple

import numpy as np

from nsort_cli.algorithms.common.blocked_list import block_near
from nsort_cli.jit.dual import Items, compilable, compilable_call, signed

FEWEST_BITS = 7


@compilable
class IndexedList(NamedTuple):
    bits: int  # a block has room for 2^bits items
    store: Items
    start: Items  # the position of each block's first item, and then the size
    where: Items  # each item's place in the store
    blocks: Items  # one element

    def make_empty(self) -> None:
        self.blocks[0] = 1
        self.start[0] = self.start[1] = 0

    def size(self) -> int:
        return signed(self.start[self.blocks[0]])

    def position_of(self, item: int) -> int:
        place = signed(self.where[item])
        return signed(self.start[place >> self.bits]) + (place & ((1 << self.bits) - 1))

    def at(self, position: int) -> int:
        block = _block_of(self, position)
        return signed(self.store[(block << self.bits) + position - self.start[block]])

    def put(self, item: int, position: int) -> None:
        """Move an item, or add the next one."""
        if item < self.size():
            _remove(self, item)
        _insert(self, item, position)


def indexed_list(capacity: int) -> IndexedList:
    bits = max(FEWEST_BITS, (capacity.bit_length() - 1) // 2)
    blocks = (capacity >> bits - 1) + 1
    sizes = (blocks << bits, blocks + 1, capacity, 1)
    return IndexedList(bits, *(np.zeros(size, np.int32) for size in sizes))


@compilable
def _block_of(order: IndexedList, position: int) -> int:
    return block_near(order.start, position * signed(order.blocks[0]) // order.size(), position)


@compilable_call
def _insert(order: IndexedList, item: int, position: int) -> None:
    block = _block_of(order, position - 1) if position else 0
    offset = (block << order.bits) - signed(order.start[block])
    for place in range(offset + order.start[block + 1], offset + position, -1):
        _set(order, place, signed(order.store[place - 1]))
    _set(order, offset + position, item)
    for later in range(block + 1, order.blocks[0] + 1):
        order.start[later] += 1
    if order.start[block + 1] - order.start[block] == 1 << order.bits:
        _spread(order)


@compilable_call
def _remove(order: IndexedList, item: int) -> None:
    block = signed(order.where[item]) >> order.bits
    last = (block << order.bits) + order.start[block + 1] - order.start[block] - 1
    for place in range(order.where[item], last):
        _set(order, place, signed(order.store[place + 1]))
    for later in range(block + 1, order.blocks[0] + 1):
        order.start[later] -= 1


@compilable_call
def _spread(order: IndexedList) -> None:
    """Leave every block half full."""
    size, half = order.size(), 1 << order.bits - 1
    for item in range(size):
        position = order.position_of(item)
        _set(order, 2 * position - position % half, item)
    order.blocks[0] = (size + half - 1) // half
    for block in range(order.blocks[0] + 1):
        order.start[block] = min(block * half, size)


@compilable
def _set(order: IndexedList, place: int, item: int) -> None:
    order.store[place] = item
    order.where[item] = place
