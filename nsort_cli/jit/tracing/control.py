"""Branches and loops of traced code. Each is a `with` whose body is recorded once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nsort_cli.jit.tracing.memory import Variable
from nsort_cli.jit.tracing.values import FLAG, RECORDER, Value, call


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
