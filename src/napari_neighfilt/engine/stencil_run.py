"""One stencil over one stack of planes, on all threads."""

import ctypes
import threading
import time

import numpy as np

from ..compute.runtime import driver
from ..compute.runtime.stencil import Stencil, Triple
from ..compute.simd import Compiled
from . import workers
from .control import Cancelled, Monitor, current_monitor, get_threads
from .programs import program_for
from .tiling import Tiling, tiling_for

_JOB_COUNTER = ctypes.c_int64()  # counts the jobs that wanted helpers
_KEPT_BYTES = 32 << 20  # of scratch memory, for a thread's next job
_SPARE = 0.25  # added when it grows, since a tile asks for its memory piece by piece
_Job = ctypes.c_int64 * driver.JOB_WORDS


def aligned_bytes(size: int) -> np.ndarray:
    """Uninitialised memory that starts on a cache line."""
    memory = np.empty(size + 63, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size]


class _Scratch(threading.local):
    """Each thread's working memory."""

    def __init__(self) -> None:
        self.resize(1 << 20)

    def resize(self, size: int, held_tile: int = -1) -> None:
        self.memory = aligned_bytes(size)
        self.address = self.memory.ctypes.data
        self.head = (ctypes.c_int64 * 3).from_address(self.address)
        self.head[driver.CAPACITY], self.head[driver.HELD_TILE] = size, held_tile

    def grow(self) -> None:
        needed = self.head[driver.NEEDED]
        self.resize(needed + int(needed * _SPARE), self.head[driver.HELD_TILE])

    def release(self) -> None:
        self.head[driver.HELD_TILE] = -1
        if self.memory.size > _KEPT_BYTES:
            self.resize(1 << 20)


_scratch = _Scratch()


def run_stencil(
    stencil: Stencil,
    source: np.ndarray,
    out: np.ndarray,
    origin: Triple,
    mode: str,
    fill: float,
    position: Triple,
    centre: np.ndarray | None = None,
) -> bool:
    """Fill `out` with the results for the pixels of `source` from `origin` on.

    The arrays have the axes planes, z, y, x and channels. `mode` is one of SciPy's, `position`
    is where `origin` lies in the whole image, and `centre`, shaped like `out`, replaces the
    source pixel that the stencil's last step sees. Returns whether an unusual float was read.
    """
    address, facts = source.ctypes.data, (source.shape, source.strides, source.dtype)
    if centre is None:
        strides = source.strides
        skipped = origin[0] * strides[1] + origin[1] * strides[2] + origin[2] * strides[3]
        centre_address, centre_facts = address + skipped, facts
    else:
        centre_address = centre.ctypes.data
        centre_facts = centre.shape, centre.strides, centre.dtype
    target = out.ctypes.data
    tiling = tiling_for(
        facts,
        centre_facts,
        (out.shape, out.strides, out.dtype),
        target % 64 == 0,
        origin,
        mode,
        fill,
        stencil.work,
        stencil.reach,
        stencil.tile,
        stencil.rigid,
        stencil.cost,
        get_threads(),
    )
    monitor = current_monitor()
    program = stencil.programs.get(tiling.storages)
    program = program or program_for(stencil, tiling.storages, monitor)
    if program is None:
        assert stencil.substitute is not None
        return run_stencil(stencil.substitute(), source, out, origin, mode, fill, position, centre)
    signals = ctypes.addressof(monitor.flag), ctypes.addressof(_JOB_COUNTER)
    job = _Job(address, centre_address, target, *signals, *position)
    _Running(program, tiling, stencil, job, monitor, (source, out, centre)).lead()
    return bool(job[driver.SAW_UNUSUAL])


class _Running:
    """A run of a stencil. It keeps alive all that the compiled code points to."""

    def __init__(
        self,
        program: Compiled,
        tiling: Tiling,
        stencil: Stencil,
        job: ctypes.Array,
        monitor: Monitor,
        arrays: tuple[np.ndarray | None, ...],
    ) -> None:
        self.program, self.tiling, self.stencil, self.job = program, tiling, stencil, job
        self.monitor, self.arrays = monitor, arrays
        self.arguments = tiling.geometry, stencil.packed[1], ctypes.addressof(job)
        self.helping: list[None] = []  # an entry for each helper at work
        self.error: BaseException | None = None

    def _step(self, quota: int, leading: bool) -> int:
        scratch = _scratch
        while True:
            reason = self.program(*self.arguments, scratch.address, quota, leading)
            if reason != driver.NEEDS_MEMORY:
                return reason
            scratch.grow()

    def lead(self) -> None:
        tiling, monitor, job = self.tiling, self.monitor, self.job
        try:
            if tiling.threads > 1:
                self.helper_left = threading.Lock()
                self.helper_left.acquire()
                workers.offer(self._help, tiling.threads - 1)
            while (reason := self._step(tiling.quota, leading=True)) != driver.FINISHED:
                if self.error is not None:
                    raise self.error
                if reason == driver.STOPPED:
                    raise Cancelled
                monitor.report(job[driver.DONE] / tiling.tiles)
                if reason == driver.OTHERS_BUSY:
                    self.helper_left.acquire(timeout=0.02)
        except BaseException:
            job[driver.STOP] = 1
            while self.helping:  # nothing may be written once the caller has the error
                time.sleep(0.001)
            raise
        finally:
            _scratch.release()
        self.arrays = ()  # a helper that comes late finds no tile, and should not hold the image
        monitor.report(1)

    def _help(self) -> None:
        self.helping.append(None)
        try:
            self._step(self.tiling.tiles + 1, leading=False)
        except BaseException as error:
            self.error = error
            self.job[driver.STOP] = 1
        finally:
            _scratch.release()
            self.helping.pop()
            try:  # noqa: SIM105
                self.helper_left.release()
            except RuntimeError:  # another helper has said so
                pass
