"""The formats, their suffixes, and which of them a path has."""

import os
from importlib.util import find_spec
from pathlib import Path

from .._paths import ZARR_MARKERS
from .addresses import Address, Source

FORMATS = {
    "same": "Same as the input",
    "tiff": "TIFF for ImageJ",
    "ome-tiff": "OME-TIFF",
    "ome-zarr": "OME-Zarr 0.5",
    "ome-zarr-0.4": "OME-Zarr 0.4",
    "png": "PNG",
}
SUFFIXES = {
    "tiff": ".tif",
    "ome-tiff": ".ome.tif",
    "ome-zarr": ".ome.zarr",
    "ome-zarr-0.4": ".ome.zarr",
    "png": ".png",
}
COMPANION = ".companion.ome"  # the XML of a set of OME-TIFFs, in a file of its own
SHARED_SUFFIX = ".map"  # of MRC, but also of linkers' listings, source maps and more
TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".tf2")
_OTHER_TIFFS = (".svs", ".lsm", ".stk", ".ndpi", ".scn", ".bif", ".qptiff", ".ptif", ".ptiff")
READ_SUFFIXES = {
    **dict.fromkeys((*TIFF_SUFFIXES, *_OTHER_TIFFS, COMPANION), "tiff"),
    ".png": "png",
    ".zarr": "zarr",
    **dict.fromkeys((".jpg", ".jpeg"), "jpeg"),
    ".czi": "czi",
    ".nd2": "nd2",
    ".lif": "lif",
    **dict.fromkeys((".mrc", ".mrcs", ".rec", SHARED_SUFFIX), "mrc"),
}
READ_NAMES = "TIFF, PNG or Zarr, nor JPEG, CZI, ND2, LIF or MRC"
_UNREAD_SUFFIXES = """
    .avi .bmp .cr2 .dcimg .dcm .dm3 .dm4 .dng .dv .eer .emd .exr .fits .gif .heic .ics .ims .j2k
    .jp2 .jxl .lof .mov .mp4 .mrxs .nef .nii .nii.gz .nrrd .obf .oib .oif .oir .pbm .pgm .pic .ppm
    .psd .r3d .sld .sldy .spe .tga .vsi .webp .xlef .zvi"""
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_zarr_folder(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is the folder of a Zarr array or group."""
    return any(Path(path, name).is_file() for name in ZARR_MARKERS)


def format_of(path: str | os.PathLike[str] | Address) -> str | None:
    """One of "tiff", "png", "zarr", "jpeg", "czi", "nd2", "lif" and "mrc", or else None."""
    if isinstance(path, Address):
        return "zarr"
    path = Path(path)
    kind = READ_SUFFIXES.get(_suffix(path.name).lower())
    if path.is_dir():
        return "zarr" if kind == "zarr" or is_zarr_folder(path) else None
    if path.suffix.lower() == SHARED_SUFFIX and not _starts_like_mrc(path):
        kind = None
    if kind is None and not is_unread_image(path) and starts_like_tiff(path):
        return "tiff"
    return None if kind == "zarr" else kind


def _suffix(name: str) -> str:
    return name[-len(COMPANION) :] if name.lower().endswith(COMPANION) else Path(name).suffix


def starts_like_tiff(path: Path) -> bool:
    return _start_of(path, 4) in _TIFF_SIGNATURES


def _starts_like_mrc(path: Path) -> bool:
    """Whether the file has MRC's ID, and a small number as its pixel type, which no text has."""
    start = _start_of(path, 212)
    return start[208:211] == b"MAP" and start[12:16].count(0) >= 3


def _start_of(path: Path, count: int) -> bytes:
    try:
        if not path.is_file():  # opening a pipe would wait for ever
            return b""
        with open(path, "rb") as file:
            return file.read(count)
    except OSError:
        return b""


def is_image(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is of a format that `read` takes."""
    kind = format_of(path)
    if kind == "mrc" and Path(path).suffix.lower() == SHARED_SUFFIX:
        # Without the extra, a map must not fail the batch run of a folder that it lies in.
        return find_spec("mrcfile") is not None
    return kind is not None


def is_unread_image(path: Path) -> bool:
    """Whether `path` is named like an image of a format that `read` does not take."""
    return path.name.lower().endswith(tuple(_UNREAD_SUFFIXES.split())) and not path.is_dir()


def split_name(name: str | os.PathLike[str]) -> tuple[str, str]:
    """A name's stem and its format's suffix, such as ``("a.1", ".ome.tif")``."""
    name = os.fspath(name)
    suffix = _suffix(name)
    if suffix.lower() not in READ_SUFFIXES:
        return name, ""
    if name.lower().endswith(".ome" + suffix.lower()):
        suffix = name[-len(suffix) - 4 :]
    return name[: -len(suffix)], suffix


def result_format(source: Source, format: str) -> str:
    """`format`, except that "same" becomes OME-TIFF if we cannot write the source's format."""
    if isinstance(source, Address):
        return format
    written = source.suffix.lower() in (*TIFF_SUFFIXES, ".png") or format_of(source) == "zarr"
    return "ome-tiff" if format == "same" and not written else format
