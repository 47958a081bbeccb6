"""The disk cache of machine code. If it is missing, damaged or read-only, code is recompiled.

Each *edition* is a subfolder for one combination of CPU, LLVM version and our source.
"""

import hashlib
import os
import re
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from ... import __version__
from ..._writing import whole_file
from .fingerprints import TRACED_FOLDERS
from .target import target

KEPT_EDITIONS = 6  # room for a few environments, or for a cluster with several kinds of CPU


def _folder() -> Path:
    if chosen := os.environ.get("NEIGHFILT_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "napari-neighfilt")
    from platformdirs import user_cache_path

    return user_cache_path("napari-neighfilt", appauthor=False)


def _source_digest() -> bytes:
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for folder in TRACED_FOLDERS:
        for source in sorted((package / folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.digest()


# Hashed on import: if a file is edited later, this process still runs the old source, and must not
# store its code under the new source's hash.
_SOURCE = _source_digest()


@cache
def _edition() -> str:
    """The subfolder's name: a hash of the CPU, the versions, and the source in `TRACED_FOLDERS`."""
    facts = (__version__, llvmlite.__version__, llvm.get_process_triple(), target())
    return hashlib.sha256(repr(facts).encode() + _SOURCE).hexdigest()[:16]


@cache
def _mark_used_and_prune(edition: Path) -> None:
    """Mark an edition as used now, and remove all but the most recently used."""
    with suppress(OSError):
        os.utime(edition)
        editions = [each for each in edition.parent.iterdir() if _is_edition(each)]
        editions.sort(key=lambda each: each.stat().st_mtime, reverse=True)
        for old in editions[KEPT_EDITIONS:]:
            shutil.rmtree(old, ignore_errors=True)


def _is_edition(folder: Path) -> bool:
    """Whether `folder` holds only our files. The user may keep others in the cache folder."""
    if not re.fullmatch(r"[0-9a-f]{16}", folder.name) or not folder.is_dir():
        return False
    code_or_draft = r"(\.?[0-9a-f]{32}.*|\.[0-9a-f]{8}\.part)\.bin"
    return all(re.fullmatch(code_or_draft, file.name) for file in folder.iterdir())


def _path(key: str) -> Path:
    return _folder() / _edition() / (hashlib.sha256(key.encode()).hexdigest()[:32] + ".bin")


def load(key: str) -> bytes | None:
    try:
        path = _path(key)
        stored = path.read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: there is no home folder
        return None
    _mark_used_and_prune(path.parent)
    checksum, code = stored[:32], stored[32:]
    return code if hashlib.sha256(code).digest() == checksum else None


def store(key: str, code: bytes) -> None:
    with suppress(OSError, RuntimeError):
        path = _path(key)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with whole_file(path) as draft:
            draft.write_bytes(hashlib.sha256(code).digest() + code)
        _mark_used_and_prune(path.parent)
