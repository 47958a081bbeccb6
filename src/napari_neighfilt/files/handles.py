"""Files that are read lazily: detecting that they changed, and pooling their open handles."""

import os
import platform
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from .complaints import Changed, capturing_logs

MAX_IDLE = 32  # open files kept for reuse; macOS allows 256, and an ND2 takes two
# On Windows an open file cannot be moved or deleted, so idle handles close soon. Elsewhere they
# stay open longer, since reopening a TIFF of many pages is slow.
IDLE_SECONDS = 5.0 if os.name == "nt" else 300.0
_CLOCK_TICK_NS = 10**8  # two changes closer than this may get the same timestamp


class Stamp:
    """A file's size, times and inode, to detect later changes. Errors call the file `name`."""

    def __init__(self, path: Path, name: str = "") -> None:
        self.path, self._name = Path(os.path.abspath(path)), name or path.name
        status = self.path.stat()
        self._size_and_mtime = status.st_size, status.st_mtime_ns
        self._disk, self._inode = (platform.node(), status.st_dev), status.st_ino
        # On Windows, ctime is the time of creation, which a replacing file inherits.
        ctime_is_reliable = os.name != "nt" and time.time_ns() - status.st_ctime_ns > _CLOCK_TICK_NS
        self._ctime = status.st_ctime_ns if ctime_is_reliable else None

    def check(self) -> None:
        """Raise an error if the file has gone, or is not what it was."""
        try:
            status = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            message = f"{self._name} was moved or removed since it was opened"
            raise FileNotFoundError(message) from None
        if (status.st_size, status.st_mtime_ns) != self._size_and_mtime or self._is_replaced(
            status
        ):
            raise Changed(f"{self._name} has changed since it was opened; open it again")

    def _is_replaced(self, status: os.stat_result) -> bool:
        """Whether another file of the same size and modification time has taken its place.

        A new inode number alone does not prove that: the computers of a cluster may number files
        differently, and some network disks renumber them without changing their ctime.
        """
        return (
            status.st_ino != self._inode
            and (platform.node(), status.st_dev) == self._disk
            and status.st_ctime_ns != self._ctime
        )


class Handles:
    """A pool of open handles on one file. Each serves one thread at a time; more open on demand.

    `parts` are the other files that a handle reads from, if the image is spread over several.
    """

    def __init__(
        self, path: Path, opener: Callable[[Path], Any], parts: Iterable[Path] = ()
    ) -> None:
        self._owner = object()  # our key in the idle pool, which must not keep `self` alive
        self.path, self._opener = Path(os.path.abspath(path)), opener
        self._stamp = Stamp(self.path)
        self._parts = {os.path.realpath(part): Stamp(part) for part in parts}

    def check_unchanged(self) -> None:
        """Raise an error if the file has changed: our offsets would then give wrong pixels."""
        self._stamp.check()

    def check_parts(self, only: str | None = None) -> None:
        """As `check_unchanged`, for all of `parts`, or just for the path `only`."""
        for path in self._parts if only is None else [os.path.realpath(only)]:
            if path in self._parts:
                self._parts[path].check()

    @contextmanager
    def borrowed(self) -> Iterator[Any]:
        self.check_unchanged()
        if (file := _idle.take(self._owner)) is None:
            self.check_parts()
            with capturing_logs():  # its warnings were reported when it was first opened
                file = self._opener(self.path)
        try:
            yield file
        finally:
            self.adopt(file)
        self.check_unchanged()

    def adopt(self, file: Any) -> None:
        """Add an open handle to the pool, which may close it at any time."""
        _idle.put(self._owner, file)

    def close(self) -> None:
        while (file := _idle.take(self._owner)) is not None:
            file.close()

    def __del__(self) -> None:  # nothing else closes the files of lazy layers and cluster workers
        with suppress(Exception):  # Python may be shutting down
            self.close()


class _IdleHandle(NamedTuple):
    owner: object
    file: Any
    since: float


class _IdlePool:
    """The open handles that no thread is using. The oldest are closed.

    There is no lock, since `Handles.__del__` may run in the middle of any method here and would
    deadlock. Instead, a handle belongs to whoever pops it from the dict.
    """

    def __init__(self) -> None:
        self._handles: dict[object, _IdleHandle] = {}  # the oldest first
        self._timer: threading.Timer | None = None

    def take(self, owner: object) -> Any:
        """Remove and return the newest idle handle of `owner`, or None."""
        for key, idle in reversed(self._handles.copy().items()):
            if idle.owner is owner and self._handles.pop(key, None) is not None:
                return idle.file
        return None

    def put(self, owner: object, file: Any) -> None:
        self._handles[object()] = _IdleHandle(owner, file, time.monotonic())
        self._close_oldest()

    def _close_oldest(self) -> None:
        handles, now = self._handles.copy(), time.monotonic()
        for number, (key, idle) in enumerate(handles.items()):
            if len(handles) - number <= MAX_IDLE and now - idle.since < IDLE_SECONDS:
                break
            if self._handles.pop(key, None):
                with suppress(Exception):  # must not fail the read of an unrelated file
                    idle.file.close()
        if self._handles and self._timer is None:
            self._timer = timer = threading.Timer(IDLE_SECONDS, self._on_timer)
            timer.daemon = True
            timer.start()

    def _on_timer(self) -> None:
        self._timer = None
        self._close_oldest()


_idle = _IdlePool()
