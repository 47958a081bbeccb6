"""Calibration and channels in the TIFFs of instruments: Aperio, Zeiss, MetaMorph, Micro-Manager."""

import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ...axes.units import unit_named
from .. import colours
from ..image import Image, numbered, separated

_POSITIONS = {"R": "position", "P": "position", "M": "tile"}  # tifffile's letters


def read(image: Image, file: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> list[Image]:
    """Calibrate `image`, and return it as one image for each stage position."""
    positions: list[str] = []
    if series.kind == "svs" and series is file.series[0]:
        if match := re.search(r"\|\s*MPP\s*=\s*(\d*[.,]?\d+)", series.keyframe.description):
            _calibrate(image, "XY", float(match[1].replace(",", ".")), "micrometer")
    elif series.kind == "lsm":
        _read_lsm(image, file.lsm_metadata or {})
    elif series.kind == "stk":
        _read_stk(image, file.stk_metadata or {})
    elif series.kind in ("mmstack", "ndtiff"):
        positions = _read_micro_manager(
            image, (file.micromanager_metadata or {}).get("Summary", {})
        )
    if series.kind in ("svs", "ndpi", "scn", "bif", "qpi"):
        image.name = series.name
    if series.kind not in ("lsm", "mmstack", "ndtiff"):
        return [image]
    titles = {
        axis: positions if len(positions) == count else numbered(_POSITIONS[letter], count)
        for axis, (letter, count) in enumerate(zip(series.axes, series.shape, strict=True))
        if letter in _POSITIONS
    }
    return separated(image, titles)


def position_names(file: tifffile.TiffFile, images: list[Element]) -> dict[Element, str]:
    """What Micro-Manager calls the position of each Image element. Its XML may repeat one name."""
    if len(images) < 2 or not file.is_micromanager:
        return {}
    stages = (image.find("{*}StageLabel") for image in images)
    names = [stage.get("Name", "") for stage in stages if stage is not None]
    if len(set(names)) != len(images):
        names = _positions((file.micromanager_metadata or {}).get("Summary", {}))
    if len(set(names)) != len(images):
        names = numbered("position", len(images))
    return dict(zip(images, names, strict=False))


def _calibrate(image: Image, axes: str, size: Any, unit: str) -> None:
    for axis in axes:
        if axis in image.axes and isinstance(size, int | float) and 0 < abs(size) < np.inf:
            image.scale[axis], image.units[axis] = abs(float(size)), unit


def _read_lsm(image: Image, metadata: dict[str, Any]) -> None:
    for axis in "XYZ":
        _calibrate(image, axis, float(metadata.get(f"VoxelSize{axis}", 0)) * 1e6, "micrometer")
    stamps = np.asarray(metadata.get("TimeStamps", ()), float)
    step = metadata.get("TimeIntervall") or (np.diff(stamps).mean() if len(stamps) > 1 else 0)
    _calibrate(image, "T", float(step), "second")
    channels = metadata.get("ChannelColors") or {}
    if len(channels.get("Colors", ())) == image.length("C"):
        image.luts = [colours.visible_ramp(colour) for colour in channels["Colors"]]
        image.channel_names = list(channels["ColorNames"])


def _read_stk(image: Image, metadata: dict[str, Any]) -> None:
    unit = unit_named(metadata.get("CalibrationUnits"))
    if metadata.get("SpatialCalibration", 1) and unit:
        for axis in "XY":
            _calibrate(image, axis, metadata.get(f"{axis}Calibration"), unit)
    if "Z" in image.axes:
        _calibrate(image, "Z", float(np.median(metadata["ZDistance"])), unit or "micrometer")
    if "T" in image.axes:  # milliseconds since midnight
        steps = np.diff(np.asarray(metadata["TimeCreated"], float))
        _calibrate(image, "T", float(np.median(steps)) / 1000, "second")


def _read_micro_manager(image: Image, summary: dict[str, Any]) -> list[str]:
    """Give `image` its calibration and channel names. Returns the names of the positions."""
    _calibrate(image, "XY", summary.get("PixelSize_um"), "micrometer")
    _calibrate(image, "Z", summary.get("z-step_um"), "micrometer")
    _calibrate(image, "T", summary.get("Interval_ms", summary.get("WaitInterval")), "millisecond")
    if len(summary.get("ChNames") or ()) == image.length("C"):
        image.channel_names = list(map(str, summary["ChNames"]))
    return _positions(summary)


def _positions(summary: dict[str, Any]) -> list[str]:
    places = summary.get("StagePositions") or summary.get("InitialPositionList") or ()
    return [name for place in places if (name := place.get("Label") or place.get("label"))]
