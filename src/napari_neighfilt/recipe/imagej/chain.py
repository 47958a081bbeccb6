"""Finds the one chain of filters on one whole image that a macro comes to.

Lines that select, copy or close an image change no pixel, but can redirect a later filter, or leave
the macro on another image. Such a line is refused only if that makes the recipe differ.
"""

from collections.abc import Sequence
from dataclasses import replace

from .effects import Effect
from .report import MacroLine, Report
from .statements import Enclosure
from .windows import BLANK, Filtering, Lut, MacroImage, Name, Pixels, Windows

_COPY_TITLE = r"-[1-9](\.\w+|\W)?$"  # ImageJ calls a copy of a.tif a-1.tif
_DRAWING_TITLE = "(Masks?|Drawing) of |^y = "
_ELSEWHERE = "the filters after it work on another image; if it is skipped, all work on the same"
_REFUSED_CHANGES = {
    Effect.CROP: "it copies only the selection",
    Effect.DRAWING: "the filters after it work on the image that it draws",
}
_ONE_PLANE = 'without "duplicate" in its options it copies only one plane of a stack'
_NOTED_CHANGES = {
    Effect.COPY_OF_PLANE: f"{_ONE_PLANE}; this keeps every plane",
    Effect.CROP_OF_HYPERSTACK: "of a hyperstack ImageJ copies only the selection, despite "
    '"ignore"; this keeps the whole image',
    Effect.CONTRAST: "ImageJ changes the pixels of an RGB image here, and this does not; other "
    "images are not affected",
    Effect.NO_UNDO: "without undo, ImageJ's Find Edges can miss the last filter's changes",
    Effect.LAYOUT: "this goes by each image's own channels, slices and frames, not by these",
}


