"""Where each result goes."""

import hashlib
import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from .. import files
from ..files.addresses import Address, Source
from ..files.formats import result_format


def name_outputs(places: dict[Source, Path], format: str) -> dict[Source, Path]:
    """A distinct path for each input's result, even on file systems that ignore case.

    The names do not depend on the inputs' order, so a rerun finds its earlier results.
    """
    paths = {s: os.sep / s.as_path() if isinstance(s, Address) else s for s in places}
    formats = {source: result_format(source, format) for source in places}
    suffixes = {s: files.SUFFIXES.get(formats[s]) or files.split_name(s.name)[1] for s in places}
    stems = {s: place.with_name(files.split_name(place.name)[0]) for s, place in places.items()}

    def clashes() -> list[list[Source]]:
        groups = defaultdict(list)
        for source, stem in stems.items():
            groups[f"{stem}{suffixes[source]}".casefold()].append(source)
        return [group for group in groups.values() if len(group) > 1]

    for group in clashes():  # first, add the folders that tell them apart
        if len({paths[source].parent for source in group}) > 1:
            with suppress(ValueError):  # on different drives
                common = os.path.commonpath([paths[source] for source in group])
                for source in group:
                    folder = paths[source].parent.relative_to(common)
                    stems[source] = folder / stems[source].name
    for group in clashes():  # then keep the inputs' suffixes in the names
        for source in group:
            if formats[source] != "same":
                stems[source] = stems[source].with_name(source.name)
    while groups := clashes():
        for source in (source for group in groups for source in group):
            mark = hashlib.sha256(os.fsencode(str(source))).hexdigest()[:8]
            stems[source] = stems[source].with_name(f"{stems[source].name}-{mark}")
    return {source: Path(f"{stem}{suffixes[source]}") for source, stem in stems.items()}
