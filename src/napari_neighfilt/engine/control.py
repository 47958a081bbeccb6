"""How a caller steers running filters: thread count, progress and cancel."""

import ctypes
import numbers
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING

from .cores import allowed_threads

if TYPE_CHECKING:
    from .measuring import Listener

MAX_THREADS = 1024

_threads: int | None = None
_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def set_threads(n: int | None) -> None:
    """Set how many threads each filter call may use. Results never depend on it.

    Parameters
    ----------
    n : int or None
        1 to 1024. None restores the default: the environment variable
        ``NEIGHFILT_THREADS``, else ``OMP_NUM_THREADS``, else every core that this process may
        use, within a container's CPU quota.
    """
    global _threads
    if n is not None:
        if isinstance(n, bool) or not isinstance(n, numbers.Integral):
            raise TypeError(f"n must be a whole number of threads or None, got {n!r}")
        if not 1 <= n <= MAX_THREADS:
            raise ValueError(f"n must be from 1 to {MAX_THREADS} threads, got {n}")
    _threads = None if n is None else int(n)


def get_threads() -> int:
    """The number of threads that a filter called from here would use."""
    return _limit.get() or _threads or _default_threads(os.environ.get("NEIGHFILT_THREADS", ""))


@cache
def _default_threads(text: str) -> int:
    if not text.strip():
        return min(allowed_threads(), MAX_THREADS)
    if not text.strip().isdecimal() or not 1 <= int(text) <= MAX_THREADS:
        raise ValueError(
            f"NEIGHFILT_THREADS must be a whole number from 1 to {MAX_THREADS}, got {text!r}"
        )
    return int(text)


@contextmanager
def using_threads(n: int) -> Iterator[None]:
    """Filters called in this block, on this thread, use `n` threads."""
    token = _limit.set(n)
    try:
        yield
    finally:
        _limit.reset(token)


class Cancelled(Exception):
    """The filter's `Monitor` was cancelled."""


class Monitor:
    """Follows and can stop the filters called inside ``with monitor.watching():``.

    Parameters
    ----------
    progress : callable, optional
        Gets the finished share, 0 to 1, of the current filter call, on the calling thread.
    preparing : callable, optional
        Gets True before code is compiled and False after, on any thread.
    avoid_compiling : bool
        For previews. Where code made for one window size is not compiled yet, use the general
        code, which gives the same pixels, and compile the other in the background.
    """

    def __init__(
        self,
        progress: Callable[[float], None] | None = None,
        preparing: Callable[[bool], None] | None = None,
        avoid_compiling: bool = False,
    ) -> None:
        self.progress = progress
        self.preparing = preparing
        self.avoid_compiling = avoid_compiling
        self.hear: Callable[[str], object] | None = None  # gets warnings; see cautions.py
        self.learn: Listener | None = None  # gets measured figures; see measuring.py
        self.flag = ctypes.c_int64(0)  # compiled code reads it row by row
        self.flag_address = ctypes.addressof(self.flag)

    def cancel(self) -> None:
        """Make the watched calls raise `Cancelled`. Safe from any thread."""
        self.flag.value = 1

    @property
    def cancelled(self) -> bool:
        return bool(self.flag.value)

    def check(self) -> None:
        """Raise `Cancelled` if `cancel` was called."""
        if self.flag.value:
            raise Cancelled

    def report(self, share: float) -> None:
        """Pass on progress, and stop here if cancelled."""
        self.check()
        if self.progress is not None:
            self.progress(share)

    def part(self, start: float = 0.0, stop: float = 0.0) -> "Monitor":
        """A monitor for a step from share `start` to `stop` of the work; silent by default."""
        heard = self.progress is not None and stop > start
        step = Monitor(
            (lambda share: self.report(start + share * (stop - start))) if heard else None,
            self.preparing,
            self.avoid_compiling,
        )
        step.flag, step.flag_address = self.flag, self.flag_address
        step.hear, step.learn = self.hear, self.learn
        return step

    @contextmanager
    def watching(self) -> Iterator["Monitor"]:
        """Watch the filters called in this block, on this thread."""
        token = _monitor.set(self)
        try:
            yield self
        finally:
            _monitor.reset(token)


_UNWATCHED = Monitor()
_monitor: ContextVar[Monitor] = ContextVar("monitor", default=_UNWATCHED)


def current_monitor() -> Monitor:
    """The monitor watching this thread, or an idle one."""
    return _monitor.get()