class MacroChain:
    """Follows the lines that act on images, and adds what it refuses or notes to `report`."""

    def __init__(self, windows: Windows, report: Report) -> None:
        self._windows, self._report = windows, report
        self.latest: Pixels | None = None  # the result of the last filter
        self._saved: tuple[Pixels, MacroLine] | None = None  # the last filtered image to be saved
        self._switched_at: MacroLine | None = None  # the last line to change the current image
        # What is current instead if a block that selects, opens or closes does not run.
        self._instead: dict[Enclosure, tuple[Pixels | None, MacroLine]] = {}
        self._in_force: dict[Effect, MacroLine] = {}  # for all images
        self._filtered_one_plane = self._filtered_unknown_channel = False

    def _refuse(self, line: MacroLine | None, reason: str) -> None:
        if line is not None:
            self._report.refused.append(line._replace(remark=reason))

    def switch(
        self, effect: Effect, name: Name | None, line: MacroLine, blocks: Sequence[Enclosure]
    ) -> None:
        """Record a line that opens, draws, selects or closes an image."""
        windows, before = self._windows, self._windows.shown
        if blocks and self.latest:
            self._instead.setdefault(blocks[0], (before, line))
        elif effect is not Effect.CLOSE or name == "*":
            self._instead.clear()
        if effect is Effect.CLOSE:
            windows.close(name)
        elif effect is Effect.SELECT:
            windows.select(0 if name is None else name, line)
        elif effect is Effect.DRAWING:
            windows.open(MacroImage(Pixels(changes={effect: line}), pattern=_DRAWING_TITLE))
        elif isinstance(name, str):
            windows.open(MacroImage(titles=(name,), pattern="" if BLANK.search(name) else None))
        else:
            windows.open(MacroImage())
        if windows.shown != before:
            self._switched_at = line

    def duplicate(self, title: str | None, changes: Sequence[Effect], line: MacroLine) -> None:
        """Record a copy. `changes` say how it may fall short of the whole image."""
        original = self._windows.current
        copy = replace(original, in_force=dict(original.in_force))
        copy.titles = (title,) if title else MacroImage().titles
        copy.pattern = None if title else _COPY_TITLE
        if Effect.SELECTION in copy.in_force and Effect.CROP in changes:
            del copy.in_force[Effect.SELECTION]
            copy.record(Effect.CROP, line)
        elif Effect.SELECTION in copy.in_force:
            copy.record(Effect.CROP_OF_HYPERSTACK, line)
        if Effect.COPY_OF_PLANE in changes:
            has_planes = original.position is not None or original.channel is not None
            copy.record(Effect.COPY_OF_CHOSEN_PLANE if has_planes else Effect.COPY_OF_PLANE, line)
            copy.channel = copy.position = None
        self._windows.open(copy)

    def change(self, effect: Effect, name: Name | None, line: MacroLine, is_certain: bool) -> None:
        """Record a line that acts on the current image, and leaves it current.

        Assume the worst: a conditional line may make a selection, but cannot be relied on to
        clear one.
        """
        if effect in (Effect.CALIBRATION, Effect.LAYOUT):  # it can be set for all images
            self._in_force[Effect.CALIBRATION] = line
        if effect in (Effect.CALIBRATION, Effect.NO_UNDO):
            self._in_force[effect] = line
            return
        if effect in (Effect.NO_SELECTION, Effect.NORMAL_LUT) and self._windows.shown is None:
            return
        image = self._windows.current
        if effect in (Effect.SELECTION, Effect.INVERTED_LUT):
            image.in_force[effect] = line
        elif effect is Effect.NO_SELECTION and is_certain:
            image.in_force.pop(Effect.SELECTION, None)
        elif effect is Effect.NORMAL_LUT and is_certain:
            image.in_force.pop(Effect.INVERTED_LUT, None)
            image.lut = Lut.NORMAL
        elif effect is Effect.NORMAL_LUT and image.lut is Lut.INVERTING:
            image.in_force[Effect.INVERTED_LUT] = line
        elif effect in (Effect.CONTRAST, Effect.LAYOUT):
            image.record(effect, line)
        elif effect is Effect.RENAME and isinstance(name, str):
            image.add_title(name)
            if is_certain:
                image.titles, image.pattern = (name,), None
        elif effect is Effect.SAVE:
            image.pattern = ""  # saving renames the image after the file
            if isinstance(name, str):
                image.add_title(name)
            if image.pixels.filters:
                self._saved = image.pixels, line

    def go_to_plane(self, position: str, line: MacroLine) -> None:
        """Record a move to another slice or frame."""
        image = self._windows.current
        if self._filtered_one_plane and position != image.position:
            self._in_force[Effect.PLANE] = line
        image.position = position

    def go_to_channel(self, channel: int | None, line: MacroLine) -> None:
        """Record a move to another channel; None stands for each of them in turn."""
        image = self._windows.current
        if self._filtered_unknown_channel:
            self._in_force[Effect.PLANE] = line
        image.channel = channel
        image.in_force.pop(Effect.CHANNEL, None)

    def lose_channel(self, line: MacroLine, is_chosen: bool = False) -> None:
        """Record a line after which the chosen channel, if there is one, is no longer known."""
        image = self._windows.current
        if is_chosen or image.channel is not None:
            image.in_force[Effect.CHANNEL] = line

    def prepare_filter(self, one_plane: bool, scaled: bool, follows_lut: bool) -> None:
        """Refuse the earlier lines that make the next filter differ from a step, each once."""
        image = self._windows.current
        if self.latest and image.pixels != self.latest and not self._replaces_latest(image.pixels):
            self._refuse(self._switched_at, _ELSEWHERE)
            image.pixels = self.latest
        else:
            for pixels, line in self._instead.values():
                if pixels != image.pixels:
                    self._refuse(line, f"depending on whether it runs, {_ELSEWHERE}")
        self._instead.clear()
        for effect, matters, reason in [
            (Effect.SELECTION, True, "it limits the filters after it to a selection"),
            (Effect.PLANE, one_plane, "the filters after it work on another plane"),
            (Effect.CHANNEL, one_plane, "the filters after it work on a channel that is not known"),
            (Effect.CALIBRATION, scaled, "it changes the calibration that a later size is in"),
            (Effect.INVERTED_LUT, follows_lut, "it swaps light and dark for a later filter"),
        ]:
            if matters:
                self._refuse(image.in_force.pop(effect, self._in_force.pop(effect, None)), reason)

    def _replaces_latest(self, pixels: Pixels) -> bool:
        """Whether these are an earlier state of the last result, which was closed unsaved."""
        kept = [image.pixels for image in self._windows.images]
        kept += self._saved[:1] if self._saved else ()
        return (
            self.latest not in kept
            and self.latest is not None
            and (pixels.source is self.latest.source)
        )

    def filtered(self, filtering: Filtering, one_plane: bool, new_title: str) -> None:
        """Record a filter. If it makes a new image, `new_title` is a pattern for its title."""
        image = self._windows.current
        self._filtered_one_plane |= one_plane
        self._filtered_unknown_channel |= one_plane and image.channel is None
        if new_title:
            self._windows.open(image := MacroImage(image.pixels, pattern=new_title))
        if line := self._in_force.pop(Effect.NO_UNDO, None):
            image.record(Effect.NO_UNDO, line)
        filters = (*image.pixels.filters, filtering)
        self.latest = image.pixels = replace(image.pixels, filters=filters)

    def operands(self, first: Name, second: Name, line: MacroLine) -> list[MacroImage] | None:
        """The two images, if they are the last filter's input and its result."""
        original, copy = (self._windows.find(name, line) for name in (first, second))
        if not (original and copy and self.latest and copy.pixels == self.latest):
            return None
        before = replace(self.latest, filters=self.latest.filters[:-1])
        return [original, copy] if original.pixels == before else None

    def combined(self, operands: Sequence[MacroImage], filtering: Filtering, is_new: bool) -> None:
        """Record an Image Calculator call. `filtering` does it and the last filter together."""
        original, copy = operands
        image = MacroImage(pattern="Result of ") if is_new else original
        filters = (*original.pixels.filters, filtering)
        changes = copy.pixels.changes | original.pixels.changes
        self.latest = image.pixels = Pixels(original.pixels.source, filters, changes)
        self._windows.open(image)
        self._instead.clear()

    def finish(self) -> Sequence[Filtering]:
        """The filters of the macro's result."""
        if self.latest is None:
            return ()
        shown, notes = self._windows.shown, self._report.notes
        result = self._result(shown)
        if result is None:
            self._refuse(
                self._switched_at, "the macro then ends on an image that it has not filtered"
            )
            return self.latest.filters
        for pixels, line in self._instead.values():
            if self._result(pixels) != result:
                self._refuse(line, "depending on whether it runs, the macro ends on another image")
        if shown is not None and shown != result and self._saved:
            remark = "this gives the image that is saved here, though the macro ends on another"
            notes.append(self._saved[1]._replace(remark=remark))
        remark = "the macro does not show which image this names, so the likeliest is taken"
        notes += [line._replace(remark=remark) for line in self._windows.guesses]
        self._judge_changes(result)
        return result.filters

    def _result(self, shown: Pixels | None) -> Pixels | None:
        """The result of a macro that ends on `shown`, or None if it has none that is filtered."""
        saved = self._saved[0] if self._saved else None
        if shown is None:
            return saved or self.latest
        is_result = shown == self.latest or (shown.filters and saved != self.latest)
        return shown if is_result else saved

    def _judge_changes(self, result: Pixels) -> None:
        is_stack = any(filtering.is_for_stacks for filtering in result.filters)
        spans_planes = any(
            "channels" in step or any(isinstance(v, list) and len(v) == 3 for v in step.values())
            for filtering in result.filters
            for step in filtering.steps
        )
        for effect, line in result.changes.items():
            if effect is Effect.COPY_OF_CHOSEN_PLANE or (
                effect is Effect.COPY_OF_PLANE and is_stack
            ):
                self._refuse(line, _ONE_PLANE)
            elif effect in _REFUSED_CHANGES:
                self._refuse(line, _REFUSED_CHANGES[effect])
            elif effect is not Effect.LAYOUT or spans_planes:
                self._report.notes.append(line._replace(remark=_NOTED_CHANGES[effect]))
