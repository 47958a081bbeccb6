"""Results are made in a hidden folder and moved into place whole.

The names in it are short, since Windows by default refuses a path of 260 characters.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from .. import files


@contextmanager
def staging_folder(output: Path) -> Iterator[Path]:
    """A folder for this run's drafts. Those that killed runs left behind are removed.

    A run holds a lock for as long as it lives, which tells its folder from theirs.
    """
    output.mkdir(parents=True, exist_ok=True)
    for old in output.glob(".neighfilt-*.part"):
        with suppress(OSError, NotImplementedError):  # in use, or not ours to remove
            with FileLock(old.with_suffix(".lock"), timeout=0):
                shutil.rmtree(old)
            old.with_suffix(".lock").unlink()

    folder = output / f".neighfilt-{secrets.token_hex(4)}.part"
    lock = FileLock(folder.with_suffix(".lock"))
    try:
        with suppress(NotImplementedError):  # some cluster file systems have no locks
            lock.acquire(timeout=0)
        folder.mkdir()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        lock.release()
        with suppress(OSError):
            folder.with_suffix(".lock").unlink()


def new_draft(staging: Path) -> Path:
    """A path in `staging` that no other task has, even on another machine of a cluster."""
    while True:
        with suppress(FileExistsError):
            (folder := staging / secrets.token_hex(3)).mkdir()
            return folder / "r"


def publish(draft: Path, target: Path, overwrite: bool) -> bool:
    """Move `draft` to `target`. False if something is there and must stay."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if not os.path.lexists(target):
        os.rename(draft, target)
    elif not overwrite:
        return False
    elif draft.is_file() and not target.is_dir():
        os.replace(draft, target)
    else:
        check_replaceable(target)
        former = draft.with_name(f"{draft.name}~")
        try:
            os.rename(target, former)
        except OSError as error:
            error.filename2 = None  # so that the message names the result
            raise
        try:
            os.rename(draft, target)
        except OSError:
            os.rename(former, target)
            raise
    return True


def check_replaceable(target: Path) -> None:
    if target.is_dir() and not files.is_zarr_folder(target):
        raise ValueError(f"{target} is a folder but no Zarr, so it is not replaced")
