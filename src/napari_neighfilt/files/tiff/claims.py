"""Refusing a TIFF whose metadata claims far more data than its files can hold.

tifffile allocates memory for all the claimed planes before it checks that any exist.
"""

import glob
import math
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

import tifffile

from ..complaints import check_claimed_count

_LARGE_SEGMENT = 2**30  # pixels of a strip or tile
_BEST_COMPRESSION = 10**5  # Zstandard shrinks zeros about 30,000 times


def check_page(page: tifffile.TiffPage) -> None:
    """Refuse a page that lacks tiles, or whose strips or tiles are too large for the file."""
    most = max(_LARGE_SEGMENT, _BEST_COMPRESSION * page.parent.filehandle.size)
    lacks_tiles = page.is_tiled and math.prod(page.chunked) > len(page.dataoffsets)
    if lacks_tiles or math.prod(page.chunks) > most:
        raise ValueError(f"the TIFF is damaged: it is too short for a page of shape {page.shape}")


def check_micro_manager(file: tifffile.TiffFile) -> None:
    """Refuse a Micro-Manager index or acquisition plan with far more planes than its files."""
    folder = Path(file.filehandle.dirname)
    if file.is_ndtiff:
        places = defaultdict(set)
        for entry in tifffile.read_ndtiff_index(folder / "NDTiff.index"):
            for axis, place in entry[0].items():
                places[axis].add(place)
        counts, pattern = [_span(each) for each in places.values()], "*NDTiffStack*.tif"
    elif file.is_mmstack:
        settings = file.micromanager_metadata or {}
        if not len(index := settings.get("IndexMap", ())):
            return
        counts = [int(last) + 1 for last in index[:, :4].max(axis=0)]
        pattern = glob.escape(file.filename.partition("_MMStack")[0]) + "_MMStack*.tif"
        if len(list(folder.glob(pattern))) > 1:  # for a single file, tifffile ignores the plan
            keys, plan = ("Channels", "Slices", "Frames", "Positions"), settings.get("Summary", {})
            counts = [max(n, int(plan.get(key, 1))) for n, key in zip(counts, keys, strict=True)]
    else:
        return
    size = sum(path.stat().st_size for path in folder.glob(pattern))
    check_claimed_count(math.prod(counts), "planes", max(size, file.filehandle.size))


def _span(places: set) -> int:
    """The length of an axis: the span of its positions if they are numbers, else their count."""
    are_numbers = all(isinstance(place, int) for place in places)
    return max(places) - min(places) + 1 if are_numbers else len(places)


def check_ome(root: Element, file: tifffile.TiffFile, paths: list[Path]) -> None:
    """Refuse XML that describes far more planes than the files at `paths` could hold."""
    if not len(root):
        return
    claimed, pages = 0.0, len(file.pages)
    for pixels in root.iterfind("{*}Image/{*}Pixels"):
        if runs := pixels.findall("{*}TiffData"):
            listed = sum(_pages_in(run, pages) for run in runs)
            claimed += max(listed, _planes_in(pixels, runs[0], file))
    for element in root.iterfind("{*}StructuredAnnotations//*[@Start][@End]"):
        if "ModuloAlong" in element.tag:  # a further axis, folded into Z, C or T
            span = float(element.attrib["End"]) - float(element.attrib["Start"])
            claimed += abs(span / (float(element.get("Step", 1)) or 1))
    check_claimed_count(claimed, "planes", sum(path.stat().st_size for path in paths))


def _pages_in(run: Element, pages: int) -> int:
    """The pages in a TiffData element. Without a first page or a count, it covers its file."""
    count = abs(int(run.get("PlaneCount", run.get("NumPlanes", int("IFD" in run.attrib)))))
    return count or (pages if run.find("{*}UUID") is None else 1)


def _planes_in(pixels: Element, first_run: Element, file: tifffile.TiffFile) -> int:
    """The planes that tifffile will expect: image size ÷ page size, so a false width adds some."""
    width, height, *others = (abs(int(pixels.get(f"Size{axis}", 1))) for axis in "XYZCT")
    area = _area(file.pages.first)
    if area != width * height:
        area = _area_of_first_page(first_run, file) or width * height
    return math.prod(others) * max(1, width * height // max(1, area))


def _area_of_first_page(run: Element, file: tifffile.TiffFile) -> int:
    """The pixels in the first page of `run`; 0 if that is missing, which is reported later."""
    reference, number = run.find("{*}UUID"), int(run.get("IFD", 0))
    with suppress(IndexError, OSError, ValueError):
        if reference is None:
            return _area(file.pages.get(number))
        with tifffile.TiffFile(
            Path(file.filehandle.dirname, reference.get("FileName", ""))
        ) as part:
            return _area(part.pages.get(number))
    return 0


def _area(page: tifffile.TiffPage | tifffile.TiffFrame) -> int:
    return math.prod(page.shaped[2:4])
