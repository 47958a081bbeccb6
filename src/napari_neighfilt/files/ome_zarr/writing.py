"""Writing a Zarr. One that was read from a Zarr keeps its groups and their attributes.

All pixels are written before any metadata, and the top folder's comes last. So no program takes an
unfinished Zarr for one.
"""

import re
import shutil
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import colours, ome_xml, record
from ..image import Document, Image, import_zarr
from ..pyramid import coarser
from ..receipts import Place, Receipt, write_file
from ..storing import Storer
from ..views import as_blocks, converted
from .attributes import VERSIONS, XML, copied, describe, versioned, window
from .nodes import NewArray, arrays_for, group_files

Groups = dict[str, dict[str, Any]]  # attributes by path
_RGBA = {"Red": "red", "Green": "green", "Blue": "blue", "Alpha": "gray"}


@dataclass
class Part:
    """The pixels of one image and its labels, such as a plate's field. They fill one folder."""

    place: str  # of that folder, within the Zarr
    pyramids: list[tuple[Image, list[NewArray]]]

    def layout(self) -> list[Any]:
        """How its chunks are cut and stored."""
        return [replace(array, attributes={}) for _, arrays in self.pyramids for array in arrays]

    def write(self, folder: Path, store: Storer) -> Receipt:
        """Write the chunks, but no metadata. `folder` may be moved to its `place` later."""
        receipt, top = Receipt(), Place(str(folder), self.place)
        for image, arrays in self.pyramids:
            with store.ready(image.pixels) as pixels:
                for level, array in enumerate(arrays):
                    is_shrunk = len(image.coarser) <= level < len(image.levels)
                    in_memory = isinstance(pixels, np.ndarray)
                    target = array.target(top, keep_cached=is_shrunk and not in_memory)
                    receipt ^= store.store(pixels, target) or Receipt()
                    if is_shrunk:
                        finer, cell = (
                            pixels if in_memory else target.written(),
                            arrays[level + 1].cell,
                        )
                        pixels = coarser(finer, image.levels[level], image.is_labels, cell)
                    elif level < len(image.coarser):
                        pixels = image.coarser[level]
        return receipt


class ZarrWriter:
    def __init__(self, document: Document, format: str) -> None:
        import_zarr("Writing Zarr")  # without which we could not check the result later
        self.parts: list[Part] = []  # one for each image
        self._groups: Groups = {}
        self._xml: bytes | None = None
        if format == "zarr":
            self._add_bare_array(document.images[0])
        else:
            self._version = VERSIONS[format]
            self._zarr_format = 3 if self._version == "0.5" else 2
            self._groups, places = _structure(document)
            images = [_fitted_to_format(image) for image in document.images]
            for image, place in zip(images, places, strict=True):
                self._add_image(image, place)
                if any(lut is not None and not _can_store_lut(lut) for lut in image.luts):
                    document.notes.append("other programs see one colour for each colour table")
            self._xml = _xml(document, images)
        self.images = [replace(image, labels=[]) for p in self.parts for image, _ in p.pyramids]

    def _add_bare_array(self, image: Image) -> None:
        image, about = replace(image, levels=[]), image.native["array"]
        (array,) = arrays_for(image, [""], image.native["zarr_format"], about["dimension_names"])
        array.attributes = about["attributes"] | {record.KEY: record.record_of(image)}
        array.separator = "." if array.zarr_format == 2 else "/"
        self.parts.append(Part("", [(image, [array])]))

    def _add_image(self, image: Image, place: str) -> None:
        self.parts.append(part := Part(place, []))
        # That source image is not in this file.
        self._add_pyramid(part, "", image).get("image-label", {}).pop("source", None)
        names = _folder_names(image.labels)
        for labels, name in zip(image.labels, names, strict=True):
            labels = _with_levels_of(image, _fitted_to_format(labels))
            attributes = self._add_pyramid(part, f"labels/{name}", labels)
            source = {"image": "../" * (2 + name.count("/"))}
            attributes.setdefault("image-label", {}).setdefault("source", source)
            for between in list(Path(name).parents)[:-1]:
                self._groups[_joined(place, "labels", between.as_posix())] = {}
        if names:
            self._groups[_joined(place, "labels")] = {"labels": names}

    def _add_pyramid(self, part: Part, inner: str, image: Image) -> dict[str, Any]:
        """Returns the attributes of its group, which lies at `inner` within the part."""
        attributes = _attributes(image)
        multiscale = attributes["multiscales"][0]
        image = replace(image, coarser=list(map(as_blocks, image.coarser)))
        places = [_joined(inner, dataset["path"]) for dataset in multiscale["datasets"]]
        names = [axis["name"] for axis in multiscale["axes"]]
        arrays = arrays_for(image, places, self._zarr_format, names)
        arrays[0].attributes = {record.KEY: record.record_of(image)}
        part.pyramids.append((image, arrays))
        self._groups[_joined(part.place, inner)] = attributes
        return attributes

    def scratch_bytes(self, is_local: bool) -> int:
        return 0

    def write(self, path: Path, store: Storer) -> Receipt:
        receipt = Receipt()
        for part in self.parts:
            for array in (array for _, arrays in part.pyramids for array in arrays):
                if (former := path / part.place / array.place).is_dir():
                    shutil.rmtree(former)
            (path / part.place).mkdir(parents=True, exist_ok=True)
            receipt ^= part.write(path / part.place, store)
        return receipt ^ self.write_metadata(path)

    def write_metadata(self, path: Path) -> Receipt:
        receipt, top = Receipt(), Place(str(path))
        if self._xml:
            receipt ^= write_file(top / XML, self._xml)
        for part in self.parts:
            for array in (array for _, arrays in part.pyramids for array in arrays):
                for name, data in array.files().items():
                    receipt ^= write_file(top / part.place / array.place / name, data)
        for place in sorted(self._groups, key=len, reverse=True):
            attributes = versioned(self._groups[place], self._version)
            for name, data in group_files(attributes, self._zarr_format).items():
                receipt ^= write_file(top / place / name, data)
        return receipt


