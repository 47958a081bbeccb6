"""The arrays and groups of a Zarr that we write: their chunks, and their files of metadata."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.lazy.blocks import default_chunk
from ..chunk_files import ChunkFiles
from ..image import Image
from ..receipts import Place

Size = tuple[int, ...]
METADATA_FILES = ("zarr.json", ".zarray", ".zgroup", ".zattrs")
_ZEROS = {"b": False, "i": 0, "u": 0, "f": 0.0, "c": [0.0, 0.0]}


@dataclass
class NewArray:
    place: str  # within its image's folder
    shape: Size
    dtype: np.dtype
    chunks: Size
    shards: Size | None
    compressed: bool
    zarr_format: int
    axis_names: Sequence[str | None] | None
    attributes: dict[str, Any] = field(default_factory=dict)
    separator: str = "/"

    @property
    def cell(self) -> Size:
        """What one file holds."""
        return self.shards or self.chunks

    def target(self, folder: Place, keep_cached: bool) -> ChunkFiles:
        key = self.separator.join(["c"] * (self.zarr_format == 3) + ["{}"] * len(self.shape))
        inner = self.shards and self.chunks
        return ChunkFiles(
            folder / self.place, key or "0", self, self.cell, inner, self.compressed, keep_cached
        )

    def files(self) -> dict[str, bytes]:
        """Its metadata, by the names of their files."""
        about: dict[str, Any] = {"zarr_format": self.zarr_format, "shape": _numbers(self.shape)}
        about["fill_value"], blosc = _ZEROS[self.dtype.kind], {"cname": "zstd", "clevel": 1}
        if self.zarr_format == 2:
            compressor = {"id": "blosc", **blosc, "shuffle": 1, "blocksize": 0}
            about |= {
                "chunks": _numbers(self.chunks),
                "dtype": self.dtype.newbyteorder("<").str,
                "order": "C",
                "filters": None,
                "dimension_separator": self.separator,
                "compressor": compressor if self.compressed else None,
            }
            return {".zattrs": _text(self.attributes), ".zarray": _text(about)}

        plain = _named("bytes", endian="little")
        codecs = [plain]
        if self.compressed:
            size = self.dtype.itemsize
            codecs.append(_named("blosc", **blosc, shuffle="shuffle", typesize=size, blocksize=0))
        if self.shards:
            index = {"index_codecs": [plain, {"name": "crc32c"}], "index_location": "end"}
            inner = {"chunk_shape": _numbers(self.chunks), "codecs": codecs}
            codecs = [_named("sharding_indexed", **inner, **index)]
        about |= {
            "node_type": "array",
            "data_type": self.dtype.name,
            "chunk_grid": _named("regular", chunk_shape=_numbers(self.cell)),
            "chunk_key_encoding": _named("default", separator=self.separator),
            "codecs": codecs,
            "attributes": self.attributes,
        }
        if self.axis_names:
            about["dimension_names"] = list(self.axis_names)
        return {"zarr.json": _text(about)}


def arrays_for(
    image: Image, places: Sequence[str], zarr_format: int, axis_names: Sequence[str | None] | None
) -> list[NewArray]:
    """An array for each level, chunked so that no two blocks of its pixels write to one file."""
    dtype, given = np.dtype(image.pixels.dtype.name), [image.pixels, *image.coarser]
    if dtype.kind not in _ZEROS:
        raise ValueError(f"we write Zarr arrays of numbers only, not of {dtype.name}")
    arrays, shards = [], image.shards if zarr_format == 3 and image.chunks else None
    for level, place in enumerate(places):
        shape = tuple(given[level].shape if level < len(given) else image.levels[level - 1])
        blocks = getattr(given[level], "chunksize", shape) if level < len(given) else shape
        wanted = image.chunks or default_chunk(shape)
        if level and shards:  # a coarser level is not padded to the size of the finest
            needed = (-(-n // side) * side for n, side in zip(shape, wanted, strict=True))
            shards = tuple(map(min, shards, needed))
        elif level:
            wanted = tuple(map(min, wanted, shape))
        chunks = _fitted(wanted, blocks, shape)
        if shards and (chunks != tuple(wanted) or _fitted(shards, blocks, shape) != tuple(shards)):
            shards = None
        layout = (shape, dtype, chunks, shards, image.compressed)
        arrays.append(NewArray(place, *layout, zarr_format, axis_names))
    return arrays


def _fitted(sizes: Size, blocks: Size, shape: Size) -> Size:
    """`sizes`, but a block's along the axes where blocks would cut through them."""
    sides = zip(sizes, blocks, shape, strict=True)
    return tuple(max(size, 1) if b >= n or b % size == 0 else b for size, b, n in sides)


def group_files(attributes: dict[str, Any], zarr_format: int) -> dict[str, bytes]:
    """A group's metadata, by the names of their files. The last makes its folder a group."""
    if zarr_format == 2:
        return {".zattrs": _text(attributes), ".zgroup": _text({"zarr_format": 2})}
    return {"zarr.json": _text({"zarr_format": 3, "node_type": "group", "attributes": attributes})}


def _named(name: str, **configuration: Any) -> dict[str, Any]:
    return {"name": name, "configuration": configuration}


def _numbers(sizes: Size) -> list[int]:
    return list(map(int, sizes))


def _text(value: Any) -> bytes:
    return json.dumps(value).encode()
