"""Recognising an input: across runs by its contents, within a run by its file status."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..files.addresses import Address, Source

HASHED_BYTES = 64 * 2**20  # of a larger image, only samples are hashed
SAMPLES, SAMPLE_BYTES = 64, 2**14
CHANGED = "it was changed, moved or removed during the run, so no result was written"


def identity(sources: Sequence[Source]) -> dict[str, Any]:
    """The input's name, size and "digest", which identify it even after it is moved.

    Up to `HASHED_BYTES`, the digest covers all its bytes. Reading more would take as long as
    filtering, so beyond that it covers each file's size and modification time, and samples of the
    large files. An address has a fingerprint.
    """
    if isinstance(sources[0], Address):
        sampled, code = _fingerprint(sources[0])
        return {"name": sources[0].name, "bytes": sampled, "digest": code}
    paths = [path for path in sources if isinstance(path, Path)]
    found = [(file, file.stat()) for path in paths for file in files_in(path)]
    size = sum(status.st_size for _, status in found)
    digest = hashlib.sha256()
    for file, status in found:
        place = file.relative_to(paths[0]).as_posix() if paths[0] in file.parents else ""
        digest.update(os.fsencode(f"{place} {status.st_size};"))
        if size <= HASHED_BYTES:
            with open(file, "rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
            continue
        digest.update(b"%d;" % (status.st_mtime_ns // 10**6))
        if status.st_size > size // SAMPLES:
            with open(file, "rb") as stream:
                for sample in range(SAMPLES):
                    stream.seek(status.st_size * sample // SAMPLES)
                    digest.update(stream.read(SAMPLE_BYTES))
    return {"name": paths[0].name, "bytes": size, "digest": digest.hexdigest()}


def state(paths: Sequence[Source]) -> str:
    """A hash that changes when anything in `paths` is written, replaced, removed or renamed.

    Even a rename that was undone shows, in the file's ctime or, inside a Zarr, in the folder's
    mtime. These hashes can be compared only on the computer that made them.
    """
    digest = hashlib.sha256()
    for path in paths:
        if isinstance(path, Address):
            return _fingerprint(path)[1]
        for place, status in [(path, path.lstat()), *((p, p.stat()) for p in _tree(path))]:
            facts = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
            digest.update(os.fsencode(f"{place} {facts};"))
    return digest.hexdigest()


def _fingerprint(address: Address) -> tuple[int, str]:
    from ..files.ome_zarr.served import fingerprint  # which a run on TIFFs need not load

    return fingerprint(address)


def files_in(path: Path) -> Iterator[Path]:
    """The file `path`, or those below it, in a fixed order."""
    return (each for each in _tree(path) if not each.is_dir())


def _tree(path: Path) -> Iterator[Path]:
    """`path` and everything below it, except file managers' files such as .DS_Store."""
    yield path
    if path.is_dir():
        for inner in sorted(path.iterdir(), key=lambda each: each.name):
            if inner.name not in (".DS_Store", "Thumbs.db") and not inner.name.startswith("._"):
                yield from _tree(inner)
