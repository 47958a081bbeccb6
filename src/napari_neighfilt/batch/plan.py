"""What a run is to do: its inputs, and where each result goes. Planning changes no file."""

import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from .. import files
from .._paths import Location, Places
from ..engine.control import Cancelled
from ..files.addresses import Address, Source
from ..files.formats import READ_NAMES
from .inputs import Inputs, find_inputs, overlap
from .job import Settings
from .naming import name_outputs
from .patterns import Patterns
from .plates import is_plate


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
    targets: dict[Source, Path]  # each input that this run does, and its result
    parts: dict[Source, list[Source]]  # all the files of each input
    protected: Places  # the files that no result may replace
    unreadable: dict[Path, OSError]  # what could not be searched
    skipped: dict[str, list[str]]  # the names of the files that get no result, by the reason
    remarks: list[str]
    shard: Shard | None = None
    plates: frozenset[Source] = frozenset()  # the inputs whose fields the shards share


def make_plan(
    settings: Settings, given: list[Source], folder: Path, patterns: Patterns, shard: Shard | None
) -> Plan:
    """Results are named before patterns and shards are applied, so neither changes a name."""
    found = find_inputs(given, folder, settings.recipe, patterns)
    if shard and any(overlap(path, folder) for path in given if isinstance(path, Path)):
        # A result that another shard replaces while it is examined would pass for an input.
        for _ in range(3):
            former, found = found, find_inputs(given, folder, settings.recipe, patterns)
            if found.places == former.places:
                break
    _check_something_is_left(found, patterns)
    protected = Places(p for parts in found.parts.values() for p in parts if isinstance(p, Path))
    if protected.covers(Location(folder)):
        raise ValueError(f"the output folder {folder} is an input, or lies inside one")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"the output {folder} is a file; give a folder")
    names = name_outputs(found.places, settings.format)
    targets = {each: folder / name for each, name in names.items() if each not in found.unwanted}
    remarks = [f"Note: {remark}" for remark in patterns.remarks()]
    plan = Plan(folder, targets, found.parts, protected, found.unreadable, found.skipped(), remarks)
    return plan if shard is None else _share_of(plan, shard, settings.format)


def _check_something_is_left(found: Inputs, patterns: Patterns) -> None:
    if len(found.unwanted) < len(found.places):
        return
    if found.unreadable:
        raise next(iter(found.unreadable.values()))
    if not found.places:
        raise ValueError(f"found no {READ_NAMES}, among the inputs")
    example = next(iter(found.places.values())).as_posix()
    problem = f"the patterns leave none of the {len(found.places)} inputs, such as {example}"
    raise ValueError("; ".join([problem, *patterns.remarks()]))


def _share_of(plan: Plan, shard: Shard, format: str) -> Plan:
    """Deal out the images in the order of their results' names. Each shard gets every plate.

    Other files, which only fail, go to the first shard: a wildcard may catch logs that come and go.
    """
    names = {
        source: target.relative_to(plan.folder).as_posix()
        for source, target in plan.targets.items()
        if isinstance(source, Address) or files.is_image(source)
    }
    plates = {source for source in names if is_plate(source, format)}
    turns = {s: turn for turn, s in enumerate(sorted(names.keys() - plates, key=names.__getitem__))}
    # These keep their turns, so that a request that fails in one shard shifts no other input.
    plates |= {s for s in names if isinstance(s, Address) and _may_be_plate(s, format)}
    targets = {s: t for s, t in plan.targets.items() if s in plates or shard.takes(turns.get(s, 0))}
    code = hashlib.sha256(os.fsencode("\0".join(sorted(names.values())))).hexdigest()[:8]
    remark = (
        f"Shard {shard.number}/{shard.total} takes {len(targets)} of {len(plan.targets)} inputs "
        f"(list {code})"
    )
    remarks = [*plan.remarks, remark]
    return replace(plan, targets=targets, remarks=remarks, shard=shard, plates=frozenset(plates))


def _may_be_plate(address: Address, format: str) -> bool:
    """As `is_plate`. True if the server does not tell, so that the run itself asks again."""
    from ..files.ome_zarr.attributes import attributes_of
    from ..files.ome_zarr.served import open_root

    if not (format == "same" or "zarr" in format):
        return False
    try:
        return "plate" in attributes_of(open_root(address))
    except Cancelled:
        raise
    except Exception:  # a server can send anything
        return True
