"""Arrays and variables of traced code."""

from typing import Any, NamedTuple

from llvmlite import ir

from nsort_cli.jit.tracing.values import (
    INT32,
    RECORDER,
    Operand,
    Value,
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
