"""One stencil over one stack of planes, on all threads."""

import ctypes
import threading
import time
from ctypes import addressof
from typing import Any

import numpy as np

from ..compute.runtime import driver
from ..compute.runtime.stencil import Stencil, Triple
from ..compute.simd import Compiled
from . import workers
from .control import Cancelled, Monitor, current_monitor, get_threads
from .memory import address_of, aligned_empty
from .programs import program_for
from .tiling import ArrayFacts, Tiling, tiling_for

_JOB_COUNTER = ctypes.c_int64()  # counts the jobs that wanted helpers
COUNTER_ADDRESS = addressof(_JOB_COUNTER)
_KEPT_BYTES = 32 << 20  # a thread keeps up to this much scratch memory for its next job
_SPARE = 0.25  # the share added whenever scratch memory grows, since a tile asks piece by piece
_Job = ctypes.c_int64 * driver.JOB_WORDS


class _Scratch(threading.local):
    """Each thread's working memory."""

    def __init__(self) -> None:
        self.resize(1 << 20)

    def resize(self, size: int, held_tile: int = -1) -> None:
        self.memory = aligned_empty([size], np.dtype(np.uint8))
        self.address = address_of(self.memory)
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
    address, target = address_of(source), address_of(out)
    if centre is None:
        strides = source.strides
        skipped = origin[0] * strides[1] + origin[1] * strides[2] + origin[2] * strides[3]
        centre, centre_address = source, address + skipped
        own_centre = None
    else:
        own_centre, centre_address = centre, address_of(centre)
    tiling = _tiling(stencil, source, centre, out, origin, mode, fill)
    monitor = current_monitor()
    program = stencil.programs.get(tiling.storages)
    program = program or program_for(stencil, tiling.storages, monitor)
    if program is None:
        assert stencil.substitute is not None
        return run_stencil(
            stencil.substitute(), source, out, origin, mode, fill, position, own_centre
        )
    job = _Job(address, centre_address, target, monitor.flag_address, COUNTER_ADDRESS, *position)
    _Running(program, tiling, stencil, job, monitor, (source, out, centre)).lead()
    return bool(job[driver.SAW_UNUSUAL])


def _tiling(
    stencil: Stencil,
    source: np.ndarray,
    centre: np.ndarray,
    out: np.ndarray,
    origin: Triple,
    mode: str,
    fill: float,
) -> Tiling:
    facts: list[ArrayFacts] = [(a.shape, a.strides, a.dtype) for a in (source, centre, out)]
    aligned = address_of(out) % 64 == 0
    shape = stencil.work, stencil.reach, stencil.tile, stencil.rigid, stencil.cost
    return tiling_for(
        facts[0], facts[1], facts[2], aligned, origin, mode, fill, *shape, get_threads()
    )


class Rerun:
    """A run over a whole image that can be repeated, with little Python, on arrays laid out alike.

    Working out a run takes longer than filtering a small image.
    """

    def __init__(
        self, stencil: Stencil, source: np.ndarray, out: np.ndarray, mode: str, fill: float
    ) -> None:
        self._stencil, self._threads = stencil, get_threads()
        self._tiling = tiling = _tiling(stencil, source, source, out, (0, 0, 0), mode, fill)
        self._program: Any = stencil.programs.get(tiling.storages)
        self._too_small_to_share = tiling.threads == 1 < self._threads
        self._in_one_step = tiling.threads == 1 and tiling.quota > tiling.tiles

    def is_usable(self) -> bool:
        """Whether the code was compiled, and the number of threads still suits."""
        suits = self._too_small_to_share or self._threads == get_threads()
        return suits and self._program is not None

    def __call__(self, image: np.ndarray, out: np.ndarray) -> bool:
        """As `run_stencil`, for arrays that start where the five-dimensional views would."""
        stencil = self._stencil
        address, tiling, monitor = address_of(image), self._tiling, current_monitor()
        job = _Job(address, address, address_of(out), monitor.flag_address, COUNTER_ADDRESS)
        try:
            if self._in_one_step and monitor.progress is None:
                arguments = tiling.geometry, stencil.packed[1], addressof(job), _scratch.address
                if self._program(*arguments, tiling.quota, True) == driver.FINISHED:
                    return bool(job[driver.SAW_UNUSUAL])
            # If that call ran out of scratch memory this carries on, and if cancelled it raises.
            _Running(self._program, tiling, stencil, job, monitor, (image, out)).lead()
        except BaseException:
            _scratch.release()  # a tile that it holds must not pass to this thread's next job
            raise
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
        self.arguments = tiling.geometry, stencil.packed[1], addressof(job)
        self.helping: list[None] = []  # an entry for each helper at work
        self.error: BaseException | None = None

    def _step(self, quota: int, leading: bool) -> int:
        """Run the compiled loop for up to `quota` batches, and return why it stopped."""
        scratch = _scratch
        while True:
            reason = self.program(*self.arguments, scratch.address, quota, leading)
            if reason != driver.NEEDS_MEMORY:
                return reason
            scratch.grow()

    def lead(self) -> None:
        """Filter tiles on the caller's thread, with helpers, until all are done."""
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
            except RuntimeError:  # another helper has released it already
                pass
