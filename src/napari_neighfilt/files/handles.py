"""Files that are read long after they were opened: are they the same, and who holds them open."""

import os
import platform
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from .complaints import Changed, overhearing

MAX_IDLE = 32  # copies in the whole process; macOS allows 256 open files, and an ND2 takes two
# On Windows nobody can move or delete an open file. Elsewhere there is no hurry, and opening a
# TIFF of many pages again takes long.
IDLE_SECONDS = 5.0 if os.name == "nt" else 300.0
_CLOCK_TICK_NS = 10**8  # two changes closer than this may get the same time


class Stamp:
    """What tells a file from one that takes its place. `name` is what errors call it."""

    def __init__(self, path: Path, name: str = "") -> None:
        self.path, self._name = Path(os.path.abspath(path)), name or path.name
        status = self.path.stat()
        self._content = status.st_size, status.st_mtime_ns
        self._disk, self._inode = (platform.node(), status.st_dev), status.st_ino
        # Windows gives the time of creation here, which a replacement inherits.
        is_telling = os.name != "nt" and time.time_ns() - status.st_ctime_ns > _CLOCK_TICK_NS
        self._inode_time = status.st_ctime_ns if is_telling else None

    def check(self) -> None:
        """Raise an error if the file has gone, or is not what it was."""
        try:
            status = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            message = f"{self._name} was moved or removed since it was opened"
            raise FileNotFoundError(message) from None
        if (status.st_size, status.st_mtime_ns) != self._content or self._is_other(status):
            raise Changed(f"{self._name} has changed since it was opened; open it again")

    def _is_other(self, status: os.stat_result) -> bool:
        """Whether it is another file, though of the same size and date.

        Each computer of a cluster may number the files in its own way. Some network disks also
        number them anew now and then, which leaves the inode's time as it was.
        """
        return (
            status.st_ino != self._inode
            and (platform.node(), status.st_dev) == self._disk
            and status.st_ctime_ns != self._inode_time
        )


class Handles:
    """Open copies of one file, since each serves one thread at a time. More open when needed.

    `parts` are further files that a copy reads from.
    """

    def __init__(
        self, path: Path, opener: Callable[[Path], Any], parts: Iterable[Path] = ()
    ) -> None:
        self._owner = object()  # stands for this among the idle copies, without keeping it alive
        self.path, self._opener = Path(os.path.abspath(path)), opener
        self._stamp = Stamp(self.path)
        self._parts = {os.path.realpath(part): Stamp(part) for part in parts}

    def check_unchanged(self) -> None:
        """In a file that was replaced, the offsets that we know would give wrong pixels."""
        self._stamp.check()

    def check_parts(self, only: str | None = None) -> None:
        """As `check_unchanged`, for all further files or `only` one."""
        for path in self._parts if only is None else [os.path.realpath(only)]:
            if path in self._parts:
                self._parts[path].check()

    @contextmanager
    def borrowed(self) -> Iterator[Any]:
        self.check_unchanged()
        if (file := _idle.take(self._owner)) is None:
            self.check_parts()
            with overhearing():  # its complaints were heard when it was first opened
                file = self._opener(self.path)
        try:
            yield file
        finally:
            self.adopt(file)
        self.check_unchanged()

    def adopt(self, file: Any) -> None:
        """Take over a copy that is open already. It may be closed from now on."""
        _idle.put(self._owner, file)

    def close(self) -> None:
        while (file := _idle.take(self._owner)) is not None:
            file.close()

    def __del__(self) -> None:  # a lazy layer's and a cluster's copies have no owner to close them
        with suppress(Exception):  # Python may be shutting down
            self.close()


class _Copy(NamedTuple):
    owner: object
    file: Any
    since: float


class _IdleCopies:
    """The open copies that no thread is using. The oldest are closed.

    It has no lock, since the garbage collector may call it in the midst of its own work. A copy
    belongs to whoever pops it.
    """

    def __init__(self) -> None:
        self._copies: dict[object, _Copy] = {}  # the oldest first
        self._timer: threading.Timer | None = None

    def take(self, owner: object) -> Any:
        """The newest copy of `owner`'s, or None."""
        for key, copy in reversed(self._copies.copy().items()):
            if copy.owner is owner and self._copies.pop(key, None) is not None:
                return copy.file
        return None

    def put(self, owner: object, file: Any) -> None:
        self._copies[object()] = _Copy(owner, file, time.monotonic())
        self._tidy()

    def _tidy(self) -> None:
        copies, now = self._copies.copy(), time.monotonic()
        for number, (key, copy) in enumerate(copies.items()):
            if len(copies) - number <= MAX_IDLE and now - copy.since < IDLE_SECONDS:
                break
            if self._copies.pop(key, None):
                with suppress(Exception):  # it is no fault of the file that is being read now
                    copy.file.close()
        if self._copies and self._timer is None:
            self._timer = timer = threading.Timer(IDLE_SECONDS, self._tidy_later)
            timer.daemon = True
            timer.start()

    def _tidy_later(self) -> None:
        self._timer = None
        self._tidy()


_idle = _IdleCopies()
