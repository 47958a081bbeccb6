"""MetaMorph's two kinds of TIFF, which ImageXpress writes too: STK, and the later MetaSeries."""

from datetime import datetime
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...axes.units import unit_named
from .. import colours
from ..calibration import calibrate, is_even, mean_step, sampled, time_step
from ..image import Image

_CHANNEL = "_IllumSetting_"
_SECONDS_A_DAY = 86400


def read_stk(image: Image, metadata: dict[str, Any], notes: list[str]) -> None:
    unit = unit_named(metadata.get("CalibrationUnits"))
    if metadata.get("SpatialCalibration", 1) and unit:
        for axis in "XY":
            calibrate(image, axis, metadata.get(f"{axis}Calibration"), unit)
    if "Z" in image.axes:
        calibrate(image, "Z", float(np.median(metadata["ZDistance"])), unit or "micrometer")
    if "T" in image.axes:
        since_midnight = np.asarray(metadata["TimeCreated"], float) / 1000
        seconds = np.cumsum([0, *np.diff(since_midnight) % _SECONDS_A_DAY])
        calibrate(image, "T", time_step(dict(enumerate(seconds)), notes), "second")
    properties = {each["name"]: each["value"] for each in metadata.get("PlaneProperty", ())}
    if properties.get(_CHANNEL) and not {"Q", "C"} & set(image.axes):
        image.channel_names = [str(properties[_CHANNEL])]


def read_metaseries(image: Image, series: tifffile.TiffPageSeries, notes: list[str]) -> None:
    planes = {number: _properties(series[number]) for number in sampled(len(series))}
    first = planes[0]
    unit = unit_named(first.get("spatial-calibration-units"))
    if first.get("spatial-calibration-state") == "on" and unit:
        for axis in "XY":
            calibrate(image, axis, _number(first, f"spatial-calibration-{axis.lower()}"), unit)
    if "C" in image.axes:
        return
    channels = [plane.get(_CHANNEL, "") for plane in planes.values()]
    is_one_place = len({plane.get("stage-label") for plane in planes.values()}) == 1
    is_stack = len(series) > 1 and image.axes.count("Q") == 1 and is_one_place
    if len(set(channels)) == 1:
        image.channel_names = channels[:1] if channels[0] else []
        shown = colours.display_range(first.get("scale-min"), first.get("scale-max"))
        if shown and first.get("autoscale-state") == "off" and "S" not in image.axes:
            image.ranges = [shown]
        if is_stack:
            _name_stack_axis(image, planes, notes)
    elif is_stack and len(set(channels) - {""}) == len(series):
        image.axes, image.channel_names = image.axes.replace("Q", "C"), channels


def _properties(page: Any) -> dict[str, str]:
    """Those in a page's own XML. tifffile reads only the first page's."""
    try:
        root = ElementTree.fromstring(page.aspage().description)
    except ElementTree.ParseError:
        return {}
    return {each.get("id", ""): each.get("value", "") for each in root.iterfind("PlaneInfo/*")}


def _number(properties: dict[str, str], key: str) -> float:
    try:
        return float(properties.get(key, "").replace(",", "."))  # as Windows's locale has it
    except ValueError:
        return np.nan


def _seconds(properties: dict[str, str]) -> float:
    try:
        time = datetime.strptime(properties.get("acquisition-time-local", ""), "%Y%m%d %H:%M:%S.%f")
    except ValueError:
        return np.nan
    return (time - datetime(2000, 1, 1)).total_seconds()


def _name_stack_axis(image: Image, planes: dict[int, dict[str, str]], notes: list[str]) -> None:
    """The pages are Z if the focus moves evenly, and T if it stays. Otherwise they are unknown."""
    depths = {number: _number(plane, "z-position") for number, plane in planes.items()}
    if mean_step(depths) and is_even(depths):
        image.axes = image.axes.replace("Q", "Z")
        calibrate(image, "Z", mean_step(depths), "micrometer")
    elif np.ptp(list(depths.values())) == 0 and (
        step := time_step({number: _seconds(plane) for number, plane in planes.items()}, notes)
    ):
        image.axes = image.axes.replace("Q", "T")
        calibrate(image, "T", step, "second")
