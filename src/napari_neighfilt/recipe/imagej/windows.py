"""The images that a macro has open: which one a name means, and which is current."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

from .effects import Effect
from .images import MacroImage, Pixels
from .report import MacroLine

_MOST_OPEN = 50  # older images are forgotten, which bounds the work of finding one
_CHANNEL_TITLE = re.compile(r"C([1-9][0-9]?)-")  # as Split Channels gives it

# How a macro refers to an image: by its title, its index in the order of opening, or its ID.
Name = str | int | MacroImage


class Windows:
    """The open images. `guesses` are the lines that name one by a title that we never saw."""

    def __init__(self) -> None:
        self.images: list[MacroImage] = []  # in the order of opening
        self._by_use: list[MacroImage] = []  # the current one last
        self.guesses: list[MacroLine] = []
        self._titles_before_split: dict[MacroImage, tuple[str, ...]] = {}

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
        if isinstance(name, str) and name not in image.titles and not image.is_split:
            image.add_title(name)
            image.pattern = None
        self.open(image)

    def find(self, name: Name, line: MacroLine) -> MacroImage | None:
        if isinstance(name, MacroImage):
            return name
        split = [image for image in self.images if image.is_split]
        if isinstance(name, int):
            found = split or self.images[name:][:1]
        elif known := [image for image in self.images if name in image.titles]:
            return known[0]
        elif split and (title := _CHANNEL_TITLE.match(name)):
            return self._channel(split, int(title[1]), name)
        else:
            found = self._matching(name) or [i for i in self._by_use if i.pattern == ""]
        if found and (len(self.images) > 1 or found[-1].pixels.filters):
            self.guesses.append(line)
        return found[-1] if found else None

    def split(self, line: MacroLine) -> None:
        """Put the current image's channels in its place."""
        whole = self.current
        self._close([whole])
        channels = MacroImage(whole.pixels, lut=whole.lut, ranges=whole.ranges, is_split=True)
        channels.record(Effect.SPLIT, line)
        self._titles_before_split[channels] = whole.titles
        self.open(channels)

    def _channel(self, split: list[MacroImage], number: int, title: str) -> MacroImage:
        """Open the image of one channel, which the macro names for the first time."""
        own = [each for each in split if title.partition("-")[2] in self._titles_before_split[each]]
        whole = (own or split)[-1]
        changes = dict(whole.pixels.changes)
        line = changes.pop(Effect.SPLIT)
        pixels = replace(whole.pixels, changes=changes)
        image = MacroImage(pixels, (title,), None, lut=whole.lut, ranges=whole.ranges)
        image.keep([number], line)
        self.images.append(image)
        self._by_use.insert(0, image)
        return image

    def _matching(self, name: str) -> list[MacroImage]:
        return [image for image in self._by_use if image.pattern and re.search(image.pattern, name)]

    def close(self, name: Name | None) -> None:
        """Close the current image, or all whose title matches `name`, which may have wildcards."""
        if not isinstance(name, str):
            closed = [name] if isinstance(name, MacroImage) else self._by_use[-1:]
            self._close([image for image in closed if not image.is_split])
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
