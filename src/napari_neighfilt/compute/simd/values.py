"""Symbolic numbers and vectors, with NumPy's types and operators.

Unlike NumPy, two values must have the same type; a Python number takes the other operand's.
Integer division truncates.
"""

import struct
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .listing import listing, type_name, type_suffix
from .target import target

Operand: TypeAlias = "Value | int | float"
_BOOL = np.dtype(bool)


class Value:
    """A number (one lane) or a vector in the compiled code."""

    __slots__ = ("dtype", "lanes", "name")
    __array_ufunc__ = None  # a NumPy scalar on the left defers to our operators

    def __init__(self, dtype: DTypeLike, lanes: int, name: str) -> None:
        self.dtype: np.dtype = np.dtype(dtype)
        self.lanes = lanes
        self.name = name

    @property
    def type(self) -> str:
        return type_name(self.dtype, self.lanes)

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known while compiling; use when() or where()")

    def _new(self, instruction: str, dtype: DTypeLike | None = None) -> "Value":
        return Value(self.dtype if dtype is None else dtype, self.lanes, listing().let(instruction))

    def spread(self, lanes: int) -> "Value":
        """Broadcast a number to a vector of `lanes` lanes."""
        if lanes == self.lanes:
            return self
        assert self.lanes == 1, "vectors of different lengths"
        kind = type_name(self.dtype, lanes)
        first = listing().let(f"insertelement {kind} poison, {self}, i32 0")
        copy = f"shufflevector {kind} {first}, {kind} poison, <{lanes} x i32> zeroinitializer"
        return Value(self.dtype, lanes, listing().let(copy))

    def astype(self, dtype: DTypeLike) -> "Value":
        """Convert as C does: floats truncate and must fit, integers wrap."""
        old, new = self.dtype, np.dtype(dtype)
        if old == new:
            return self
        if old.kind == "f" and new.kind == "f":
            how = "fpext" if new.itemsize > old.itemsize else "fptrunc"
        elif old.kind == "f":
            how = "fptosi" if new.kind == "i" else "fptoui"
        elif new.kind == "f":
            how = "sitofp" if old.kind == "i" else "uitofp"
        elif new.itemsize > old.itemsize or old.kind == "b":
            how = "sext" if old.kind == "i" else "zext"
        else:
            how = "trunc" if new.itemsize < old.itemsize else "bitcast"
        return self._new(f"{how} {self} to {type_name(new, self.lanes)}", new)

    def view(self, dtype: DTypeLike) -> "Value":
        """The same bits as another type."""
        new = np.dtype(dtype)
        lanes = self.lanes * self.dtype.itemsize // new.itemsize
        return Value(new, lanes, listing().let(f"bitcast {self} to {type_name(new, lanes)}"))

    def byteswap(self) -> "Value":
        return _intrinsic("bswap", self.view(f"u{self.dtype.itemsize}")).view(self.dtype)

    def __add__(self, other: Operand) -> "Value":
        return _binary(self, other, "fadd", "add", "add")

    def __sub__(self, other: Operand) -> "Value":
        return _binary(self, other, "fsub", "sub", "sub")

    def __rsub__(self, other: Operand) -> "Value":
        return _binary(other, self, "fsub", "sub", "sub")

    def __mul__(self, other: Operand) -> "Value":
        return _binary(self, other, "fmul", "mul", "mul")

    def __truediv__(self, other: Operand) -> "Value":
        return _binary(self, other, "fdiv", "", "")

    def __rtruediv__(self, other: Operand) -> "Value":
        return _binary(other, self, "fdiv", "", "")

    def __floordiv__(self, other: Operand) -> "Value":
        return _binary(self, other, "", "sdiv", "udiv")

    def __mod__(self, other: Operand) -> "Value":
        return _binary(self, other, "", "srem", "urem")

    def __and__(self, other: Operand) -> "Value":
        return _binary(self, other, "", "and", "and")

    def __or__(self, other: Operand) -> "Value":
        return _binary(self, other, "", "or", "or")

    def __xor__(self, other: Operand) -> "Value":
        return _binary(self, other, "", "xor", "xor")

    def __lshift__(self, other: Operand) -> "Value":
        return _binary(self, other, "", "shl", "shl")

    def __rshift__(self, other: Operand) -> "Value":
        return _binary(self, other, "", "ashr", "lshr")

    __radd__, __rmul__, __rand__, __ror__, __rxor__ = __add__, __mul__, __and__, __or__, __xor__

    def __neg__(self) -> "Value":
        return self._new(f"fneg {self}") if self.dtype.kind == "f" else 0 - self

    def __invert__(self) -> "Value":
        return self ^ -1

    def __abs__(self) -> "Value":
        return _intrinsic("fabs", self) if self.dtype.kind == "f" else maximum(self, -self)

    def __lt__(self, other: Operand) -> "Value":
        return _binary(self, other, "fcmp olt", "icmp slt", "icmp ult", _BOOL)

    def __le__(self, other: Operand) -> "Value":
        return _binary(self, other, "fcmp ole", "icmp sle", "icmp ule", _BOOL)

    def __gt__(self, other: Operand) -> "Value":
        return _binary(self, other, "fcmp ogt", "icmp sgt", "icmp ugt", _BOOL)

    def __ge__(self, other: Operand) -> "Value":
        return _binary(self, other, "fcmp oge", "icmp sge", "icmp uge", _BOOL)

    def __eq__(self, other: Operand) -> "Value":  # type: ignore[override]
        return _binary(self, other, "fcmp oeq", "icmp eq", "icmp eq", _BOOL)

    def __ne__(self, other: Operand) -> "Value":  # type: ignore[override]
        return _binary(self, other, "fcmp une", "icmp ne", "icmp ne", _BOOL)


