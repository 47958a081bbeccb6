"""A TIFF that was split off a stack, by a program that copied the whole stack's description."""

import json
import math
from typing import Any

import tifffile

from .damage import bytes_after_pages

_PADDING = 16  # bytes that may follow the last page of a whole file


def series_of(file: Any) -> list[tifffile.TiffPageSeries] | None:
    """If `file` is an excerpt, the series that its pages make without the description."""
    if not planes_of_former_stack(file):
        return None
    is_imagej, file.is_imagej, file.is_shaped = file.is_imagej, False, False
    series = list(file.series)
    file.is_imagej = is_imagej  # its calibration still holds
    return series


def planes_of_former_stack(file: tifffile.TiffFile) -> int:
    """The planes that the description claims, if `file` is whole but has fewer. Otherwise 0."""
    claimed = _claimed_planes(file)
    if claimed < 2 or _has_room_for(claimed, file) or len(file.pages) >= claimed:
        return 0
    return claimed if 0 <= bytes_after_pages(file) <= _PADDING else 0


def _claimed_planes(file: tifffile.TiffFile) -> int:
    if not file.pages or file.is_ome or file.is_micromanager:
        return 0
    first = file.pages.first
    try:
        if first.is_imagej:
            return int((file.imagej_metadata or {}).get("images", 1)) // first.shaped[0]
        return math.prod(json.loads(first.shaped_description or "")["shape"]) // first.size
    except (ValueError, TypeError, KeyError, ZeroDivisionError):
        return 0


def _has_room_for(planes: int, file: tifffile.TiffFile) -> bool:
    """Whether the planes may follow the first in one piece. This spares counting the pages."""
    first = file.pages.first
    if not first.is_final:
        return False
    start, stop = first.dataoffsets[0], first.dataoffsets[0] + planes * first.nbytes
    pages = [first, file.pages[1]] if file.pages.is_multipage else [first]
    return stop <= file.filehandle.size and not any(start < page.offset < stop for page in pages)
