"""Which files a run reads."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from .. import files
from ..engine.control import current_monitor
from ..files.dispatch import files_of
from ..files.formats import is_unread_image
from .earlier import earlier_results

SKIPPED = "Skipped as"  # starts each remark
_SYSTEM_FILES = ("Thumbs.db", "desktop.ini")


@dataclass
class Inputs:
    places: dict[Path, Path] = field(default_factory=dict)  # each image's path under the output
    parts: dict[Path, list[Path]] = field(default_factory=dict)  # all the files of each
    passed_over: list[Path] = field(default_factory=list)  # files that are not images
    # Earlier results, and their relative paths.
    results: dict[Path, Path] = field(default_factory=dict)
    unreadable: dict[Path, OSError] = field(default_factory=dict)  # what could not be searched

    def remarks(self) -> Iterator[str]:
        """A line on each kind of file that was passed over."""
        kinds = {
            "no images": [path.name for path in self.passed_over],
            "earlier results of these inputs": list(map(str, self.results.values())),
        }
        for kind, names in kinds.items():
            if names:
                more = f" and {len(names) - 5} more" if len(names) > 5 else ""
                yield f"{SKIPPED} {kind}: {', '.join(names[:5])}{more}"


def find_inputs(given: Iterable[str | os.PathLike[str]], output: Path) -> Inputs:
    """Search folders to any depth. An image that is spread over several files is found once."""
    inputs, seen = Inputs(), set[str]()
    paths, folders = [], []
    for path in dict.fromkeys(Path(os.path.abspath(path)) for path in given):
        try:
            is_image = files.is_image(path)
        except OSError as error:
            inputs.unreadable[path] = error
            continue
        paths.append(path)
        folders += [path] if os.path.isdir(path) and not is_image else []

    for path in sorted(paths):
        base = path if folders == [path] else path.parent
        images = _grouped_by_image(_images_in(path, output, inputs) if path in folders else [path])
        results = earlier_results(images, path) if path in folders else set()
        for found, parts in images.items():
            place = found.relative_to(base).with_name(parts[0].name)
            if found in results:
                inputs.results[found] = place
            elif os.path.realpath(found) not in seen:
                seen.update(map(os.path.realpath, parts))
                inputs.parts[parts[0]], inputs.places[parts[0]] = parts, place
    inputs.passed_over = [path for path in inputs.passed_over if os.path.realpath(path) not in seen]
    inputs.results = {k: v for k, v in inputs.results.items() if os.path.realpath(k) not in seen}
    return inputs


def _grouped_by_image(paths: Iterable[Path]) -> dict[Path, list[Path]]:
    """All the files of each image, keyed by the first of them that is among `paths`."""
    found, seen = {}, set[str]()
    for path in paths:
        current_monitor().check()
        if os.path.realpath(path) not in seen:
            found[path] = files_of(path)
            seen.update(map(os.path.realpath, found[path]))
    return found


def _images_in(folder: Path, output: Path, inputs: Inputs) -> Iterator[Path]:
    """The images in and below `folder`, even of unsupported formats, which the run reports."""
    current_monitor().check()
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        inputs.unreadable[folder] = error
        return
    for path in paths:
        if path.name.startswith(".") or path.name in _SYSTEM_FILES:
            continue
        try:
            if files.is_image(path) or is_unread_image(path):
                yield path
            elif not path.is_dir() or path.is_symlink():
                inputs.passed_over.append(path)
            elif path.resolve() != output.resolve():
                yield from _images_in(path, output, inputs)
        except OSError as error:
            inputs.unreadable[path] = OSError(error.errno, error.strerror, str(path))
