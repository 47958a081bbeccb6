"""Direct access to uncompressed chunk files.

The Zarr library reads a whole chunk for any part of it, and copies it more than once. A halo
is a sliver of up to 26 chunks, so mapping their files is many times faster.
"""

import math
import mmap
import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..boxes import Box, shape_of
from .blocks import Grid, Index, within

STREAMED_BYTES = 2**30  # larger arrays are written past the system's file cache
_CACHED_BYTES = 2**28  # how much of such an array stays cached while the disk catches up


@dataclass
class RawChunks:
    """An array kept as one C-ordered file a chunk. Edge chunks are padded; absent ones are fill."""

    folder: str
    name_of: Callable[[Index], str]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    fill: Any = 0
    reads_parts = True

    def __post_init__(self) -> None:
        self._grid = Grid.regular(self.shape, self.chunks)
        self._cached: deque[str] = deque()

    def __getitem__(self, box: Box) -> np.ndarray:
        result = np.empty(shape_of(box), self.dtype)
        for index, part in self._grid.touched([[side] for side in box]):
            chunk = self._mapped(index)
            inside = within(part, self._grid.box(index))
            result[within(part, box)] = self.fill if chunk is None else chunk[inside]
        return result

    def __setitem__(self, box: Box, pixels: np.ndarray) -> None:
        """Write whole chunks. Not atomic, so only for files that are renamed when complete."""
        buffer = np.empty(self.chunks, self.dtype)
        for index, part in self._grid.touched([[side] for side in box]):
            if part != self._grid.box(index):
                raise ValueError(f"{box} does not consist of whole chunks of {self.chunks}")
            chunk = pixels[within(part, box)]
            if not (chunk.shape == self.chunks and chunk.flags.c_contiguous):
                if chunk.shape != self.chunks:
                    buffer.fill(self.fill)
                buffer[within(part, part)] = chunk
                chunk = buffer
            path = os.path.join(self.folder, self.name_of(index))
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "wb") as file:
                file.write(chunk.astype(self.dtype, copy=False).data)
            if math.prod(self.shape) * self.dtype.itemsize > STREAMED_BYTES:
                self._drop_from_cache(path, buffer.nbytes)

    def _drop_from_cache(self, path: str, size: int) -> None:
        """Keep few written chunks in the file cache. That is quicker, and evicts no input."""
        _advise_unneeded(path)  # this starts writing it out
        self._cached.append(path)
        if len(self._cached) * size > _CACHED_BYTES:
            with suppress(IndexError):  # another thread took the last
                _advise_unneeded(self._cached.popleft())  # and this frees it, once written

    def _mapped(self, index: Index) -> np.ndarray | None:
        path = os.path.join(self.folder, self.name_of(index))
        expected = math.prod(self.chunks) * self.dtype.itemsize
        try:
            with open(path, "rb", buffering=0) as file:
                size = os.fstat(file.fileno()).st_size
                if size != expected:
                    raise ValueError(f"the chunk {path} has {size} bytes instead of {expected}")
                mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except FileNotFoundError:
            return None
        return np.frombuffer(mapping, self.dtype).reshape(self.chunks)


def _advise_unneeded(path: str) -> None:
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), open(path, "rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def direct(array: Any) -> Any:
    """`RawChunks` for an uncompressed Zarr array on disk; any other array as it is."""
    if not is_zarr(array) or type(getattr(array, "store", None)).__name__ != "LocalStore":
        return array
    metadata, dtype = array.metadata, np.dtype(array.dtype)
    if metadata.zarr_format == 2:
        if metadata.compressor or metadata.filters or metadata.order != "C":
            return array
    else:
        codecs = [codec.to_dict() for codec in metadata.codecs]
        if [codec["name"] for codec in codecs] != ["bytes"] or metadata.storage_transformers:
            return array
        big = codecs[0].get("configuration", {}).get("endian") == "big"
        dtype = dtype.newbyteorder(">" if big else "<")
    folder = os.path.abspath(os.path.join(array.store.root, array.path))
    fill = 0 if array.fill_value is None else array.fill_value
    return RawChunks(folder, metadata.encode_chunk_key, array.shape, array.chunks, dtype, fill)


def is_zarr(array: Any) -> bool:
    """Tell without importing Zarr, which is optional."""
    return type(array).__module__.partition(".")[0] == "zarr"
