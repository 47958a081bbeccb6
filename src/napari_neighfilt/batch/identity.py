"""Recognising an input: across runs by its contents, within a run by its file status."""

import hashlib
import os
import stat
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..files.addresses import Address, Source
from ..files.complaints import Unsampled
from ..files.receipts import Place, entries_in, files_in

HASHED_BYTES = 64 * 2**20  # of a larger image, only samples are hashed
SAMPLES, SAMPLE_BYTES = 64, 2**14
CHANGED = "it was changed, moved or removed during the run, so no result was written"
_CLOCK_TICK_NS = 10**8  # two changes closer than this may get the same time
_COARSE_NS = 10**7  # as on FAT and exFAT, whose ctime is no time of change


def identity(sources: Sequence[Source]) -> dict[str, Any]:
    """The input's name, size and "digest", which identify it even after it is moved.

    Up to `HASHED_BYTES`, the digest covers all its bytes. Reading more would take as long as
    filtering, so beyond that it covers each file's size and modification time, and samples of the
    large files. An address has a fingerprint.
    """
    if isinstance(sources[0], Address):
        sampled, code = _fingerprint(sources[0])
        return {"name": sources[0].name, "bytes": sampled, "digest": code}
    size, small, listing, large = 0, [], bytearray(), []
    for number, path in enumerate(sources):
        for file, status in files_in(Place(str(path))):
            entry = os.fsencode(f"{'' if number else file.name} {status.st_size};")
            size += status.st_size
            listing += entry + b"%d;" % (status.st_mtime_ns // 10**6)
            if size <= HASHED_BYTES:
                small.append((entry, file.path))
            if status.st_size > size // SAMPLES:  # perhaps; the size is not yet known
                large.append((len(listing), file.path, status.st_size))
    digest, done = hashlib.sha256(), 0
    if size <= HASHED_BYTES:
        for entry, name in small:
            own = hashlib.sha256()
            with open(name, "rb", buffering=0) as stream:
                while piece := stream.read(2**21):
                    own.update(piece)
            digest.update(entry + own.digest())
    else:
        for end, name, length in (each for each in large if each[2] > size // SAMPLES):
            digest.update(listing[done:end] + _samples(name, length))
            done = end
        digest.update(listing[done:])
    return {"name": sources[0].name, "bytes": size, "digest": digest.hexdigest()}


def _samples(name: str, size: int) -> bytes:
    samples = b""
    with open(name, "rb") as stream:
        for sample in range(SAMPLES):
            stream.seek(size * sample // SAMPLES)
            samples += stream.read(SAMPLE_BYTES)
    return samples


class InputState(NamedTuple):
    """An input's files at one moment. States can be compared only on the computer that took them.

    `digest` changes when anything is written, replaced, removed or renamed. Even a rename that was
    undone shows, in the file's ctime or, inside a Zarr, in the folder's mtime.
    """

    digest: str
    bytes: int  # on disk, or sampled from a server
    shows_all: bool  # False if a file could be written without a change in its ctime
    failure: str = ""  # why it has no digest: a server withheld one of the samples

    def identity(self, sources: Sequence[Source]) -> dict[str, Any]:
        """As the function `identity`, without asking a server for the same samples again."""
        if isinstance(sources[0], Address):
            return {"name": sources[0].name, "bytes": self.bytes, "digest": self.digest}
        return identity(sources)

    def check(self, sources: Sequence[Source]) -> None:
        """Refuse an input that is no longer in this state. `Unsampled` if that cannot be told."""
        try:
            now = self if self.failure else state(sources)
            if now.failure:
                raise Unsampled(now.failure)
            if now.digest != self.digest:
                raise ValueError(CHANGED)
        except (FileNotFoundError, NotADirectoryError):
            raise ValueError(CHANGED) from None

    def check_contents(self, sources: Sequence[Source], digest: str) -> None:
        """Refuse an input whose `identity` has another digest now, if `check` could miss it."""
        if not self.shows_all and identity(sources)["digest"] != digest:
            raise ValueError(CHANGED)


def state(sources: Sequence[Source]) -> InputState:
    digest, size, recent = hashlib.sha256(), 0, time.time_ns() - _CLOCK_TICK_NS
    shows_all = os.name != "nt"  # its ctime is the time of creation
    for source in sources:
        if isinstance(source, Address):
            try:
                sampled, code = _fingerprint(source)
            except Unsampled as error:  # the other fields of a plate can still be made
                return InputState("", 0, shows_all=True, failure=str(error))
            return InputState(code, sampled, shows_all=True)
        for name, status in _statuses(source):
            facts = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
            digest.update(os.fsencode(f"{name} {facts};"))
            size += status.st_size * stat.S_ISREG(status.st_mode)
            shows_all &= status.st_ctime_ns < recent and status.st_ctime_ns % _COARSE_NS > 0
    return InputState(digest.hexdigest(), size, shows_all)


def _statuses(path: Path) -> Iterator[tuple[str, os.stat_result]]:
    if path.is_symlink():
        yield "link", path.lstat()
    yield str(path), (status := path.stat())
    if stat.S_ISDIR(status.st_mode):
        yield from ((place.name, status) for place, status in entries_in(Place(str(path))))


def _fingerprint(address: Address) -> tuple[int, str]:
    from ..files.ome_zarr.served import fingerprint  # which a run on TIFFs need not load

    return fingerprint(address)
