"""Which files a run reads."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from .. import files
from ..engine.control import current_monitor
from ..files.formats import files_of, is_unread_image

SKIPPED = "Skipped as no images"
_SYSTEM_FILES = ("Thumbs.db", "desktop.ini")


@dataclass
class Inputs:
    places: dict[Path, Path] = field(default_factory=dict)  # each image's path under the output
    parts: dict[Path, list[Path]] = field(default_factory=dict)  # all the files of each
    passed_over: list[Path] = field(default_factory=list)  # in the folders, but no images

    def remark(self) -> str:
        """One line on what was passed over."""
        names = ", ".join(path.name for path in self.passed_over[:5])
        more = len(self.passed_over) - 5
        return f"{SKIPPED}: {names}" + (f" and {more} more" if more > 0 else "")


def find_inputs(given: Iterable[str | os.PathLike[str]], output: Path) -> Inputs:
    """Search folders to any depth. An image that is spread over several files is found once."""
    paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in given))
    folders = [path for path in paths if os.path.isdir(path) and not files.is_image(path)]
    inputs, seen = Inputs(), set[str]()
    for path in sorted(paths):
        base = path if folders == [path] else path.parent
        for found in _images_in(path, output, inputs.passed_over) if path in folders else [path]:
            if os.path.realpath(found) in seen:
                continue
            current_monitor().check()
            source, *_ = parts = files_of(found)
            seen.update(map(os.path.realpath, parts))
            inputs.parts[source] = parts
            inputs.places[source] = found.relative_to(base).with_name(source.name)
    inputs.passed_over = [path for path in inputs.passed_over if os.path.realpath(path) not in seen]
    return inputs


def _images_in(folder: Path, output: Path, passed_over: list[Path]) -> Iterator[Path]:
    """Also those of formats that are not read, so that the run names them with the reason."""
    current_monitor().check()
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name in _SYSTEM_FILES:
            continue
        if files.is_image(path) or is_unread_image(path):
            yield path
        elif not path.is_dir() or path.is_symlink():
            passed_over.append(path)
        elif path.resolve() != output.resolve():
            yield from _images_in(path, output, passed_over)
