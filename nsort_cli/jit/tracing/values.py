"""Numbers and vectors whose operators record instructions."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from llvmlite import ir

FLAG, INT32, INT, FLOAT = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.DoubleType()

RECORDER: ContextVar[Any] = ContextVar("recorder")  # an IRBuilder

_Operator = Callable[["Value", "Operand"], "Value"]


def _arithmetic(on_ints: str, on_floats: str = "", swapped: bool = False) -> _Operator:
    def operator(self: "Value", other: "Operand") -> "Value":
        a, b = _alike(other, self) if swapped else _alike(self, other)
        return Value(getattr(RECORDER.get(), on_floats if self.kind == FLOAT else on_ints)(a, b))

    return operator


def _comparison(relation: str) -> _Operator:
    def operator(self: "Value", other: "Operand") -> "Value":
        recorder = RECORDER.get()
        compare = recorder.fcmp_ordered if self.kind == FLOAT else recorder.icmp_signed
        return Value(compare(relation, *_alike(self, other)))

    return operator


class Value:
    """A flag, a 64-bit integer or a float, or a vector of them. A scalar beside a vector spreads.

    Integers wrap around and compare as signed, and `>>` shifts zeros in.
    """

    def __init__(self, code: Any) -> None:
        self.code = code
        vector = isinstance(code.type, ir.VectorType)
        self.kind = code.type.element if vector else code.type
        self.size: int = code.type.count if vector else 0

    __add__ = __radd__ = _arithmetic("add", "fadd")
    __mul__ = __rmul__ = _arithmetic("mul", "fmul")
    __sub__ = _arithmetic("sub", "fsub")
    __rsub__ = _arithmetic("sub", "fsub", swapped=True)
    __truediv__ = _arithmetic("", "fdiv")
    __and__ = _arithmetic("and_")
    __or__ = _arithmetic("or_")
    __xor__ = _arithmetic("xor")
    __lshift__ = _arithmetic("shl")
    __rlshift__ = _arithmetic("shl", swapped=True)
    __rshift__ = _arithmetic("lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    equals = _comparison("==")
    differs = _comparison("!=")

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known until the compiled code runs")

    def __invert__(self) -> "Value":
        return self ^ (1 if self.kind == FLAG else -1)

    def __abs__(self) -> "Value":
        return call("fabs", self)

    def __getitem__(self, lane: int) -> "Value":
        return Value(RECORDER.get().extract_element(self.code, INT32(lane)))

    def below(self, other: "Operand") -> "Value":
        """Less than, as unsigned integers."""
        return Value(RECORDER.get().icmp_unsigned("<", *_alike(self, other)))

    def to(self, kind: Any) -> "Value":
        """Convert a number that is not negative, or a flag. A float is rounded down."""
        if kind == self.kind:
            return self
        if FLOAT in (kind, self.kind):
            return self.cast("uitofp" if kind == FLOAT else "fptosi", kind)
        return self.cast("zext" if kind.width > self.kind.width else "trunc", kind)

    def cast(self, instruction: str, kind: Any) -> "Value":
        return Value(getattr(RECORDER.get(), instruction)(self.code, shaped(kind, self.size)))

    def packed(self) -> "Value":
        """A vector of flags as the bits of one integer."""
        return Value(RECORDER.get().bitcast(self.code, ir.IntType(self.size))).to(INT)

    def with_sign(self) -> "Value":
        """A float with its sign bit set. That can carry a flag beside a number, even beside 0."""
        return (self.cast("bitcast", INT) | 1 << 63).cast("bitcast", FLOAT)

    def has_sign(self) -> "Value":
        return self.cast("bitcast", INT) < 0

    def halves(self) -> "Value":
        """A vector of 64-bit integers as one of twice as many 32-bit ones."""
        return Value(RECORDER.get().bitcast(self.code, shaped(INT32, 2 * self.size)))

    def joined(self) -> "Value":
        return Value(RECORDER.get().bitcast(self.code, shaped(INT, self.size // 2)))


Operand = Value | int | float


def shaped(kind: Any, size: int) -> Any:
    return ir.VectorType(kind, size) if size else kind


def spread(operand: Operand, size: int = 0, kind: Any = None) -> Value:
    """The operand as a vector of `size`, or as it is for 0. A Python number takes `kind`."""
    if not isinstance(operand, Value):
        kind = kind or (FLOAT if isinstance(operand, float) else INT)
        number = kind(float(operand) if kind == FLOAT else int(operand))
        return Value(shaped(kind, size)([number] * size) if size else number)
    if operand.size or not size:
        return operand
    blank = shaped(operand.kind, size)(ir.Undefined)
    first = RECORDER.get().insert_element(blank, operand.code, INT32(0))
    return Value(RECORDER.get().shuffle_vector(first, blank, shaped(INT32, size)(None)))


def ramp(size: int, kind: Any = INT) -> Value:
    """The vector 0, 1, 2, ..."""
    return Value(shaped(kind, size)([kind(lane) for lane in range(size)]))


def vector_of(scalars: list[Value]) -> Value:
    code = shaped(scalars[0].kind, len(scalars))(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        code = RECORDER.get().insert_element(code, scalar.code, INT32(lane))
    return Value(code)


def where(condition: Value, if_true: Operand, if_false: Operand) -> Value:
    choice = RECORDER.get().select(condition.code, *_alike(if_true, if_false, condition.size))
    choice.set_metadata("unpredictable", RECORDER.get().module.add_metadata([]))
    return Value(choice)


def least(a: Value, b: Operand) -> Value:
    return where(a < b, a, b)


def most(a: Value, b: Operand) -> Value:
    return where(a > b, a, b)


def call(intrinsic: str, value: Value, *more: Any) -> Value:
    """One of LLVM's functions from a type to itself, such as floor, log or ctpop."""
    recorder, kind = RECORDER.get(), value.code.type
    name = f"llvm.{intrinsic}.{f'v{value.size}' if value.size else ''}{value.kind.intrinsic_name}"
    signature = ir.FunctionType(kind, [kind, *(each.type for each in more)])
    function = recorder.module.globals.get(name) or ir.Function(recorder.module, signature, name)
    return Value(recorder.call(function, [value.code, *more]))


def _alike(a: Operand, b: Operand, size: int = 0) -> tuple[Any, Any]:
    values = [each for each in (a, b) if isinstance(each, Value)]
    size = max([size, *(each.size for each in values)])
    kind = values[0].kind if values else None
    return spread(a, size, kind).code, spread(b, size, kind).code
