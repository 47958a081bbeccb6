"""Writing an array as a folder of chunks: a Zarr array's, or scratch files.

The Zarr library takes longer to hand a chunk through its event loop than we take to filter it, and
does not tell what bytes it wrote. So we encode chunks and shards ourselves, by its specifications.
"""

import math
import struct
from functools import cache, partial
from typing import Any

import imagecodecs
import numpy as np

from ..engine.boxes import Box, cells, shape_of, whole
from ..engine.lazy.blocks import Index, within
from ..engine.lazy.raw import RawChunks, from_blosc
from . import file_cache
from .receipts import DAMAGED_DRAFT, Place, Receipt, write_file

CACHED_BYTES = 2**30  # a larger array leaves the file cache even if it is to be read again
_ENTRY = struct.Struct("<QQ")  # of a shard's index: a chunk's offset and length
_ABSENT = _ENTRY.pack(2**64 - 1, 2**64 - 1)


class ChunkFiles:
    """A `BlockTarget` that writes a file for each of its `chunks`, even for an empty one.

    With `inner`, each file is a shard of chunks of that size. A file's name is `key` with its index
    in the places. `keep_cached` says that the pixels will be read again soon.
    """

    def __init__(
        self,
        folder: Place,
        key: str,
        like: Any,
        chunks: tuple[int, ...],
        inner: tuple[int, ...] | None = None,
        compressed: bool = False,
        keep_cached: bool = False,
    ) -> None:
        self.folder, self.key, self.chunks, self.inner = folder, key, chunks, inner
        self.shape, self.dtype = tuple(like.shape), np.dtype(like.dtype).newbyteorder("<")
        self.compressed = compressed
        is_small = math.prod(self.shape) * self.dtype.itemsize <= CACHED_BYTES
        self._keep_cached = keep_cached and is_small

    def write(self, box: Box, block: np.ndarray) -> Receipt:
        if block.shape != shape_of(box):
            raise ValueError(f"a block has the shape {block.shape} instead of {shape_of(box)}")
        receipt, large = Receipt(), []
        for cell in cells(box, self.chunks, self.shape):
            if any(a.start < b.start or a.stop > b.stop for a, b in zip(cell, box, strict=True)):
                raise ValueError(f"{box} does not consist of whole chunks of {self.chunks}")
            pixels = block[within(cell, box)]
            data = self._shard(pixels) if self.inner else self._encoded(pixels, self.chunks)
            index = tuple(side.start // n for side, n in zip(cell, self.chunks, strict=True))
            file = self.folder / _name(self.key, index)
            receipt ^= write_file(file, data)
            large += [file.path] * (len(data) >= file_cache.SMALL_BYTES)
        if large and not self._keep_cached:
            file_cache.release_soon(large)
        return receipt

    def __setitem__(self, box: Box, block: Any) -> None:
        self.write(box, np.asarray(block))

    def _encoded(self, pixels: np.ndarray, size: tuple[int, ...]) -> Any:
        if pixels.shape != size:
            padded = np.zeros(size, self.dtype)
            padded[whole(pixels.shape)] = pixels
            pixels = padded
        data: Any = np.ascontiguousarray(pixels, self.dtype).reshape(-1).view(np.uint8)
        if not self.compressed:
            return data
        words = data.view(f"u{min(self.dtype.itemsize, 8)}")  # it shuffles by the buffer's type
        return imagecodecs.blosc_encode(words, 1, compressor="zstd", shuffle=1, numthreads=1)

    def _shard(self, pixels: np.ndarray) -> bytes:
        """The chunks, then their index, then its checksum."""
        assert self.inner is not None
        parts, index, offset = [], b"", 0
        for cell in cells(whole(self.chunks), self.inner, self.chunks):
            if (chunk := pixels[cell]).size:
                parts.append(self._encoded(chunk, self.inner))
                index += _ENTRY.pack(offset, len(parts[-1]))
                offset += len(parts[-1])
            else:
                index += _ABSENT
        return b"".join([*parts, index, struct.pack("<I", _crc32c(index))])

    def written(self) -> "_Written":
        """The array, to be read from the files."""
        decode = self._from_shard if self.inner else from_blosc if self.compressed else None
        name_of = partial(_name, self.key)
        return _Written(self.folder.path, name_of, self.shape, self.chunks, self.dtype, 0, decode)

    def _from_shard(self, data: bytes, size: int) -> np.ndarray:
        assert self.inner is not None
        shard = np.zeros(self.chunks, self.dtype)
        boxes = cells(whole(self.chunks), self.inner, self.chunks)
        index = _ENTRY.iter_unpack(data[-4 - _ENTRY.size * len(boxes) : -4])
        for box, (offset, length) in zip(boxes, index, strict=True):
            if chunk := data[offset : offset + length]:
                pixels = from_blosc(chunk, size // len(boxes)) if self.compressed else chunk
                shard[box] = np.frombuffer(pixels, self.dtype).reshape(self.inner)
        return shard.reshape(-1).view(np.uint8)


class _Written(RawChunks):
    def __getitem__(self, box: Box) -> np.ndarray:
        try:
            return super().__getitem__(box)
        except (ValueError, RuntimeError, struct.error) as error:
            raise ValueError(DAMAGED_DRAFT) from error


def _name(key: str, index: Index) -> str:
    return key.format(*index)


def _crc32c(data: bytes) -> int:
    """Castagnoli's CRC, which neither Python nor imagecodecs has. An index is short."""
    crc, table = 0xFFFFFFFF, _crc32c_table()
    for byte in data:
        crc = table[(crc ^ byte) & 0xFF] ^ crc >> 8
    return crc ^ 0xFFFFFFFF


@cache
def _crc32c_table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [each >> 1 ^ 0x82F63B78 if each & 1 else each >> 1 for each in table]
    return table
