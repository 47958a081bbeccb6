"""One image in several files, and opening a TIFF so that tifffile finds all of them.

Each member of a set of OME-TIFFs holds either the whole XML, or a BinaryOnly element that names the
file that does: another member, or a companion with nothing else in it.
"""

import html
import os
import re
import struct
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import tifffile

from ..complaints import capturing_logs
from ..formats import TIFF_SUFFIXES, is_image, starts_like_tiff
from . import excerpts, first_page, scanimage
from .claims import check_micro_manager
from .look import RECORD_TAG

_DESCRIPTION = 270  # the tag
_REFERENCE = re.compile(r"<(?:\w+:)?UUID\b([^<>]*?)(?:/>|>([^<]*+)</(?:\w+:)?UUID>)")


class _CorrectedFile(tifffile.TiffFile):  # type: ignore[misc]
    """A TIFF whose series can be replaced, where tifffile arranges its pages wrongly."""

    corrected: list[tifffile.TiffPageSeries] | None = None

    @property
    def series(self) -> Any:
        return self.corrected or super().series


@dataclass(frozen=True)
class FileSet:
    """The files that hold one image, and how to open them."""

    paths: list[Path]  # those that exist; the image is named after the first
    tiff: Path  # the one to open
    options: dict[str, Any] = field(default_factory=dict)  # for tifffile
    uuids: dict[Path, str] = field(default_factory=dict)  # of the members that the XML names

    def open(self, path: Path) -> tifffile.TiffFile:
        file = _CorrectedFile(path, **self.options, **scanimage.options_for(path))
        try:
            _hide_undescribed_levels(file)
            file.corrected = excerpts.series_of(file) or scanimage.series_of(file)
        except BaseException:
            file.close()
            raise
        return file

    def check_members(self) -> None:
        """Refuse a member that has the right name but comes from another acquisition."""
        for path, wanted in self.uuids.items():
            try:
                found = _own_uuid(_xml_in(path)) if path.exists() else ""
            except (ValueError, struct.error) as error:
                raise ValueError(f"its part {path.name} is damaged: {error}") from None
            if wanted and found and found != wanted:
                raise ValueError(f"its part {path.name} belongs to another image")


def _hide_undescribed_levels(file: tifffile.TiffFile) -> None:
    """Hide the coarser levels of a plain TIFF written by release 0.2.0.

    They have no description, without which tifffile loses the axes of the finest level too.
    """
    if not (file.pages and file.is_shaped):
        return
    first = file.pages.first
    if RECORD_TAG in first.tags and first.pages and not first.pages[0].aspage().description:
        first.subifds = None


def members(path: Path) -> list[Path]:
    """The files of the image that `path` is part of. On errors just `path`; `read` reports them."""
    try:
        with capturing_logs():
            paths = file_set_of(path).paths
    except Exception:
        return [path]
    return paths if path in paths else [path]


def file_set_of(path: Path) -> FileSet:
    xml_file, xml = path, _xml_in(path)
    if not xml:
        return _without_xml(path)
    pointer = _start_tag(xml, "BinaryOnly")
    if name := _attribute(pointer, "MetadataFile"):
        xml_file = _locate(path, name, _attribute(pointer, "UUID"))
        if not xml_file.is_file():
            raise ValueError(f"it is a part of the image in {name}, which is missing")
        xml = _xml_in(xml_file)
    # Micro-Manager's own index would make one array of all positions, without their calibration.
    options: dict[str, Any] = {"is_mmstack": False}
    companion = _is_companion(xml_file)
    references = _references(xml)
    own = _own_uuid(xml)
    if not companion and len(references) <= 1 and (not own or set(references.values()) <= {own}):
        if references:  # to itself, perhaps by a name that it no longer has
            options["omexml"] = _REFERENCE.sub("", xml)
        return FileSet([xml_file], xml_file, options)

    places = {name: _locate(xml_file, name, uuid, own) for name, uuid in references.items()}
    uuids = {places[name]: uuid for name, uuid in references.items()}
    parts = [part for part in uuids if part.is_file()]
    if not parts:
        raise ValueError(f"the files with its pixels are missing: {', '.join(references)[:200]}")
    opened = parts[0] if companion else xml_file
    options["omexml"] = _pointing_to(places, opened, xml.strip())
    holder_is_first = (
        companion or xml_file != path or xml_file not in parts or _is_master(xml_file, parts)
    )
    paths = list(dict.fromkeys([xml_file, *parts] if holder_is_first else parts))
    if not is_image(xml_file):  # a companion with an unusual suffix is read only through a member
        paths = [*parts, xml_file]
    return FileSet(paths, opened, options, uuids)


