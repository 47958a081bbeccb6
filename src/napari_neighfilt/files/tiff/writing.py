"""Writing a TIFF plane by plane, or tile by tile."""

import math
import shutil
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import dask
import numpy as np
import tifffile

from ...axes.units import convert
from ...engine.control import current_monitor, get_threads
from ...engine.lazy.blocks import Index
from ...engine.lazy.raw import RawChunks
from .. import colours, ome_xml, record
from ..image import LOCAL, Document, Image, Store
from ..pyramid import coarser
from . import imagej, in_place, look

TILE = 512
MAX_PLANE_BYTES = 256 * 2**20  # larger planes are written in tiles
_FOR_IMAGEJ = "for imagej"  # in `Image.native`: write strips, since ImageJ reads no tiles
CLASSIC_BYTES = 2**32 - 2**27  # what fits under TIFF's 4 GB, with room for tags


def write(document: Document, path: Path, format: str, store: Store) -> None:
    images = [each for image in document.images for each in (image, *image.labels)]
    document = replace(document, images=[_fitted_to_format(image, format) for image in images])
    kind = _choose_kind(document, format)
    images = [_in_order(image, kind) for image in document.images]
    for image, before in zip(images, document.images, strict=True):
        if image.axes.strip("S") != before.axes.strip("S") and format == document.format:
            document.notes.append(f"its axes are now in the order {image.axes}")
    big = sum(map(_max_file_bytes, images)) > CLASSIC_BYTES
    if format == "tiff" and kind != "tiff":
        document.notes.extend(_limits_in_imagej(images, big))
    reserved = []
    with tifffile.TiffWriter(
        path, bigtiff=big and kind != "tiff", imagej=kind == "tiff", ome=False
    ) as writer:
        for number, image in enumerate(images):
            options = _options(image, kind)
            if kind == "ome-tiff" and not number:
                options["description"] = ome_xml.describe(images, in_tiff=True)
            if kind == "tiff" and big:  # ImageJ's own way: one directory, then all the planes
                options["truncate"] = True
            if document.native.get(LOCAL) and _goes_in_place(image):
                reserved.append((image.pixels, _reserve_space(writer, image, options, path)))
            else:
                _write_levels(writer, image, options, path.with_name(f"scratch-{number}"), store)
    for pixels, space in reserved:
        store(pixels, space)
    if kind == "tiff" and "colormap" in options:
        imagej.keep_hyperstack(path)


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


def _goes_in_place(image: Image) -> bool:
    plain = not (isinstance(image.pixels, np.ndarray) or image.compressed or _is_tiled(image))
    return plain and not image.levels and in_place.suits(image.pixels, image.axes)


def _reserve_space(
    writer: tifffile.TiffWriter, image: Image, options: dict[str, Any], path: Path
) -> in_place.InPlace:
    shape, dtype = image.pixels.shape, np.dtype(image.pixels.dtype.name)
    space: Any = writer.write(shape=shape, dtype=dtype, returnoffset=True, **options)
    return in_place.InPlace(path, space[0], shape, dtype, image.axes.index("Y"))


def _write_levels(
    writer: tifffile.TiffWriter, image: Image, options: dict[str, Any], scratch: Path, store: Store
) -> None:
    pixels, lazy = image.pixels, not isinstance(image.pixels, np.ndarray)
    shaped = options["metadata"] is not None
    for level in range(1 + len(image.levels)):
        if level:
            pixels = coarser(pixels, image.levels[level - 1], lazy, image.is_labels)
            dropped = ("metadata", "description", "subifds", "resolution", "resolutionunit")
            options = options | dict.fromkeys(dropped) | {"subfiletype": 1, "extratags": []}
            if shaped:  # tifffile needs its "shaped" description on every level
                options["metadata"] = {"axes": image.axes}
        if lazy:
            pixels = _to_scratch(pixels, scratch / str(level), store)
        parts = _pages_or_tiles(pixels, image.axes, "tile" in options)
        writer.write(parts, shape=pixels.shape, dtype=pixels.dtype.name, **options)
    shutil.rmtree(scratch, ignore_errors=True)


def _fitted_to_format(image: Image, format: str) -> Image:
    """`image` with the axes, type and levels that a TIFF can have."""
    if "Y" not in image.axes and "X" in image.axes and "Q" not in image.axes:  # an XZ or line scan
        axis = image.axes.index("X")
        image = replace(
            record.marked(image, **{"added axis": "Y"}),
            pixels=image.pixels[(slice(None),) * axis + (None,)],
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
    return replace(image, levels=levels, native=image.native | {_FOR_IMAGEJ: format == "tiff"})


def _narrowed(image: Image, format: str) -> Image:
    """Labels in a narrower type, if the format lacks theirs and their values fit."""
    for_imagej = format == "tiff"
    if image.pixels.dtype.kind not in "iu" or (imagej if for_imagej else ome_xml).holds(image):
        return image
    low, high = dask.compute(image.pixels.min(), image.pixels.max())
    limits = {"uint16": (0, 2**16 - 1), "float32": (-(2**24), 2**24)} if for_imagej else {}
    limits |= {"uint32": (0, 2**32 - 1), "int32": (-(2**31), 2**31 - 1)}
    fitting = (name for name, (least, most) in limits.items() if least <= low and high <= most)
    return record.stored_as(image, dtype) if (dtype := next(fitting, None)) else image


def _in_order(image: Image, kind: str) -> Image:
    if kind == "tiff":
        return replace(image.ordered(imagej.ORDER.index), levels=[])
    planar = image.native.get("planar") and not _is_tiled(image)
    return image.ordered(("SYX" if planar else "YXS").find)


def _choose_kind(document: Document, format: str) -> str:
    """The kind asked for if it can hold the images, and else the nearest one that can."""
    images = document.images
    first = images[0]
    suits_imagej = (
        len(images) == 1
        and imagej.holds(first)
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
    options["maxworkers"] = get_threads()
    our_record = record.record_of(image) | {"channel_names": image.channel_names}
    if kind != "tiff":
        our_record |= {"ranges": image.ranges, "scale": image.scale, "origin": image.origin}
    options["extratags"].append((look.RECORD_TAG, "s", 0, record.to_text(our_record), True))
    if image.compressed:
        # Higher levels take three times as long, and save only a few per cent of a noisy image.
        options |= {"compression": "zlib", "compressionargs": {"level": 1}, "buffersize": 2**25}
    if _is_tiled(image):
        options["tile"] = (TILE, TILE)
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


def _to_scratch(pixels: Any, folder: Path, store: Store) -> RawChunks:
    """Store `pixels` in scratch files: blocks finish in any order, but a TIFF is sequential."""
    scratch = RawChunks(str(folder), _chunk_name, pixels.shape, pixels.chunksize, pixels.dtype)
    store(pixels, scratch)
    return scratch


def _chunk_name(index: Index) -> str:
    return ".".join(map(str, index))


def _pages_or_tiles(pixels: Any, axes: str, tiled: bool) -> Iterator[np.ndarray]:
    """The pages or tiles, in the file's order."""
    first = min(axes.index(letter) for letter in "YS" if letter in axes)
    steps = [1] * first + [
        TILE if tiled and letter in "YX" else length
        for letter, length in zip(axes[first:], pixels.shape[first:], strict=True)
    ]
    sides = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for step, length in zip(steps, pixels.shape, strict=True)
    ]
    for box in product(*sides):
        current_monitor().check()
        part = pixels[box]
        yield np.ascontiguousarray(part, part.dtype.name).reshape(part.shape[first:])
