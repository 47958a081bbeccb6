"""A look at one tag of a TIFF's first page, ten times as quick as opening it with tifffile."""

import os
import struct
from pathlib import Path

_HEADERS = {  # the byte order, and the formats of an offset and of the number of tags
    b"II*\0": ("<", "I", "H"),
    b"MM\0*": (">", "I", "H"),
    b"II+\0": ("<", "Q", "Q"),
    b"MM\0+": (">", "Q", "Q"),
}
_MOST_TAGS = 4096


def text_of(path: Path, code: int) -> tuple[int, bytes] | None:
    """The offset and the bytes of the first tag with this `code`, or None if there is none.

    ValueError if the file is not a plain, sound TIFF as far as this needs to read it.
    """
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        try:
            order, offset, number = _HEADERS[file.read(4)]
            word, entry = struct.Struct(order + offset), struct.Struct(f"{order}HH{offset}{offset}")
            file.seek(word.size)
            file.seek(min(size, *word.unpack(file.read(word.size))))
            (count,) = struct.unpack(order + number, file.read(struct.calcsize(order + number)))
            start = file.tell()
            tags = list(entry.iter_unpack(file.read(entry.size * min(count, _MOST_TAGS))))
        except (KeyError, struct.error) as error:
            raise ValueError("its TIFF header is damaged") from error
        if not 0 < len(tags) == count:
            raise ValueError("its TIFF header is damaged")
        for place, (found, _, length, position) in enumerate(tags):
            if found == code:
                if length <= word.size:  # the text stands in the place of its offset
                    position = start + (place + 1) * entry.size - word.size
                if position + length > size:
                    raise ValueError("its TIFF header is damaged")
                file.seek(position)
                return position, file.read(length)
    return None
