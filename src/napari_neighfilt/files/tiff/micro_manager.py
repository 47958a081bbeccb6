"""Micro-Manager's TIFFs: OME-TIFF, the same without its XML (MMStack), and NDTiff.

Their resolution tags are ignored, since they claim 1 µm or nonsense if the pixel size is unknown.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ...axes.units import convert, unit_named
from ..calibration import calibrate, is_even, mean_step, sampled, time_step
from ..image import Image, numbered

_LATE = 1.05  # of the interval that was set; a longer one shows that the microscope fell behind


def position_names(file: tifffile.TiffFile, images: list[Element]) -> dict[Element, str]:
    """What Micro-Manager calls the position of each Image element. Its XML may repeat one name."""
    if len(images) < 2 or not file.is_micromanager:
        return {}
    stages = (image.find("{*}StageLabel") for image in images)
    names = [stage.get("Name", "") for stage in stages if stage is not None]
    if len(set(names)) != len(images):
        names = _positions(_summary(file))
    if len(set(names)) != len(images):
        names = numbered("position", len(images))
    return dict(zip(images, names, strict=False))


def correct_time_step(image: Image, notes: list[str]) -> None:
    """Replace the interval in the OME-XML, which is the one that was set, if it was not kept."""
    seconds = {}
    for (point, z, channel), plane in image.native.get("ome planes", {}).items():
        if z == channel == 0 and {"DeltaT", "DeltaTUnit"} <= set(plane):
            time = convert(float(plane["DeltaT"]), unit_named(plane["DeltaTUnit"]), "second")
            seconds[point] = np.nan if time is None else time
    wanted = convert(image.scale.get("T", 0), image.units.get("T", ""), "second")
    if wanted and mean_step(seconds) > _LATE * wanted:
        calibrate(image, "T", time_step(seconds, notes), "second")


def read(
    image: Image, file: tifffile.TiffFile, series: tifffile.TiffPageSeries, notes: list[str]
) -> dict[int, Sequence[str]]:
    """Calibrate an MMStack or NDTiff. Returns the names along each axis that counts images."""
    summary, first = _summary(file), series.keyframe.tags.valueof("MicroManagerMetadata")
    size = summary.get("PixelSize_um") or (isinstance(first, dict) and first.get("PixelSizeUm"))
    calibrate(image, "XY", size, "micrometer")
    calibrate(image, "Z", summary.get("z-step_um"), "micrometer")
    calibrate(image, "T", summary.get("Interval_ms", summary.get("WaitInterval")), "millisecond")
    if len(summary.get("ChNames") or ()) == image.length("C"):
        image.channel_names = list(map(str, summary["ChNames"]))
    titles: dict[int, Sequence[str]] = {}
    if "R" in series.axes:  # tifffile's letter for positions
        axis, names = series.axes.index("R"), _positions(summary)
        count = series.shape[axis]
        titles[axis] = names if len(names) == count else numbered("position", count)
    if series.kind == "ndtiff":
        titles |= _read_index(image, Path(file.filehandle.dirname), series, notes)
    return titles


def _summary(file: tifffile.TiffFile) -> dict[str, Any]:
    return (file.micromanager_metadata or {}).get("Summary", {})


def _positions(summary: dict[str, Any]) -> list[str]:
    places = summary.get("StagePositions") or summary.get("InitialPositionList") or ()
    return [name for place in places if (name := place.get("Label") or place.get("label"))]


class _Plane(NamedTuple):
    """An entry of NDTiff.index."""

    place: dict[str, int | str]  # by the name of the axis
    path: Path
    metadata_offset: int
    metadata_bytes: int

    def number(self, key: str) -> float:
        """An entry of the plane's own metadata, or NaN."""
        with open(self.path, "rb") as file:
            try:
                file.seek(max(self.metadata_offset, 0))
                return float(json.loads(file.read(max(self.metadata_bytes, 0)))[key])
            except (ValueError, LookupError, TypeError):
                return np.nan


def _read_index(
    image: Image, folder: Path, series: tifffile.TiffPageSeries, notes: list[str]
) -> dict[int, Sequence[str]]:
    """Read the names in NDTiff.index, which tifffile replaces by numbers, and the planes' steps."""
    planes = _planes(folder, series)
    first = next(iter(planes.values())).place
    titles: dict[int, Sequence[str]] = {}
    for key in (key for key, value in first.items() if isinstance(value, str)):
        axis, names = _names_along(key, planes)
        if key.lower() == "channel":
            image.channel_names = names
        elif axis is not None and image.axes[axis] == "Q":
            titles[axis] = names
        elif axis is None and key.lower() == "position":
            image.name = names[0]
    if "T" in image.axes:
        times = _numbers_along(image.axes.index("T"), "ElapsedTime-ms", planes)
        calibrate(image, "T", time_step({n: ms / 1000 for n, ms in times.items()}, notes), "second")
    if "Z" in image.axes and "Z" not in image.scale:
        depths = _numbers_along(image.axes.index("Z"), "ZPosition_um_Intended", planes)
        calibrate(image, "Z", mean_step(depths) if is_even(depths) else 0, "micrometer")
    return titles


def _planes(folder: Path, series: tifffile.TiffPageSeries) -> dict[tuple[int, ...], _Plane]:
    """The index's entries, by their indices in `series`."""
    entries = {
        (name, offset): _Plane(place, folder / name, *rest[4:6])
        for place, name, offset, *rest in tifffile.read_ndtiff_index(folder / "NDTiff.index")
    }
    counts = series.shape[: len(series.shape) - len(series.keyframe.shape)]
    return {
        indices: entries[page.parent.filehandle.name, page.dataoffsets[0]]
        for indices, page in zip(np.ndindex(counts), series, strict=True)
        if page is not None
    }


def _names_along(key: str, planes: dict[tuple[int, ...], _Plane]) -> tuple[int | None, list[str]]:
    """The axis along which `key` changes, or None if it does not, and its values in order."""
    values = {str(plane.place[key]) for plane in planes.values()}
    for axis in range(len(next(iter(planes)))):
        pairs = {(indices[axis], str(plane.place[key])) for indices, plane in planes.items()}
        if 1 < len(values) == len(pairs) == len(dict(pairs)):
            return axis, [name for _, name in sorted(pairs)]
    return None, sorted(values)


def _numbers_along(axis: int, key: str, planes: dict[tuple[int, ...], _Plane]) -> dict[int, float]:
    """The metadata `key` of some planes along `axis`, by index, on the line that has the most."""
    lines: dict[tuple[int, ...], list[tuple[int, _Plane]]] = {}
    for indices, plane in planes.items():
        lines.setdefault(indices[:axis] + indices[axis + 1 :], []).append((indices[axis], plane))
    line = max(lines.values(), key=len)
    return {line[n][0]: line[n][1].number(key) for n in sampled(len(line))}
