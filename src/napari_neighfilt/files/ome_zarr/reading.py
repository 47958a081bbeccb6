"""Reading a Zarr: its images, their labels, and their places in a plate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from json import JSONDecodeError
from pathlib import Path
from typing import Any

import numpy as np

from ...axes.units import unit_named
from .. import colours, ome_xml, record
from ..complaints import NoImage
from ..formats import is_zarr_folder
from ..image import Document, Image, import_zarr, unknown_axes
from .attributes import AXIS_TYPES, XML, attributes_of, type_range

MAX_CHANNELS = 10**6
_HUGE_CHUNK = 2**27  # pixels


def read(path: Path) -> Document:
    try:
        return _read(path)
    except JSONDecodeError as error:
        raise ValueError(f"its Zarr metadata is damaged: {error}") from None
    except ZeroDivisionError:
        raise ValueError("its Zarr metadata is damaged: it gives chunks of size 0") from None


def _read(path: Path) -> Document:
    zarr = import_zarr("Reading Zarr")
    root = zarr.open(path.absolute(), mode="r")
    notes: list[str] = []
    if isinstance(root, zarr.Array):
        image = record.restored(_bare_image(root), root.attrs.get(record.KEY), notes)
        return Document([image], "zarr", notes)

    document = Document([], "ome-zarr" if root.metadata.zarr_format == 3 else "ome-zarr-0.4", notes)
    groups = document.native["groups"] = {}
    for group, attributes in _groups(root, set()):
        if "multiscales" not in attributes:
            groups[group.path] = attributes
            continue
        try:
            image = _image(group, attributes, notes)
            image.is_labels |= path.absolute().parent.name == "labels" and _is_listed_as_labels(
                path, zarr
            )
            if "labels" in group:
                _read_labels(image, group["labels"], notes)
            elif (path / group.path / "labels").is_dir():
                notes.append("its labels were left out, since their folder's metadata is missing")
        except (KeyError, IndexError, TypeError) as error:
            raise ValueError(f"its OME-Zarr metadata or arrays are incomplete: {error}") from None
        document.images.append(image)
    if not document.images:
        raise NoImage("the Zarr group holds no OME-Zarr image; name one of its arrays instead")
    _name_images(document, path)
    _note_missing(document)
    return document


def _is_listed_as_labels(path: Path, zarr: Any) -> bool:
    """Whether the parent group lists `path` as labels, which may then lack "image-label"."""
    try:
        return (
            path.name in attributes_of(zarr.open_group(path.absolute().parent, mode="r"))["labels"]
        )
    except (KeyError, OSError, ValueError):
        return False


def _groups(group: Any, seen: set[Path]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each group down to the images, with its attributes. `seen` collects the visited folders."""
    attributes = attributes_of(group)
    yield group, attributes
    if "multiscales" in attributes:
        return
    if (folder := Path(group.store.root, group.path).resolve()) in seen:
        return  # symbolic links may form a cycle
    seen.add(folder)
    # Zarr's own listing warns of every file that is not a group, such as OME's XML.
    names = [path.name for path in folder.iterdir() if is_zarr_folder(path)]
    for name in sorted(names, key=lambda name: (len(name), name)):
        if hasattr(member := group[name], "group_keys"):
            yield from _groups(member, seen)


def _name_images(document: Document, path: Path) -> None:
    groups, described = document.native["groups"], {}
    if (path / XML).is_file():
        document.native["xml"] = xml = (path / XML).read_bytes()
        try:
            names = [each.get("Name", "") for each in ome_xml.parse(xml).findall("{*}Image")]
        except ValueError:
            document.notes.append(f"its {XML} is damaged, and was left out")
            del document.native["xml"]
        else:
            places = groups.get("OME", {}).get("series") or map(str, range(len(names)))
            described = dict(zip(places, names, strict=False))
    for image in document.images:
        place = image.native["group"]
        image.name = image.name.strip("/") or described.get(place, "")
        if "plate" in groups.get("", {}) and place.count("/") == 2:
            row, column, _ = place.split("/")
            image.well = (row, column)
        if image.well or (len(document.images) > 1 and not (image.name or place.isdigit())):
            image.name = image.name if place in image.name else f"{place} {image.name}".strip()


def _note_missing(document: Document) -> None:
    """Add a note if the metadata lists wells, fields or series that do not exist."""
    groups = document.native["groups"]
    listed = list(groups.get("OME", {}).get("series", ()))
    for place, attributes in groups.items():
        for kind, key in (("plate", "wells"), ("well", "images")):
            entries = attributes.get(kind, {}).get(key, ())
            listed += [f"{place}/{entry['path']}".lstrip("/") for entry in entries]
    images = {image.native["group"] for image in document.images}
    lost = [p for p in listed if p not in images and not groups.get(p, {}).get("well")]
    if lost:
        document.notes.append(
            f"{len(lost)} of its images are missing or damaged, such as {lost[0]}"
        )