def constant(number: Operand, dtype: DTypeLike = np.int64, lanes: int = 1) -> Value:
    """A Python number as a `Value`. A `Value` is only broadcast, and must have `dtype` already."""
    dtype = np.dtype(dtype)
    if isinstance(number, Value):
        assert number.dtype == dtype, f"{number.dtype} mixed with {dtype}"
        return number.spread(lanes)
    if dtype.kind == "f":
        text = "0x" + struct.pack(">d", np.array(number, dtype).item()).hex()
    elif dtype.kind == "b":
        text = "true" if number else "false"
    else:
        assert number == int(number), f"{number} is no {dtype}"
        half = 1 << (8 * dtype.itemsize - 1)
        text = str((int(number) + half) % (2 * half) - half)
    return Value(dtype, lanes, text if lanes == 1 else f"splat ({type_name(dtype, 1)} {text})")


def iota(dtype: DTypeLike, lanes: int) -> Value:
    """``np.arange(lanes, dtype=dtype)``."""
    return Value(dtype, lanes, f"<{', '.join(str(constant(i, dtype)) for i in range(lanes))}>")


def _broadcast(*operands: Operand, lanes: int = 1) -> list[Value]:
    values = [each for each in operands if isinstance(each, Value)]
    dtype = values[0].dtype if values else np.int64
    lanes = max([lanes, *(each.lanes for each in values)])
    return [constant(each, dtype, lanes) for each in operands]


def _binary(
    left: Operand,
    right: Operand,
    floating: str,
    signed: str,
    unsigned: str,
    dtype: np.dtype | None = None,
) -> Value:
    """Emit the instruction that suits the operands' type. "" means that the type has none."""
    a, b = _broadcast(left, right)
    instruction = {"f": floating, "i": signed}.get(a.dtype.kind, unsigned)
    assert instruction, f"no such operation on {a.dtype}"
    return a._new(f"{instruction} {a}, {b.name}", dtype)


def _intrinsic(name: str, *operands: Operand) -> Value:
    values = _broadcast(*operands)
    first = values[0]
    name = f"{name}.{type_suffix(first.dtype, first.lanes)}"
    result = listing().call(name, first.type, *((each.type, each.name) for each in values))
    return Value(first.dtype, first.lanes, result)


def where(condition: Value, yes: Operand, no: Operand) -> Value:
    a, b = _broadcast(yes, no, lanes=condition.lanes)
    return a._new(f"select {condition}, {a}, {b}")


def minimum(left: Operand, right: Operand) -> Value:
    """The smaller one; `right` if either is NaN."""
    a, b = _broadcast(left, right)
    if a.dtype.kind == "f":
        return where(a < b, a, b)
    return _intrinsic("smin" if a.dtype.kind == "i" else "umin", a, b)


def maximum(left: Operand, right: Operand) -> Value:
    """The larger one; `right` if either is NaN."""
    a, b = _broadcast(left, right)
    if a.dtype.kind == "f":
        return where(a > b, a, b)
    return _intrinsic("smax" if a.dtype.kind == "i" else "umax", a, b)


def fma(a: Operand, b: Operand, c: Operand) -> Value:
    """a × b + c, in one instruction where the CPU has it."""
    return _intrinsic("fmuladd", a, b, c)


def sqrt(value: Value) -> Value:
    return _intrinsic("sqrt", value)


def saturating_add(a: Value, b: Value) -> Value:
    """a + b for unsigned values, clipped to the type's maximum instead of wrapping."""
    return _intrinsic("uadd.sat", a, b)


def bits_of(mask: Value) -> Value:
    """A uint64 whose bit i is lane i of the mask."""
    bits = listing().let(f"bitcast {mask} to i{mask.lanes}")
    if mask.lanes < 64:
        bits = listing().let(f"zext i{mask.lanes} {bits} to i64")
    return Value(np.uint64, 1, bits)


def any_lane(mask: Value) -> Value:
    return bits_of(mask) != 0


def count_bits(bits: Value) -> Value:
    return _intrinsic("ctpop", bits).astype(np.int64)


def lowest_bit(bits: Value) -> Value:
    """The position of the lowest set bit of a uint64."""
    name = listing().call("cttz.i64", "i64", ("i64", bits.name), ("i1", "false"))
    return Value(np.int64, 1, name)


def nth_bit(bits: Value, n: Value) -> Value:
    """The position of the `n`-th set bit of a uint64, counting from 0 at the lowest."""
    one = constant(1, np.uint64)
    # BMI2's pdep does this in one instruction, but is very slow on AMD's Zen 1 and Zen 2.
    if target().has("bmi2") and target().cpu not in ("znver1", "znver2"):
        wanted = one << n.astype(np.uint64)
        name = listing().call("x86.bmi.pdep.64", "i64", ("i64", wanted.name), ("i64", bits.name))
        return lowest_bit(Value(np.uint64, 1, name))
    position = constant(0, np.uint64)
    for step in (32, 16, 8, 4, 2, 1):
        further = position + step
        position = where(count_bits(bits & ((one << further) - 1)) <= n, further, position)
    return position.astype(np.int64)
