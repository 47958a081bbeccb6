"""The images that a macro has open: their titles, their state, and which one is current."""

import itertools
import re
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fnmatch import fnmatchcase

from ..steps import Step
from .effects import Effect
from .report import MacroLine

_MOST_OPEN = 50  # older images are forgotten, which bounds the work of finding one
_MOST_TITLES = 4
# A blank stands for text that is not known. Each is a private-use character of its own.
_FIRST_BLANK, _BLANK_COUNT = 0xF0000, 0x20000
BLANK = re.compile("[\U000f0000-\U0010ffff]")
_blanks = itertools.count()


def new_blank() -> str:
    return chr(_FIRST_BLANK + next(_blanks) % _BLANK_COUNT)


class Lut(Enum):
    UNKNOWN = auto()  # the file's own
    NORMAL = auto()
    INVERTING = auto()
    OF_MASK = auto()  # whichever "Black background" gave a mask, so that its objects are 255


@dataclass(frozen=True, eq=False)
class Filtering:
    """One filter line, as it ran."""

    steps: list[Step]
    line: MacroLine
    notes: list[MacroLine]
    is_for_stacks: bool  # it says "stack", or is 3D


@dataclass(frozen=True)
class Pixels:
    """What an image holds. Two are equal if they are one source after the same filters."""

    source: object = field(default_factory=object)
    filters: tuple[Filtering, ...] = ()
    # The first line of each kind that may have changed them in a way that no step does.
    changes: dict[Effect, MacroLine] = field(default_factory=dict, compare=False)


@dataclass(eq=False)
class MacroImage:
    """One of ImageJ's image windows."""

    pixels: Pixels = field(default_factory=Pixels)
    titles: tuple[str, ...] = field(default_factory=lambda: (new_blank(),))  # the newest last
    # A regular expression for other titles that it may have ("" matches any), or None.
    pattern: str | None = ""
    # The lines whose effect on it is still in force.
    in_force: dict[Effect, MacroLine] = field(default_factory=dict)
    channel: int | None = None  # counted from 1, if the macro has chosen one
    position: str | None = None  # the slice and frame, if the macro has gone to a plane
    is_composite: bool | None = None
    lut: Lut = Lut.UNKNOWN

    def record(self, change: Effect, line: MacroLine) -> None:
        self.pixels = replace(self.pixels, changes={change: line} | self.pixels.changes)

    def add_title(self, title: str) -> None:
        self.titles = (*self.titles, title)[-_MOST_TITLES:]


# How a macro refers to an image: by its title, its index in the order of opening, or its ID.
Name = str | int | MacroImage


class Windows:
    """The open images. `guesses` are the lines that name one by a title that we never saw."""

    def __init__(self) -> None:
        self.images: list[MacroImage] = []  # in the order of opening
        self._by_use: list[MacroImage] = []  # the current one last
        self.guesses: list[MacroLine] = []

    @property
    def current(self) -> MacroImage:
        """The current image. If none is known, one that was open before the macro started."""
        if not self._by_use:
            self.open(MacroImage())
        return self._by_use[-1]

    @property
    def shown(self) -> Pixels | None:
        """What the current image holds, or None if none is known to be open."""
        return self._by_use[-1].pixels if self._by_use else None

    def open(self, image: MacroImage) -> None:
        """Make an image current, whether it is new or not."""
        if image in self.images:
            self._by_use.remove(image)
        else:
            self.images.append(image)
        self._by_use.append(image)
        if len(self.images) > _MOST_OPEN:
            self._close([self._by_use[0]])

    def select(self, name: Name, line: MacroLine) -> None:
        image = self.find(name, line)
        if image is None:
            # It may yet be the current one under another name, so assume the worst.
            in_force = dict(self.current.in_force) if self.images else {}
            image = MacroImage(in_force=in_force)
        if isinstance(name, str) and name not in image.titles:
            image.add_title(name)
            image.pattern = None
        self.open(image)

    def find(self, name: Name, line: MacroLine) -> MacroImage | None:
        if isinstance(name, MacroImage):
            return name
        if isinstance(name, int):
            found = self.images[name:][:1]
        elif known := [image for image in self.images if name in image.titles]:
            return known[0]
        else:
            found = self._matching(name) or [i for i in self._by_use if i.pattern == ""]
        if found and (len(self.images) > 1 or found[-1].pixels.filters):
            self.guesses.append(line)
        return found[-1] if found else None

    def _matching(self, name: str) -> list[MacroImage]:
        return [image for image in self._by_use if image.pattern and re.search(image.pattern, name)]

    def close(self, name: Name | None) -> None:
        """Close the current image, or all whose title matches `name`, which may have wildcards."""
        if not isinstance(name, str):
            self._close([name] if isinstance(name, MacroImage) else self._by_use[-1:])
        elif name == "Others":  # as in close("\\Others")
            self._close(self._by_use[:-1])
        else:
            wanted = name.lower().replace("[", "[[]")
            titled = [
                i for i in self.images if any(fnmatchcase(t.lower(), wanted) for t in i.titles)
            ]
            self._close(titled or self._matching(name.rstrip("*"))[-1:])

    def _close(self, images: list[MacroImage]) -> None:
        for kept in (self.images, self._by_use):
            kept[:] = [image for image in kept if image not in images]
