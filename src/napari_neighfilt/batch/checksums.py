"""The checksums in a result's record, by which a later run sees that the file is unchanged.

The record's "check" has three CRC-32 sums, of eight hex digits each:

- of the files' names, sizes and bytes; in a large result only of samples of the bytes;
- of the files' modification times, in a large result;
- of all pixels, which are read again only if those times differ, as in a copy.

The sums are stored in the file that they describe. So the record is written with a placeholder of
their length, which is filled in afterwards and skipped whenever the bytes are summed.
"""

import os
import zlib
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path
from typing import Any

import tifffile

from .. import files
from ..files.tiff.look import RECORD_TAG
from ..history.provenance import CHECK_DIGITS, CHECK_VERSION
from . import identity
from .tally import DAMAGED_DRAFT, Tallier, Tally, confirm, tallies_in

_PLACEHOLDER = b"-" * CHECK_DIGITS
_OF_BYTES, _OF_TIMES, _OF_PIXELS = slice(0, 8), slice(8, 16), slice(16, 24)  # the three sums
_ZARR_ATTRIBUTES = ("zarr.json", ".zattrs")


def blank_check(document: files.Document) -> dict[str, Any]:
    """The check for the first image's record, with placeholders for its sums.

    Its entry "labels" says whether the result has labels of its own, which the sums then cover.
    """
    labels = any(image.labels for image in document.images)
    return {"version": CHECK_VERSION, "labels": labels, "sums": _PLACEHOLDER.decode()}


def fill_in_check(
    draft: Path, check: dict[str, Any], written: list[Tally], tallier: Tallier
) -> dict[str, Any]:
    """Confirm that `draft` holds what was `written`, and fill in its blank `check`."""
    try:
        # The bytes are summed before the pixels are verified. In the other order, a change between
        # the two would go unnoticed.
        offsets = _locate_sums(draft, _PLACEHOLDER)
        of_files = _sums_of_files(draft, check, offsets)
    except (FileNotFoundError, ValueError) as error:
        raise ValueError(DAMAGED_DRAFT) from error
    sums = of_files + _sum_of_pixels(confirm(draft, written, tallier))
    for file, offset in offsets.items():
        before = file.stat()
        with open(file, "rb+") as stream:
            stream.seek(offset)
            stream.write(sums.encode())
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    return check | {"sums": sums}


def is_as_written(path: Path, check: dict[str, Any]) -> bool:
    """Whether the result or draft at `path` still matches the `check` in its record."""
    sums = check["sums"]
    try:
        now = _sums_of_files(path, check, _locate_sums(path, sums.encode()))
        if now[_OF_BYTES] != sums[_OF_BYTES]:
            return False
        if now[_OF_TIMES] == sums[_OF_TIMES]:
            return True
        with files.read(path) as document:  # it was touched or copied, so read every pixel
            if not check["labels"]:  # any that it has now were added by another program
                for image in document.images:
                    image.labels.clear()
            return bool(_sum_of_pixels(tallies_in(document)) == sums[_OF_PIXELS])
    except (FileNotFoundError, ValueError, RuntimeError):
        return False


def _locate_sums(path: Path, sums: bytes) -> dict[Path, int]:
    """The file and offset at which `sums` are stored. ValueError if they are not found."""
    if path.is_dir():
        for file in identity.files_in(path):
            text = file.read_bytes() if file.name in _ZARR_ATTRIBUTES else b""
            if (offset := text.find(b'"%s"' % sums)) >= 0:
                return {file: offset + 1}
        raise ValueError("it has no check")
    try:
        with tifffile.TiffFile(path) as tiff:
            tag = tiff.pages.first.tags[RECORD_TAG]
            tiff.filehandle.seek(tag.valueoffset)
            return {path: tag.valueoffset + tiff.filehandle.read(tag.count).rindex(sums)}
    except OSError:
        raise
    except Exception as error:  # a damaged header can make tifffile raise anything
        raise ValueError("it has no check") from error


def _sums_of_files(path: Path, check: dict[str, Any], offsets: dict[Path, int]) -> str:
    # Other programs add labels and tables to a Zarr, which leaves its images as they were.
    skipped = {"tables"} if check["labels"] else {"tables", "labels"}
    found = [
        (file, file.stat())
        for file in identity.files_in(path)
        if skipped.isdisjoint(file.relative_to(path).parts[:-1])
    ]
    size = sum(status.st_size for _, status in found)
    of_bytes = of_times = 0
    for file, status in found:
        name = file.relative_to(path).as_posix()
        of_bytes = zlib.crc32(os.fsencode(f"{name} {status.st_size};"), of_bytes)
        spans = [(start, 2**22) for start in range(0, status.st_size, 2**22)]
        if size > identity.HASHED_BYTES:
            of_times = zlib.crc32(b"%d;" % status.st_mtime_ns, of_times)
            if file == path:
                starts = (size * n // identity.SAMPLES for n in range(identity.SAMPLES))
                last = max(0, size - identity.SAMPLE_BYTES)
                spans = [(start, identity.SAMPLE_BYTES) for start in (*starts, last)]
            elif not file.name.startswith(("zarr.json", ".z")):  # a chunk
                continue
        for piece in _pieces(file, spans, offsets.get(file)):
            of_bytes = zlib.crc32(piece, of_bytes)
    return f"{of_bytes:08x}{of_times:08x}"


def _pieces(file: Path, spans: list[tuple[int, int]], sums_offset: int | None) -> Iterator[bytes]:
    """The bytes of each (start, length) span, skipping the sums stored at `sums_offset`."""
    with open(file, "rb") as stream:
        for start, length in spans:
            stream.seek(start)
            piece = stream.read(length)
            if sums_offset is None:
                yield piece
            else:
                yield piece[: max(0, sums_offset - start)]
                yield piece[max(0, sums_offset + CHECK_DIGITS - start) :]


def _sum_of_pixels(tallies: list[Tally]) -> str:
    return f"{zlib.crc32(repr(list(map(astuple, tallies))).encode()):08x}"
