"""Where a run's tasks are computed: on Dask's local threads or on a cluster."""

import itertools
import queue
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from typing import Any, Protocol

import dask.threaded

from .. import __version__
from ..engine.control import current_monitor, get_threads

CONNECT_SECONDS = 10


class Workers(Protocol):
    def __call__(
        self, graph: Mapping[Any, Any], keys: Sequence[Any], finished: Callable[[Any, Any], None]
    ) -> None:
        """Compute `keys`, and call `finished(key, result)` for each on the calling thread.

        The result of a task that fails on a cluster is its exception; local threads raise it.
        """


@contextmanager
def workers_at(scheduler: str | None, say: Callable[[str], None]) -> Iterator[Workers]:
    """The cluster at that address, or local threads for None."""
    if scheduler is None:
        yield on_threads
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('a cluster needs: pip install "napari-neighfilt[cluster]"') from None
    say(f"Connecting to {scheduler}")
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None
    try:
        _await_worker(client, say)
        _check_versions(client)
        yield partial(_on_cluster, client, say)
    finally:
        client.close()


def _await_worker(client: Any, say: Callable[[str], None]) -> None:
    try:
        if not client.nthreads():
            say("Waiting for a worker to join the cluster")
        while not client.nthreads():
            current_monitor().check()
            time.sleep(0.2)
    except OSError:
        raise ClusterLost from None


def _check_versions(client: Any) -> None:
    """Refuse workers with another version: one that cannot unpickle a task quits the cluster."""
    package = "napari-neighfilt"
    found = client.run(metadata.version, package, on_error="return")
    for address, version in found.items():
        if isinstance(version, ImportError | str) and version != __version__:
            has = f"version {version}" if isinstance(version, str) else "none"
            raise ValueError(f"the worker {address} needs {package} {__version__}, and has {has}")


class _Pool(ThreadPoolExecutor):
    """A thread pool whose tasks stop when the caller's monitor is cancelled."""

    def __init__(self) -> None:
        super().__init__(get_threads(), thread_name_prefix="neighfilt-batch")
        self._monitor = current_monitor().part()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        def watched() -> Any:
            with self._monitor.watching():
                return function(*args, **kwargs)

        return super().submit(watched)


def on_threads(
    graph: Mapping[Any, Any], keys: Sequence[Any], finished: Callable[[Any, Any], None]
) -> None:
    wanted = set(keys)

    def after_task(key: Any, result: Any, *_: Any) -> None:
        if key in wanted:
            finished(key, result)
        current_monitor().check()

    with _Pool() as pool:  # waits on exit, so that no task is still writing
        hooks = (None, None, None, after_task, None)
        dask.threaded.get(graph, list(keys), pool=pool, callbacks=[hooks])


def _on_cluster(
    client: Any,
    say: Callable[[str], None],
    graph: Mapping[Any, Any],
    keys: Sequence[Any],
    finished: Callable[[Any, Any], None],
) -> None:
    futures = client.get(graph, list(keys), sync=False)
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    try:
        for _ in futures:
            future = _next(done, client, say)
            try:
                result = future.result()
            except Exception as error:
                _check_connected(client)
                result = error
            finished(future.key, result)
            future.release()  # or a lost worker's finished tasks would run again
    finally:
        if client.status == "running":
            client.cancel(futures)


def _next(done: queue.SimpleQueue[Any], client: Any, say: Callable[[str], None]) -> Any:
    for waits in itertools.count(1):
        current_monitor().check()
        _check_connected(client)
        try:
            return done.get(timeout=0.1)
        except queue.Empty:
            if waits % 50 == 0:
                _await_worker(client, say)


def _check_connected(client: Any) -> None:
    if client.status != "running":
        raise ClusterLost


class ClusterLost(ConnectionError):
    """The connection to the scheduler was lost, so the whole run must stop."""

    def __str__(self) -> str:
        return "the connection to the scheduler was lost; run again to finish"
