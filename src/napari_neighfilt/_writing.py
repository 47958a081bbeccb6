"""Atomic writing: a file is either written completely or left as it was."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def flush_to_disk(file: Path) -> None:
    """Wait until `file` would survive a power cut."""
    with open(file, "rb+") as stream:  # Windows flushes only what is open for writing
        os.fsync(stream.fileno())


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path` to write to.

    It replaces `path` if the block succeeds.
    """
    target = Path(os.path.realpath(path))
    # A short name: adding to the target's name could exceed the limit on a path's length.
    draft = target.with_name(f".{secrets.token_hex(4)}.part{target.suffix}")
    try:
        draft.touch(exist_ok=False)
        yield draft
        flush_to_disk(draft)
        os.replace(draft, target)
    except OSError as error:
        if error.filename == str(draft):  # name the file that the user asked for
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        if os.path.exists(draft):
            draft.unlink()
