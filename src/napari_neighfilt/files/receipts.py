"""Writing files so that we can tell later whether they are still as they were written.

A result is one file or a folder of them. Its `Receipt` has two sums over all its files: of their
bytes, taken as those go to the disk, and of their dates. If the dates are the same, nobody has
touched the result. If they are not, as in a copy, its bytes are read and decide.
"""

import hashlib
import io
import os
import stat
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..engine.control import current_monitor
from . import crc, file_cache

DAMAGED_DRAFT = "its draft was damaged or removed while it was written, so no result was written"
DIGITS = 12  # of each sum, in hex
_CLOCK_TICK_NS = 20 * 10**6  # two changes closer than this may get the same date
_COARSE_TICK_NS = 4 * 10**9  # FAT rounds to 2 s, up or down
_PIECE_BYTES = 2**20


class Blank(NamedTuple):
    """A place in a file that was `filled` in later, and is summed as its `placeholder`."""

    offset: int
    filled: bytes
    placeholder: bytes


class Receipt(NamedTuple):
    """Of any number of files. ``a ^ b`` is the receipt for the files of both, in any order."""

    contents: int = 0  # from each file's name, size and CRC-32
    dates: int = 0  # from each file's name, size and time of modification

    def __xor__(self, other: "Receipt") -> "Receipt":
        return Receipt(self.contents ^ other.contents, self.dates ^ other.dates)


class Place(NamedTuple):
    """A file or folder on disk, and its `name` within the result: "" for the result itself."""

    path: str
    name: str = ""

    def __truediv__(self, inner: str) -> "Place":
        if not inner:
            return self
        return Place(f"{self.path}{os.sep}{inner}", f"{self.name}/{inner}" if self.name else inner)


