"""Checking that a Zarr that we wrote is complete. We write every chunk, even an empty one."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import files
from ..engine.control import current_monitor
from ..files.image import import_zarr

_BLOSC_HEADER, _BLOSC_SIZE = 16, slice(12, 16)  # where a Blosc chunk states its own length


def check_chunks(root: Path, skipped: tuple[str, ...] = ()) -> None:
    """ValueError if metadata or a chunk is missing or truncated. Ignores folders in `skipped`."""
    for folder, array in _arrays(root, root, skipped):
        cell = array.shards or array.chunks
        counts = [-(-length // side) for length, side in zip(array.shape, cell, strict=True)]
        for index in np.ndindex(*counts):
            current_monitor().check()
            file = folder / array.metadata.encode_chunk_key(index)
            if not (file.is_file() and _is_whole(file, array, index)):
                name = file.relative_to(root).as_posix()
                raise ValueError(f"its chunk {name} is missing or cut short")


def _arrays(root: Path, folder: Path, skipped: tuple[str, ...]) -> Iterator[tuple[Path, Any]]:
    zarr = import_zarr("Reading Zarr")
    lacks_attributes = (folder / ".zarray").is_file() and not (folder / ".zattrs").is_file()
    if lacks_attributes or not files.is_zarr_folder(folder):
        where = folder.relative_to(root.parent).as_posix()
        raise ValueError(f"the metadata of {where} is missing")
    node = zarr.open(folder.absolute(), mode="r")
    if isinstance(node, zarr.Array):
        yield folder, node
        return
    for inner in sorted(folder.iterdir()):
        is_plain = inner.name == "OME" or inner.name.startswith(".")  # neither need be a group
        if inner.is_dir() and not is_plain and inner.name not in skipped:
            yield from _arrays(root, inner, skipped)


def _is_whole(file: Path, array: Any, index: tuple[int, ...]) -> bool:
    size = file.stat().st_size
    if size and array.shards:
        try:  # reading a pixel checks the shard's index, which comes last and has a checksum
            array[tuple(n * side for n, side in zip(index, array.shards, strict=True))]
        except Exception:
            return False
    elif not array.compressors:
        return bool(size == math.prod(array.chunks) * array.dtype.itemsize)
    elif "blosc" in type(array.compressors[-1]).__name__.lower():
        with open(file, "rb") as stream:
            return 0 < size == int.from_bytes(stream.read(_BLOSC_HEADER)[_BLOSC_SIZE], "little")
    return size > 0
