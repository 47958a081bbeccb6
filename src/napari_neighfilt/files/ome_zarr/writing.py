"""Writing a Zarr. One that was read from a Zarr keeps its groups and their attributes."""

import asyncio
import copy
import re
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.lazy.graph import default_chunk
from ...engine.lazy.raw import direct
from .. import colours, ome_xml, record
from ..image import Document, Image, Store, import_zarr
from ..pyramid import coarser
from ..views import as_array
from .attributes import VERSIONS, XML, describe, versioned, window

Groups = dict[str, dict[str, Any]]  # attributes by path
_RGBA = {"Red": "red", "Green": "green", "Blue": "blue", "Alpha": "gray"}


def write(document: Document, path: Path, format: str, store: Store) -> None:
    zarr = import_zarr("Writing Zarr")
    try:
        _write(zarr, document, path, format, store)
    except BaseException:
        _await_writes(zarr)
        raise


def _await_writes(zarr: Any) -> None:
    """Wait for the writes that Zarr continues after a failure: they would recreate the draft."""
    with suppress(AttributeError, RuntimeError):  # Zarr's event loop is not public API
        pending, end = asyncio.all_tasks(zarr.core.sync.loop[0]), time.monotonic() + 10
        while time.monotonic() < end and not all(task.done() for task in pending):
            time.sleep(0.01)


def _write(zarr: Any, document: Document, path: Path, format: str, store: Store) -> None:
    if format == "zarr":
        image = document.images[0]
        options = {"zarr_format": image.native["zarr_format"], **image.native["array"]}
        options["attributes"] = options["attributes"] | {record.KEY: record.record_of(image)}
        store(image.pixels, _create(zarr, path, image, image.pixels, options))
        return

    version = VERSIONS[format]
    zarr_format = 3 if version == "0.5" else 2
    groups, places = _structure(document)
    images = [_fitted_to_format(image) for image in document.images]
    for image, place in zip(images, places, strict=True):
        groups[place] = _write_image(zarr, path / place, image, zarr_format, store)
        # That source image is not in this file.
        groups[place].get("image-label", {}).pop("source", None)
        names = _folder_names(image.labels)
        for labels, name in zip(image.labels, names, strict=True):
            inner = f"{place}/labels/{name}".lstrip("/")
            labels = _with_levels_of(image, _fitted_to_format(labels))
            groups[inner] = _write_image(zarr, path / inner, labels, zarr_format, store)
            source = {"image": "../" * (2 + name.count("/"))}
            groups[inner].setdefault("image-label", {}).setdefault("source", source)
            for between in list(Path(name).parents)[:-1]:
                groups[f"{place}/labels/{between.as_posix()}".lstrip("/")] = {}
        if names:
            groups[f"{place}/labels".lstrip("/")] = {"labels": names}
        if any(lut is not None and not _can_store_lut(lut) for lut in image.luts):
            document.notes.append("other programs see one colour for each colour table")
    for place, attributes in groups.items():
        group = zarr.open_group(path / place, mode="a", zarr_format=zarr_format)
        group.attrs.put(versioned(attributes, version))
    if xml := _xml(document, images):
        (path / XML).parent.mkdir(exist_ok=True)
        (path / XML).write_bytes(xml)


def _can_store_lut(lut: np.ndarray) -> bool:
    return colours.is_ramp(lut) or colours.alike(lut, colours.INVERTED)


def _structure(document: Document) -> tuple[Groups, list[str]]:
    """The groups that hold the images together, and the path of each image."""
    images = document.images
    if "groups" in document.native and all("group" in image.native for image in images):
        return dict(document.native["groups"]), [image.native["group"] for image in images]
    if not all(image.well for image in images):
        if len(images) == 1:
            return {}, [""]
        places = [str(number) for number in range(len(images))]
        return {"": {"bioformats2raw.layout": 3}, "OME": {"series": places}}, places

    groups: Groups = {}
    wells = [image.well for image in images if image.well]
    rows, columns = (
        sorted({well[side] for well in wells}, key=lambda name: (len(name), name))
        for side in (0, 1)
    )
    plate = {"rows": [{"name": n} for n in rows], "columns": [{"name": n} for n in columns]}
    listed: list[dict[str, Any]] = []
    places = []
    for row, column in wells:
        well = f"{row}/{column}"
        if well not in groups:
            groups |= {row: {}, well: {"well": {"images": []}}}
            indices = {"rowIndex": rows.index(row), "columnIndex": columns.index(column)}
            listed.append({"path": well, **indices})
        fields = groups[well]["well"]["images"]
        places.append(f"{well}/{len(fields)}")
        fields.append({"path": str(len(fields))})
    return groups | {"": {"plate": plate | {"wells": listed}}}, places


def _folder_names(labels: list[Image]) -> list[str]:
    """Folder names that are valid on every system, and unique even when case is ignored."""
    names, seen = [], Counter[str]()
    for image in labels:
        name = image.name
        if "group" not in image.native:
            name = re.sub(r"[^\w.+=() -]", "_", name)[:80].strip("._ ") or "labels"
        seen[name.casefold()] += 1
        while (count := seen[name.casefold()]) > 1:
            name = f"{name}-{count}"
            seen[name.casefold()] += 1
        names.append(name)
    return names


