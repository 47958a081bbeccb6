"""How an image was made, as a result file tells it."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

CHECK_VERSION, CHECK_DIGITS = 1, 24  # of a run's "check"


@dataclass(frozen=True)
class Provenance:
    """`histories` has for each channel None, or its "recipe" (the JSON object, of any version) and
    the name of its "source". `run` has a batch run's "input", "recipe" and "axes", and perhaps
    the "check" by which a later run sees that the file is still whole.

    `version` is that of the release that wrote the file. A provenance that has one is never
    written again, since the pixels may have been replaced after it was read.
    """

    histories: Sequence[dict[str, Any] | None] = ()
    run: dict[str, Any] | None = None
    version: str | None = None

    def history(self, channel: int) -> dict[str, Any] | None:
        """One channel's history, if it has one."""
        return self.histories[channel] if channel < len(self.histories) else None


def of_type(kind: Any, value: object) -> Any:
    """`value`, or a ValueError if it is not of this JSON type."""
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise ValueError(f"{reprlib.repr(value)} is of the wrong type")
    return value


def checked_histories(histories: object) -> list[dict[str, Any] | None]:
    """A record's histories, whose every step this release can run. Raises if it cannot."""
    found: list[dict[str, Any] | None] = []
    for history in of_type(list, histories):
        is_repeated = found and history == found[-1]  # as it is for most channels
        found.append(found[-1] if is_repeated else _checked_history(history))
    return found


def _checked_history(history: object) -> dict[str, Any] | None:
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
    """A record's batch run. Its recipe is only ever compared, so its steps may be of any kind."""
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
    if check is not None and of_type(int, of_type(dict, check)["version"]) == CHECK_VERSION:
        sums = of_type(str, check["sums"])
        if len(sums) != CHECK_DIGITS or not set(sums) <= set("0123456789abcdef-"):
            raise ValueError(f"{reprlib.repr(sums)} is no checksum")
        found["check"] = check | {"labels": of_type(bool, check["labels"])}
    return found
