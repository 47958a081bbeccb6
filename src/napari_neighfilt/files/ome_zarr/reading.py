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
from ..addresses import Address, Source
from ..complaints import NoImage
from ..formats import is_zarr_folder
from ..image import Document, Image, import_zarr, unknown_axes
from . import served
from .attributes import AXIS_TYPES, XML, attributes_of, type_range
from .members import may_have, member

MAX_CHANNELS = 10**6
_HUGE_CHUNK = 2**27  # pixels


def read(path: Source) -> Document:
    try:
        return _read(path)
    except JSONDecodeError as error:
        raise ValueError(f"its Zarr metadata is damaged: {error}") from None
    except ZeroDivisionError:
        raise ValueError("its Zarr metadata is damaged: it gives chunks of size 0") from None


def _open(path: Source) -> Any:
    if isinstance(path, Address):
        return served.open_root(path)
    return import_zarr("Reading Zarr").open(path.absolute(), mode="r")


def _read(path: Source) -> Document:
    root = _open(path)
    notes: list[str] = []
    if not hasattr(root, "group_keys"):
        image = record.restored(_bare_image(root), root.attrs.get(record.KEY), notes)
        return Document([image], "zarr", notes)

    document = Document([], "ome-zarr" if root.metadata.zarr_format == 3 else "ome-zarr-0.4", notes)
    groups = _groups(root)
    with_image = [group for group in groups if "multiscales" in group[1]]
    document.native["groups"] = {
        group.path: attributes for group, attributes in groups if "multiscales" not in attributes
    }
    if not with_image:
        raise NoImage("the Zarr group holds no OME-Zarr image; name one of its arrays instead")
    is_labels = _is_listed_as_labels(path)
    for_each: Any = served.in_parallel if isinstance(path, Address) else map
    for image, its_notes in for_each(_image_with_labels, with_image):
        image.is_labels |= is_labels
        document.images.append(image)
        notes += its_notes
    _name_images(document, _xml_of(root))
    _note_missing(document)
    if isinstance(path, Address):
        root.store.confirm(root)  # or all that was absent may be so because the dataset is
        for row, _ in filter(None, (image.well for image in document.images)):
            document.native["groups"].setdefault(row, {})  # which some writers leave out
    return document


def _folder_of(group: Any) -> Path | None:
    """None for a group on a server."""
    return Path(group.store.root, group.path) if hasattr(group.store, "root") else None


def _image_with_labels(found: served.Group) -> tuple[Image, list[str]]:
    """The image in a group, and the notes on it."""
    (group, attributes), notes = found, list[str]()
    try:
        image = _image(group, attributes, notes)
        if may_have(group, "labels") and (labels := group.get("labels")) is not None:
            _read_labels(image, labels, notes)
        elif (folder := _folder_of(group)) and (folder / "labels").is_dir():
            notes.append("its labels were left out, since their folder's metadata is missing")
    except (KeyError, IndexError, TypeError) as error:
        where = group.path and f" in {group.path}"
        raise ValueError(
            f"its OME-Zarr metadata or arrays are incomplete{where}: {error}"
        ) from None
    return image, notes


def _is_listed_as_labels(path: Source) -> bool:
    """Whether the parent group lists `path` as labels, which may then lack "image-label"."""
    full = path.as_path() if isinstance(path, Address) else path.absolute()
    if full.parent.name != "labels":
        return False
    parent = path.parent if isinstance(path, Address) else full.parent
    try:
        return full.name in attributes_of(_open(parent))["labels"]
    except (KeyError, FileNotFoundError, PermissionError, ValueError):
        return False


def _groups(top: Any) -> list[served.Group]:
    """Each group down to the images, with its attributes."""
    return list(_groups_on_disk(top, set())) if _folder_of(top) else served.listed_groups(top)


def _groups_on_disk(group: Any, seen: set[Path]) -> Iterator[served.Group]:
    """`seen` collects the visited folders."""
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
        if hasattr(inner := member(group, name), "group_keys"):
            yield from _groups_on_disk(inner, seen)


def _xml_of(root: Any) -> bytes | None:
    if (folder := _folder_of(root)) is None:
        xml: bytes | None = root.store.read(XML)
        return xml
    return (folder / XML).read_bytes() if (folder / XML).is_file() else None


def _name_images(document: Document, xml: bytes | None) -> None:
    groups, described = document.native["groups"], {}
    if xml is not None:
        document.native["xml"] = xml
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
    finest, *others = (member(group, level["path"]) for level in multiscale["datasets"])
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
        for group, attributes in _groups(folder)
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
