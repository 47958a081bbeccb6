"""What a result records of its making, and how a later run tells its own results by that."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import files
from .._errors import explain
from ..files.names import layer_name
from ..files.provenance import Provenance, identity
from ..recipe import Recipe


def provenances(document: files.Document, recipe: Recipe, axes: str | None) -> list[Provenance]:
    """That of each image's result. A channel that has a history continues it."""
    run = {"input": identity(document.paths), "recipe": recipe.to_dict(), "axes": axes}
    stem = files.split_name(document.paths[0].name)[0]
    found = []
    for number, image in enumerate(document.images):
        earlier = (image.provenance or Provenance()).history
        histories = [
            _continued(earlier(c), run["recipe"], layer_name(stem, document.images, number, c))
            for c in range(image.length("C"))
        ]
        found.append(Provenance(histories, run))
    return found


def _continued(history: dict[str, Any] | None, recipe: Any, source: str) -> dict[str, Any] | None:
    if history is None:
        return {"recipe": recipe, "source": source} if recipe["steps"] else None
    former = history["recipe"]
    version = max(former.get("version", 1), recipe["version"])
    return history | {"recipe": {"version": version, "steps": former["steps"] + recipe["steps"]}}


def check_own(
    target: Path, source: Sequence[Path], recipe: Recipe, axes: str | None
) -> tuple[str, ...]:
    """Refuse to count another input's or recipe's result as done. Returns notes on one to keep.

    A file that says nothing of its making is kept, since release 0.1.0 wrote such results.
    """
    try:
        with files.read(target) as document:
            provenance = document.images[0].provenance
    except (OSError, ValueError) as error:
        return (f"it cannot be read: {explain(error)}",)
    if provenance is None:
        return ()
    if not provenance.run:
        cause = "was not made by a batch run"
    elif (made_from := provenance.run.get("input", {})).get("digest") != identity(source)["digest"]:
        cause = f"was made from another input ({made_from.get('name')}), or before this one changed"
    elif provenance.run.get("recipe", {}).get("steps") != recipe.to_dict()["steps"]:
        cause = "was made with another recipe"
    elif provenance.run.get("axes") != axes:
        cause = "was made with other axes"
    else:
        return ()
    raise ValueError(f"conflict: {target} {cause}; choose another folder, or overwrite it")
