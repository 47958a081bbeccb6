"""Where a run's work is done: on this computer's threads, or on a Dask cluster."""

import itertools
import math
import queue
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .. import __version__
from ..engine.cautions import hearing, warn
from ..engine.control import current_monitor, using_threads
from ..files.parallel import Done, Threads, Workers

CONNECT_SECONDS = 10
_WAITING_TASKS = 4  # for each of the workers' threads


@contextmanager
def workers_at(scheduler: str | None, say: Callable[[str], None]) -> Iterator[Workers]:
    """The cluster at that address, or local threads for None."""
    if scheduler is None:
        yield Threads()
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
        yield _Cluster(client, say)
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
    from importlib import metadata

    package = "napari-neighfilt"
    found = client.run(metadata.version, package, on_error="return")
    for address, version in found.items():
        if isinstance(version, ImportError | str) and version != __version__:
            has = f"version {version}" if isinstance(version, str) else "none"
            raise ValueError(f"the worker {address} needs {package} {__version__}, and has {has}")


class _Cluster:
    """The `Workers` of a cluster. The scheduler knows only of the next few tasks."""

    def __init__(self, client: Any, say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        self._count, self._counted = 1, -math.inf

    def count(self) -> int:
        if time.monotonic() > self._counted + 5:  # workers come and go
            try:
                self._count = max(1, sum(self._client.nthreads().values()))
            except OSError:
                raise ClusterLost from None
            self._counted = time.monotonic()
        return self._count

    def each(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        done: Done,
        lost: Done | None = None,
    ) -> None:
        client, rest, started = self._client, iter(items), dict[Any, Any]()
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        shared = client.submit(_same, _Opaque(function), pure=False)  # each worker gets it once
        try:
            while True:
                room = max(0, _WAITING_TASKS * self.count() - len(started))
                for item in itertools.islice(rest, room):
                    future = client.submit(_call, shared, _Opaque(item), pure=False)
                    started[future] = item
                    future.add_done_callback(ended.put)
                if not started:
                    return
                future = _next(ended, client, self._say)
                item = started.pop(future)
                try:
                    result, heard = future.result()
                except Exception as error:
                    _check_connected(client)
                    if lost is None:
                        raise
                    lost(item, error)
                else:
                    for text in heard:
                        warn(text)
                    done(item, result)
                future.release()  # or a lost worker's finished tasks would run again
        finally:
            if client.status == "running":
                client.cancel([*started, shared])


class _Opaque:
    """Keeps Dask from searching a value for tasks and futures."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _same(value: _Opaque) -> _Opaque:
    return value


def _call(function: _Opaque, item: _Opaque) -> tuple[Any, list[str]]:
    """The result, and the filters' warnings."""
    heard: list[str] = []
    with using_threads(1), hearing(heard.append):
        return function.value(item.value), heard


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
