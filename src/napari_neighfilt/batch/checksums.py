"""The "check" in a result's record, by which a later run sees that the result is unchanged.

It holds the two sums of the result's `Receipt`, in hex. The sum of dates is 0 for a small result,
which is quickly read, so that every run on the same input gives the same bytes. In a large one it
also covers samples of the bytes, since a copy that went wrong can have the right sizes and dates.

The sums are stored in the files that they describe. So the record is written with a placeholder of
their length, which is filled in afterwards and stands in for them whenever the bytes are summed.
"""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from .. import files
from .._writing import flush_to_disk
from ..files import crc, file_cache
from ..files.ome_zarr.nodes import METADATA_FILES
from ..files.parallel import waiting_for_disk
from ..files.receipts import (
    DAMAGED_DRAFT,
    DIGITS,
    Blank,
    Place,
    Receipt,
    contents_of,
    dates_of,
    files_in,
    put_placeholder,
    read_checksum,
    set_date,
)
from ..files.tiff import first_page
from ..files.tiff.look import RECORD_TAG
from ..history.provenance import CHECK_DIGITS, CHECK_VERSION
from . import identity

Check = dict[str, Any]
_PLACEHOLDER = b"-" * CHECK_DIGITS


def blank_check(document: files.Document) -> Check:
    """The check for the first image's record, with a placeholder for its sums.

    Its entry "labels" says whether the result has labels of its own, which the sums then cover.
    """
    labels = any(image.labels for image in document.images)
    return {"version": CHECK_VERSION, "labels": labels, "sums": _PLACEHOLDER.decode()}


def fill_in_check(draft: Path, check: Check | None, receipt: Receipt) -> Check | None:
    """Finish `draft`: fill in its blank `check`, if it has one, and flush and read back a file."""
    try:
        blanks = {}
        if check is not None:
            dates = receipt.dates ^ _sum_of_samples(draft) if _is_large(draft) else 0
            check = check | {"sums": f"{receipt.contents:0{DIGITS}x}{dates:0{DIGITS}x}"}
            blanks = _replace_placeholder(draft, check["sums"].encode())
        if draft.is_file():
            with waiting_for_disk():
                flush_to_disk(draft)
            if contents_of(Place(str(draft)), blanks=blanks) != receipt.contents:
                raise ValueError(DAMAGED_DRAFT)
            file_cache.release(draft)
    except (FileNotFoundError, NotADirectoryError, ValueError) as error:
        raise ValueError(DAMAGED_DRAFT) from error
    return check


def _is_large(draft: Path) -> bool:
    size = 0
    return any(
        (size := size + status.st_size) > identity.HASHED_BYTES
        for _, status in files_in(Place(str(draft)))
    )


def _sum_of_samples(path: Path, skipped: Collection[str] = (), sums: bytes = _PLACEHOLDER) -> int:
    """Of pieces from all over a file, or of a Zarr's metadata, without its `sums`."""
    if path.is_dir():
        found = (file for file, _ in files_in(Place(str(path)), skipped))
        texts = (Path(f.path).read_bytes() for f in found if Path(f.name).name in METADATA_FILES)
        total = 0
        for text in texts:
            total = crc.of(text.replace(sums, _PLACEHOLDER), total)
        return total
    size, length = path.stat().st_size, identity.SAMPLE_BYTES
    blank, total = Blank(locate_sums(path, sums)[1], sums, _PLACEHOLDER), 0
    starts = [size * number // identity.SAMPLES for number in range(identity.SAMPLES)]
    with open(path, "rb") as stream:
        for start in (*starts, max(0, size - length)):
            stream.seek(start)
            piece = memoryview(bytearray(stream.read(length)))
            put_placeholder(piece, blank.offset - start, blank)
            total = crc.of(piece, total)
    return total


def _replace_placeholder(draft: Path, sums: bytes) -> dict[str, Blank]:
    """The file keeps its date. That could hide another change, so it is read back."""
    file, offset = locate_sums(draft, _PLACEHOLDER)
    blank = Blank(offset, sums, _PLACEHOLDER)
    before = read_checksum(file, 2**16) if draft.is_dir() else None
    status = os.stat(file)
    with open(file, "rb+") as stream:
        stream.seek(offset)
        stream.write(sums)
    set_date(file, status.st_mtime_ns)
    if before is not None and read_checksum(file, 2**16, blank) != before:
        raise ValueError(DAMAGED_DRAFT)
    return {file: blank}


def is_as_written(path: Path, check: Check | None, receipt: Receipt | None = None) -> bool:
    """Whether a result matches the `check` in its record, or a draft its `receipt`."""
    top, choices, is_draft = Place(str(path)), [set[str]()], receipt is not None
    if receipt is None:
        assert check is not None
        receipt = Receipt(int(check["sums"][:DIGITS], 16), int(check["sums"][DIGITS:], 16))
        if path.is_dir():  # others add these to a Zarr, but our own groups may be called so too
            choices.insert(0, {"tables"} if check["labels"] else {"tables", "labels"})
    try:
        for skipped in choices if receipt.dates else []:
            dates = dates_of(top, skipped)
            if check and not is_draft:
                dates ^= _sum_of_samples(path, skipped, check["sums"].encode())
            if dates == receipt.dates:
                return True
        blanks = {}
        if check is not None:
            file, offset = locate_sums(path, sums := check["sums"].encode())
            blanks[file] = Blank(offset, sums, _PLACEHOLDER)
        return any(contents_of(top, skipped, blanks) == receipt.contents for skipped in choices)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return False


def locate_sums(path: Path, sums: bytes) -> tuple[str, int]:
    """The file and offset at which `sums` are stored. ValueError if they are not found."""
    if path.is_dir():
        for file, text in attributes_of_arrays(path):
            if (offset := text.find(b'"%s"' % sums)) >= 0:
                return str(file), offset + 1
        raise ValueError("it has no check")
    offset, record = first_page.text_of(path, RECORD_TAG) or (0, b"")
    return str(path), offset + record.rindex(sums)


def attributes_of_arrays(folder: Path) -> Iterator[tuple[Path, bytes]]:
    """The file that may hold the record, and its text, for each array of a Zarr."""
    for name in ("zarr.json", ".zattrs"):
        text = file.read_bytes() if (file := folder / name).is_file() else b""
        if text and ((folder / ".zarray").is_file() or re.search(rb'"node_type":\s*"array"', text)):
            yield file, text
            return
    if not (folder / ".zarray").is_file():
        for inner in sorted(folder.iterdir()):
            if inner.is_dir() and not inner.is_symlink():
                yield from attributes_of_arrays(inner)
