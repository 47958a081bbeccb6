"""The cases with the machine code that an Apple Silicon Mac gets, for an emulated arm64 Linux.

python apple.py RESULTS.npz HOST_PYTHON

LLVM is slow under emulation, so the emulated process hands each function's text to a Python of
the host's, which runs this file without arguments, and links the Mach-O object that comes back.
"""

import ctypes
import os
import pickle
import subprocess
import sys

import llvmlite.binding as llvm

TRIPLE = "arm64-apple-darwin"
llvm.get_process_triple = lambda: TRIPLE
os.environ["NUMBA_CPU_NAME"] = "apple-m1"

from napari_neighfilt.compute.simd import jit  # noqa: E402


def serve():
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    while sys.stdin.buffer.peek(1):
        pickle.dump(jit._machine_code(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()


def run_cases(results, host_python):
    import cases

    library = ctypes.CDLL(None)
    for name in ("bzero", "memcpy", "memmove", "memset"):  # Mach-O's names start with _
        llvm.add_symbol(f"_{name}", ctypes.cast(library[name], ctypes.c_void_p).value)
    command = [host_python, __file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as compiler:

        def machine_code(text):
            pickle.dump(text, compiler.stdin)
            compiler.stdin.flush()
            return pickle.load(compiler.stdout)

        jit._machine_code = machine_code
        cases.run(results)


if __name__ == "__main__":
    run_cases(*sys.argv[1:]) if sys.argv[1:] else serve()
