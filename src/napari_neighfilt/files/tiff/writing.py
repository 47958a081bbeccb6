"""Writing a TIFF. Its pixels take one of three ways into the file:

- *in place*, if they are uncompressed: each block is written as soon as it is computed;
- *streamed*, if the blocks come in the file's order: threads compute and compress the next ones;
- else through *scratch* files, from which they are streamed. So do a cluster's.
"""

import math
import secrets
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...axes.units import convert
from ...engine.lazy.deferred import Deferred
from .. import colours, ome_xml, record
from ..chunk_files import ChunkFiles
from ..image import Document, Image
from ..pyramid import coarser
from ..receipts import Place, Receipt, ReceiptedFile, confirm
from ..storing import Storer
from ..views import loaded, with_new_axis
from . import imagej, in_place, look
from .segments import Segments

TILE = 512
MAX_PLANE_BYTES = 256 * 2**20  # larger planes are written in tiles
_FOR_IMAGEJ = "for imagej"  # in `Image.native`: write strips, since ImageJ reads no tiles
CLASSIC_BYTES = 2**32 - 2**27  # what fits under TIFF's 4 GB, with room for tags


class TiffWriter:
    def __init__(self, document: Document, format: str) -> None:
        images = [each for image in document.images for each in (image, *image.labels)]
        fitted = [replace(_fitted_to_format(image, format), labels=[]) for image in images]
        self._kind = kind = _choose_kind(replace(document, images=fitted), format)
        self.images = [_in_order(image, kind) for image in fitted]
        for image, before in zip(self.images, fitted, strict=True):
            if image.axes.strip("S") != before.axes.strip("S") and format == document.format:
                document.notes.append(f"its axes are now in the order {image.axes}")
        self._big = sum(map(_max_file_bytes, self.images)) > CLASSIC_BYTES
        if format == "tiff" and kind != "tiff":
            document.notes.extend(_limits_in_imagej(self.images, self._big))

    def scratch_bytes(self, is_local: bool) -> int:
        def needed(image: Image) -> int:
            pixels = image.pixels
            if is_local and (_is_one_block(pixels) or _goes_in_place(image, pixels)):
                return 0
            if is_local and not image.levels and _segments(image, pixels).can_stream(pixels):
                return 0
            sizes = map(math.prod, (pixels.shape, *image.levels))
            return sum(sizes) * pixels.dtype.itemsize

        return max(map(needed, self.images))

    def write(self, path: Path, store: Storer) -> Receipt:
        for_imagej = self._kind == "tiff"
        with ReceiptedFile(path) as file:
            kind: Any = {"bigtiff": self._big and not for_imagej, "imagej": for_imagej}
            with tifffile.TiffWriter(file, ome=False, **kind) as writer:  # type: ignore[arg-type]
                for number, image in enumerate(self.images):
                    options = _options(image, self._kind)
                    if self._kind == "ome-tiff" and not number:
                        options["description"] = ome_xml.describe(self.images, in_tiff=True)
                    if for_imagej and self._big:  # its own way: one directory, then all the planes
                        options["truncate"] = True
                    with store.ready(image.pixels) as pixels:
                        if store.is_local and _goes_in_place(image, pixels):
                            _write_in_place(
                                writer, file, replace(image, pixels=pixels), options, store
                            )
                        else:
                            with _scratch_beside(path) as scratch:
                                _write_levels(writer, image, pixels, options, scratch, store)
            if for_imagej and "colormap" in options:
                imagej.keep_hyperstack(file)
            return file.receipt()


def _limits_in_imagej(images: list[Image], big: bool) -> list[str]:
    """A note if ImageJ, without Bio-Formats, cannot read all planes of this OME or plain TIFF."""
    first = images[0]
    grey_types = () if "S" in first.axes else ("int16", "uint32", "int32", "float32")
    if big or _is_tiled(first) or first.pixels.dtype.name not in ("uint8", "uint16", *grey_types):
        return ["ImageJ itself cannot read it correctly"]
    if len({(image.pixels.dtype.name, *map(image.length, "YXS")) for image in images}) > 1:
        return ["ImageJ itself shows only its first plane"]
    if len(images) > 1:
        return ["ImageJ itself shows the planes of all its images as one stack"]
    return []


def _is_one_block(pixels: Any) -> bool:
    return isinstance(pixels, np.ndarray) or (
        isinstance(pixels, Deferred) and max(pixels.numblocks) == 1
    )


def _goes_in_place(image: Image, pixels: Any) -> bool:
    plain = not (image.compressed or _is_tiled(image))
    return plain and not image.levels and in_place.suits(pixels, image.axes)


