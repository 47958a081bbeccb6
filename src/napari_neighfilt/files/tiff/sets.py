"""One image in several files, and opening a TIFF so that tifffile finds all of them.

Each member of a set of OME-TIFFs holds either the whole XML, or a BinaryOnly element that names the
file that does: another member, or a companion with nothing else in it.
"""

import html
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tifffile

from ..formats import COMPANION
from ..sources import overhearing

_REFERENCE = re.compile(r"<(?:\w+:)?UUID\b([^>]*?)(?:/>|>([^<]*)</(?:\w+:)?UUID>)")


@dataclass(frozen=True)
class Layout:
    """Where an image's parts are."""

    paths: list[Path]  # those that exist; the first names the image
    tiff: Path  # the one to open
    options: dict[str, Any] = field(default_factory=dict)  # for tifffile
    uuids: dict[Path, str] = field(default_factory=dict)  # of the members that the XML names

    def open(self, path: Path) -> tifffile.TiffFile:
        return tifffile.TiffFile(path, **self.options)

    def check_members(self) -> None:
        """Refuse a member that has the right name but comes from another acquisition."""
        for path, wanted in self.uuids.items():
            found = _own_uuid(_xml_in(path)) if path.exists() else ""
            if wanted and found and found != wanted:
                raise ValueError(f"its part {path.name} belongs to another image")


def members(path: Path) -> list[Path]:
    """The files of the image that `path` is part of. If unsure, itself: reading will say why."""
    try:
        with overhearing():
            paths = layout_of(path).paths
    except Exception:
        return [path]
    return paths if path in paths else [path]


def layout_of(path: Path) -> Layout:
    holder, xml = path, _xml_in(path)
    if not xml:
        return _without_xml(path)
    if name := _attribute(_start_tag(xml, "BinaryOnly"), "MetadataFile"):
        holder = path.parent / name
        if not holder.is_file():
            raise ValueError(f"it is a part of the image in {name}, which is missing")
        xml = _xml_in(holder)
    # Micro-Manager's own index would make one array of all positions, without their calibration.
    options: dict[str, Any] = {"is_mmstack": False}
    companion = holder.name.lower().endswith(COMPANION)
    references = _references(xml)
    own = _own_uuid(xml)
    if not companion and len(references) <= 1 and (not own or set(references.values()) <= {own}):
        if references:  # to itself, perhaps by a name that it no longer has
            options["omexml"] = _REFERENCE.sub("", xml)
        return Layout([holder], holder, options)

    uuids = {
        holder if uuid and uuid == own else path.parent / name: uuid
        for name, uuid in references.items()
    }
    parts = [part for part in uuids if part.is_file()]
    if not parts:
        raise ValueError(f"the files with its pixels are missing: {', '.join(references)[:200]}")
    if companion:
        options["omexml"] = xml.strip()
    leads = companion or holder != path or holder not in parts or _is_master(holder, parts)
    paths = list(dict.fromkeys([holder, *parts] if leads else parts))
    return Layout(paths, parts[0] if companion else holder, options, uuids)


def _is_master(holder: Path, parts: list[Path]) -> bool:
    """Whether the set's first file points to `holder` for its XML."""
    return bool(_start_tag(_xml_in(parts[0]), "BinaryOnly")) and parts[0] != holder


def _without_xml(path: Path) -> Layout:
    """An acquisition that Micro-Manager did not finish has no XML, but may fill several files."""
    if "_MMStack" not in path.name and "_NDTiffStack" not in path.name:
        return Layout([path], path)
    with tifffile.TiffFile(path) as file:
        names = {page.parent.filehandle.name for page in file.series[0] if page is not None}
    return Layout([path.parent / name for name in sorted(names | {path.name})], path)


def _xml_in(path: Path) -> str:
    if path.name.lower().endswith(COMPANION):
        return path.read_text("utf-8-sig")
    with tifffile.TiffFile(path) as file:
        return (file.ome_metadata or "") if file.pages else ""


def _references(xml: str) -> dict[str, str]:
    """The name and UUID of each file that holds planes. Parsing all the XML would be slow."""
    found = {_attribute(tag, "FileName"): uuid.strip() for tag, uuid in _REFERENCE.findall(xml)}
    return {name: uuid for name, uuid in found.items() if name}


def _own_uuid(xml: str) -> str:
    return _attribute(_start_tag(xml, "OME"), "UUID")


def _start_tag(xml: str, name: str) -> str:
    match = re.search(rf"<(?:\w+:)?{name}\s[^>]*", xml)
    return match[0] if match else ""


def _attribute(tag: str, name: str) -> str:
    match = re.search(rf"""\s{name}\s*=\s*(["'])(.*?)\1""", tag)
    return html.unescape(match[2]) if match else ""
