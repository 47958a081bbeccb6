"""Which pixels a macro's next filter would work on.

A recipe is one chain on one whole image. Lines that select or close change no pixel, but they can
send a later filter elsewhere. Such a line is refused once a filter follows that it affects.
"""

import re
from dataclasses import dataclass, field

from .effects import Effect
from .report import MacroLine


@dataclass(eq=False)
class MacroImage:
    """One of ImageJ's windows."""

    pixels: object = field(default_factory=object)  # the same object wherever they are the same
    title: str | None = ""  # a pattern for its title, until the macro has a name for it


Name = str | MacroImage | None  # a title, or the expression for one; None if there is none


class FilterTarget:
    def __init__(self) -> None:
        self.image = MacroImage()
        self._input: object = None  # the pixels before the last filter
        self._result: object = None  # and after it
        self._named: dict[str, MacroImage] = {}
        self._last: dict[
            Effect, MacroLine
        ] = {}  # the line that last had each effect, while it holds
        self._filtered_one_plane = False
        self._doubtful: MacroLine | None = None

    def follow(
        self, effect: Effect, line: MacroLine, name: Name = None, is_plain: bool = False
    ) -> None:
        """Take in a line that changes no pixel. `is_plain` if `name` is a title itself."""
        if effect is Effect.NO_SELECTION:
            self._last.pop(Effect.SELECTION, None)
        elif effect is Effect.PLANE and not self._filtered_one_plane:
            return
        elif effect is Effect.SELECT:
            self._switch(self._find(name, line), line)
        elif effect is Effect.OPEN:
            self._switch(MacroImage(), line)
            self._last.pop(Effect.SELECTION, None)
        elif effect is Effect.DUPLICATE:
            self.image = MacroImage(self.image.pixels)
        elif effect is Effect.CLOSE:
            named = self._named.get(name) if isinstance(name, str) else name
            if name in (None, "*") or named is self.image:
                self._switch(MacroImage(), line)
        elif effect is Effect.SAVE:  # it takes the file's name
            self.image.title = ""
        else:
            self._last[effect] = line
        names_it = effect in (Effect.OPEN, Effect.SELECT, Effect.DUPLICATE, Effect.RENAME)
        if names_it and isinstance(name, str):
            self._named[name] = self.image
            if is_plain or effect is not Effect.OPEN:  # a path's expression is not the title's
                self.image.title = None

    def _switch(self, image: MacroImage, line: MacroLine) -> None:
        self.image, self._last[Effect.SELECT] = image, line

    def _find(self, name: Name, line: MacroLine) -> MacroImage:
        if isinstance(name, MacroImage):
            return name
        if name in self._named:
            return self._named[name]
        if self.image.title is None or not re.search(self.image.title, name or ""):
            return MacroImage()
        if self._result:
            self._doubtful = line
        return self.image

    def obstacles(self, one_plane: bool, scaled: bool, follows_lut: bool) -> list[MacroLine]:
        """The earlier lines that would make the next filter differ from a step, each only once."""
        is_other_image = self._result not in (None, self.image.pixels)
        reasons = [
            (Effect.SELECTION, True, "it limits the filters after it to a selection"),
            (Effect.SELECT, is_other_image, "the filters after it work on another image"),
            (Effect.PLANE, one_plane, "the filters after it work on another plane"),
            (Effect.CALIBRATION, scaled, "it changes the calibration that a later size is in"),
            (Effect.INVERTED_LUT, follows_lut, "it swaps light and dark for a later filter"),
        ]
        return [
            self._last.pop(effect)._replace(remark=reason)
            for effect, matters, reason in reasons
            if matters and effect in self._last
        ]

    def doubts(self) -> list[MacroLine]:
        """A note, if the next filter's image could not be told."""
        line, self._doubtful = self._doubtful, None
        remark = "this is taken to select the image that was being filtered"
        return [line._replace(remark=remark)] if line else []

    def filtered(self, one_plane: bool, new_title: str) -> None:
        """Take in a filter. With a pattern for a `new_title`, its result is a new image."""
        self._filtered_one_plane |= one_plane
        self._input, self._result = self.image.pixels, object()
        if new_title:
            self.image = MacroImage(title=new_title)
        self.image.pixels = self._result

    def combined(self, first: Name, second: Name, line: MacroLine, is_new: bool) -> bool:
        """Take in a calculation with two images, if they are the last filter's input and result."""
        original = self._find(first, line)
        if (original.pixels, self._find(second, line).pixels) != (self._input, self._result):
            return False
        self.image = MacroImage(title="Result of ") if is_new else original
        self._input, self._result = None, object()
        self.image.pixels = self._result
        return True
