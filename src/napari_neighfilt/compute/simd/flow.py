"""Loops, branches and variables of the compiled code."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import llvmlite.binding as llvm

from .listing import listing
from .values import Operand, Value, constant


class Var:
    """A variable: a value that loops and branches may reassign. A Python int makes an int64."""

    def __init__(self, first: Operand) -> None:
        self._like = first if isinstance(first, Value) else constant(first)
        self._slot = listing().slot(self._like.type)
        self.value = first

    @property
    def value(self) -> Value:
        like = self._like
        return Value(like.dtype, like.lanes, listing().let(f"load {like.type}, ptr {self._slot}"))

    @value.setter
    def value(self, new: Operand) -> None:
        listing().do(f"store {constant(new, self._like.dtype, self._like.lanes)}, ptr {self._slot}")


class Exit:
    """The end of a ``with`` block, to which code inside it can jump."""

    def __enter__(self) -> "Exit":
        self._label = listing().name()
        return self

    def __exit__(self, *error: object) -> None:
        listing().do(f"br label %{self._label}\n{self._label}:")

    def leave(self) -> None:
        listing().do(f"br label %{self._label}\n{listing().name()}:")

    def leave_if(self, condition: Value) -> None:
        stay = listing().name()
        listing().do(f"br {condition}, label %{self._label}, label %{stay}\n{stay}:")


@contextmanager
def when(condition: Value) -> Iterator[None]:
    """Run the block only if the condition holds."""
    with Exit() as end:
        end.leave_if(~condition)
        yield


@contextmanager
def while_(condition: Callable[[], Value]) -> Iterator[None]:
    """Repeat the block while the condition holds."""
    top = listing().name()
    listing().do(f"br label %{top}\n{top}:")
    with when(condition()):
        yield
        listing().do(f"br label %{top}\n{listing().name()}:")


def span(first: Operand, second: "Operand | None" = None, step: Operand = 1) -> Iterator[Value]:
    """`range` for the compiled code. Only a Python integer step may be negative."""
    start, stop = (0, first) if second is None else (first, second)
    index = Var(constant(start))
    backwards = not isinstance(step, Value) and step < 0
    with while_(lambda: index.value > stop if backwards else index.value < stop):
        yield index.value
        index.value = _opaque(index.value + step)


def spin(microseconds: Value) -> Iterator[None]:
    """A busy-wait loop: repeat the block for very roughly this long, without sleeping."""
    x86 = "x86" in llvm.get_process_triple()
    for _ in span(microseconds * (40 if x86 else 2000) + 1):
        yield
        if x86:
            listing().declarations.add("declare void @llvm.x86.sse2.pause()")
            listing().do("call void @llvm.x86.sse2.pause()")


def _opaque(index: Value) -> Value:
    """Return `index` through an empty assembly statement, which hides its value from LLVM.

    This stops LLVM from rewriting the addresses in nested loops as incremented pointers (loop
    strength reduction). That would take most of the compile time, and base + index is as fast.
    """
    same = f'call i64 asm "", "=r,0"({index}) nounwind willreturn memory(none)'
    return Value(index.dtype, 1, listing().let(same))
