"""The threads that help a caller. The caller always works too, so it never waits in a queue."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from .control import current_monitor, get_threads, using_threads

T = TypeVar("T")

_calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
_helpers: list[threading.Thread] = []
_starting = threading.Lock()
_avoided: dict[threading.Thread, int] = {}  # the core that each helper is kept off
_this_core = getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None


def _forget_helpers() -> None:
    """A forked child has none of its parent's threads."""
    global _calls, _starting
    _calls, _starting = SimpleQueue(), threading.Lock()
    _helpers.clear()
    _avoided.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_helpers)


def _serve(calls: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        calls.get()()


def _keep_off(core: int) -> None:
    """Linux often wakes a helper on the caller's own core, where the two then take turns."""
    for helper in _helpers:
        if _avoided.get(helper) != core and sys.platform == "linux" and helper.native_id:
            _avoided[helper] = core
            with suppress(OSError):  # there is no other core, or a sandbox forbids it
                os.sched_setaffinity(helper.native_id, os.sched_getaffinity(0) - {core})


def _start_helpers(count: int) -> None:
    with _starting:  # callers that race would each start the same missing helpers
        while len(_helpers) < count:
            thread = threading.Thread(target=_serve, args=[_calls], name="neighfilt", daemon=True)
            thread.start()
            _helpers.append(thread)


def offer(call: Callable[[], None], helpers: int) -> None:
    """Have this many helper threads make the call, as soon as they are free. It must not raise."""
    if len(_helpers) < helpers:
        _start_helpers(helpers)
    if _this_core is not None:
        _keep_off(_this_core())
    for _ in range(helpers):
        _calls.put(call)


def in_turn(function: Callable[[T], Any], items: Sequence[T]) -> None:
    """Call the function on one item after the other, each with an equal share of the progress."""
    monitor = current_monitor()
    for i, item in enumerate(items):
        monitor.report(i / len(items))
        with monitor.part(i / len(items), (i + 1) / len(items)).watching():
            function(item)
    monitor.report(1)


def each(function: Callable[[T], Any], items: Sequence[T]) -> None:
    """Call the function on every item, with progress and cancel.

    A few items run in turn, each free to use all threads. Many are shared out among the threads.
    """
    monitor, threads = current_monitor(), get_threads()
    if len(items) < 2 * threads or threads == 1:
        in_turn(function, items)
        return

    waiting, quiet = list(reversed(items)), monitor.part()
    errors: list[BaseException] = []
    state, busy = threading.Condition(), 0

    def work(reporting: bool = False) -> None:
        nonlocal busy
        with quiet.watching(), using_threads(1):
            while True:
                with state:
                    if errors or not waiting:
                        return
                    item = waiting.pop()
                    busy += 1
                try:
                    quiet.check()
                    function(item)
                    if reporting:
                        monitor.report(max(0, 1 - (len(waiting) + threads - 1) / len(items)))
                except BaseException as error:
                    errors.append(error)
                finally:
                    with state:
                        busy -= 1
                        state.notify_all()

    offer(work, threads - 1)
    try:
        work(reporting=True)
    finally:
        with state:
            waiting.clear()
            state.wait_for(lambda: busy == 0)
    if errors:
        raise errors[0]
    monitor.report(1)
