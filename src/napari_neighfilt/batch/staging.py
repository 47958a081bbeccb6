"""Results are made in a hidden folder and moved into place whole.

The names in it are short, since Windows by default refuses a path of 260 characters.

- ``.neighfilt-….part`` holds a run's drafts.
- ``.neighfilt-….run`` says which process owns them.
- ``.neighfilt-….lock`` keeps earlier releases, which only test the lock, from removing the drafts.
- ``.neighfilt-….old`` holds a Zarr while it is being replaced.
- ``.neighfilt-….plate`` holds the finished fields of a plate, for as many runs as that takes.
"""

import hashlib
import os
import re
import secrets
import shutil
import string
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from .. import files
from .._errors import explain
from ..files.receipts import DAMAGED_DRAFT
from . import owners

_MARKER = "drafts"  # an empty file; missing if the folder was deleted and a writer recreated it
_DRAFTS = "d"  # a folder
_PAUSES = (0.02, 0.1, 0.4, 1.5)  # seconds before each retry of a rename
_IN_USE = (5, 32)  # Windows' codes for a folder and for a file


@contextmanager
def staging_folder(output: Path) -> Iterator[Path]:
    """A folder for this run's drafts. Those that killed runs left behind are removed."""
    output.mkdir(parents=True, exist_ok=True)
    restore_replaced(output)
    _remove_abandoned(output)

    folder = output / f".neighfilt-{secrets.token_hex(4)}.part"
    lock = FileLock(folder.with_suffix(".lock"))
    try:
        owners.claim(folder.with_suffix(".run"))
        with suppress(OSError, NotImplementedError):  # some cluster file systems have no locks
            lock.acquire(timeout=0)
        folder.mkdir()
        (folder / _DRAFTS).mkdir()
        (folder / _MARKER).touch()
        yield folder
    finally:
        _give_back_plates(folder)
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            lock.release()
        with suppress(OSError):
            _remove_staging(folder)


def _remove_abandoned(output: Path) -> None:
    left = [*output.glob(".neighfilt-*.part"), *output.glob(".neighfilt-*.run")]
    for folder in {path.with_suffix(".part") for path in left}:
        with suppress(OSError, NotImplementedError):  # in use, or not ours to remove
            claim = folder.with_suffix(".run")
            if not claim.exists():  # made by an earlier release
                with FileLock(folder.with_suffix(".lock"), timeout=0):
                    remove(folder)
                _remove_staging(folder)
            elif owners.has_ended(claim):
                _give_back_plates(folder)
                _remove_staging(folder)


def discard(draft: Path) -> None:
    """Remove a draft, if that is possible. What stays goes with the run's folder."""
    with suppress(OSError):
        remove(draft)


def plate_folder(output: Path, target: Path) -> Path:
    name = os.fsencode(target.relative_to(output).as_posix())
    return output / f".neighfilt-{hashlib.sha256(name).hexdigest()[:10]}.plate"


def _give_back_plates(staging: Path) -> None:
    """A run takes a plate's folder to finish it. If it got no further, the next run goes on."""
    with suppress(OSError):
        for taken in list(staging.glob(".neighfilt-*.plate")):
            _move_if_free(taken, staging.parent / taken.name)


def _remove_staging(folder: Path) -> None:
    for suffix in (".part", ".lock", ".run"):
        remove(folder.with_suffix(suffix))


def remove(path: Path) -> None:
    """Remove a file, link or folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def rename(source: Path | str, target: Path | str) -> None:
    """Windows refuses this while a virus scanner or another run reads any file in there."""
    for pause in _PAUSES:
        try:
            return os.rename(source, target)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    os.rename(source, target)


def new_draft(staging: Path) -> Path:
    """A path in `staging` that no other task has, even on another machine of a cluster."""
    while True:
        name = "".join(secrets.choice(string.ascii_lowercase + string.digits) for _ in range(6))
        if not os.path.lexists(path := staging / _DRAFTS / name):
            return path


def cause_of(error: BaseException) -> str:
    """`error` in one line, without the path of a draft, which would mean nothing to the user."""
    text = explain(error)
    for path in (getattr(error, "filename2", None), getattr(error, "filename", None)):
        if re.search(r"\.neighfilt-\w+\.(part|plate|lock|run|old)", str(path)):
            folder = str(path).partition(".neighfilt-")[0]
            text = text.replace(str(path), f"the draft in {folder}")
    return " ".join(text.splitlines())


def publish(
    draft: Path, target: Path, overwrite: bool, last_check: Callable[[], None] = lambda: None
) -> bool:
    """Move `draft` to `target`. False if `target` exists and is not to be overwritten.

    ValueError if the draft's folder was removed at some time.
    `last_check` is called just before the move, and may raise too.
    """
    _check_draft(draft)
    last_check()
    if not target.parent.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
    if not os.path.lexists(target) and _move_if_free(draft, target):
        return True
    if not overwrite:
        return False
    if draft.is_file() and not target.is_dir():
        os.replace(draft, target)
    else:
        check_replaceable(target)
        _swap(draft, target)
    return True


def _check_draft(draft: Path) -> None:
    staging = [folder for folder in draft.parents[:2] if folder.match(".neighfilt-*.part")]
    if not all(path.exists() for path in (draft, *(folder / _MARKER for folder in staging))):
        raise ValueError(DAMAGED_DRAFT)


def _move_if_free(source: Path, target: Path) -> bool:
    """Move without replacing what another run may put at `target` at this very moment.

    A rename would replace a file, except on Windows. It never replaces a folder that has contents.
    """
    if os.name != "nt" and source.is_file() and not source.is_symlink():
        with suppress(OSError):  # the name is taken, or the file system has no hard links
            os.link(source, target)
            with suppress(OSError):
                source.unlink()
            return True
    if os.path.lexists(target):
        return False
    try:
        rename(source, target)
    except OSError:
        if os.path.lexists(target):
            return False
        raise
    return True


def _swap(draft: Path, target: Path) -> None:
    """Replace in two moves. After a kill between them, `restore_replaced` undoes the first."""
    backup = target.with_name(f".neighfilt-{secrets.token_hex(4)}.old")
    backup.mkdir()
    try:
        try:
            rename(target, backup / target.name)
        except OSError as error:
            error.filename2 = None  # so that the message names the result
            raise
        rename(draft, target)
        with suppress(OSError):  # so it is removed with the drafts, whose paths are short enough
            os.rename(backup / target.name, draft)
    finally:
        _restore_or_discard(backup)


def restore_replaced(folder: Path) -> None:
    """Put back each result in `folder` that a killed run had moved aside and not yet replaced."""
    with suppress(OSError):
        for backup in list(folder.glob(".neighfilt-*.old")):
            _restore_or_discard(backup)


def _restore_or_discard(backup: Path) -> None:
    """Move the results in `backup` back, or delete those that have been replaced.

    This is safe even during another run's `_swap`, which then fails and leaves the former result.
    """
    with suppress(OSError):
        for former in [] if backup.is_symlink() else list(backup.iterdir()):
            if not _move_if_free(former, backup.with_name(former.name)):
                remove(former)
        backup.rmdir()


def check_replaceable(target: Path) -> None:
    if target.is_dir() and not files.is_zarr_folder(target):
        raise ValueError(
            f"{target} is a folder but no Zarr, or a broken one, so it is not replaced; "
            "move or remove it"
        )
