"""What a run is to do: its inputs, and where each result goes. Planning changes no file."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._paths import Location, Places
from ..files.formats import READ_NAMES
from .inputs import find_inputs
from .job import Settings
from .naming import name_outputs


class Shard(NamedTuple):
    """One of `total` runs that share the work. Their `number` goes from 1 to `total`."""

    number: int
    total: int

    def takes(self, index: int) -> bool:
        """Whether this shard does the piece of work at `index`, counted from 0."""
        return index % self.total == self.number - 1


@dataclass(frozen=True)
class Plan:
    folder: Path  # for the results
    targets: dict[Path, Path]  # each input that this run does, and its result
    parts: dict[Path, list[Path]]  # all the files of each input
    protected: Places  # the files that no result may replace
    unreadable: dict[Path, OSError]  # what could not be searched
    remarks: list[str]  # on what is passed over
    shard: Shard | None = None


def make_plan(
    settings: Settings, inputs: Iterable[str | os.PathLike[str]], output: str | os.PathLike[str]
) -> Plan:
    folder = Path(os.path.abspath(output))
    found = find_inputs(inputs, folder)
    if not found.places:
        if found.unreadable:
            raise next(iter(found.unreadable.values()))
        raise ValueError(f"found no {READ_NAMES}, among the inputs")
    protected = Places(part for parts in found.parts.values() for part in parts)
    if protected.covers(Location(folder)):
        raise ValueError(f"the output folder {folder} is an input, or lies inside one")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"the output {folder} is a file; give a folder")
    names = name_outputs(found.places, settings.format)
    targets = {source: folder / name for source, name in names.items()}
    return Plan(folder, targets, found.parts, protected, found.unreadable, list(found.remarks()))