def _write_in_place(
    writer: tifffile.TiffWriter,
    file: ReceiptedFile,
    image: Image,
    options: dict[str, Any],
    store: Storer,
) -> None:
    shape, dtype = image.pixels.shape, np.dtype(image.pixels.dtype.name)
    space: Any = writer.write(shape=shape, dtype=dtype, returnoffset=True, **options)
    position = file.tell()
    store.store(image.pixels, in_place.InPlace(file, space[0], shape, dtype, image.axes.index("X")))
    file.seek(position)


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """A name for a folder, which is removed afterwards if it was made."""
    folder = path.with_name(f".{secrets.token_hex(4)}")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _write_levels(
    writer: tifffile.TiffWriter,
    image: Image,
    pixels: Any,
    options: dict[str, Any],
    scratch: Path,
    store: Storer,
) -> None:
    shaped, receipts = options["metadata"] is not None, []
    for level in range(1 + len(image.levels)):
        if level:
            pixels = coarser(pixels, image.levels[level - 1], image.is_labels)
            dropped = ("metadata", "description", "subifds", "resolution", "resolutionunit")
            options = options | dict.fromkeys(dropped) | {"subfiletype": 1, "extratags": []}
            if shaped:  # tifffile needs its "shaped" description on every level
                options["metadata"] = {"axes": image.axes}
        segments, advance = _segments(image, pixels), store.advance
        is_last = level == len(image.levels)  # else the next level needs these pixels again
        streams = store.is_local and is_last and segments.can_stream(pixels)
        if not (streams or isinstance(pixels, np.ndarray)):
            key = ".".join(["{}"] * len(pixels.shape))
            place = Place(str(scratch / str(level)))
            (scratch / str(level)).mkdir(parents=True, exist_ok=True)
            chunks = ChunkFiles(place, key, pixels, pixels.chunksize, keep_cached=True)
            receipts.append((place, store.store(pixels, chunks)))
            pixels, advance = chunks.written(), lambda box: None
        if image.length("X") == 1:  # tifffile may take another axis for X, so it does the cutting
            writer.write(loaded(pixels).astype(pixels.dtype.name), **segments.options(), **options)
            continue
        layout = {"shape": pixels.shape, "dtype": pixels.dtype.name} | segments.options()
        with closing(segments.encoded(pixels, advance)) as encoded:
            writer.write(encoded, **layout, **options)
            if next(encoded, None) is not None:
                raise RuntimeError("tifffile has cut the image into fewer pieces than we did")
    for place, receipt in receipts:
        if receipt is not None:
            confirm(place, receipt)


def _segments(image: Image, pixels: Any) -> Segments:
    return Segments(pixels, image.axes, TILE * _is_tiled(image), image.compressed)


def _fitted_to_format(image: Image, format: str) -> Image:
    """`image` with the axes, type and levels that a TIFF can have."""
    if "Y" not in image.axes and "X" in image.axes and "Q" not in image.axes:  # an XZ or line scan
        axis = image.axes.index("X")
        image = replace(
            record.marked(image, **{"added axis": "Y"}),
            pixels=with_new_axis(image.pixels, axis),
            axes=image.axes.replace("X", "YX"),
            levels=[],
        )
    if not {"Y", "X"} <= set(image.axes):
        raise ValueError("TIFF needs to know which axes are Y and X; give the file's axes")
    if image.native.get("grey with alpha"):
        image = colours.with_plain_alpha(image)
    if image.pixels.dtype == bool and (format == "tiff" or "S" in image.axes):
        image = record.stored_as(image, "uint8")
    elif image.is_labels:
        image = _narrowed(image, format)
    # Each page has its own coarser levels, so these can shrink only its rows and columns.
    shape = image.pixels.shape
    levels = [
        tuple(n if a in "YX" else all_ for a, n, all_ in zip(image.axes, level, shape, strict=True))
        for level in image.levels
    ]
    levels = [level for level in dict.fromkeys(levels) if level != shape]
    image = replace(image, levels=levels, native=image.native | {_FOR_IMAGEJ: format == "tiff"})
    if image.pixels.dtype == bool and not _is_tiled(image):
        return replace(image, compressed=False)  # ImageJ would show the compressed bytes as pixels
    return image


