"""Detecting a truncated or corrupt TIFF, of which tifffile would silently read what is left."""

import logging
import re
from pathlib import Path
from typing import Any

import tifffile

from ..complaints import capturing_logs, log_message, not_acquired
from ..formats import starts_like_tiff
from .claims import check_page
from .pixels import offset_of

# Tags without which the pixels, axes or calibration would be misread.
_ESSENTIAL_TAGS = {
    *range(254, 268),
    270,
    273,
    274,
    *range(277, 285),
    296,
    317,
    320,
    *range(322, 326),
}
_ESSENTIAL_TAGS |= {330, 338, 339, 347, 34412, *range(33628, 33632)}


_ENTRY = re.compile(rb"([ -~][ -<>-~]*+=[^\0-\x08\xff]*+)?")  # key=value, or an empty line
_IMAGEJ_COUNTS = ("images", "channels", "slices", "frames")
_MAY_LACK_PLANES = ("ndtiff", "scanimage")  # their axes span whatever was acquired


def check(file: tifffile.TiffFile, logged: list[logging.LogRecord], split_from: int) -> list[str]:
    """Refuse a damaged file. Returns notes on damage that does not affect the image itself.

    `split_from` is the number of planes in the stack that the file is an excerpt of, or 0.
    """
    if not file.series:
        raise ValueError("the TIFF holds no image; it may be cut short")
    for series in file.series:
        for level in series.levels:
            _check_complete(level, file)
    notes = []
    if file.series[0].kind in _MAY_LACK_PLANES and (
        absent := sum(page is None for page in file.series[0])
    ):
        notes.append(not_acquired(absent, len(file.series[0])))
    for record in logged:
        text = record.getMessage()
        if "OME series failed to read" in text:
            continue  # a set's missing files are named later
        if "ScanImage series raised" in text:
            continue  # we arrange its pages ourselves
        if tag := re.search(r"TiffTag (\d+)", text):
            name = tifffile.TIFF.TAGS.get(int(tag[1]), tag[1])
            if record.levelno < logging.ERROR and "TiffTag.fromfile" not in text:
                continue  # an odd value, which is still read
            if int(tag[1]) in _ESSENTIAL_TAGS:
                raise ValueError(f"the TIFF is damaged: its tag {name} cannot be read")
            notes.append(f"its tag {name} is damaged, and was left out")
        elif record.levelno >= logging.ERROR:
            raise ValueError(f"the TIFF is damaged: {log_message(record)}")
        else:
            notes.append(f"its metadata is faulty: {log_message(record)}")
    if split_from:
        notes.append(
            f"its description is that of a stack of {split_from:,} planes, of which it holds "
            f"{len(file.pages):,}; the others are missing, or were split off"
        )
    else:
        _check_described(file, notes)
    if file.series[0].kind == "imagej" and _is_garbled(file):
        notes.append("ImageJ's description is damaged, so axes or calibration may be lost")
    if file.series[0].kind in ("generic", "uniform") and (spare := _trailing_bytes(file)):
        notes.append(f"its last {spare:,} bytes belong to no page, so planes may be lost")
    return list(dict.fromkeys(notes))[:3]


def describe_truncated_member(paths: list[Path]) -> str:
    """A phrase that names the first of a set's TIFFs that is cut short, or else ""."""
    for path in filter(starts_like_tiff, paths):
        with capturing_logs() as logged, tifffile.TiffFile(path) as file:
            try:
                whole = all(map(_is_complete, file.pages))
            except ValueError:
                whole = False
        if not whole or any(record.levelno >= logging.ERROR for record in logged):
            return f"its part {path.name} is cut short or damaged"
    return ""


def _check_complete(series: tifffile.TiffPageSeries, file: tifffile.TiffFile) -> None:
    if (offset := offset_of(series, file)) is not None:
        complete = offset + series.nbytes <= file.filehandle.size
    else:
        check_page(series.keyframe)
        may_lack = series.kind in _MAY_LACK_PLANES
        complete = len(series) * series.keyframe.size >= series.size and all(
            may_lack if page is None else _is_complete(page) for page in series
        )
    if not complete:
        raise ValueError("the TIFF is cut short, or planes of it are missing")


def _is_complete(page: Any) -> bool:
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    # Slide scanners leave out empty tiles, but a missing strip is always damage.
    present = page.keyframe.is_tiled or (all(page.dataoffsets) and all(page.databytecounts))
    return present and max(ends) <= page.parent.filehandle.size


def _is_garbled(file: tifffile.TiffFile) -> bool:
    """Whether the description holds more than lines of key=value, with padding at the end."""
    tag = file.pages.first.tags["ImageDescription"]
    file.filehandle.seek(tag.valueoffset)
    lines = file.filehandle.read(tag.count).rstrip(b"\0 ").splitlines()
    return not all(_ENTRY.fullmatch(line) for line in lines)


def _trailing_bytes(file: tifffile.TiffFile) -> int:
    """The bytes after the last page, if they are enough for another page whose link was lost."""
    first, last = file.pages.first, file.pages[-1].aspage()
    if last.subifds or first.subifds:
        return 0
    spare = bytes_after_pages(file)
    return spare if spare > max(128, sum(last.databytecounts) * 0.9) else 0


def bytes_after_pages(file: tifffile.TiffFile) -> int:
    """The bytes that follow the last page's tags and pixels; negative if these are cut short."""
    first, last = file.pages.first, file.pages[-1].aspage()
    link = file.tiff.tagsize + file.tiff.offsetsize  # from the last tag to the end of its list
    tags = (tag for page in (first, last) for tag in page.tags)
    ends = [max(tag.valueoffset + tag.valuebytecount, tag.offset + link) for tag in tags]
    ends += map(sum, zip(last.dataoffsets, last.databytecounts, strict=True))
    return file.filehandle.size - max(ends)


def _check_described(file: tifffile.TiffFile, notes: list[str]) -> None:
    """Report an unusable description, since the file would be misread as a plain stack."""
    text, kind = file.pages.first.description, file.series[0].kind
    if kind != "ome" and file.is_ome:
        raise ValueError("its OME metadata is damaged, or does not match its pages")
    if kind not in ("generic", "uniform"):
        if kind == "imagej":
            counts = [(file.imagej_metadata or {}).get(key, 1) for key in _IMAGEJ_COUNTS]
            if counts[0] > 1 and counts[0] * file.pages.first.size > file.series[0].size:
                raise ValueError("the TIFF is damaged: ImageJ's count of its planes is not met")
            if "I" in file.series[0].axes and max(counts[1:]) > 1:
                notes.append("ImageJ's description does not account for all its planes")
    elif (count := re.search(r"^ImageJ=.*\nimages=(\d+)$", text, re.MULTILINE)) and (
        int(count[1]) > len(file.pages)
    ):
        raise ValueError("the TIFF is damaged: ImageJ's count of its planes is not met")
    elif re.search(r"openmicroscopy\.org/Schemas|<OME\b|<TiffData\b|</OME>", text):
        raise ValueError("its OME metadata is damaged")
    elif re.search(r'^(ImageJ|images|slices|frames|hyperstack)=|^\{"shape":', text, re.MULTILINE):
        notes.append("its description is damaged or does not fit, so its axes are lost")
    elif not text and 270 in file.pages.first.tags and file.pages.first.tags[270].count > 64:
        notes.append("its description is blank, so any axes and calibration in it are lost")
