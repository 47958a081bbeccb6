"""Opening a TIFF: finding its images, and reading the metadata of each."""

import json
import os
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import tifffile

from .. import colours, ome_xml, record
from ..complaints import capturing_logs
from ..handles import Handles
from ..image import Document, Image, unknown_axes
from . import claims, damage, excerpts, imagej, instruments, look, micro_manager
from .pixels import pixels_of
from .sets import FileSet, file_set_of

_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
_SCREEN_DPI = (1, 72, 96)  # what programs write when they know no pixel size
_PLAIN_KINDS = ("generic", "uniform", "shaped")


def read(path: Path) -> Document:
    with capturing_logs():
        file_set = file_set_of(path)
        file_set.check_members()
    handles = Handles(file_set.tiff, file_set.open, file_set.paths)
    try:
        with capturing_logs() as logged:
            file = file_set.open(file_set.tiff)
            try:
                return _document(file, file_set, handles, logged)
            finally:
                handles.adopt(file)
    except BaseException:
        handles.close()
        raise


def _document(
    file: tifffile.TiffFile, file_set: FileSet, handles: Handles, logged: list
) -> Document:
    folder, present = file_set.tiff.parent, set(file_set.paths)
    absent = [os.path.relpath(path, folder) for path in file_set.uuids if path not in present]
    missing = f"{len(absent)} of its files are missing, such as {absent[0]}" if absent else ""
    try:
        root = ome_xml.parse(file.ome_metadata or "") if file.is_ome else Element("OME")
        claims.check_ome(root, file, file_set.paths)
        claims.check_micro_manager(file)
        split_from = excerpts.planes_of_former_stack(file)
        notes = damage.check(file, logged, split_from)
    except ValueError as error:
        truncated = len(file_set.paths) > 1 and damage.describe_truncated_member(file_set.paths)
        raise ValueError(missing or truncated or str(error)) from None
    kind = "ome-tiff" if file.is_ome else "tiff" if file.is_imagej else "plain-tiff"
    document = Document([], kind, notes, paths=file_set.paths, handles=handles)
    if len(file_set.paths) > 1:
        notes.append(f"it was read from a set of {len(file_set.paths)} files")
    elements, wells = _elements_with_pixels(root, file, set(absent)), ome_xml.wells(root)
    positions = micro_manager.position_names(file, root.findall("{*}Image"))
    if (lost := len(root.findall("{*}Image")) - len(file.series)) > 0:
        notes.append(f"{lost} of its images have no pixels" + (missing and f": {missing}"))

    for levels in _pyramids(file):
        index, level = levels[0]
        series = file.series[index].levels[level]
        page, our_record = series.keyframe, series.keyframe.tags.valueof(look.RECORD_TAG)
        finest, *coarser = (pixels_of(handles, file, *each) for each in levels)
        image = Image(finest, _axes(series), compressed=page.compression != 1, coarser=coarser)
        image.levels = [level.shape for level in coarser]
        if series.kind not in ("ome", "mmstack", "ndtiff") or not file.is_micromanager:
            _read_resolution(image, page)
        is_intensity = our_record is not None or series.kind not in (*_PLAIN_KINDS, "ome")
        is_intensity |= file.is_metaseries or (file.is_imagej and split_from > 0)
        image = look.read(image, page, is_intensity, notes)
        if file.is_ome:
            if file.is_imagej:  # Micro-Manager keeps colours and display ranges there
                imagej.read_display(image, file.imagej_metadata or {})
            if (element := elements[index]) is not None:
                ome_xml.read_image(image, element)
                image.well = wells.get(element.get("ID"))
                image.name = positions.get(element) or image.name
        elif file.is_imagej and series.kind != "mmstack":
            imagej.read(image, file.imagej_metadata or {}, page.resolution)
            notes += imagej.notes_on_values(image)
            if split_from:  # which of the planes these belong to is not known
                for key in ("Labels", "Overlays"):
                    image.native["imagej"].pop(key, None)
        elif series.kind == "shaped":  # we write this kind if neither ImageJ's nor OME's fits
            described = _shaped_metadata(page).get("neighfilt", {})
            image.scale |= described.get("scale", {})
            image.units |= described.get("units", {})
            image.channel_names = described.get("channel_names", [])
            image.name = described.get("name", "")
        for each in instruments.read(image, file, series, notes):
            each = colours.upright(each, page.tags.valueof("Orientation", 1), notes)
            each = record.restored(each, our_record, notes)
            if each.is_labels and document.images and not document.images[-1].is_labels:
                document.images[-1].labels.append(each)
            else:
                document.images.append(each)
    return document


