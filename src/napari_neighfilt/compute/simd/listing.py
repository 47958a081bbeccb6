"""Collects the instructions of the function being traced, in LLVM's text format (IR).

``listing()`` returns the current `Listing`. An *intrinsic* is a function built into LLVM, such as
sqrt, that usually compiles to one CPU instruction.
"""

from contextvars import ContextVar
from functools import cache
from itertools import count

import numpy as np

ENTRY = "stencil"


@cache
def type_name(dtype: np.dtype, lanes: int) -> str:
    """LLVM's name for a type, such as ``i16`` or ``<8 x float>``."""
    if dtype.kind == "f":
        name = {4: "float", 8: "double"}[dtype.itemsize]
    else:
        name = "i1" if dtype.kind == "b" else f"i{8 * dtype.itemsize}"
    return name if lanes == 1 else f"<{lanes} x {name}>"


def type_suffix(dtype: np.dtype, lanes: int) -> str:
    """The type as it is spelt in the names of intrinsics, such as ``v8f32``."""
    name = f"f{8 * dtype.itemsize}" if dtype.kind == "f" else type_name(dtype, 1)
    return name if lanes == 1 else f"v{lanes}{name}"


class Listing:
    """The text of one function, which takes int64 arguments and returns an int64."""

    def __init__(self) -> None:
        self.slots: list[str] = []
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self._numbers = count()

    def name(self) -> str:
        return f"v{next(self._numbers)}"

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def let(self, instruction: str) -> str:
        """Add an instruction and return the name of its result."""
        name = "%" + self.name()
        self.lines.append(f"{name} = {instruction}")
        return name

    def slot(self, kind: str) -> str:
        """Reserve stack memory for one value of the LLVM type `kind`, and return its name."""
        name = "%" + self.name()
        self.slots.append(f"{name} = alloca {kind}")
        return name

    def call(self, intrinsic: str, result: str, *arguments: tuple[str, str]) -> str:
        """Call an intrinsic with (type, name) arguments. `result` is the type that it returns."""
        kinds = ", ".join(kind for kind, _ in arguments)
        self.declarations.add(f"declare {result} @llvm.{intrinsic}({kinds})")
        listed = ", ".join(f"{kind} {name}" for kind, name in arguments)
        return self.let(f"call {result} @llvm.{intrinsic}({listed})")

    def text(self, arguments: int) -> str:
        listed = ", ".join(f"i64 %a{i}" for i in range(arguments))
        # "no-builtins" keeps loops from becoming calls into the C library.
        traits = '"no-builtins" "min-legal-vector-width"="512" "prefer-vector-width"="512"'
        head = f"define i64 @{ENTRY}({listed}) nounwind {traits} {{"
        return "\n".join([head, *self.slots, *self.lines, "}", *sorted(self.declarations)])


writing: ContextVar[Listing] = ContextVar("listing")
listing = writing.get
