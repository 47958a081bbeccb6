"""Reading and writing a file, by the module of its format. Each is imported when first needed."""

import errno
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ..engine.control import Cancelled
from .addresses import Address, as_source, is_address
from .formats import READ_NAMES, SHARED_SUFFIX, format_of
from .image import Document, Image, Store, store_now
from .storing import CallersStorer, Storer, Writer
from .views import as_blocks

# The rest are in vendor/.
_READERS = {"tiff": "tiff", "png": "png", "zarr": "ome_zarr", "jpeg": "jpeg"}


def files_of(path: Path) -> list[Path]:
    """All the files of the image that `path` is part of. The image is named after the first."""
    from .tiff.sets import members

    return members(path) if format_of(path) == "tiff" else [path]


@contextmanager
def read(path: str | os.PathLike[str] | Address) -> Iterator[Document]:
    """Open an image file, or an OME-Zarr at an HTTP address.

    Its pixels are read when indexed, until the block ends.
    """
    path = as_source(path) if isinstance(path, Address) or is_address(path) else Path(path)
    kind = "zarr" if isinstance(path, Address) else _readable_format(path)
    reader = import_module(f".{_READERS.get(kind, f'vendor.{kind}')}", __package__)
    try:
        document: Document = reader.read(path)
    except (ValueError, MemoryError, Cancelled):
        raise
    except Exception as error:  # a damaged header can make a library raise anything
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        cause = str(error) or type(error).__name__
        raise ValueError(f"it is damaged, or no {kind.upper()} file: {cause}") from error
    document.notes = list(dict.fromkeys(document.notes))
    document.paths = document.paths or [path]
    try:
        yield document
    finally:
        if document.handles is not None:
            document.handles.close()


def _readable_format(path: Path) -> str:
    path.stat()
    kind = format_of(path)
    if kind is None and path.suffix.lower() == SHARED_SUFFIX:
        raise ValueError("it is no MRC map, but another kind of file with the same suffix")
    if kind is None or not (path.is_file() or path.is_dir()):
        raise ValueError(f"it is not a {READ_NAMES}; convert it to OME-TIFF or OME-Zarr first")
    return kind


def write(
    document: Document,
    path: str | os.PathLike[str],
    format: str = "same",
    store: Store | Storer = store_now,
) -> None:
    """Write `document` to `path`, a draft in a folder that may also be used for scratch.

    What the format cannot hold is refused, or added to the document's notes.
    """
    if not isinstance(store, Storer):
        store = Storer() if store is store_now else CallersStorer(store)
    writer = writer_for(document, format)
    store.expect(writer.images)
    store.receipt = writer.write(Path(path), store)


def writer_for(document: Document, format: str) -> Writer:
    """All of `write` that comes before any file is touched: it refuses, and adds to the notes."""
    format = document.format if format == "same" else format
    document = replace(document, images=list(map(_prepared_for_writing, document.images)))
    if format == "png":
        from .png import PngWriter

        return PngWriter(document)
    if "zarr" in format:
        from .ome_zarr.writing import ZarrWriter

        return ZarrWriter(document, format)
    from .tiff.writing import TiffWriter

    return TiffWriter(document, format if "tiff" in format else "ome-tiff")


def _prepared_for_writing(image: Image) -> Image:
    """`image` as writers expect it: pixels in blocks, and a LUT and range entry a channel."""
    count, shape = image.length("C"), tuple(image.pixels.shape)
    for level in image.levels:
        if len(level) != len(shape) or not 0 < math.prod(level) <= math.prod(shape):
            raise ValueError(f"its pyramid is damaged: {level} is no coarser level of {shape}")
    return replace(
        image,
        pixels=as_blocks(image.pixels),
        luts=image.luts if len(image.luts) == count else [None] * count,
        ranges=image.ranges if len(image.ranges) == count else [None] * count,
        coarser=[],  # they may predate the filtering of `pixels`
        labels=[
            replace(_prepared_for_writing(each), coarser=each.coarser) for each in image.labels
        ],
    )
