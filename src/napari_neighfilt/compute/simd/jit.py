"""From a Python function over symbolic values to machine code that runs without the GIL."""

import atexit
import ctypes
import errno
import os
import sys
import threading
from collections.abc import Callable
from functools import cache

import llvmlite.binding as llvm
import numpy as np

from . import cache as disk
from .listing import ENTRY, Listing, writing
from .target import target
from .values import Value

Compiled = Callable[..., int]

_REMEDIES = {  # advice, by platform, for when the system forbids executable memory
    "linux": "Ask your administrator to allow it: in SELinux that is 'execmem', and in a systemd "
    "service MemoryDenyWriteExecute=no.",
    "darwin": "Use a Python from conda-forge or python.org, or have this application signed with "
    "the entitlement com.apple.security.cs.allow-unsigned-executable-memory.",
    "win32": "Ask your administrator to turn off 'Arbitrary code guard' for this program, under "
    "Exploit protection in Windows Security.",
}

_loaded: dict[str, Compiled] = {}
_engines: list[llvm.ExecutionEngine] = []  # they own the code, so they are never freed
_compiling = threading.Lock()

# Hold the lock across a fork, or the child could inherit it from a thread that it does not have.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


@atexit.register
def _finish_compiling() -> None:
    """Wait at exit, since unloading LLVM while a background thread compiles would crash."""
    with _compiling:
        pass


def compile_function(
    key: str,
    arguments: int,
    function: Callable[..., Value] | None,
    preparing: Callable[[bool], None] | None = None,
) -> Compiled | None:
    """Compile `function`, which takes `arguments` int64 values and returns one, or reuse its code.

    `key` identifies the code in memory and on disk, so it must describe the function fully. If
    `function` is None, the key is only looked up, and the result is None if it is not cached.
    `preparing` is called with True when compiling starts and with False when it ends.
    """
    if key in _loaded:
        return _loaded[key]
    code = None if _shown_form() else disk.load(key)
    if code is None and function is None:
        return None
    announce = preparing if preparing and code is None else lambda busy: None
    announce(True)
    try:
        with _compiling:
            if key not in _loaded:
                if code is None:
                    assert function is not None
                    code = _machine_code(write(function, arguments))
                    disk.store(key, code)
                _loaded[key] = _link(code, arguments)
    finally:
        announce(False)
    return _loaded[key]


def _shown_form() -> str:
    """How to print the code of each stencil as it is compiled; "" for not at all."""
    form = os.environ.get("NEIGHFILT_SHOW_CODE", "")
    if form not in ("", "llvm", "assembly"):
        raise ValueError(f"NEIGHFILT_SHOW_CODE must be llvm or assembly, got {form!r}")
    return form


def write(function: Callable[..., Value], arguments: int) -> str:
    """Trace `function`, and return its instructions as LLVM's text format (IR)."""
    listing = Listing()
    token = writing.set(listing)
    try:
        result = function(*(Value(np.int64, 1, f"%a{i}") for i in range(arguments)))
        listing.do(f"ret {result}")
    finally:
        writing.reset(token)
    return listing.text(arguments)


@cache
def _native_target() -> llvm.Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


def _machine() -> llvm.TargetMachine:
    native = _native_target()
    relocation = "static" if native.name.startswith("x86") else "default"
    return native.create_target_machine(*target(), reloc=relocation, jit=True)


def _machine_code(text: str) -> bytes:
    """Optimise LLVM text and compile it to an object file. Our code is already vectorised."""
    machine = _machine()
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    if form := _shown_form():
        print(text if form == "llvm" else machine.emit_assembly(module.clone()), file=sys.stderr)
    code: bytes = machine.emit_object(module)
    return code


def _check_executable_memory() -> None:
    try:
        llvm.check_jit_execution()
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError("there is no memory left for a filter's code") from error
        remedy = _REMEDIES.get(sys.platform, _REMEDIES["linux"])
        raise PermissionError(
            "The filters are compiled for your CPU as they run, but this system forbids "
            f"{sys.executable} to run code that it has made (executable memory). {remedy}"
        ) from error


def _link(code: bytes, arguments: int) -> Compiled:
    """Load an object file into executable memory, and wrap its function for calls from Python."""
    if not _engines:
        _check_executable_memory()
    machine = _machine()
    empty = llvm.parse_assembly("", llvm.create_context())
    empty.triple = machine.triple
    engine = llvm.create_mcjit_compiler(empty, machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * arguments)
    return signature(engine.get_function_address(ENTRY))
