"""Which pixels a macro's next filter would work on.

A recipe is one chain on one whole image. Lines that select or close change no pixel, but they can
send a later filter elsewhere. Such a line is refused once a filter follows that it affects.
"""

from dataclasses import dataclass

from .effects import Effect
from .report import Line


@dataclass(eq=False)
class Image:
    """One of ImageJ's windows."""

    filters: int  # how many of the chain's commands it has been through
    title_holds: str | None = ""  # a part of its title; None if all of the title is known


class Target:
    def __init__(self) -> None:
        self.image = Image(0)
        self._filters = 0
        self._named: dict[str, Image] = {}
        self._last: dict[Effect, Line] = {}  # the line that last had each effect, while it holds
        self._filtered_one_plane = False
        self._doubtful: Line | None = None

    def follow(self, effect: Effect, line: Line, name: str | Image | None, is_plain: bool) -> None:
        """Take in a line that changes no pixel.

        `name` is the image that it names: its title if `is_plain`, else the expression for that.
        """
        if effect is Effect.NO_SELECTION:
            self._last.pop(Effect.SELECTION, None)
        elif effect is Effect.PLANE and not self._filtered_one_plane:
            return
        elif effect is Effect.SELECT:
            self._switch(self._find(name, line), line)
        elif effect is Effect.OPEN:
            self._switch(Image(0), line)
            self._last.pop(Effect.SELECTION, None)
        elif effect is Effect.DUPLICATE:
            self.image = Image(self.image.filters)
        elif effect is Effect.CLOSE:
            named = self._named.get(name) if isinstance(name, str) else name
            if name in (None, "*") or named is self.image:
                self._switch(Image(0), line)
        elif effect is Effect.SAVE:  # it takes the file's name
            self.image.title_holds = ""
        else:
            self._last[effect] = line
        names_it = effect in (Effect.OPEN, Effect.SELECT, Effect.DUPLICATE, Effect.RENAME)
        if names_it and isinstance(name, str):
            self._named[name] = self.image
            if is_plain:
                self.image.title_holds = None

    def _switch(self, image: Image, line: Line) -> None:
        self.image, self._last[Effect.SELECT] = image, line

    def _find(self, name: str | Image | None, line: Line) -> Image:
        if isinstance(name, Image):
            return name
        if name in self._named:
            return self._named[name]
        part = self.image.title_holds
        if part is None or part not in (name or ""):
            return Image(0)
        if self._filters:
            self._doubtful = line
        return self.image

    def obstacles(self, one_plane: bool, scaled: bool, follows_lut: bool) -> list[Line]:
        """The earlier lines that would make the next filter differ from a step, each only once."""
        reasons = {
            Effect.SELECTION: "it limits the filters after it to a selection",
            Effect.SELECT: "the filters after it work on another image than those before"
            * (self.image.filters != self._filters),
            Effect.PLANE: "the filters after it work on another plane than those before"
            * one_plane,
            Effect.CALIBRATION: "it changes the calibration that a later size is in" * scaled,
            Effect.INVERTED_LUT: "it swaps light and dark for a later filter" * follows_lut,
        }
        return [
            self._last.pop(effect)._replace(remark=reason)
            for effect, reason in reasons.items()
            if reason and effect in self._last
        ]

    def doubts(self) -> list[Line]:
        """A note, if the next filter's image could not be told."""
        line, self._doubtful = self._doubtful, None
        remark = "this is taken to select the image that was being filtered"
        return [line._replace(remark=remark)] if line else []

    def filtered(self, one_plane: bool, new_title: str) -> None:
        """Take in a filter. With a part of a `new_title`, its result is a new image."""
        self._filters += 1
        self._filtered_one_plane |= one_plane
        if new_title:
            self.image = Image(0, new_title)
        self.image.filters = self._filters
