"""How an image was made, as stored in a result file."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._json import of_type

CHECK_VERSION, CHECK_DIGITS = 2, 24  # of a run's "check"; earlier versions are still read
# One channel's history: its "recipe" (the JSON object, of any version) and its "source" name.
FileHistory = dict[str, Any]


@dataclass(frozen=True)
class Provenance:
    """What a file records of how an image was made.

    `histories` has a `FileHistory` or None for each channel. `run` has a batch run's "input",
    "recipe" and "axes", and perhaps the "check" by which a later run sees that the file is intact.

    `version` is the release that wrote the file, and is set only by reading. A provenance with a
    version is never written again, since the pixels may have been replaced after it was read.
    """

    histories: Sequence[FileHistory | None] = ()
    run: dict[str, Any] | None = None
    version: str | None = None

    def history(self, channel: int) -> FileHistory | None:
        """One channel's history, if it has one."""
        return self.histories[channel] if channel < len(self.histories) else None


def continued(
    history: FileHistory | None, recipe: dict[str, Any], source: str
) -> FileHistory | None:
    """The history of a channel called `source` after `recipe`, given the `history` it had."""
    # Channels that were left out shift the numbers of the rest, so such steps cannot be joined.
    if history is None or (_dropped_channels(history) and _has_channels(recipe)):
        return {"recipe": recipe, "source": source} if recipe["steps"] else None
    former = history["recipe"]
    version = max(former["version"], recipe["version"])
    return history | {"recipe": {"version": version, "steps": former["steps"] + recipe["steps"]}}


def _dropped_channels(history: FileHistory) -> bool:
    return any(step["filter"] == "keep_channels" for step in history["recipe"]["steps"])


def _has_channels(recipe: dict[str, Any]) -> bool:
    return any("channels" in step for step in recipe["steps"])


def checked_histories(histories: object) -> list[FileHistory | None]:
    """A record's histories, validated. Raises unless this release can run all their steps."""
    found: list[FileHistory | None] = []
    for history in of_type(list, histories):
        is_repeated = found and history == found[-1]  # as it is for most channels
        found.append(found[-1] if is_repeated else _checked_history(history))
    return found


def _checked_history(history: object) -> FileHistory | None:
    if history is None:
        return None
    from ..recipe import Recipe  # which loads all the filters

    entries = of_type(dict, history)
    recipe = {"version": 1} | of_type(dict, entries["recipe"])
    Recipe.from_dict(recipe | {"steps": []})
    steps = []
    for step in of_type(list, recipe["steps"]):
        call = dict(of_type(dict, step))
        limits = {key: check(call.pop(key)) for key, check in _LIMITS.items() if key in call}
        steps.append(Recipe([call]).steps[0] | limits)
    recipe = {"version": int(recipe["version"]), "steps": steps}
    return {"recipe": recipe, "source": of_type(str, entries["source"])} if steps else None


def _checked_plane(plane: object) -> list[int | None]:
    indices = of_type(list, plane)
    if not indices or any(each is not None and of_type(int, each) < 0 for each in indices):
        raise ValueError(f"{reprlib.repr(plane)} is no plane")
    return list(indices)


def _checked_region(region: object) -> dict[str, Any]:
    entries = of_type(dict, region)
    of_type(str, entries["layer"])
    of_type(bool, entries.get("every_plane", False))
    if not entries.keys() <= {"layer", "every_plane"}:
        raise ValueError(f"{reprlib.repr(region)} is no region")
    return dict(entries)


_LIMITS: dict[str, Any] = {"plane": _checked_plane, "region": _checked_region}


def checked_run(run: object) -> dict[str, Any]:
    """A record's batch run, validated. Its steps are only compared, so they are not checked."""
    entries = of_type(dict, run)
    given = of_type(dict, entries["input"])
    kinds = {"name": str, "bytes": int, "digest": str}
    found = {
        "input": {key: of_type(kind, given[key]) for key, kind in kinds.items()},
        "recipe": of_type(dict, entries["recipe"]),
        "axes": of_type(str | None, entries["axes"]),
    }
    of_type(list, found["recipe"]["steps"])
    check = entries.get("check")
    if check is not None and 1 <= of_type(int, of_type(dict, check)["version"]) <= CHECK_VERSION:
        sums = of_type(str, check["sums"])
        if len(sums) != CHECK_DIGITS or not set(sums) <= set("0123456789abcdef-"):
            raise ValueError(f"{reprlib.repr(sums)} is no checksum")
        found["check"] = check | {"labels": of_type(bool, check["labels"])}
    return found