def _locate(referrer: Path, name: str, uuid: str, referrers_uuid: str = "") -> Path:
    """The file that `referrer` calls `name`. One that was renamed is known by its UUID."""
    named = Path(os.path.normpath(referrer.parent / name.replace("\\", "/")))
    if not uuid:
        return named
    if uuid == referrers_uuid:  # itself, unless it is a copy that lies beside the original
        is_other = named.is_file() and not named.samefile(referrer)
        return named if is_other and _uuid_of(named) == uuid else referrer
    if named.is_file():
        return named
    changed = referrer.parent.stat().st_mtime_ns
    found = _files_by_uuid(referrer.parent.absolute(), changed).get(uuid)
    return referrer.with_name(found) if found else named


@lru_cache(maxsize=4)
def _files_by_uuid(folder: Path, changed: int) -> dict[str, str]:
    """The names of a folder's OME files by UUID. `changed`, its mtime, only keys the cache."""
    paths = sorted(folder.iterdir(), reverse=True)
    return {
        _uuid_of(path): path.name
        for path in paths
        if path.suffix.lower() in TIFF_SUFFIXES or _is_companion(path)
    }


def _uuid_of(path: Path) -> str:
    try:
        return _own_uuid(_xml_in(path)) if path.is_file() else ""
    except Exception:  # a neighbour may be damaged in any way
        return ""


def _pointing_to(places: dict[str, Path], opened: Path, xml: str) -> str:
    """`xml` for tifffile, which opens names beside `opened` and tells files apart by UUID alone.

    Some programs leave the UUIDs empty or give all files the same one, so each UUID is replaced by
    the file's relative path.
    """
    elements = {}
    for name, place in places.items():
        relative = html.escape(os.path.relpath(place, opened.parent))
        elements[name] = "" if place == opened else f'<UUID FileName="{relative}">{relative}</UUID>'
    return _REFERENCE.sub(lambda found: elements.get(_name_in(found[1], found[2] or ""), ""), xml)


def _is_companion(path: Path) -> bool:
    """Whether `path` holds XML alone. A TIFF may have any name, so it is told by its start."""
    return path.suffix.lower() in (".ome", ".xml") and not starts_like_tiff(path)


def _is_master(xml_file: Path, parts: list[Path]) -> bool:
    """Whether the set's first file points to `xml_file` for its XML."""
    return bool(_start_tag(_xml_in(parts[0]), "BinaryOnly")) and parts[0] != xml_file


def _without_xml(path: Path) -> FileSet:
    """The set of a TIFF without XML: itself, or the files of an unfinished Micro-Manager run."""
    if "_MMStack" not in path.name and "_NDTiffStack" not in path.name:
        return FileSet([path], path)
    with tifffile.TiffFile(path) as file:
        check_micro_manager(file)
        names = {page.parent.filehandle.name for page in file.series[0] if page is not None}
    return FileSet([path.parent / name for name in sorted(names | {path.name})], path)


def _xml_in(path: Path) -> str:
    if _is_companion(path):
        return path.read_text("utf-8-sig")
    with suppress(ValueError):  # tifffile says what is wrong
        _, description = first_page.text_of(path, _DESCRIPTION) or (0, b"")
        if b"OME>" not in description:
            return ""
    with tifffile.TiffFile(path) as file:
        return (file.ome_metadata or "") if file.pages else ""


def _references(xml: str) -> dict[str, str]:
    """The name and UUID of each file that holds planes. Parsing all the XML would be slow."""
    found = {_name_in(tag, uuid): uuid.strip() for tag, uuid in _REFERENCE.findall(xml)}
    uses = Counter(found.values())  # a UUID that several files share says nothing
    return {name: uuid if uses[uuid] == 1 else "" for name, uuid in found.items() if name}


def _name_in(attributes: str, uuid: str) -> str:
    """The file name in a UUID element, or its UUID if it gives no name."""
    return _attribute(attributes, "FileName") or uuid.strip()


def _own_uuid(xml: str) -> str:
    return _attribute(_start_tag(xml, "OME"), "UUID")


def _start_tag(xml: str, name: str) -> str:
    match = re.search(rf"<(?:\w+:)?{name}\s[^>]*", xml)
    return match[0] if match else ""


def _attribute(tag: str, name: str) -> str:
    match = re.search(rf"""\s{name}\s*=\s*(["'])(.*?)\1""", tag)
    return html.unescape(match[2]) if match else ""
