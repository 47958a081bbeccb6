"""Comparing files and folders by identity, whichever name or link leads to them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path


class Places:
    """A set of files and folders, with look-ups whose cost does not grow with its size."""

    def __init__(self, paths: Iterable[Path]) -> None:
        real = {Path(os.path.realpath(path)) for path in paths}
        self._places = _by_key(real)
        self._ancestors = _by_key({folder for path in real for folder in path.parents})

    def __bool__(self) -> bool:
        return bool(self._places)

    def includes(self, path: Path) -> bool:
        """Whether `path` is one of the places."""
        return _is_among(Path(os.path.realpath(path)), self._places)

    def covers(self, path: Path) -> bool:
        """Whether `path` is one of the places or lies inside one."""
        real = Path(os.path.realpath(path))
        return any(_is_among(place, self._places) for place in (real, *real.parents))

    def lies_in(self, path: Path) -> bool:
        """Whether one of the places lies inside the folder `path`."""
        return _is_among(Path(os.path.realpath(path)), self._ancestors)


def _keys(real: Path) -> Iterator[object]:
    """The keys of a path: itself, and its inode, which hard links and other spellings share."""
    yield os.path.normcase(real)
    with suppress(OSError):
        status = real.stat()
        if status.st_ino:  # some network drives have none
            yield status.st_dev, status.st_ino


def _by_key(paths: Iterable[Path]) -> dict[object, Path]:
    return {key: path for path in paths for key in _keys(path)}


def _is_among(real: Path, known: dict[object, Path]) -> bool:
    # A deleted file's inode is reused, so check that the known path still has this key.
    return any(key in known and key in _keys(known[key]) for key in _keys(real))
