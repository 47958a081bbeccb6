"""Which files a run reads."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from .. import files
from ..engine.control import current_monitor
from ..files.addresses import Address, Source
from ..files.dispatch import files_of
from ..files.formats import is_unread_image
from ..recipe import Recipe
from .earlier import earlier_results, recorded_run
from .patterns import Patterns

_SYSTEM_FILES = ("Thumbs.db", "desktop.ini")


@dataclass
class Inputs:
    places: dict[Source, Path] = field(default_factory=dict)  # each image's path under the output
    parts: dict[Source, list[Source]] = field(default_factory=dict)  # all the files of each
    unwanted: set[Source] = field(default_factory=set)  # those that the patterns leave out
    passed_over: list[Path] = field(default_factory=list)  # files that are not images
    # Earlier results, and their relative paths.
    results: dict[Path, Path] = field(default_factory=dict)
    unreadable: dict[Path, OSError] = field(default_factory=dict)  # what could not be searched

    def skipped(self) -> dict[str, list[str]]:
        """The names of the files that get no result, by the reason."""
        return {
            "no images": [path.name for path in self.passed_over],
            "earlier results of these inputs": list(map(str, self.results.values())),
            "left out by the patterns": [
                str(place) for source, place in self.places.items() if source in self.unwanted
            ],
        }

    def add(self, parts: list[Source], place: Path, patterns: Patterns) -> None:
        self.parts[parts[0]], self.places[parts[0]] = parts, place
        if not patterns.chooses([place.with_name(part.name) for part in parts]):
            self.unwanted.add(parts[0])


def find_inputs(given: list[Source], output: Path, recipe: Recipe, patterns: Patterns) -> Inputs:
    """Search folders to any depth. An image that is spread over several files is found once."""
    inputs, seen = Inputs(), set[str]()
    paths, folders = [], []
    for path in dict.fromkeys(each for each in given if isinstance(each, Path)):
        try:
            is_image = files.is_image(path)
        except OSError as error:
            inputs.unreadable[path] = error
            continue
        paths.append(path)
        folders += [path] if os.path.isdir(path) and not is_image else []

    # A wildcard such as plate/* also catches what an earlier run or another shard has written.
    is_ours = partial(_is_own_result, output, recipe.to_dict()["steps"])
    several = len(set(given)) > 1
    made = [p for p in paths if several and _holds_only(is_ours, p, p in folders, output)]
    has_other_inputs = several and len(made) < len(set(given))
    if has_other_inputs:
        inputs.results = {path: Path(path.name) for path in made}
        paths = [path for path in paths if path not in inputs.results]
        folders = [path for path in folders if path not in inputs.results]

    for path in sorted(paths):
        base = path if folders == [path] else path.parent
        images = _grouped_by_image(_images_in(path, output, inputs) if path in folders else [path])
        results = earlier_results(images, path) if path in folders else set()
        if has_other_inputs and path in folders and _lies_in(path, output):
            results.update(filter(is_ours, images))  # their results may have been put here too
        for found, parts in images.items():
            place = found.relative_to(base).with_name(parts[0].name)
            if found in results:
                inputs.results[found] = place
            elif os.path.realpath(found) not in seen:
                seen.update(map(os.path.realpath, parts))
                inputs.add([*parts], place, patterns)
        for lost in [each for each in inputs.unreadable if each.is_relative_to(path)]:
            if patterns.excludes(lost.relative_to(base)):
                del inputs.unreadable[lost]
    for address in _distinct(each for each in given if isinstance(each, Address)):
        inputs.add([address], Path(address.name), patterns)
    inputs.passed_over = [path for path in inputs.passed_over if os.path.realpath(path) not in seen]
    inputs.results = {k: v for k, v in inputs.results.items() if os.path.realpath(k) not in seen}
    return inputs


def overlap(path: Path, other: Path) -> bool:
    """Whether the two are the same, or one lies inside the other."""
    return _lies_in(path, other) or _lies_in(other, path)


def _lies_in(path: Path, folder: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _is_own_result(output: Path, steps: object, image: Path) -> bool:
    """Whether `image` lies in the output folder, and was made by a run with these `steps`."""
    run = recorded_run(image) if _lies_in(image, output) else None
    return run is not None and run["recipe"]["steps"] == steps


def _holds_only(is_ours: Callable[[Path], bool], path: Path, is_folder: bool, output: Path) -> bool:
    """Whether `path` is a result of ours, or a folder of nothing but those and the output."""
    if not is_folder:
        return is_ours(path)
    search = Inputs()
    images = _images_in(path, output, search)
    return overlap(path, output) and all(map(is_ours, images)) and not search.unreadable


def _distinct(addresses: Iterable[Address]) -> list[Address]:
    by_url: dict[str, Address] = {}
    for address in addresses:
        if by_url.setdefault(address.url, address) != address:  # their results would have one name
            raise ValueError(f"{address} is given twice, with another login or query; give it once")
    return [by_url[url] for url in sorted(by_url)]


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
