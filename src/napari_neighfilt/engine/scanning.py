"""One scan on all threads. See `compute/runtime/scan.py`."""

import ctypes
import time
from itertools import count

from ..compute.runtime.scan import ALONE, JOB_WORDS
from ..compute.simd import Compiled
from . import workers
from .control import current_monitor, get_threads
from .stencil_run import COUNTER_ADDRESS
from .tiling import REPORT_NS, THREAD_NS

BYTE_NS = 0.015  # to read or write a byte in the CPU's outer cache
_PIECE_NS = 3_000  # the least work that a thread claims at once
_UNIT = 2048  # pieces start at multiples of so many pixels
_Job = ctypes.c_int64 * JOB_WORDS


def threads_for(nanoseconds: float) -> int:
    """How many threads so much work is worth."""
    return 1 if nanoseconds < 2 * THREAD_NS else min(get_threads(), int(nanoseconds / THREAD_NS))


def scan(program: Compiled, size: int, cost: float, threads: int, *arguments: int) -> None:
    """Run over `size` pixels, at about `cost` nanoseconds each. Only a long scan reports progress.

    The caller keeps alive what the `arguments` point to.
    """
    monitor = current_monitor()
    monitor.check()
    if threads == 1 and size * cost < REPORT_NS:
        program(ALONE, 0, size, *arguments)
        return
    step = size if size * cost < REPORT_NS else _whole_units(REPORT_NS * threads / cost)
    piece = _whole_units(max(_PIECE_NS / cost, min(size, step) / (16 * threads)))
    for start in range(0, size, step):
        if start:
            monitor.report(start / size)
        stop = min(start + step, size)
        job = _Job(start, piece, -((start - stop) // piece), COUNTER_ADDRESS)
        _share(program, job, threads - 1, (stop, *arguments))


def _whole_units(pixels: float) -> int:
    return (int(pixels) // _UNIT + 1) * _UNIT


def _share(program: Compiled, job: ctypes.Array, helpers: int, arguments: tuple[int, ...]) -> None:
    numbers, address = count(1), ctypes.addressof(job)

    def help_out() -> None:  # one that comes late touches only the job, which this keeps alive
        program(ctypes.addressof(job), next(numbers), *arguments)

    try:
        if helpers:
            workers.offer(help_out, helpers)
        while not program(address, 0, *arguments):
            time.sleep(0.0001)
    except BaseException:  # Ctrl-C; no helper may go on using the caller's arrays
        while not program(address, 0, *arguments):
            pass
        raise
