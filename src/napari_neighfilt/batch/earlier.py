"""Which of a folder's images are results of the others, and so must not be filtered again."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from .. import files
from ..engine.control import current_monitor
from ..files.tiff import first_page
from ..files.tiff.look import RECORD_TAG
from .checksums import attributes_of_arrays
from .identity import identity, state

_PNG_HEAD_BYTES = 2**22  # its record comes before its pixels, after at most a colour profile


def earlier_results(images: Mapping[Path, list[Path]], folder: Path) -> set[Path]:
    """The results among `images`, which has the files of each image in and below `folder`.

    A result is matched to its input by the digest in its record. That fails for an input that has
    changed, or a large one that was copied; those are matched by name, if the result lies where a
    run on `folder` would have put it.
    """
    made_from = {path: run["input"] for path in images if (run := recorded_run(path))}
    if not made_from:
        return set()
    by_size, by_name = defaultdict(list), defaultdict(list)
    for path, parts in images.items():
        with suppress(OSError):
            by_size[state(parts).bytes].append(path)
        if path not in made_from:
            by_name[parts[0].name].append(path)

    @cache
    def digest(path: Path) -> str | None:
        current_monitor().check()
        with suppress(OSError):
            return str(identity(images[path])["digest"])
        return None

    def in_matching_folder(result: Path, source: Path) -> bool:
        inner, outer = (path.parent.relative_to(folder).parts for path in (source, result))
        return not inner or outer[-len(inner) :] == inner

    return {
        result
        for result, recorded in made_from.items()
        if any(in_matching_folder(result, source) for source in by_name[recorded["name"]])
        or any(digest(source) == recorded["digest"] for source in by_size[recorded["bytes"]])
    }


def recorded_run(path: Path) -> dict[str, Any] | None:
    """The record of the batch run that made `path`, if one did."""
    current_monitor().check()
    with suppress(Exception):  # the run itself reports unreadable files
        if _may_have_record(path):
            with files.read(path) as document:
                provenance = document.images[0].provenance
            return provenance.run if provenance else None
    return None


def _may_have_record(path: Path) -> bool:
    """A quick test, since most files are not results and opening them fully is slow."""
    kind = files.format_of(path)
    if kind == "tiff" and path.is_file():
        return first_page.text_of(path, RECORD_TAG) is not None
    if kind == "png" and path.is_file():
        with open(path, "rb") as stream:
            return b"nfLT" in stream.read(_PNG_HEAD_BYTES)
    arrays = attributes_of_arrays(path) if kind == "zarr" else ()
    return any(re.search(rb'"run":\s*\{', text) for _, text in islice(arrays, 1))
