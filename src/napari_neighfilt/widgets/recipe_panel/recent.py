"""The recipes that were last edited, kept as ordinary recipe files in the config folder."""

import secrets
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from ...recipe import Recipe
from ..docks.config import config_folder

MOST_KEPT = 12


class Recent(NamedTuple):
    recipe: Recipe
    edited: datetime
    path: Path


def new_path() -> Path:
    """A name for one list of steps, which no other widget or process writes to."""
    return config_folder() / "recent" / f"recipe-{secrets.token_hex(6)}.json"


def recent_recipes() -> list[Recent]:
    """The different recipes that were kept, newest first."""
    return _different(_readable())[:MOST_KEPT]


def keep(recipe: Recipe, path: Path) -> None:
    """Write `recipe` to a `new_path`. If it is the first there, drop repeats and the oldest."""
    is_new = not path.exists()
    path.parent.mkdir(parents=True, exist_ok=True)
    recipe.save(path)
    if is_new:
        # An equal one stays until later, since the steps at `path` are about to be changed.
        others = [each for each in _readable() if each.path != path]
        wanted = {each.path for each in _different(others)[:MOST_KEPT]}
        for each in others:
            if each.path not in wanted:
                with suppress(OSError):
                    each.path.unlink()


def _readable() -> list[Recent]:
    """Files that are damaged or from a later release are neither offered nor removed."""
    found = []
    with suppress(OSError):
        for path in (config_folder() / "recent").glob("recipe-*.json"):
            with suppress(OSError, ValueError):
                edited = datetime.fromtimestamp(path.stat().st_mtime)
                found.append(Recent(Recipe.load(path), edited, path))
    return sorted((each for each in found if each.recipe.steps), key=lambda r: r.edited)[::-1]


def _different(found: list[Recent]) -> list[Recent]:
    recipes = [each.recipe for each in found]
    return [each for index, each in enumerate(found) if each.recipe not in recipes[:index]]
