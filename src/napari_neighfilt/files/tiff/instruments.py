"""Calibration, channels and positions in the TIFFs of instruments."""

import re
from collections.abc import Sequence
from html import unescape
from typing import Any

import numpy as np
import tifffile

from .. import colours
from ..calibration import calibrate, time_step
from ..image import Image, numbered, separated
from . import metamorph, micro_manager, scanimage

_LSM_POSITIONS = {"P": "position", "M": "tile"}  # tifffile's letters


def read(
    image: Image, file: tifffile.TiffFile, series: tifffile.TiffPageSeries, notes: list[str]
) -> list[Image]:
    """Calibrate `image`, and return it as one image for each stage position."""
    titles: dict[int, Sequence[str]] = {}
    if series.kind == "svs" and series is file.series[0]:
        if match := re.search(r"\|\s*MPP\s*=\s*(\d*[.,]?\d+)", series.keyframe.description):
            calibrate(image, "XY", float(match[1].replace(",", ".")), "micrometer")
    elif series.kind == "qpi" and series is file.series[0] and "S" not in image.axes:
        _read_qptiff_channels(image, series)
    elif series.kind == "lsm":
        _read_lsm(image, file.lsm_metadata or {}, notes)
        for axis, letter in enumerate(series.axes):
            if letter in _LSM_POSITIONS:
                titles[axis] = numbered(_LSM_POSITIONS[letter], series.shape[axis])
    elif series.kind == "stk":
        metamorph.read_stk(image, file.stk_metadata or {}, notes)
    elif series.kind in ("mmstack", "ndtiff"):
        titles = micro_manager.read(image, file, series, notes)
    elif series.kind == "ome" and file.is_micromanager:
        micro_manager.correct_time_step(image, notes)
    elif series.kind == "scanimage":
        scanimage.read(image, file, series, notes)
    elif file.is_metaseries:
        metamorph.read_metaseries(image, series, notes)
    if series.kind in ("svs", "ndpi", "scn", "bif", "qpi"):
        image.name = series.name
    return separated(image, dict(sorted(titles.items())))


def _read_lsm(image: Image, metadata: dict[str, Any], notes: list[str]) -> None:
    for axis in "XYZ":
        calibrate(image, axis, float(metadata.get(f"VoxelSize{axis}", 0)) * 1e6, "micrometer")
    stamps = np.asarray(metadata.get("TimeStamps", ()), float)
    measured = time_step(dict(enumerate(stamps)), notes) if len(stamps) == image.length("T") else 0
    calibrate(image, "T", measured or float(metadata.get("TimeIntervall", 0)), "second")
    channels = metadata.get("ChannelColors") or {}
    if len(channels.get("Colors", ())) == image.length("C"):
        image.luts = [colours.visible_ramp(colour) for colour in channels["Colors"]]
        image.channel_names = list(channels["ColorNames"])


def _read_qptiff_channels(image: Image, series: tifffile.TiffPageSeries) -> None:
    """Each channel's page has XML, with the name of its filter and perhaps that of its marker."""
    names, luts = [], []
    for page in filter(None, series):
        text = page.aspage().description.partition("<ScanProfile")[0]
        marker, name, colour = (
            unescape(found[1]) if (found := re.search(f"<{tag}>([^<]*)", text)) else ""
            for tag in ("Biomarker", "Name", "Color")
        )
        names.append(marker or name)
        rgb = [min(255, int(part)) for part in re.findall(r"\d+", colour)]
        luts.append(colours.visible_ramp(rgb if len(rgb) == 3 else None))
    if any(names):
        image.channel_names, image.luts = names, luts
