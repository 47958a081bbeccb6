"""The stencils are right, and stay inside their arrays, on CPUs with narrower vectors too."""

import os
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import pytest

TESTS = Path(__file__).parents[1]
TARGETS = {
    "avx2": ("haswell", "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,-avx512f", 32),
    "generic": ("generic", "", 16),
}


@pytest.mark.long
@pytest.mark.parametrize("name", TARGETS)
def test_stencils_for_another_cpu(name):
    cpu, features, size = TARGETS[name]
    if name == "avx2" and not (
        "x86" in llvm.get_process_triple() and llvm.get_host_cpu_features().get("avx2")
    ):
        pytest.skip("this CPU cannot run AVX2")
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}

    def python(*arguments):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    ask = "from napari_neighfilt.compute.simd import lanes_of; print(lanes_of('uint8'))"
    assert int(python("-c", ask)) == size
    files = TESTS / "filters" / "test_stencils_agree.py", TESTS / "engine" / "test_guard_pages.py"
    assert " passed" in python("-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *files)
