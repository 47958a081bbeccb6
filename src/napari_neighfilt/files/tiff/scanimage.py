"""ScanImage's TIFFs. The pages run through channels, frames of a slice, slices and volumes.

tifffile takes every volume for further slices, and the planned number of frames for the real one.
"""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import tifffile

from ..calibration import calibrate, sampled, time_step
from ..image import Image

_SETTING = re.compile(r"^(?:scanimage\.)?(?:SI\.)?([\w.]+) = (.*?)\s*$", re.MULTILINE)


class _Plan(NamedTuple):
    channels: list[str]
    slices: int
    repeats: int  # stored frames of each slice
    flyback: int  # frames after each volume, while the focus returns
    z_step: float

    @property
    def frames_per_volume(self) -> int:
        return self.slices * self.repeats + self.flyback


def options_for(path: Path) -> dict[str, Any]:
    """Arguments for tifffile, so that it follows the links between the pages.

    Otherwise it counts them from the file's size, and misses the last. Only above 2 GB, where the
    links of old files fail, is that the lesser evil.
    """
    return {"is_scanimage": False} if path.stat().st_size < 2**31 else {}


def series_of(file: tifffile.TiffFile) -> list[tifffile.TiffPageSeries] | None:
    """The pages along their true axes, if `file` has ScanImage's settings that tell them."""
    if not (file.pages and file.pages.first.is_scanimage) or len(file.series) != 1:
        return None
    plan = _plan(file.pages.first)
    if plan is None or file.series[0].kind not in ("scanimage", "uniform", "generic"):
        return None
    pages: list[Any] = list(file.series[0])
    channels, first = len(plan.channels), file.pages.first
    frames = math.ceil(len(pages) / channels)
    if plan.slices == 1:
        sizes = {"T": frames}
    elif not _starts_a_volume(first, plan):
        sizes = {"I": frames}
    elif frames <= plan.frames_per_volume:
        slices = min(plan.slices, math.ceil(frames / plan.repeats))
        sizes = {"Z": slices, "T": min(plan.repeats, frames)}
    else:
        volume, kept = plan.frames_per_volume * channels, plan.slices * plan.repeats * channels
        pages = [page for number, page in enumerate(pages) if number % volume < kept]
        sizes = {"T": math.ceil(len(pages) / kept), "Z": plan.slices, "Q": plan.repeats}
    sizes = {axis: size for axis, size in (sizes | {"C": channels}).items() if size > 1}
    count = math.prod(sizes.values())
    pages = pages[:count] + [None] * (count - len(pages))
    shape, axes = (*sizes.values(), *first.shape), "".join(sizes) + first.axes
    return [tifffile.TiffPageSeries(pages, shape, first.dtype, axes, index=0, kind="scanimage")]


def read(
    image: Image, file: tifffile.TiffFile, series: tifffile.TiffPageSeries, notes: list[str]
) -> None:
    if (plan := _plan(file.pages.first)) is None:
        return
    image.channel_names = plan.channels
    calibrate(image, "Z", plan.z_step, "micrometer")
    if "I" in series.axes:
        notes.append("it starts in the middle of a volume, so its frames are not sorted into Z")
    elif left_out := len(file.pages) - sum(page is not None for page in series):
        notes.append(f"{left_out} planes from the flyback of the focus were left out")
    if "T" in image.axes:
        stride = math.prod(series.shape[image.axes.index("T") + 1 : -len(series.keyframe.shape)])
        pages = {point: series[point * stride] for point in sampled(image.length("T"))}
        times = {
            point: _number(_settings(page.aspage()), "frameTimestamps_sec", default=math.nan)
            for point, page in pages.items()
            if page is not None and page.offset  # above 2 GB its tags may be out of reach
        }
        calibrate(image, "T", time_step(times, notes), "second")


def _settings(page: tifffile.TiffPage) -> dict[str, str]:
    """Those of the whole file are in Software since 2016, and in the description before."""
    return dict(_SETTING.findall(f"{page.software}\n{page.description}"))


def _number(settings: dict[str, str], *keys: str, default: float = 0) -> float:
    """The first of `keys`, as different versions name a setting, that is a finite number."""
    for key in keys:
        if re.fullmatch(r"-?\d+(\.\d*)?(e[-+]?\d{1,2})?", settings.get(key, "")):
            return float(settings[key])
    return default


def _plan(page: tifffile.TiffPage) -> _Plan | None:
    settings = _settings(page)
    if not (saved := re.findall(r"\d+", settings.get("hChannels.channelSave", ""))):
        return None

    def count(*keys: str) -> int:
        return max(0, int(_number(settings, *keys)))

    is_stack = settings.get("hStackManager.enable") != "false"  # else its numbers are stale
    slices = count("hStackManager.actualNumSlices", "hStackManager.numSlices") if is_stack else 1
    repeats = count("hStackManager.framesPerSlice") // max(1, count("hScan2D.logAverageFactor"))
    flyback = count("hStackManager.numFramesPerVolumeWithFlyback")
    flyback -= count("hStackManager.numFramesPerVolume")
    if "hStackManager.enable" not in settings and settings.get("hFastZ.enable") == "true":
        is_discarded = settings.get("hFastZ.discardFlybackFrames") == "true"  # before 2020
        repeats, flyback = 1, is_discarded * count("hFastZ.numDiscardFlybackFrames")
    z_step = _number(settings, "hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize")
    is_listed = "arbitrary" in settings.get("hStackManager.stackDefinition", "")
    is_listed |= settings.get("hFastZ.useArbitraryZs") == "true"
    names = [f"Channel {number}" for number in saved]
    return _Plan(names, max(1, slices), max(1, repeats), max(0, flyback), z_step * (not is_listed))


def _starts_a_volume(first: tifffile.TiffPage, plan: _Plan) -> bool:
    """A long acquisition is split into files after a number of frames, wherever the focus is."""
    settings = _settings(first)
    averaged = max(1, int(_number(settings, "hScan2D.logAverageFactor")))
    before = (int(_number(settings, "frameNumbers", default=1)) - 1) // averaged
    return before % plan.frames_per_volume == 0