def _joined(*places: str) -> str:
    return "/".join(filter(None, places))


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
    """The input's OME-XML with the result's types, or a new one for a series or another shape."""
    types = [ome_xml.TYPES.get(image.pixels.dtype.name) for image in images]
    if "xml" not in document.native:
        series = len(images) > 1 and "groups" not in document.native and not images[0].well
        return ome_xml.describe(images, in_tiff=False) if series and all(types) else None
    is_reshaped = any(image.native.get("axes") is None for image in images)
    if is_reshaped and all(types):
        return ome_xml.describe(images, in_tiff=False)
    if (
        all(image.pixels.dtype.name == image.native.get("dtype") for image in images)
        and not is_reshaped
    ):
        return bytes(document.native["xml"])
    if is_reshaped or len(set(types)) > 1 or types[0] is None:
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
        image = replace(image, pixels=converted(image.pixels, _as_bytes))
    return replace(image.ordered("TCZYX".index), native=image.native | {"axes": None})


def _as_bytes(mask: np.ndarray) -> np.ndarray:
    return mask.astype(np.uint8)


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


def _attributes(image: Image) -> dict[str, Any]:
    """Those of the image's group."""
    attributes = _kept_attributes(image) if image.native.get("axes") else describe(image)
    if image.is_labels:  # their colours and properties stay valid even if the levels changed
        attributes["image-label"] = copied(
            image.native.get("attributes", {}).get("image-label", {})
        )
    multiscale = attributes["multiscales"][0]
    del multiscale["datasets"][1 + len(image.levels) :]
    for level, dataset in enumerate(multiscale["datasets"]):
        dataset["path"] = str(level)
    if image.levels and not image.coarser:
        multiscale.pop("metadata", None)
        multiscale["type"] = "nearest" if image.is_labels else "mean"
    return attributes


def _kept_attributes(image: Image) -> dict[str, Any]:
    attributes: dict[str, Any] = copied(image.native["attributes"])
    del attributes["multiscales"][1:]
    if not image.is_labels:
        attributes.pop("image-label", None)
    channels = attributes.get("omero", {}).get("channels", ())
    if image.pixels.dtype.name != image.native["dtype"] and len(channels) == image.length("C"):
        for number, channel in enumerate(channels):
            channel["window"] = window(image, number)
    return attributes
