"""The provenance that a batch result records, and how a rerun recognises its results by it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import files
from .._errors import explain
from ..engine.control import Cancelled
from ..files.addresses import Source
from ..files.names import layer_name
from ..history.provenance import Provenance, continued
from ..recipe import Recipe
from . import identity
from .checksums import is_as_written


def provenances(
    document: files.Document, state: identity.InputState, recipe: Recipe, axes: str | None
) -> list[Provenance]:
    """The provenance of each image's result. A channel's existing history is continued."""
    run: dict[str, Any] = {
        "input": state.identity(document.paths),
        "recipe": recipe.to_dict(),
        "axes": axes,
    }
    stem = files.split_name(document.paths[0].name)[0]
    found = []
    for number, image in enumerate(document.images):
        earlier = (image.provenance or Provenance()).history
        histories = [
            continued(earlier(c), run["recipe"], layer_name(stem, document.images, number, c))
            for c in range(image.length("C"))
        ]
        found.append(Provenance(histories, run))
    return found


def check_existing_result(
    target: Path, source: Sequence[Source], recipe: Recipe, axes: str | None
) -> None:
    """Raise ValueError if `target` is broken, or was made from another input, recipe or axes.

    An intact file without a record is accepted, since release 0.1.0 wrote such results.
    """
    try:
        provenance = _provenance_if_intact(target)
    except Cancelled:
        raise
    except Exception as error:  # a damaged file can make a decoder raise anything
        cause = explain(error) if target.exists() else "it is a link that leads nowhere"
        raise ValueError(f"broken result: {target}: {cause}; remove it, or overwrite it") from None
    if provenance is None:
        return
    if (run := provenance.run) is None:
        cause = "was not made by a batch run"
    elif run["input"]["digest"] != identity.identity(source)["digest"]:
        cause = f"was made from another input ({run['input']['name']}), or before this one changed"
    elif run["recipe"]["steps"] != recipe.to_dict()["steps"]:
        cause = "was made with another recipe"
    elif run["axes"] != axes:
        cause = "was made with other axes"
    else:
        return
    raise ValueError(f"conflict: {target} {cause}; choose another folder, or overwrite it")


def _provenance_if_intact(target: Path) -> Provenance | None:
    """The provenance of `target`. Raises an error if any part of the file is lost."""
    with files.read(target) as document:
        provenance = document.images[0].provenance
        check = provenance.run.get("check") if provenance and provenance.run else None
        if check is None or check["version"] == 1:
            from .older_results import is_intact

            intact = is_intact(target, document, check)
        else:
            intact = is_as_written(target, check)
    if not intact:
        raise ValueError("it is damaged, or was changed after it was written")
    return provenance