def _shaped_metadata(page: tifffile.TiffPage) -> dict[str, Any]:
    text = page.shaped_description or ""
    return json.loads(text) if text.startswith("{") else {}  # else tifffile's early "shape=(...)"


def _pyramids(file: tifffile.TiffFile) -> list[list[tuple[int, int]]]:
    """For each image, its levels as tifffile's (series index, level index), finest first.

    tifffile takes any smaller page for a pyramid level; we take it for a separate image unless it
    is flagged as a level. In tifffile's own "shaped" files it also misses levels, which we find as
    SubIFDs of the image's page.
    """
    pyramids: list[list[tuple[int, int]]] = []
    # By the parent page's number.
    sub_levels: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
    for index, series in enumerate(file.series):
        if series.kind == "lsm" and index:
            continue  # thumbnails
        levels: list[tuple[int, int]] = []
        for number, level in enumerate(series.levels):
            page = level.keyframe
            flagged = page.is_reduced or page.is_subifd or page.tags.valueof("SubfileType") == 2
            if series.kind == "shaped" and page.is_subifd and page.is_reduced:
                sub_levels[page.treeindex[0]].append((-level.size, index, number))
            elif levels and (flagged or series.kind not in _PLAIN_KINDS):
                levels.append((index, number))
            else:
                pyramids.append([(index, number)])
                levels = levels or pyramids[-1]
    for levels in pyramids:
        index, number = levels[0]
        finest = file.series[index].levels[number]
        for _, *place in sorted(sub_levels.pop(finest.keyframe.treeindex[0], ())):
            if file.series[place[0]].levels[place[1]].ndim == finest.ndim:
                levels.append((place[0], place[1]))
    return pyramids


def _elements_with_pixels(
    root: Element, file: tifffile.TiffFile, absent: set[str]
) -> list[Element | None]:
    """The Image element of each series. tifffile skips those whose pixels it does not find."""

    def is_present(element: Element) -> bool:
        references = (data.find("{*}UUID") for data in element.findall("{*}Pixels/{*}TiffData"))
        names = ("" if each is None else each.get("FileName", "") for each in references)
        return any(os.path.normpath(name) not in absent for name in names)

    elements = list(filter(is_present, root.findall("{*}Image")))
    if len(elements) == len(file.series):
        return list(elements)
    by_name = {element.get("Name", ""): element for element in reversed(elements)}
    return [by_name.get(series.name) for series in file.series]


def _read_resolution(image: Image, page: tifffile.TiffPage) -> None:
    unit, per_unit = _RESOLUTION_UNITS.get(page.resolutionunit, ""), page.resolution
    on_screen = per_unit[0] in _SCREEN_DPI and (unit == "inch" or per_unit[0] == per_unit[1])
    if min(per_unit) > 0 and not (unit in ("inch", "") and on_screen):
        image.scale = {axis: 1 / count for axis, count in zip("XY", per_unit, strict=True)}
        image.units = dict.fromkeys("XY", unit)


def _axes(series: tifffile.TiffPageSeries) -> str:
    axes = series.axes
    if "S" in axes:
        if not look.has_colours(series.keyframe):
            axes = axes.replace("S", "C")
    elif axes.endswith("QYX") and "X" not in unknown_axes(series.shape):
        return "Q" * len(axes)
    return "".join(
        letter if letter in "TCZYXS" and letter not in axes[:axis] else "Q"
        for axis, letter in enumerate(axes)
    )
