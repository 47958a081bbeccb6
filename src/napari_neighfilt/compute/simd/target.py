"""The CPU to compile for: this machine's, unless NUMBA_CPU_NAME or NUMBA_CPU_FEATURES is set."""

import os
from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import DTypeLike

MOST_LANES = 64


class Target(NamedTuple):
    cpu: str
    features: str

    def has(self, feature: str) -> bool:
        return f"+{feature}" in self.features.split(",")


@cache
def target() -> Target:
    """The CPU's name and instruction sets. Given only a name, LLVM uses that model's sets."""
    cpu = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if cpu else None)
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every system
            features = ""
    if cpu in ("haswell", "x86-64-v3") and not features:
        features = "+avx2,+bmi2"
    return Target(cpu or llvm.get_host_cpu_name(), features)


@cache
def vector_bytes() -> int:
    return 64 if target().has("avx512bw") else 32 if target().has("avx2") else 16


def has_many_registers() -> bool:
    """Whether there are 32 vector registers rather than 16."""
    return vector_bytes() == 64 or llvm.get_process_triple().startswith(("arm64", "aarch64"))


def lanes_of(dtype: DTypeLike, registers: int = 1) -> int:
    """How many numbers of `dtype` fit in `registers` vector registers, up to 64.

    A vector that spans several registers gives the CPU independent instructions to overlap.
    """
    return min(MOST_LANES, registers * vector_bytes() // np.dtype(dtype).itemsize)
