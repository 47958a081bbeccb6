"""Where each result goes, and where it must not."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .. import files
from ..files.formats import result_format


def name_outputs(places: dict[Path, Path], format: str) -> dict[Path, Path]:
    """A different path for each input's result, also where capitals do not count.

    The names do not depend on the inputs' order, so a rerun finds its earlier results.
    """
    formats = {source: result_format(source, format) for source in places}
    suffixes = {s: files.SUFFIXES.get(formats[s]) or files.split_name(s.name)[1] for s in places}
    stems = {s: place.with_name(files.split_name(place.name)[0]) for s, place in places.items()}

    def clashes() -> list[list[Path]]:
        groups = defaultdict(list)
        for source, stem in stems.items():
            groups[f"{stem}{suffixes[source]}".casefold()].append(source)
        return [group for group in groups.values() if len(group) > 1]

    for group in clashes():  # first, the folders that tell them apart
        if len({source.parent for source in group}) > 1:
            with suppress(ValueError):  # on different drives
                common = os.path.commonpath(group)
                for source in group:
                    stems[source] = source.parent.relative_to(common) / stems[source].name
    for group in clashes():  # then their former suffixes
        for source in group:
            if formats[source] != "same":
                stems[source] = stems[source].with_name(source.name)
    while groups := clashes():
        for source in (source for group in groups for source in group):
            mark = hashlib.sha256(os.fsencode(source)).hexdigest()[:8]
            stems[source] = stems[source].with_name(f"{stems[source].name}-{mark}")
    return {source: Path(f"{stem}{suffixes[source]}") for source, stem in stems.items()}


class Protected:
    """The inputs, under whatever name or link they are reached."""

    def __init__(self, sources: Iterable[Path]) -> None:
        real = [Path(os.path.realpath(source)) for source in sources]
        self._inputs = set(map(_identity, real))
        self._holders = set(map(_identity, {folder for path in real for folder in path.parents}))

    def covers(self, path: Path) -> bool:
        """Whether `path` is an input or lies inside one."""
        real = Path(os.path.realpath(path))
        return any(_identity(place) in self._inputs for place in (real, *real.parents))

    def lies_in(self, path: Path) -> bool:
        return _identity(path) in self._holders


def _identity(path: Path) -> object:
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))