def _checked(array: Any) -> Any:
    from .arrays import CheckedArray  # which imports Zarr

    return CheckedArray(array)


def _image_from_array(array: Any, axes: str) -> Image:
    if len(axes) != array.ndim:
        raise ValueError(f"it names {len(axes)} axes for an array of shape {array.shape}")
    image = Image(_checked(array), axes, chunks=array.chunks, shards=array.shards)
    image.compressed = bool(array.compressors)
    if image.length("C") > MAX_CHANNELS:
        raise ValueError(f"its Zarr metadata is damaged: it claims {image.length('C'):,} channels")
    if math.prod(array.shards or array.chunks) > max(_HUGE_CHUNK, 8 * array.size):
        # A result written with such chunks would be mostly padding.
        image.chunks, image.shards = tuple(map(min, array.chunks, array.shape)), None
    return image


def _bare_image(array: Any) -> Image:
    names = getattr(array.metadata, "dimension_names", None)
    letters = [str(name).upper() for name in names or array.attrs.get("_ARRAY_DIMENSIONS", ())]
    named = len(set(letters) & set(AXIS_TYPES)) == array.ndim
    image = _image_from_array(array, "".join(letters) if named else unknown_axes(array.shape))
    image.native = {
        "array": {"attributes": dict(array.attrs), "dimension_names": names},
        "zarr_format": array.metadata.zarr_format,
    }
    return image


def _image(group: Any, attributes: dict[str, Any], notes: list[str]) -> Image:
    multiscale = attributes["multiscales"][0]
    finest, *others = (group[level["path"]] for level in multiscale["datasets"])
    image = _image_from_array(finest, _letters(multiscale["axes"]))
    scale, origin = np.ones(finest.ndim), np.zeros(finest.ndim)
    for holder in (multiscale["datasets"][0], multiscale):
        for step in holder.get("coordinateTransformations") or ():
            scale = scale * step.get("scale", 1)
            origin = origin * step.get("scale", 1) + step.get("translation", 0)
    for letter, axis, size, start in zip(
        image.axes, multiscale["axes"], scale, origin, strict=True
    ):
        if letter in "TZYX" and size > 0 and (size != 1 or axis.get("unit")):
            image.scale[letter], image.units[letter] = float(size), unit_named(axis.get("unit"))
        if start:
            image.origin[letter] = float(start)
    channels = attributes.get("omero", {}).get("channels", ())
    if any(channel.get("label") for channel in channels):
        image.channel_names = [str(channel.get("label") or "") for channel in channels]
    if len(channels) == image.length("C"):
        image.luts = list(map(_lut, channels))
        windows = (channel.get("window") or {} for channel in channels)
        ranges = (colours.display_range(each.get("start"), each.get("end")) for each in windows)
        image.ranges = [None if each == type_range(image) else each for each in ranges]
    image.name = str(multiscale.get("name") or "")
    image.levels = [level.shape for level in others]
    image.coarser, image.is_labels = list(map(_checked, others)), "image-label" in attributes
    image.native = {"group": group.path, "attributes": attributes, "axes": image.axes}
    image.native["dtype"] = finest.dtype.name
    if len(attributes["multiscales"]) > 1:
        notes.append("only the first of its multiscales is read")
    return record.restored(image, finest.attrs.get(record.KEY), notes)


def _lut(channel: dict[str, Any]) -> np.ndarray | None:
    lut = colours.from_hex(channel.get("color"))
    return lut[:, ::-1] if lut is not None and channel.get("inverted") else lut


def _read_labels(image: Image, folder: Any, notes: list[str]) -> None:
    """Give `image` the label images in its group "labels", whether that lists them or not."""
    listed = attributes_of(folder).get("labels", [])
    found = {
        group.path.removeprefix(f"{folder.path}/"): _image(group, attributes, notes)
        for group, attributes in _groups(folder, set())
        if "multiscales" in attributes
    }
    for name in dict.fromkeys([*listed, *found]):
        if name in found:
            image.labels.append(replace(found[name], name=name, is_labels=True))
        else:
            notes.append(f"its labels {name} are missing or damaged")


def _letters(axes: list[dict[str, Any]]) -> str:
    names = [str(axis["name"]).upper() for axis in axes]
    kinds = [
        axis.get("type") or AXIS_TYPES.get(name, "") for axis, name in zip(axes, names, strict=True)
    ]
    space = [name for name, kind in zip(names, kinds, strict=True) if kind == "space"]
    if not set(space) <= set("ZYX"):
        space = list(("Q" * len(space) + "ZYX")[-len(space) :])
    others = {"time": "T", "channel": "C"}
    return "".join(space.pop(0) if kind == "space" else others.get(kind, "Q") for kind in kinds)
