"""Whether a result is intact that has no check in its record, or one of version 1.

The former are those of releases up to 0.2.0, and PNGs, which have checksums of their own. The
latter has three CRC-32 sums of eight hex digits:

- of the files' names, sizes and bytes; in a large result only of samples of the bytes;
- of the files' modification times, in a large result;
- of all pixels, which are read only if those times differ.
"""

import math
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import files
from ..engine.control import current_monitor
from ..engine.lazy.deferred import deferred
from ..engine.lazy.raw import blosc_is_whole
from ..files.image import import_zarr
from ..files.ome_zarr.nodes import METADATA_FILES
from ..files.receipts import Place, files_in
from ..files.views import bytes_in
from . import identity
from .checksums import Check, locate_sums

_LOSS = re.compile("damaged|missing|faulty|lost|no pixels|not account")  # in a reader's note


def is_intact(path: Path, document: files.Document, check: Check | None) -> bool:
    """For the `document` at `path`. Where it can name the loss, it raises that instead."""
    if check is not None:
        sums, of_files = check["sums"], _sums_of_files(path, check)
        if sums[:8] != of_files[:8]:
            return False
        return bool(
            sums[8:16] == of_files[8:] or sums[16:] == _sum_of_pixels(document, check["labels"])
        )
    if loss := next(filter(_LOSS.search, document.notes), None):
        raise ValueError(loss)
    if path.is_dir():
        _check_chunks(path, skipped=("labels", "tables"))  # other programs add these
        for labels in (each for image in document.images for each in image.labels):
            if labels.provenance is not None:
                _check_chunks(path / labels.native["group"])
    if sum(bytes_in(image.pixels) for image in document.images) <= identity.HASHED_BYTES:
        _sum_of_pixels(document, with_labels=True)  # which decodes them all
    return True


def _sums_of_files(path: Path, check: Check) -> str:
    holder, offset = locate_sums(path, check["sums"].encode())
    skipped = {"tables"} if check["labels"] else {"tables", "labels"}
    found = list(files_in(Place(str(path)), skipped))
    size = sum(status.st_size for _, status in found)
    of_bytes = of_times = 0
    for file, status in found:
        of_bytes = zlib.crc32(os.fsencode(f"{file.name or '.'} {status.st_size};"), of_bytes)
        spans = [(start, 2**22) for start in range(0, status.st_size, 2**22)]
        if size > identity.HASHED_BYTES:
            of_times = zlib.crc32(b"%d;" % status.st_mtime_ns, of_times)
            if not file.name:
                starts = (size * n // identity.SAMPLES for n in range(identity.SAMPLES))
                last = max(0, size - identity.SAMPLE_BYTES)
                spans = [(start, identity.SAMPLE_BYTES) for start in (*starts, last)]
            elif not file.name.endswith(METADATA_FILES):
                continue
        with open(file.path, "rb") as stream:
            for start, length in spans:
                stream.seek(start)
                piece = stream.read(length)
                if Path(file.path) == Path(holder):  # the sums themselves are left out
                    end = offset + len(check["sums"])
                    piece = piece[: max(0, offset - start)] + piece[max(0, end - start) :]
                of_bytes = zlib.crc32(piece, of_bytes)
    return f"{of_bytes:08x}{of_times:08x}"


def _sum_of_pixels(document: files.Document, with_labels: bool) -> str:
    images = (each for image in document.images for each in (image, *image.labels * with_labels))
    tallies = [_tally(level) for image in images for level in (image.pixels, *image.coarser)]
    return f"{zlib.crc32(repr(tallies).encode()):08x}"


def _tally(pixels: Any) -> tuple[str, int, int, int, int]:
    """The type and count, and of the bit patterns those that are not 0, their sum and parity."""
    dtype, blocks = np.dtype(pixels.dtype).newbyteorder("="), deferred(pixels)
    nonzero = total = parity = 0
    for box in blocks.blocks():
        current_monitor().check()
        bits = np.asarray(blocks[box], dtype).ravel("K").view(f"u{min(dtype.itemsize, 8)}")
        bits = bits != 0 if dtype.kind == "b" else bits
        nonzero += int(np.count_nonzero(bits))
        total += int(bits.sum(dtype=np.uint64))
        parity ^= int(np.bitwise_xor.reduce(bits))
    return dtype.name, math.prod(pixels.shape), nonzero, total % 2**64, parity


def _check_chunks(root: Path, skipped: tuple[str, ...] = ()) -> None:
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
            return blosc_is_whole(stream.read(16), size)
    return size > 0
