"""Which format a path has, and who reads and writes it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .image import Document, Store, store_now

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
_TIFF = (".tif", ".tiff", ".btf", ".tf8", ".tf2")


def is_zarr_folder(path: Path) -> bool:
    """Whether `path` is the folder of a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def format_of(path: Path) -> str | None:
    """One of "tiff", "png" and "zarr", or None for any other path."""
    suffix = path.suffix.lower()
    if path.is_dir():
        return "zarr" if suffix == ".zarr" or is_zarr_folder(path) else None
    return "tiff" if suffix in _TIFF else "png" if suffix == ".png" else None


def is_image(path: Path) -> bool:
    """Whether `path` is of a format that `read` takes."""
    return format_of(path) is not None


def split_name(name: str) -> tuple[str, str]:
    """A name's stem and its format's suffix, such as ``("a.1", ".ome.tif")``."""
    suffix = Path(name).suffix
    if suffix.lower() not in (*_TIFF, ".png", ".zarr"):
        return name, ""
    if name.lower().endswith(".ome" + suffix.lower()):
        suffix = name[-len(suffix) - 4 :]
    return name[: -len(suffix)], suffix


@contextmanager
def read(path: Path) -> Iterator[Document]:
    """Open an image file. Its pixels are read when indexed, until the block ends."""
    from . import ome_zarr, png, tiff

    path.stat()
    kind = format_of(path)
    if kind is None or not (path.is_file() or path.is_dir()):
        raise ValueError("it is not a TIFF, PNG or Zarr")
    document = {"tiff": tiff.read, "png": png.read, "zarr": ome_zarr.read}[kind](path)
    opened = [image.pixels for image in document.images]
    try:
        yield document
    finally:
        for pixels in opened:
            if isinstance(pixels, tiff.Pixels):
                pixels.close()


def write(document: Document, path: Path, format: str = "same", store: Store = store_now) -> None:
    """Write `document` to `path`, a draft in a folder that may also be used for scratch.

    What the format cannot hold is refused, or added to the document's notes.
    """
    from . import ome_zarr, png, tiff

    format = document.format if format == "same" else format
    if format == "png":
        png.write(document, path)
    elif "zarr" in format:
        ome_zarr.write(document, path, format, store)
    else:
        tiff.write(document, path, format, store)
