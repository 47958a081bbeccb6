"""What is wrong with a file, in our words: from what libraries raise or log, or a header claims."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_BYTES_PER_CLAIM = 8  # each plane takes more than this in any file


class Changed(ValueError):
    """A file is no longer the one that was opened."""


class NoImage(ValueError):
    """A sound file or folder that holds no image of a kind that we read."""


def check_claim(count: float, things: str, file_bytes: int, spare: int = 10**6) -> None:
    """Refuse a header's count that the file is far too small for, before anything is made of it.

    Up to `spare` may be lacking, as in an acquisition that was cut off.
    """
    if not count <= spare + file_bytes // _BYTES_PER_CLAIM:
        raise ValueError(
            f"it is damaged or cut short: it claims {count:,.0f} {things} in {file_bytes:,} bytes"
        )


# The libraries only log that a file is damaged, and go on with what they found.
_heard: ContextVar[list[logging.LogRecord] | None] = ContextVar("heard", default=None)


def _overhear(record: logging.LogRecord) -> bool:
    heard = _heard.get()
    if heard is not None and record.levelno >= logging.WARNING:
        heard.append(record)
    return heard is None


for _library in ("tifffile", "imagecodecs", "liffile", "czifile"):
    logging.getLogger(_library).addFilter(_overhear)


@contextmanager
def overhearing() -> Iterator[list[logging.LogRecord]]:
    """Collect what the libraries would log on this thread."""
    heard: list[logging.LogRecord] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)


def complaint(record: logging.LogRecord) -> str:
    """A library's log line, without the object that it starts with."""
    return re.sub(r"^(<.*?> )+", "", record.getMessage())


@contextmanager
def decoding(but: type[Exception] = Changed) -> Iterator[None]:
    """Turn whatever a decoder raises or logs about damaged pixels into one ValueError.

    An error of the type `but` stays as it is.
    """
    with overhearing() as heard:
        try:
            yield
        except (but, FileNotFoundError, MemoryError):
            raise
        except NotImplementedError as error:
            raise ValueError(f"its pixels are stored in a way that is not read: {error}") from None
        except Exception as error:
            if isinstance(error, OSError) and error.errno:  # the system's, and not gzip's
                raise
            raise ValueError(f"its pixels are damaged or cannot be decoded: {error}") from error
    for text in map(complaint, heard):
        if re.search("corrupt|truncat|missing|failed|segments", text):
            raise ValueError(f"its pixels are damaged: {text}")