def _narrowed(image: Image, format: str) -> Image:
    """Labels in a narrower type, if the format lacks theirs and their values fit."""
    for_imagej = format == "tiff"
    if image.pixels.dtype.kind not in "iu" or (imagej if for_imagej else ome_xml).holds(image):
        return image
    low, high = _extremes(image.pixels)
    limits = {"uint16": (0, 2**16 - 1), "float32": (-(2**24), 2**24)} if for_imagej else {}
    limits |= {"uint32": (0, 2**32 - 1), "int32": (-(2**31), 2**31 - 1)}
    fitting = (name for name, (least, most) in limits.items() if least <= low and high <= most)
    return record.stored_as(image, dtype) if (dtype := next(fitting, None)) else image


def _extremes(pixels: Any) -> tuple[int, int]:
    if isinstance(pixels, Deferred):
        ends = [
            end for block in map(pixels.__getitem__, pixels.blocks()) for end in _extremes(block)
        ]
        return min(ends), max(ends)
    low, high = np.asarray(np.stack([pixels.min(), pixels.max()]))  # for Dask, in one pass
    return int(low), int(high)


def _in_order(image: Image, kind: str) -> Image:
    if kind == "tiff":
        return replace(image.ordered(imagej.ORDER.index), levels=[])
    if kind == "plain-tiff":  # tifffile would give a level of one column too few pages
        x = image.axes.index("X")
        image = replace(image, levels=[level for level in image.levels if level[x] > 1])
    planar = image.native.get("planar") and not _is_tiled(image)
    return image.ordered(("SYX" if planar else "YXS").find)


def _choose_kind(document: Document, format: str) -> str:
    """The kind asked for if it can hold the images, and else the nearest one that can."""
    images = document.images
    first = images[0]
    suits_imagej = (
        len(images) == 1
        and imagej.holds(first)
        and (first.length("X") > 1 or len(first.axes) == 2)  # else tifffile shifts the axes
        and not _is_tiled(replace(first, levels=[]))
        and not (first.compressed and _max_file_bytes(first) > CLASSIC_BYTES)
    )
    suits_ome = all(map(ome_xml.holds, images))
    if format == "plain-tiff":  # ImageJ should open it, but the axes keep their order
        unchanged = suits_imagej and first.ordered(imagej.ORDER.index) is first
        if unchanged and not (first.levels or first.native.get("planar")):
            return "tiff"
        described = any(image.levels or set(image.axes) & set("TCZ") for image in images)
        return "ome-tiff" if suits_ome and described else "plain-tiff"
    if format == "tiff" and suits_imagej:
        if first.levels:
            document.notes.append("ImageJ's TIFF holds the finest level only")
        return format
    kind = "ome-tiff" if suits_ome else "plain-tiff"
    if kind != format:
        names = {"tiff": "ImageJ's TIFF", "ome-tiff": "OME-TIFF", "plain-tiff": "plain TIFF"}
        document.notes.append(
            f"written as {names[kind]}: {names[format]} cannot hold {document.contents()}"
        )
    return kind


def _max_file_bytes(image: Image) -> float:
    """An upper bound on the bytes that the image takes in the file."""
    planes = math.prod(image.pixels.shape) // (image.length("Y") * image.length("X"))
    size = sum(map(math.prod, [image.pixels.shape, *image.levels])) * image.pixels.dtype.itemsize
    return (size + 512 * planes) * (1.25 if _is_tiled(image) else 1.01)


def _is_tiled(image: Image) -> bool:
    plane = math.prod(map(image.length, "YXS")) * image.pixels.dtype.itemsize
    return plane > MAX_PLANE_BYTES or (bool(image.levels) and not image.native[_FOR_IMAGEJ])


def _options(image: Image, kind: str) -> dict[str, Any]:
    options = look.options(image, kind == "tiff")
    our_record = record.record_of(image) | {"channel_names": image.channel_names}
    if kind != "tiff":
        our_record |= {"ranges": image.ranges, "scale": image.scale, "origin": image.origin}
    options["extratags"].append((look.RECORD_TAG, "s", 0, record.to_text(our_record), True))
    if image.levels:
        options["subifds"] = len(image.levels)
    if kind == "tiff":
        return options | imagej.options(image)

    sizes = [convert(image.scale.get(a, 0), image.units.get(a, ""), "centimeter") for a in "XY"]
    if all(size and 2**-32 < size < 2**32 for size in sizes):
        options["resolution"] = tuple(1 / size for size in sizes if size)
        options["resolutionunit"] = "centimeter"
    if kind == "ome-tiff":
        return options | {"metadata": None}
    described = {key: getattr(image, key) for key in ("scale", "units", "channel_names", "name")}
    return options | {"metadata": {"neighfilt": described, "axes": image.axes}}