def _term(name: str, size: int, value: int) -> int:
    text = f"{name} {size} {value}".encode(errors="surrogateescape")
    return int.from_bytes(hashlib.blake2b(text, digest_size=DIGITS // 2).digest())


def _receipt_for(file: Place, size: int, checksum: int) -> Receipt:
    """For a file that has just been closed. It is dated a moment back, so that any change shows."""
    for tick in (_CLOCK_TICK_NS, _COARSE_TICK_NS):
        set_date(file.path, time.time_ns() - tick)
        if (date := os.stat(file.path).st_mtime_ns) % 10**9:  # else the disk keeps whole seconds
            break
    return Receipt(_term(file.name, size, checksum), _term(file.name, size, date))


def set_date(path: str, date_ns: int) -> None:
    with suppress(OSError):  # as on some network drives
        os.utime(path, ns=(date_ns, date_ns))


def write_file(file: Place, data: Any) -> Receipt:
    """Write bytes or a contiguous array as a file, and read it back. Missing folders are made."""
    data = memoryview(data).cast("B")
    try:
        stream = open(file.path, "wb")  # noqa: SIM115
    except FileNotFoundError:
        if not file.name:
            raise
        os.makedirs(os.path.dirname(file.path), exist_ok=True)
        stream = open(file.path, "wb")  # noqa: SIM115
    with stream:
        stream.write(data)
    checksum = crc.of(data)
    receipt = _receipt_for(file, len(data), checksum)
    if read_checksum(file.path, len(data)) != checksum:
        raise ValueError(DAMAGED_DRAFT)
    return receipt


class ReceiptedFile(io.RawIOBase):
    """A new file that keeps its CRC-32 up to date, wherever in it one writes.

    Its date says nothing of what others did to it while it was open, so check its `contents_of`.
    """

    def __init__(self, path: Path) -> None:
        self.name, self.mode = str(path), "rb+"
        self._file = open(path, "wb+")  # noqa: SIM115
        self._crc, self._lock = crc.RunningCrc(), threading.Lock()
        self._cache = file_cache.WriteBehind(self._file.fileno())

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)

    def write(self, data: Any) -> int:
        data, offset, former = memoryview(data).cast("B"), self._file.tell(), b""
        if offset < self._crc.size:
            former = self._file.read(len(data))
            self._file.seek(offset)
        self._put(offset, data, former)
        return len(data)

    def fill(self, offset: int, data: Any) -> None:
        """Write into a gap that was left for `data`. Any thread may do this."""
        with self._lock:
            self._file.seek(offset)
            self._put(offset, memoryview(data).cast("B"), b"")

    def _put(self, offset: int, data: memoryview, former: bytes) -> None:
        if data:
            self._file.write(data)
            self._crc.put(offset, data, former)
            self._cache.written(offset, len(data))

    def close(self) -> None:
        super().close()
        if hasattr(self, "_file"):  # else it could not be opened
            self._file.close()

    def receipt(self) -> Receipt:
        """Close the file, and give its receipt."""
        self.close()
        return _receipt_for(Place(self.name), self._crc.size, self._crc.value())


def read_checksum(path: str, size: int, blank: Blank | None = None) -> int:
    """The CRC-32 of a file of about `size` bytes."""
    checksum = done = 0
    buffer = np.empty(min(size + 1, _PIECE_BYTES), np.uint8).data
    with open(path, "rb", buffering=0) as stream:
        while count := stream.readinto(buffer):
            if blank:
                put_placeholder(buffer[:count], blank.offset - done, blank)
            checksum, done = crc.of(buffer[:count], checksum), done + count
            if done % file_cache.STRETCH == 0:
                current_monitor().check()
                file_cache.release_range(stream.fileno(), 0, done)
    return checksum


def put_placeholder(piece: memoryview, offset: int, blank: Blank) -> None:
    """The blank starts at `offset` in `piece`, or outside it. If it was altered, it is left so."""
    start, stop = max(offset, 0), min(offset + len(blank.filled), len(piece))
    if start < stop and piece[start:stop] == blank.filled[start - offset : stop - offset]:
        piece[start:stop] = blank.placeholder[start - offset : stop - offset]


def entries_in(top: Place, skipped: Collection[str] = ()) -> Iterator[tuple[Place, os.stat_result]]:
    """The files and folders below the folder `top`, in a fixed order, with their status.

    File managers' own files are left out, and so is all that has one of the `skipped` names.
    """
    with os.scandir(top.path) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        name = entry.name
        if not (name in skipped or name in (".DS_Store", "Thumbs.db") or name.startswith("._")):
            place = top / name
            yield place, os.stat(place.path)  # on Windows, the listing's own dates may be stale
            if entry.is_dir():
                yield from entries_in(place, skipped)


def files_in(top: Place, skipped: Collection[str] = ()) -> Iterator[tuple[Place, os.stat_result]]:
    """The file `top`, or the files below it, as `entries_in` gives them."""
    status = os.stat(top.path)
    if not stat.S_ISDIR(status.st_mode):
        return iter([(top, status)])
    return (each for each in entries_in(top, skipped) if not stat.S_ISDIR(each[1].st_mode))


def dates_of(top: Place, skipped: Collection[str] = ()) -> int:
    """What `Receipt.dates` is for the files that are there now."""
    total = 0
    for file, status in files_in(top, skipped):
        total ^= _term(file.name, status.st_size, status.st_mtime_ns)
    return total


def contents_of(top: Place, skipped: Collection[str] = (), blanks: Mapping[str, Blank] = {}) -> int:
    """What `Receipt.contents` is for the files that are there now. It reads them all."""
    total = 0
    for file, status in files_in(top, skipped):
        current_monitor().check()
        checksum = read_checksum(file.path, status.st_size, blanks.get(file.path))
        total ^= _term(file.name, status.st_size, checksum)
    return total


def confirm(top: Place, receipt: Receipt) -> None:
    """Refuse a draft that is not as it was written."""
    with suppress(FileNotFoundError, NotADirectoryError):
        if dates_of(top) == receipt.dates or contents_of(top) == receipt.contents:
            return
    raise ValueError(DAMAGED_DRAFT)
