"""Fingerprints: short hashes that identify pixels, so that a layer's history can be checked."""

import hashlib
import json
import uuid
import weakref
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..engine.control import current_monitor

_SLAB_BYTES = 2**22
_tokens: dict[int, str] = {}  # by id, for lazy arrays that are identified by object


def finest(data: Any) -> Any:
    """The array of a layer's `data` at full resolution, unread."""
    data = data[0] if isinstance(data, Sequence) else data
    return data.data if hasattr(data, "coords") else data  # unwrap an xarray DataArray


def outline(array: Any) -> str:
    """An array's type and shape, with which its fingerprint starts."""
    return f"{np.dtype(array.dtype).name} {'x'.join(map(str, array.shape))} "


def of_pixels(data: Any) -> str:
    """The fingerprint of `data`. Pixels in memory are hashed; lazy ones are never read.

    A Dask array is identified by its name, which stands for its whole computation, and any other
    lazy array by a random token for that object.
    """
    array = finest(data)
    if hasattr(array, "dask"):
        return outline(array) + str(array.name)
    if not isinstance(array, np.ndarray) or isinstance(array, np.memmap):
        return outline(array) + _token(array)
    import imagecodecs

    # libdeflate's CRC is several times as fast as zlib's, which would slow down Apply.
    checksum = 0
    for slab in _slabs(np.asarray(array)):
        current_monitor().check()
        octets: Any = slab.reshape(-1).view(np.uint8)
        checksum = imagecodecs.deflate_crc32(octets, checksum)
    return f"{outline(array)}{checksum:08x}"


def of_values(*values: Any) -> str:
    """The fingerprint of small things: JSON values, arrays and units."""

    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else str(value)

    text = json.dumps(values, default=plain, sort_keys=True)
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


def _slabs(array: np.ndarray) -> Iterator[np.ndarray]:
    """The pixels in order, in contiguous pieces of a few megabytes."""
    if array.nbytes <= _SLAB_BYTES:
        yield np.ascontiguousarray(array)
        return
    rows = _SLAB_BYTES * len(array) // array.nbytes
    for start in range(0, len(array), rows or 1):
        yield from _slabs(array[start : start + rows] if rows else array[start])


def _token(array: Any) -> str:
    if id(array) not in _tokens:
        try:
            weakref.finalize(array, _tokens.pop, id(array), None)
        except TypeError:  # no weak reference, so its id may be reused: never let it match
            return uuid.uuid4().hex
        _tokens[id(array)] = uuid.uuid4().hex
    return _tokens[id(array)]
