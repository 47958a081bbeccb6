"""Reading and writing memory. Nothing here checks bounds."""

import numpy as np
from numpy.typing import DTypeLike

from .flow import span
from .listing import listing, type_name, type_suffix
from .target import vector_bytes
from .values import Operand, Value, constant, iota


class Pointer:
    """The address of an array. Indices and ``+`` count elements. It need not be aligned."""

    def __init__(self, dtype: DTypeLike, name: str) -> None:
        self.dtype: np.dtype = np.dtype(dtype)
        self.name = name

    @classmethod
    def at(cls, address: Value, dtype: DTypeLike) -> "Pointer":
        return cls(dtype, listing().let(f"inttoptr {address} to ptr"))

    @property
    def address(self) -> Value:
        return Value(np.int64, 1, listing().let(f"ptrtoint ptr {self.name} to i64"))

    def view(self, dtype: DTypeLike) -> "Pointer":
        return Pointer(dtype, self.name)

    def __add__(self, index: Operand) -> "Pointer":
        offset = index.astype(np.int64) if isinstance(index, Value) else constant(index)
        step = f"getelementptr {type_name(self.dtype, 1)}, ptr {self.name}, {offset}"
        return Pointer(self.dtype, listing().let(step))

    def load(self, index: Operand, lanes: int) -> Value:
        """The vector ``array[index : index + lanes]``."""
        read = f"load {type_name(self.dtype, lanes)}, ptr {(self + index).name}, align 1"
        return Value(self.dtype, lanes, listing().let(read))

    def __getitem__(self, index: Operand) -> Value:
        return self.load(index, 1)

    def __setitem__(self, index: Operand, value: Operand) -> None:
        """Store a number, or a whole vector from `index` on."""
        value = constant(value, self.dtype, value.lanes if isinstance(value, Value) else 1)
        listing().do(f"store {value}, ptr {(self + index).name}, align 1")

    def store_first(self, count: Value, vector: Value) -> None:
        """Store only the first `count` lanes. `count` must be less than `vector.lanes`."""
        lanes = vector.lanes
        if vector_bytes() == 64 and lanes > 1:  # AVX-512 has masked stores for every type
            mask = iota(np.uint8, lanes) < count.astype(np.uint8)
            name = f"void @llvm.masked.store.{type_suffix(self.dtype, lanes)}.p0"
            listing().declarations.add(f"declare {name}({vector.type}, ptr, i32, {mask.type})")
            listing().do(f"call {name}({vector}, ptr {self.name}, i32 1, {mask})")
            return
        buffer = Pointer(self.dtype, listing().slot(vector.type))
        buffer[0], step = vector, 8 // self.dtype.itemsize
        for i in span(0, count - (step - 1), step):
            self[i] = buffer.load(i, step)
        for i in span(count & -step, count):
            self[i] = buffer[i]

    def store_past_caches(self, index: Operand, vector: Value) -> None:
        """A non-temporal store, which bypasses the CPU's caches. The address must be aligned.

        The alignment needed is the vector's size in bytes, up to 64.
        """
        size = min(64, vector.lanes * self.dtype.itemsize)
        listing().declarations.add("!0 = !{i32 1}")
        listing().do(f"store {vector}, ptr {(self + index).name}, align {size}, !nontemporal !0")

    def take(self, indices: Value) -> Value:
        """The vector ``array[indices]``."""
        lanes, kind = indices.lanes, type_name(self.dtype, 1)
        result = constant(0, self.dtype, lanes)
        name = listing().call(
            f"masked.gather.{type_suffix(self.dtype, lanes)}.v{lanes}p0",
            result.type,
            (
                f"<{lanes} x ptr>",
                listing().let(f"getelementptr {kind}, ptr {self.name}, {indices}"),
            ),
            ("i32", str(self.dtype.itemsize)),
            (f"<{lanes} x i1>", "splat (i1 true)"),
            (result.type, result.name),
        )
        return Value(self.dtype, lanes, name)

    def prefetch(self, size: int) -> None:
        """Start bringing `size` bytes from here into the L2 cache. Any address is harmless."""
        listing().declarations.add("declare void @llvm.prefetch.p0(ptr, i32, i32, i32)")
        for offset in range(0, size, 64):
            line = (self.view(np.uint8) + offset).name
            listing().do(f"call void @llvm.prefetch.p0(ptr {line}, i32 0, i32 2, i32 1)")

    def add_atomically(self, index: Operand, amount: Operand) -> Value:
        """Add to an int64 that threads share, and return its previous value."""
        add = f"atomicrmw add ptr {(self + index).name}, {constant(amount)} seq_cst"
        return Value(np.int64, 1, listing().let(add))

    def load_atomically(self, index: Operand) -> Value:
        """Read an int64 that another thread writes."""
        read = f"load atomic i64, ptr {(self + index).name} acquire, align 8"
        return Value(np.int64, 1, listing().let(read))
