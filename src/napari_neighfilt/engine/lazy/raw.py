"""Direct access to the chunk files of a Zarr array.

The Zarr library reads a whole chunk for any part of it, copies it more than once, and passes it
through one event loop for all threads. A halo is a sliver of up to 26 chunks, so mapping
uncompressed files is many times faster. Blosc and Zstandard are decoded on the calling thread.
"""

import math
import mmap
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..boxes import Box, shape_of
from .blocks import Grid, Index, within

Decoder = Callable[[bytes, int], Any]  # (a file's bytes, how many they should give) -> a buffer
_BLOSC_HEADER, _BLOSC_SIZE = 16, slice(12, 16)  # where a Blosc chunk states its own length


@dataclass
class RawChunks:
    """An array kept as one C-ordered file a chunk. Edge chunks are padded; absent ones are fill."""

    folder: str
    name_of: Callable[[Index], str]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    fill: Any = 0
    decode: Decoder | None = None

    @property
    def reads_parts(self) -> bool:
        return self.decode is None

    @cached_property
    def _grid(self) -> Grid:
        return Grid.regular(self.shape, self.chunks)

    def __getitem__(self, box: Box) -> np.ndarray:
        result = np.empty(shape_of(box), self.dtype)
        for index, part in self._grid.touched([[side] for side in box]):
            chunk = self._chunk(index)
            if self.decode and chunk is not None and part == box and result.shape == self.chunks:
                return chunk
            inside = within(part, self._grid.box(index))
            result[within(part, box)] = self.fill if chunk is None else chunk[inside]
        return result

    def _chunk(self, index: Index) -> np.ndarray | None:
        path = os.path.join(self.folder, self.name_of(index))
        expected = math.prod(self.chunks) * self.dtype.itemsize
        try:
            with open(path, "rb", buffering=0) as file:
                data = self.decode(file.read(), expected) if self.decode else None
                size = os.fstat(file.fileno()).st_size if data is None else len(data)
                if size != expected:
                    raise ValueError(f"the chunk {path} has {size} bytes instead of {expected}")
                if data is None:
                    data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except FileNotFoundError:
            return None
        return np.frombuffer(data, self.dtype).reshape(self.chunks)


def blosc_is_whole(start: bytes, size: int) -> bool:
    """Whether a Blosc chunk that begins with `start` is all there in `size` bytes."""
    return _BLOSC_HEADER <= size == int.from_bytes(start[_BLOSC_SIZE], "little")


def from_blosc(data: bytes, size: int) -> Any:
    import imagecodecs

    if not blosc_is_whole(data, len(data)):  # Blosc itself would read past the end
        raise ValueError("a chunk is cut short, or not compressed with Blosc")
    return imagecodecs.blosc_decode(data, numthreads=1, out=np.empty(size, np.uint8).data)


def _from_zstd(data: bytes, size: int) -> Any:
    import imagecodecs

    return imagecodecs.zstd_decode(data, out=np.empty(size, np.uint8).data)


_DECODERS: dict[tuple[str, ...], Decoder | None] = {
    (): None,
    ("blosc",): from_blosc,
    ("zstd",): _from_zstd,
}


def direct(array: Any) -> Any:
    """`RawChunks` for a Zarr array on disk whose codecs it knows; any other array as it is."""
    if not is_zarr(array) or type(getattr(array, "store", None)).__name__ != "LocalStore":
        return array
    metadata, dtype = array.metadata, np.dtype(array.dtype)
    if metadata.zarr_format == 2:
        is_plain = not metadata.filters and metadata.order == "C"
        compressors = (metadata.compressor.codec_id,) if metadata.compressor else ()
    else:
        first, *rest = (codec.to_dict() for codec in metadata.codecs)
        is_plain = first["name"] == "bytes" and not metadata.storage_transformers
        compressors = tuple(codec["name"] for codec in rest)
        big = first.get("configuration", {}).get("endian") == "big"
        dtype = dtype.newbyteorder(">" if big else "<")
    if not is_plain or compressors not in _DECODERS:
        return array
    folder = os.path.abspath(os.path.join(array.store.root, array.path))
    fill = 0 if array.fill_value is None else array.fill_value
    layout = (array.shape, array.chunks, dtype, fill, _DECODERS[compressors])
    return RawChunks(folder, metadata.encode_chunk_key, *layout)


def is_zarr(array: Any) -> bool:
    """Tell without importing Zarr, which is optional."""
    return type(array).__module__.partition(".")[0] == "zarr"
