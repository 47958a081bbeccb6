"""The CRC-32 of a file that is written in any order, without reading it.

Apart from its start value and final inversion, a CRC is the remainder of the data as a polynomial
over GF(2). So it is linear: each write adds its own remainder, times a power of x for the bytes
that follow it. Zeros add nothing.
"""

from functools import cache
from typing import Any

import imagecodecs

_ONES, _POLYNOMIAL = 0xFFFFFFFF, 0xEDB88320
_ONE = 0x80000000  # the polynomial 1: the highest bit is the lowest power
_ZEROS = memoryview(bytes(2**16))


def of(data: Any, before: int = 0) -> int:
    """As `zlib.crc32`, which libdeflate's beats by ten times."""
    return imagecodecs.deflate_crc32(data, before) if len(data) else before


class RunningCrc:
    """The CRC-32 of a file of `size` bytes, in which all that is not yet written is 0."""

    def __init__(self) -> None:
        self.size = self._remainder = 0

    def put(self, offset: int, data: Any, former: bytes = b"") -> None:
        """Take in `data`, which replace the bytes `former` at `offset`."""
        size = max(self.size, offset + len(data))
        if offset >= self.size:
            self._remainder = _remainder(data, _shifted(self._remainder, offset - self.size))
        else:
            change = _remainder(data) ^ _shifted(_remainder(former), len(data) - len(former))
            self._remainder = _shifted(self._remainder, size - self.size)
            self._remainder ^= _shifted(change, size - offset - len(data))
        self.size = size

    def value(self) -> int:
        return self._remainder ^ _shifted(_ONES, self.size) ^ _ONES


def _remainder(data: Any, before: int = 0) -> int:
    return of(data, before ^ _ONES) ^ _ONES


def _shifted(remainder: int, count: int) -> int:
    """The remainder after `count` more bytes of 0."""
    if not remainder:
        return 0
    many, few = divmod(count, len(_ZEROS))
    for bit in range(many.bit_length()):
        if many >> bit & 1:
            remainder = _times(remainder, _shift(bit))
    return _remainder(_ZEROS[:few], remainder)


@cache
def _shift(bit: int) -> int:
    """The factor that stands for 2**bit times the `_ZEROS`."""
    return _times(_shift(bit - 1), _shift(bit - 1)) if bit else _remainder(_ZEROS, _ONE)


def _times(a: int, b: int) -> int:
    product = 0
    for bit in range(31, -1, -1):
        if a >> bit & 1:
            product ^= b
        b = b >> 1 ^ _POLYNOMIAL if b & 1 else b >> 1
    return product
