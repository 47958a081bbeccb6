"""Comparing files and folders by identity, whichever name or link leads to them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")  # a folder with one of these is a Zarr


class Location:
    """A path, looked up on disk once so that it can be sought in many `Places`."""

    def __init__(self, path: Path) -> None:
        real = os.path.realpath(path)
        self.keys = list(_keys(real))
        self.keys_with_folders = self.keys + [key for each in _folders(real) for key in _keys(each)]


class Places:
    """A set of files and folders, with look-ups whose cost does not grow with its size."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        real = {os.path.realpath(path) for path in paths}
        self._places = _by_key(real)
        self._ancestors = _by_key({folder for path in real for folder in _folders(path)})

    def __bool__(self) -> bool:
        return bool(self._places)

    def update(self, other: "Places") -> None:
        self._places |= other._places
        self._ancestors |= other._ancestors

    def includes(self, location: Location) -> bool:
        """Whether `location` is one of the places."""
        return _any_among(location.keys, self._places)

    def covers(self, location: Location) -> bool:
        """Whether `location` is one of the places or lies inside one."""
        return _any_among(location.keys_with_folders, self._places)

    def lies_in(self, location: Location) -> bool:
        """Whether one of the places lies inside the folder at `location`."""
        return _any_among(location.keys, self._ancestors)


def _folders(real: str) -> Iterator[str]:
    """As `Path.parents`, which takes longer than looking them up on the disk."""
    while (folder := os.path.dirname(real)) != real:
        yield (real := folder)


def _keys(real: str) -> Iterator[object]:
    """The keys of a path: itself, and its inode, which hard links and other spellings share."""
    yield os.path.normcase(real)
    with suppress(OSError):
        status = os.stat(real)
        if status.st_ino:  # some network drives have none
            yield status.st_dev, status.st_ino


def _by_key(paths: Iterable[str]) -> dict[object, str]:
    return {key: path for path in paths for key in _keys(path)}


def _any_among(keys: Iterable[object], known: dict[object, str]) -> bool:
    # A deleted file's inode is reused, so check that the known path still has this key.
    return any(key in known and key in _keys(known[key]) for key in keys)
