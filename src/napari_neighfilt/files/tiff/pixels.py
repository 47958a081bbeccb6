"""Parts of a TIFF series, read by whichever way costs least."""

from functools import partial
from typing import Any

import numpy as np
import tifffile

from ...engine.boxes import Box, whole
from ..complaints import capturing_logs, decoding
from ..handles import Handles
from ..image import import_zarr
from ..sources import Contiguous, Frames
from .look import COMPRESSIONS_DECODED_TO_RGB

MAX_PAGE_BYTES = 64 * 2**20  # larger pages are read by tile or strip


def pixels_of(handles: Handles, file: tifffile.TiffFile, index: int, level: int) -> Any:
    """The pixels of one level of the file's series number `index`."""
    series = file.series[index].levels[level]
    page, shape = series.keyframe, tuple(series.shape)
    if (offset := offset_of(series, file)) is not None:
        return Contiguous(handles, offset, shape, series.dtype.newbyteorder(file.byteorder))
    outer = len(shape) - len(page.shape)  # the axes that count pages
    if page.nbytes <= MAX_PAGE_BYTES and shape[outer:] == page.shape:
        read_page = partial(_read_page, handles, index, level, shape[:outer])
        return Frames(handles, read_page, shape, series.dtype, outer)
    return _Segments(handles, index, level, series)


def offset_of(series: tifffile.TiffPageSeries, file: tifffile.TiffFile) -> int | None:
    """Where the series starts, if it lies in `file` uncompressed and in one piece."""
    page = series.keyframe
    elsewhere = series.is_multifile or page.parent is not file
    return None if elsewhere or page.is_subsampled else series.dataoffset


def _series(file: tifffile.TiffFile, index: int, level: int) -> tifffile.TiffPageSeries:
    with capturing_logs():  # its warnings were reported when it was first opened
        return file.series[index].levels[level]


def _read_page(
    handles: Handles,
    index: int,
    level: int,
    counts: tuple[int, ...],
    file: tifffile.TiffFile,
    place: tuple[int, ...],
) -> np.ndarray | None:
    number = int(np.ravel_multi_index(place, counts)) if place else 0
    page: Any = _series(file, index, level)[number]
    if page is None:
        return None
    handle = page.parent.filehandle
    if not handle.closed:
        return _decoded(page)
    handles.check_parts(handle.path)  # another file of a set
    handle.open()
    try:
        return _decoded(page)
    finally:
        handle.close()
        handles.check_parts(handle.path)


def _decoded(page: Any) -> np.ndarray:
    key = page.keyframe
    ordinary = key.planarconfig == 1 and key.predictor == 1 and key.bitspersample == 8
    if (
        key.is_subsampled
        and ordinary
        and not (key.is_tiled or key.compression in COMPRESSIONS_DECODED_TO_RGB)
    ):
        return _from_subsampled(page)
    return page.asarray(maxworkers=1)


def _from_subsampled(page: Any) -> np.ndarray:
    """Decode chroma-subsampled YCbCr strips, which tifffile refuses.

    They consist of data units: a rectangle of Y samples, followed by one Cb and one Cr.
    """
    key, handle = page.keyframe, page.parent.filehandle
    (wide, high), decompress = key.subsampling, tifffile.TIFF.DECOMPRESSORS[key.compression]
    rows, columns = -(-key.imagelength // high), -(-key.imagewidth // wide)
    unit = wide * high + 2
    strip_bytes = -(-key.rowsperstrip // high) * columns * unit
    data = b""
    for offset, count in zip(page.dataoffsets, page.databytecounts, strict=True):
        handle.seek(offset)
        data += bytes(decompress(handle.read(count)))[:strip_bytes]
    units = np.frombuffer(data, np.uint8, rows * columns * unit).reshape(rows, columns, unit)
    pixels = np.empty((rows, high, columns, wide, 3), np.uint8)
    pixels[..., 0] = units[..., :-2].reshape(rows, columns, high, wide).swapaxes(1, 2)
    pixels[..., 1:] = units[:, None, :, None, -2:]
    return pixels.reshape(rows * high, columns * wide, 3)[: key.imagelength, : key.imagewidth]


class _Segments:
    """A series whose pages are too large to decode whole."""

    def __init__(
        self, handles: Handles, index: int, level: int, series: tifffile.TiffPageSeries
    ) -> None:
        self.handles, self.index, self.level = handles, index, level
        self.shape, self.dtype = tuple(series.shape), np.dtype(series.dtype)
        self.chunks = ((1,) * len(self.shape) + tuple(series.keyframe.chunks))[-len(self.shape) :]

    def __getitem__(self, box: Box) -> np.ndarray:
        with self.handles.borrowed() as file:
            series = _series(file, self.index, self.level)
            part = series.keyframe.parent.filehandle.path
            self.handles.check_parts(None if series.is_multifile else part)
            if box == whole(self.shape):
                with decoding():
                    return series.asarray(maxworkers=1).reshape(self.shape)
            zarr = import_zarr("Reading a large tiled or compressed TIFF")
            with decoding(), series.aszarr(level=0, maxworkers=1) as store:
                return np.asarray(zarr.open_array(store, mode="r")[box])
