"""How an image was made, as a result file tells it."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HASHED_BYTES = 64 * 2**20  # of a larger input, only samples are read to tell which it is
_SAMPLES, _SAMPLE_BYTES = 64, 2**14


@dataclass(frozen=True)
class Provenance:
    """`histories` has for each channel None, or its "recipe" (the JSON object, of any version) and
    the name of its "source". `run` has a batch run's "input", "recipe" and "axes".

    `version` is that of the release that wrote the file. A provenance that has one is never
    written again, since the pixels may have been replaced after it was read.
    """

    histories: Sequence[dict[str, Any] | None] = ()
    run: dict[str, Any] | None = None
    version: str | None = None

    def history(self, channel: int) -> dict[str, Any] | None:
        """One channel's history, if it has a well-formed one."""
        entry = self.histories[channel] if channel < len(self.histories) else None
        if not (isinstance(entry, dict) and isinstance(entry.get("source"), str)):
            return None
        recipe = entry.get("recipe")
        steps = recipe.get("steps") if isinstance(recipe, dict) else None
        return entry if isinstance(steps, list) and steps else None


def identity(paths: Sequence[Path]) -> dict[str, Any]:
    """What tells this input from any other, wherever it is moved: its name, size and "digest".

    Up to `HASHED_BYTES` the digest is of all its bytes. Reading more would take as long as
    filtering, so there it is of each file's size and time of change, and samples of large files.
    """
    found = [(file, file.stat()) for path in paths for file in _files_in(path)]
    size = sum(status.st_size for _, status in found)
    digest = hashlib.sha256()
    for file, status in found:
        place = file.relative_to(paths[0]).as_posix() if paths[0] in file.parents else ""
        digest.update(os.fsencode(f"{place} {status.st_size};"))
        if size <= HASHED_BYTES:
            with open(file, "rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
            continue
        digest.update(b"%d;" % (status.st_mtime_ns // 10**6))
        if status.st_size > size // _SAMPLES:
            with open(file, "rb") as stream:
                for sample in range(_SAMPLES):
                    stream.seek(status.st_size * sample // _SAMPLES)
                    digest.update(stream.read(_SAMPLE_BYTES))
    return {"name": paths[0].name, "bytes": size, "digest": digest.hexdigest()}


def _files_in(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    for inner in sorted(path.iterdir(), key=lambda each: each.name):
        if inner.name not in (".DS_Store", "Thumbs.db") and not inner.name.startswith("._"):
            yield from _files_in(inner)
