"""Calling a function on many items, with only a few of them under way at any time."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar
from itertools import chain, islice
from queue import SimpleQueue
from typing import Any, Protocol

import numpy as np

from ..engine.control import current_monitor, get_threads, using_threads

Done = Callable[[Any, Any], None]  # gets an item, and what became of it
_SPARE_THREADS = 2  # which work while others wait for the disk
_cores: ContextVar[threading.Semaphore | None] = ContextVar("cores", default=None)


class Workers(Protocol):
    """This computer's threads, or a cluster."""

    def count(self) -> int:
        """How many calls can run at once."""

    def each(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        done: Done,
        lost: Done | None = None,
    ) -> None:
        """Call `function` on each item, and then `done(item, result)` on the calling thread.

        `items` is read as the work goes on. The first error is raised, and ends the work. But if a
        cluster fails on an item, as when it kills its workers, `lost` may get the error instead.
        """


class Threads:
    """The `Workers` of this computer."""

    def count(self) -> int:
        return get_threads()

    def each(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        done: Done,
        lost: Done | None = None,
    ) -> None:
        with closing(on_threads(function, items)) as results:
            for item, result in results:
                done(item, result)


def on_threads(
    function: Callable[[Any], Any], items: Iterable[Any], in_order: bool = False
) -> Generator[tuple[Any, Any], None, None]:
    """Each item with its result. Closing this waits until no call is running any more.

    The calls are cancelled with the caller's monitor. If they are few, each gets several threads.
    """
    threads, monitor, rest = get_threads(), current_monitor().part(), iter(items)
    first = list(islice(rest, threads))
    rest = chain(first, rest)
    if len(first) < 2:
        for item in rest:
            monitor.check()
            with monitor.watching():
                result = function(item)
            yield item, result
        monitor.check()
        return

    cores, stopped = threading.Semaphore(threads), threading.Event()

    def call(item: Any) -> tuple[Any, Any]:
        _cores.set(cores)
        with cores, monitor.watching(), using_threads(threads // len(first)):
            monitor.check()
            return item, None if stopped.is_set() else function(item)

    started: deque[Future] = deque()
    ended: SimpleQueue[Future] = SimpleQueue()
    with ThreadPoolExecutor(threads + _SPARE_THREADS, "neighfilt-files") as pool:
        try:
            while True:
                for item in islice(rest, 2 * threads + _SPARE_THREADS - len(started)):
                    started.append(pool.submit(call, item))
                    if not in_order:
                        started[-1].add_done_callback(ended.put)
                if not started:
                    return
                started.remove(future := started[0] if in_order else ended.get())
                yield future.result()
                monitor.check()
        finally:
            stopped.set()


@contextmanager
def waiting_for_disk() -> Iterator[None]:
    """Within a call of `on_threads`: let another call have this core meanwhile."""
    if cores := _cores.get():
        cores.release()
    try:
        yield
    finally:
        if cores:
            cores.acquire()


def keep_freed_memory() -> None:
    """Have the C library reuse the memory of blocks, since fresh pages cost as much as filtering.

    glibc returns large allocations to the system, until it has once seen a larger one freed.
    """
    np.empty(2**25 - 2**16, np.uint8)
