"""A small language for vector (SIMD) code, written in Python and compiled for the CPU in use.

A vector is a few numbers, its *lanes*, on which the CPU does the same operation at once. A
stencil's body is a Python function that is *traced*: it runs once, on symbolic values, and each
operation on them is recorded as an instruction.

- Arithmetic on a `Value` (a number, or a vector of `lanes` numbers) becomes instructions.
- ``for i in span(...)`` and ``with when(...)`` become a loop and a branch in the compiled code, and
  a `Var` carries a value through them.
- Plain ``for`` and ``if`` run during tracing, so they unroll a loop or select which code is made.

The instructions are text for LLVM, the compiler library that turns them into machine code. No
module outside this package needs to know LLVM.
"""

from .fingerprints import fingerprint
from .flow import Exit, Var, span, spin, when, while_
from .jit import Compiled, compile_function
from .memory import Pointer
from .shuffles import (
    backwards,
    deinterleave,
    interleave,
    last_lane,
    running_sum,
    shifted,
    split,
    transpose,
)
from .target import has_many_registers, lanes_of
from .values import (
    Operand,
    Value,
    any_lane,
    bits_of,
    constant,
    count_bits,
    fma,
    iota,
    lowest_bit,
    maximum,
    minimum,
    nth_bit,
    saturating_add,
    sqrt,
    where,
)

__all__ = [
    "Compiled",
    "Exit",
    "Operand",
    "Pointer",
    "Value",
    "Var",
    "any_lane",
    "backwards",
    "bits_of",
    "compile_function",
    "constant",
    "count_bits",
    "deinterleave",
    "fingerprint",
    "fma",
    "has_many_registers",
    "interleave",
    "iota",
    "lanes_of",
    "last_lane",
    "lowest_bit",
    "maximum",
    "minimum",
    "nth_bit",
    "running_sum",
    "saturating_add",
    "shifted",
    "span",
    "spin",
    "split",
    "sqrt",
    "transpose",
    "when",
    "where",
    "while_",
]
