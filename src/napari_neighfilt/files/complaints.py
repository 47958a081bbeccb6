"""Clear errors for damaged files, from libraries' exceptions and logs or impossible headers."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MIN_BYTES_PER_PLANE = 8  # each plane takes more than this in any file


class Unsampled(ValueError):
    """A server delivers a Zarr's metadata, but not a chunk by which we would recognise it."""


class Changed(ValueError):
    """A file is no longer the one that was opened."""


class NoImage(ValueError):
    """An undamaged file or folder that holds no image of a kind that we read."""


def check_claimed_count(count: float, things: str, file_bytes: int, spare: int = 10**6) -> None:
    """Refuse a count in a header that the file is far too small for, before memory is allocated.

    The count may be too high by up to `spare`, as in an acquisition that was interrupted.
    """
    if not count <= spare + file_bytes // _MIN_BYTES_PER_PLANE:
        raise ValueError(
            f"it is damaged or cut short: it claims {count:,.0f} {things} in {file_bytes:,} bytes"
        )


def not_acquired(missing: int, total: int, things: str = "planes") -> str:
    """The note for a file whose axes have room for more than was recorded."""
    return f"{missing:,} of its {total:,} {things} were not acquired, and are 0"


# These libraries do not raise an error for a damaged file: they log it and return what they found.
_captured: ContextVar[list[logging.LogRecord] | None] = ContextVar("captured", default=None)


def _capture(record: logging.LogRecord) -> bool:
    logged = _captured.get()
    if logged is not None and record.levelno >= logging.WARNING:
        logged.append(record)
    return logged is None


for _library in ("tifffile", "imagecodecs", "liffile", "czifile"):
    logging.getLogger(_library).addFilter(_capture)


@contextmanager
def capturing_logs() -> Iterator[list[logging.LogRecord]]:
    """Collect the libraries' warnings and errors on this thread, instead of logging them."""
    logged: list[logging.LogRecord] = []
    token = _captured.set(logged)
    try:
        yield logged
    finally:
        _captured.reset(token)


def log_message(record: logging.LogRecord) -> str:
    """A library's log message, without the `<object>` prefixes that it starts with."""
    return re.sub(r"^(<.*?> )+", "", record.getMessage())


@contextmanager
def decoding(except_for: type[Exception] = Changed) -> Iterator[None]:
    """Turn whatever a decoder raises or logs about damaged pixels into one ValueError.

    An error of the type `except_for` is raised unchanged.
    """
    with capturing_logs() as logged:
        try:
            yield
        except (except_for, FileNotFoundError, MemoryError):
            raise
        except NotImplementedError as error:
            raise ValueError(f"its pixels are stored in a way that is not read: {error}") from None
        except Exception as error:
            # A real system error; gzip's have no errno.
            if isinstance(error, OSError) and error.errno:
                raise
            raise ValueError(f"its pixels are damaged or cannot be decoded: {error}") from error
    for text in map(log_message, logged):
        if re.search("corrupt|truncat|missing|failed|segments", text):
            raise ValueError(f"its pixels are damaged: {text}")
