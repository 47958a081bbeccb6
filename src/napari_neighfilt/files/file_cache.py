"""Keeping results out of the system's file cache, where the system takes such advice (Linux).

The disk then works while we filter, and no input is evicted. Writing is also up to four times as
fast, since the same pages of memory are used over and over.

The advice starts the writing of a page that is not yet on the disk, and frees one that is.
"""

import os
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

STRETCH = 2**23  # bytes between two pieces of advice on one file
SMALL_BYTES = 2**16  # smaller files are not worth it
_FAST_DISK = 2e8  # bytes a second; reading back from a slower one would cost more than is saved
_UNDER_WAY = 16  # so many files, or groups of them, have time to reach the disk
_leaving: deque[list[str]] = deque()


def release_range(descriptor: int, start: int, length: int) -> None:
    """A `length` of 0 reaches to the file's end."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(descriptor, start, length, os.POSIX_FADV_DONTNEED)


def release(path: str | os.PathLike[str]) -> None:
    """For a file that has been flushed."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            release_range(descriptor, 0, 0)
            os.close(descriptor)


def release_soon(paths: Iterable[str]) -> None:
    """Start writing these files to the disk, and free those that were given some calls ago."""
    _leaving.append(group := list(paths))
    with suppress(IndexError):  # another thread took the last
        for path in group + (_leaving.popleft() if len(_leaving) > _UNDER_WAY else []):
            release(path)


def moved(folder: str, to: str) -> None:
    """Follow the files that are leaving, when their `folder` is renamed."""
    for group in _leaving.copy():
        if group[0].startswith(folder + os.sep):
            group[:] = [to + path.removeprefix(folder) for path in group]


class WriteBehind:
    """For one large file while it is written, which will be read back at the end."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._since = descriptor, time.monotonic()
        self._bytes = self._start = 0

    def written(self, offset: int, count: int) -> None:
        self._bytes += count
        if self._bytes >= STRETCH:
            now = time.monotonic()
            is_fast = self._bytes > _FAST_DISK * (now - self._since)
            release_range(self._descriptor, 0 if is_fast else self._start, 0)
            self._bytes, self._start, self._since = 0, offset + count, now