def _xml(document: Document, images: list[Image]) -> bytes | None:
    """The input's OME-XML with the result's types, or a new one for a series of images."""
    types = [ome_xml.TYPES.get(image.pixels.dtype.name) for image in images]
    if "xml" not in document.native:
        series = len(images) > 1 and "groups" not in document.native and not images[0].well
        return ome_xml.describe(images, in_tiff=False) if series and all(types) else None
    if all(image.pixels.dtype.name == image.native.get("dtype") for image in images):
        return bytes(document.native["xml"])
    if len(set(types)) > 1 or types[0] is None:
        document.notes.append(f"its {XML} cannot describe the result's type, and was left out")
        return None

    def retyped(tag: re.Match[bytes]) -> bytes:
        text = re.sub(rb"""\sSignificantBits=["']\d+["']""", b"", tag[0])
        return re.sub(rb"""(?<=\sType=["'])[\w-]+""", str(types[0]).encode(), text)

    return re.sub(rb"<(\w+:)?Pixels\s[^>]*", retyped, document.native["xml"])


def _fitted_to_format(image: Image) -> Image:
    """`image` with the axes that OME-Zarr allows, in its order."""
    if image.native.get("axes") == image.axes:
        return image
    if "Q" in image.axes:
        raise ValueError(
            f"OME-Zarr must name every axis, but the file does not ({image.axes}); "
            "give its axes, such as ZYX or TYX"
        )
    image = colours.with_plain_alpha(image)
    if "S" in image.axes:
        if "C" in image.axes:
            raise ValueError("OME-Zarr cannot hold both channels and RGB colours; choose TIFF")
        names = list(_RGBA)[: image.length("S")]
        image = replace(
            record.marked(image, rgb=True),
            axes=image.axes.replace("S", "C"),
            channel_names=names,
            luts=[colours.ramp(colours.NAMED[_RGBA[name]]) for name in names],
            ranges=[None] * len(names),
        )
    if image.is_labels and image.pixels.dtype == bool:  # labels must be integers
        image = replace(image, pixels=image.pixels.astype(np.uint8))
    return replace(image.ordered("TCZYX".index), native=image.native | {"axes": None})


def _with_levels_of(image: Image, labels: Image) -> Image:
    """`labels` with as many levels as their `image` has, which OME-Zarr demands."""
    if len(labels.levels) == len(image.levels) or "Q" in labels.axes:
        return labels

    def shrunk(letter: str, level: tuple[int, ...]) -> int:
        if letter == "C" or letter not in image.axes:
            return labels.length(letter)
        return -(-labels.length(letter) * level[image.axes.index(letter)] // image.length(letter))

    levels = [tuple(shrunk(letter, level) for letter in labels.axes) for level in image.levels]
    return replace(labels, levels=levels, coarser=[], native=labels.native | {"axes": None})


def _write_image(
    zarr: Any, path: Path, image: Image, zarr_format: int, store: Store
) -> dict[str, Any]:
    """Write the arrays of all levels. Returns the attributes of their group."""
    attributes = _kept_attributes(image) if image.native.get("axes") else describe(image)
    if image.is_labels:  # their colours and properties stay valid even if the levels changed
        attributes["image-label"] = copy.deepcopy(
            image.native.get("attributes", {}).get("image-label", {})
        )
    multiscale = attributes["multiscales"][0]
    options: dict[str, Any] = {"zarr_format": zarr_format}
    if zarr_format == 3:
        options["dimension_names"] = [axis["name"] for axis in multiscale["axes"]]
    else:
        options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}

    pixels, lazy = image.pixels, not isinstance(image.pixels, np.ndarray)
    for level, dataset in enumerate(multiscale["datasets"]):
        dataset["path"] = str(level)
        ours = {} if level else {"attributes": {record.KEY: record.record_of(image)}}
        written = _create(zarr, path / str(level), image, pixels, options | ours)
        store(pixels, written)
        if level < len(image.coarser):
            pixels = as_array(image.coarser[level])
        elif level < len(image.levels):
            finer, chunks = written if lazy else pixels, image.shards or image.chunks
            pixels = coarser(finer, image.levels[level], lazy, image.is_labels, chunks)
    if image.levels and not image.coarser:
        multiscale.pop("metadata", None)
        multiscale["type"] = "nearest" if image.is_labels else "mean"
    return attributes


def _kept_attributes(image: Image) -> dict[str, Any]:
    attributes: dict[str, Any] = copy.deepcopy(image.native["attributes"])
    del attributes["multiscales"][1:]
    if not image.is_labels:
        attributes.pop("image-label", None)
    channels = attributes.get("omero", {}).get("channels", ())
    if image.pixels.dtype.name != image.native["dtype"] and len(channels) == image.length("C"):
        for number, channel in enumerate(channels):
            channel["window"] = window(image, number)
    return attributes


def _create(zarr: Any, path: Path, image: Image, pixels: Any, options: dict[str, Any]) -> Any:
    """An empty Zarr array for `pixels`, chunked so that no two Dask blocks write to one file."""
    blocks = getattr(pixels, "chunksize", pixels.shape)

    def fits(sizes: tuple[int, ...]) -> list[bool]:
        return [b == n or b % s == 0 for s, b, n in zip(sizes, blocks, pixels.shape, strict=True)]

    wanted = image.chunks or default_chunk(pixels.shape)
    chunks = tuple(s if ok else b for s, b, ok in zip(wanted, blocks, fits(wanted), strict=True))
    sharded = options["zarr_format"] == 3 and image.shards and all(fits(image.shards))
    codec: Any = None
    if image.compressed and options["zarr_format"] == 3:
        codec = zarr.codecs.BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
    elif image.compressed:
        codec = {"id": "blosc", "cname": "zstd", "clevel": 1, "shuffle": 1}
    array = zarr.create_array(
        path,
        shape=pixels.shape,
        dtype=np.dtype(pixels.dtype).name,
        chunks=chunks,
        shards=image.shards if sharded else None,
        compressors=codec,
        fill_value=0,
        overwrite=True,
        config={"write_empty_chunks": True},  # looking for empty ones costs more than it saves
        **options,
    )
    return direct(array)
