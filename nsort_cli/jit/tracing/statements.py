"""The arrays, variables, branches and loops of traced code.

A branch or a loop is a `with`, whose body is recorded once.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from llvmlite import ir

from nsort_cli.jit.tracing.values import (
    FLAG,
    INT32,
    RECORDER,
    Operand,
    Value,
    call,
    shaped,
    spread,
    vector_of,
)

CACHE_LINE = 64


class Span(NamedTuple):
    """Neighbouring elements, read and written as one vector."""

    start: Value
    size: int

    def places(self) -> list[Value]:
        return [self.start + lane for lane in range(self.size)]


Index = Value | int | Span


class Array:
    """A bare pointer: no index is checked. A vector of indices gathers, or scatters."""

    def __init__(self, pointer: Any, kind: Any) -> None:
        self.pointer, self.kind = pointer, kind

    def __getitem__(self, index: Index) -> Value:
        if isinstance(index, Value) and index.size:
            return vector_of([self[index[lane]] for lane in range(index.size)])
        return Value(RECORDER.get().load(self._address(index), align=self._alignment()))

    def __setitem__(self, index: Index, operand: Operand) -> None:
        size = 0 if isinstance(index, int) else index.size
        value = spread(operand, size, self.kind)
        if isinstance(index, Value) and size:
            for lane in range(size):
                self[index[lane]] = value[lane]
        else:
            RECORDER.get().store(value.code, self._address(index), align=self._alignment())

    def after(self, offset: Value | int) -> "Array":
        """The array that begins at this element."""
        return Array(self._address(offset), self.kind)

    def prefetch(self, index: Value) -> None:
        """Start to fetch an element that will be read later. It need not exist."""
        recorder, byte = RECORDER.get(), ir.IntType(8).as_pointer()
        signature = ir.FunctionType(ir.VoidType(), [byte, INT32, INT32, INT32])
        function = recorder.module.declare_intrinsic("llvm.prefetch", [byte], signature)
        address = recorder.bitcast(recorder.gep(self.pointer, [index.code]), byte)
        recorder.call(function, [address, INT32(0), INT32(3), INT32(1)])  # read, keep, data

    def _address(self, index: Index) -> Any:
        start, size = index if isinstance(index, Span) else (index, 0)
        first = RECORDER.get().gep(self.pointer, [spread(start).code], inbounds=True)
        return RECORDER.get().bitcast(first, shaped(self.kind, size).as_pointer())

    def _alignment(self) -> int:
        return 4 if self.kind == INT32 else 8


def local_array(kind: Any, length: int) -> Array:
    """On the stack, and not initialised."""
    room = _allocate(ir.ArrayType(kind, length))
    room.align = CACHE_LINE
    return Array(RECORDER.get().bitcast(room, kind.as_pointer()), kind)


class Variable:
    """A value that a loop or a branch may change."""

    def __init__(self, initial: Operand) -> None:
        value = spread(initial)
        self._room = _allocate(value.code.type)
        self.value = value

    @property
    def value(self) -> Value:
        return Value(RECORDER.get().load(self._room))

    @value.setter
    def value(self, value: Value) -> None:
        RECORDER.get().store(value.code, self._room)


def _allocate(kind: Any) -> Any:
    """In the function's first block, where it is done once, and LLVM can use a register instead."""
    recorder = RECORDER.get()
    with recorder.goto_entry_block():
        return recorder.alloca(kind)


@contextmanager
def when(condition: Value, likely: bool | None = None) -> Iterator[None]:
    with RECORDER.get().if_then(condition.code, likely):
        yield


@contextmanager
def as_long_as(condition: Callable[[], Value]) -> Iterator[None]:
    recorder = RECORDER.get()
    test, body, end = (recorder.append_basic_block() for _ in range(3))
    recorder.branch(test)
    recorder.position_at_end(test)
    recorder.cbranch(condition().code, body, end)
    recorder.position_at_end(body)
    yield
    recorder.branch(test).set_metadata("llvm.loop", _as_written())
    recorder.position_at_end(end)


@contextmanager
def until(condition: Callable[[], Value]) -> Iterator[None]:
    """Runs at least once."""
    done = Variable(Value(FLAG(0)))
    with as_long_as(lambda: ~done.value):
        yield
        done.value = condition()


@contextmanager
def each(stop: Value | int, start: Value | int = 0, step: int = 1) -> Iterator[Value]:
    index = Variable(start)
    with as_long_as(lambda: index.value < stop):
        yield index.value
        index.value += step


@contextmanager
def each_bit(bits: Value, downwards: bool = False) -> Iterator[Value]:
    """The positions of the ones in an integer."""
    left = Variable(bits)
    with as_long_as(lambda: left.value.differs(0)):
        if downwards:
            position = 63 - call("ctlz", left.value, FLAG(1))
            left.value ^= 1 << position
        else:
            position = call("cttz", left.value, FLAG(1))
            left.value &= left.value - 1
        yield position


def _as_written() -> object:
    """Keeps LLVM from unrolling or vectorising a loop, which here only costs time to compile."""
    module = RECORDER.get().module
    hints = (["llvm.loop.unroll.disable"], ["llvm.loop.vectorize.enable", FLAG(0)])
    # A loop's node must be its own, and list itself first.
    node = module.add_metadata([f"loop {len(module.metadata)}"])
    node.operands = (node, *map(module.add_metadata, hints))
    return node
