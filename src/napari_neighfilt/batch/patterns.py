"""Choosing inputs by --include and --exclude. The rules are the same on every system."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import PurePath


class Patterns:
    """An input is chosen if it matches one of `include`, if any, and none of `exclude`."""

    def __init__(
        self, include: str | Iterable[str] = (), exclude: str | Iterable[str] = ()
    ) -> None:
        self.include, self.exclude = (
            [given] if isinstance(given, str) else list(given) for given in (include, exclude)
        )
        self._names = {pattern: _names_in(pattern) for pattern in self.include + self.exclude}
        if not all(self._names.values()):
            raise ValueError("a pattern is empty; give one such as *.tif")
        self._unused = dict.fromkeys(self._names)

    def chooses(self, places: Sequence[PurePath]) -> bool:
        """Whether to take the image whose files have these relative paths."""
        found = self._matching(places)
        is_included = not self.include or not found.isdisjoint(self.include)
        return is_included and found.isdisjoint(self.exclude)

    def excludes(self, place: PurePath) -> bool:
        return not self._matching([place]).isdisjoint(self.exclude)

    def remarks(self) -> Iterator[str]:
        """A line on each pattern that has matched nothing so far."""
        return (f"the pattern {pattern} matches no input" for pattern in self._unused)

    def _matching(self, places: Sequence[PurePath]) -> set[str]:
        paths = [_names_in(place.as_posix()) for place in places] if self._names else []
        found = {
            pattern
            for pattern, wanted in self._names.items()
            if any(_occurs(wanted, names) for names in paths)
        }
        for pattern in found:
            self._unused.pop(pattern, None)
        return found


def _names_in(path: str) -> list[str]:
    """The names between slashes or backslashes, without case or macOS's way of writing accents."""
    path = unicodedata.normalize("NFC", path).casefold().replace("\\", "/")
    return [name for name in path.split("/") if name not in ("", ".")]


def _occurs(wanted: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the patterns `wanted` match names that follow one another anywhere in `names`."""
    ends = set(range(len(names) + 1))  # where the next pattern may start
    for pattern in wanted:
        if pattern == "**":
            ends = set(range(min(ends, default=len(names) + 1), len(names) + 1))
        else:  # a name with brackets also matches itself
            ends = {
                at + 1
                for at in ends - {len(names)}
                if names[at] == pattern or fnmatchcase(names[at], pattern)
            }
    return bool(ends)
