"""A Zarr array that is read on demand. Import this only once `import_zarr` has succeeded."""

import math
import os
from pathlib import Path
from typing import Any

import zarr

from ...engine.control import Cancelled
from ...engine.lazy.raw import direct
from ..complaints import Changed, decoding
from ..handles import Stamp

MAX_CHUNKS_ALONG_AXIS = 10**7  # Dask keeps a tuple of the chunk sizes along each axis
_MANY_CHUNKS, _TINY_CHUNK = 10**6, 64  # the latter in pixels
_METADATA = {2: ".zarray", 3: "zarr.json"}


class CheckedArray(zarr.Array):
    """An array that reports damaged chunks, and notices if its folder is removed or replaced.

    Zarr itself would return the fill value, since it treats a missing chunk as empty.
    """

    def __init__(self, array: Any) -> None:
        _check_chunks(array.shape, array.chunks, array.shards)
        self._is_served = not hasattr(array.store, "root")
        if self._is_served:
            array = array.store.guarded(array)
        vars(self).update(vars(array))
        self._stamps = [] if self._is_served else _stamps_of(array)
        self._plain, self._direct = array, direct(array)
        self.reads_parts = getattr(self._direct, "reads_parts", False)

    def __getitem__(self, selection: Any) -> Any:
        self._check_unchanged()
        try:
            if self._is_served:
                return self._fetched(selection)
            with decoding(except_for=IndexError):
                if _is_box(selection, self.shape):
                    return self._direct[selection].astype(self.dtype, copy=False)
                return self._plain[selection]
        finally:
            self._check_unchanged()

    def _fetched(self, selection: Any) -> Any:
        from ..fetching import requests_together

        try:
            with decoding(except_for=IndexError), requests_together():
                return self._plain[selection]
        except ValueError as error:
            if isinstance(error.__cause__, Cancelled | Changed):  # and so no damage
                raise error.__cause__ from None
            raise

    def _check_unchanged(self) -> None:
        for stamp in self._stamps:
            stamp.check()


def _stamps_of(array: Any) -> list[Stamp]:
    root = Path(array.store.root)
    folder = root / array.path
    # A folder is deleted in the order of its listing, so watching the first chunk detects a
    # deletion that has not yet reached the metadata file.
    watched = (folder / _METADATA[array.metadata.zarr_format], _first_chunk(folder))
    return [Stamp(path, root.name) for path in watched if path is not None]


def _check_chunks(shape: tuple[int, ...], chunks: tuple[int, ...], shards: Any) -> None:
    if min((*chunks, *(shards or ())), default=1) < 1:
        raise ValueError(f"its Zarr metadata is damaged: it gives chunks of size {chunks}")
    counts = [-(-length // side) for length, side in zip(shape, chunks, strict=True)]
    many_and_tiny = math.prod(counts) > _MANY_CHUNKS and math.prod(chunks) < _TINY_CHUNK
    if many_and_tiny or max(counts, default=0) > MAX_CHUNKS_ALONG_AXIS:
        raise ValueError(
            f"it claims the shape {shape} in chunks of {chunks}, which are too many to read"
        )


def _first_chunk(folder: Path) -> Path | None:
    with os.scandir(folder) as entries:
        for entry in entries:
            if not set(entry.name) <= set("c.0123456789"):
                continue
            if entry.is_file():
                return Path(entry)
            if entry.is_dir(follow_symlinks=False) and (found := _first_chunk(Path(entry))):
                return found
    return None


def _is_box(selection: Any, shape: tuple[int, ...]) -> bool:
    """Whether `selection` is a plain slice for each axis, and lies within `shape`."""
    if not (isinstance(selection, tuple) and len(selection) == len(shape) > 0):
        return False
    return all(
        isinstance(side, slice)
        and side.step is None
        and None not in (side.start, side.stop)
        and 0 <= side.start < side.stop <= length
        for side, length in zip(selection, shape, strict=True)
    )
