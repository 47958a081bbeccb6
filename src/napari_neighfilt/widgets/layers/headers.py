"""The axes and pixel size in a layer's file, for layers that napari's own reader opened.

That reader drops both, so that a hyperstack's channels look like depth.
"""

import logging
import re
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import pint
from napari.layers import Layer

from ... import files
from ...axes.units import UNITS
from ..docks.job import soon
from .geometry import Geometry
from .projections import flat_axes
from .reading import pyramid

_LABELS = {"T": "t", "C": "c", "S": "c", "Z": "z", "Y": "y", "X": "x"}
_WAIT_S = 0.03


@dataclass(frozen=True)
class Header:
    """What a file says of each axis of the layer that was read from it."""

    shape: tuple[int, ...]
    labels: tuple[str, ...]  # empty for an axis that it does not name
    scale: tuple[float, ...]
    units: tuple[str, ...]


_headers: "WeakKeyDictionary[Layer, Future[Header | None]]" = WeakKeyDictionary()


def _read_header(path: str, shape: tuple[int, ...], ndim: int) -> Header | None:
    """The header of the file's first image, if that has the layer's shape."""
    with files.read(Path(path)) as document:
        image = document.images[0]
        stored = list(zip(image.axes, image.pixels.shape, strict=True))
    if [n for _, n in stored] != list(shape):  # readers differ on axes of length 1
        long = [(letter, n) for letter, n in stored if n > 1]
        if [n for _, n in long] != [n for n in shape if n > 1]:
            return None
        stored = [long.pop(0) if n > 1 else ("Q", 1) for n in shape]
    letters = [letter for letter, _ in stored[:ndim]]
    units = [image.units.get(letter, "") for letter in letters]
    return Header(
        shape[:ndim],
        tuple(_LABELS.get(letter, "") for letter in letters),
        tuple(float(image.scale.get(letter, 1)) for letter in letters),
        tuple(unit if unit in UNITS else "pixel" for unit in units),
    )


def _header_future(layer: Layer) -> "Future[Header | None]":
    """The layer's header, which is read once, in the background."""
    if layer in _headers:
        return _headers[layer]
    source, shape, ndim = layer.source, tuple(pyramid(layer)[0].shape), layer.ndim
    parent = source.parent and source.parent()  # of a duplicate
    if parent is not None and tuple(pyramid(parent)[0].shape) == shape:
        return _headers.setdefault(layer, _header_future(parent))
    future = _headers[layer] = Future()

    def read(path: str) -> None:
        try:
            future.set_result(_read_header(path, shape, ndim))
        except Exception:  # an unsupported format, or a moved file: no header then
            logging.getLogger("napari_neighfilt").info("No header in %s", path, exc_info=True)
            future.set_result(None)

    if source.path and source.reader_plugin in ("napari", "builtins"):
        threading.Thread(target=read, args=(source.path,), daemon=True).start()
    else:
        future.set_result(None)
    return future


def headers_are_read(layers: Iterable[Layer], then: Callable[[], None]) -> bool:
    """Whether the headers are read, so nothing below blocks. If not, `then` is called later."""
    pending = wait([_header_future(layer) for layer in layers], _WAIT_S).not_done
    for future in pending:
        future.add_done_callback(lambda _: soon(then))
    return not pending


def inherit_header(result: Layer, source: Layer) -> None:
    """A filter's result has the axes of its source, or after a projection the last of them."""
    future = _header_future(source)
    if result.ndim < source.ndim and (header := future.result()) is not None:
        future = Future()
        future.set_result(Header(*(each[-result.ndim :] for each in vars(header).values())))
    _headers[result] = future


def _header(layer: Layer) -> Header | None:
    """The layer's header, or None if its shape no longer fits. A single plane of it fits."""
    header = _header_future(layer).result()
    if header is None or len(header.shape) != layer.ndim:
        return None
    lengths = zip(pyramid(layer)[0].shape, header.shape, strict=False)
    return header if all(length in (1, stated) for length, stated in lengths) else None


def is_named(label: str) -> bool:
    """Whether an axis has a label other than napari's default, such as "-3" or "axis -3"."""
    return not re.fullmatch(r"(axis )?-?\d*", label)


def measured(layer: Layer) -> Geometry:
    """The layer's geometry, with the labels and pixel size of its header where it has none.

    Use it to convert sizes. The layer lies where `Geometry.of` says.
    """
    geometry, header = Geometry.of(layer), _header(layer)
    if header is None:
        return geometry
    pairs = zip(geometry.axis_labels, header.labels, strict=True)
    labels = tuple(own if is_named(own) else stated or own for own, stated in pairs)
    geometry = replace(geometry, axis_labels=labels)
    flat = flat_axes(layer.metadata, pyramid(layer)[0].shape[: layer.ndim])  # as thick as a stack
    is_scaled = np.any(np.delete(geometry.scale, flat) != 1)
    if is_scaled or any(str(unit) != "pixel" for unit in geometry.units):
        return geometry
    units = tuple(map(pint.get_application_registry().Unit, header.units))
    return replace(geometry, scale=geometry.scale * header.scale, units=units)


def missing_calibration(layer: Layer) -> dict[str, tuple]:
    """The layer's properties that its file's header could fill in, with their values."""
    if _header(layer) is None:
        return {}
    own, known = Geometry.of(layer), measured(layer)
    return {
        name: tuple(getattr(known, name))
        for name in ("axis_labels", "scale", "units")
        if tuple(getattr(known, name)) != tuple(getattr(own, name))
    }


def stated_label(layer: Layer, axis: int) -> str:
    """The layer's label for an axis, or else its file's. Empty if neither has one."""
    if is_named(label := str(layer.axis_labels[axis])):
        return label
    header = _header(layer)
    return header.labels[axis] if header else ""
