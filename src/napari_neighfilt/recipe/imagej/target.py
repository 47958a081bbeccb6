"""Tracks which image, plane and selection a macro's next filter would work on.

A recipe is one chain of filters on one whole image. Lines that select or close an image change no
pixel, but can redirect a later filter. Such a line is refused only if it affects a later filter.
"""

import re
from dataclasses import dataclass, field

from .effects import Effect
from .report import MacroLine


@dataclass(eq=False)
class MacroImage:
    """One of ImageJ's windows."""

    # A token for its content: images with identical pixels share the same object.
    pixels: object = field(default_factory=object)
    # A regular expression for its title ("" matches any), or None once the macro has named it.
    title: str | None = ""


# How a macro refers to an image: by a title or the expression for one, by the image, or not at all.
Name = str | MacroImage | None


class FilterTarget:
    """The active image, and the earlier lines that may stop the next filter from being a step."""

    def __init__(self) -> None:
        self.image = MacroImage()
        self._input: object = None  # the pixels before the last filter
        self._result: object = None  # and after it
        self._named: dict[str, MacroImage] = {}
        # For each effect that is still in force, the line that caused it.
        self._in_force: dict[Effect, MacroLine] = {}
        self._filtered_one_plane = False
        self._guessed_at: MacroLine | None = None

    def follow(
        self, effect: Effect, line: MacroLine, name: Name = None, is_literal: bool = False
    ) -> None:
        """Record a line that changes no pixel.

        `is_literal` if `name` is a title, not an expression.
        """
        if effect is Effect.NO_SELECTION:
            self._in_force.pop(Effect.SELECTION, None)
        elif effect is Effect.PLANE and not self._filtered_one_plane:
            return
        elif effect is Effect.SELECT:
            self._switch(self._find(name, line), line)
        elif effect is Effect.OPEN:
            self._switch(MacroImage(), line)
            self._in_force.pop(Effect.SELECTION, None)
        elif effect is Effect.DUPLICATE:
            self.image = MacroImage(self.image.pixels)
        elif effect is Effect.CLOSE:
            named = self._named.get(name) if isinstance(name, str) else name
            if name in (None, "*") or named is self.image:
                self._switch(MacroImage(), line)
        elif effect is Effect.SAVE:  # saving renames the image after the file
            self.image.title = ""
        else:
            self._in_force[effect] = line
        names_it = effect in (Effect.OPEN, Effect.SELECT, Effect.DUPLICATE, Effect.RENAME)
        if names_it and isinstance(name, str):
            self._named[name] = self.image
            # An expression for a path says nothing of the image's title.
            if is_literal or effect is not Effect.OPEN:
                self.image.title = None

    def _switch(self, image: MacroImage, line: MacroLine) -> None:
        self.image, self._in_force[Effect.SELECT] = image, line

    def _find(self, name: Name, line: MacroLine) -> MacroImage:
        if isinstance(name, MacroImage):
            return name
        if name in self._named:
            return self._named[name]
        if self.image.title is None or not re.search(self.image.title, name or ""):
            return MacroImage()
        if self._result:
            self._guessed_at = line
        return self.image

    def conflicting_lines(
        self, one_plane: bool, scaled: bool, follows_lut: bool
    ) -> list[MacroLine]:
        """The earlier lines that make the next filter differ from a step. Each is reported once."""
        is_other_image = self._result not in (None, self.image.pixels)
        reasons = [
            (Effect.SELECTION, True, "it limits the filters after it to a selection"),
            (Effect.SELECT, is_other_image, "the filters after it work on another image"),
            (Effect.PLANE, one_plane, "the filters after it work on another plane"),
            (Effect.CALIBRATION, scaled, "it changes the calibration that a later size is in"),
            (Effect.INVERTED_LUT, follows_lut, "it swaps light and dark for a later filter"),
        ]
        return [
            self._in_force.pop(effect)._replace(remark=reason)
            for effect, matters, reason in reasons
            if matters and effect in self._in_force
        ]

    def guess_notes(self) -> list[MacroLine]:
        """A note for the user, if we had to guess which image a line selects."""
        line, self._guessed_at = self._guessed_at, None
        remark = "this is taken to select the image that was being filtered"
        return [line._replace(remark=remark)] if line else []

    def filtered(self, one_plane: bool, new_title: str) -> None:
        """Record a filter. If it makes a new image, `new_title` is a pattern for its title."""
        self._filtered_one_plane |= one_plane
        self._input, self._result = self.image.pixels, object()
        if new_title:
            self.image = MacroImage(title=new_title)
        self.image.pixels = self._result

    def combined(self, first: Name, second: Name, line: MacroLine, is_new: bool) -> bool:
        """Record an Image Calculator call on the last filter's input and result.

        Returns False if `first` and `second` are other images.
        """
        original = self._find(first, line)
        if (original.pixels, self._find(second, line).pixels) != (self._input, self._result):
            return False
        self.image = MacroImage(title="Result of ") if is_new else original
        self._input, self._result = None, object()
        self.image.pixels = self._result
        return True
