"""Finds the one chain of filters on one whole image that a macro comes to.

Lines that select, copy or close an image change no pixel, but can redirect a later filter, or leave
the macro on another image. Such a line is refused only if that makes the recipe differ.
"""

from collections.abc import Sequence
from dataclasses import replace

from .blanks import BLANK
from .effects import Effect
from .images import Filtering, Lut, MacroImage, Pixels
from .report import MacroLine, Report
from .statements import Enclosure
from .windows import Name, Windows

_COPY_TITLE = r"-[1-9](\.\w+|\W)?$"  # ImageJ calls a copy of a.tif a-1.tif
_DRAWING_TITLE = "(Masks?|Drawing) of |^y = "
_ELSEWHERE = "the filters after it work on another image; if it is skipped, all work on the same"
_REFUSED_CHANGES = {
    Effect.CROP: "it copies only the selection",
    Effect.DRAWING: "the filters after it work on the image that it draws",
    Effect.COPY_OF_RANGE: "a recipe keeps all slices and frames, and this copies only some",
    Effect.SPLIT: 'the macro goes on with a channel that it does not name as "C1-", "C2-" and so '
    "on, or with one colour of an RGB image, which has no equal here",
}
_ONE_PLANE = 'without "duplicate" in its options it copies only one plane of a stack'
_NOTED_CHANGES = {
    Effect.COPY_OF_PLANE: f"{_ONE_PLANE}; this keeps every plane",
    Effect.COPY_OF_PROJECTION: f"{_ONE_PLANE}; this keeps every channel and frame",
    Effect.COPY_OF_FIRST_PLANES: "this keeps all slices and frames, even any beyond that range",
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
        # The lines that left a filtered image for another, and that image. Joining them mends it.
        self._branches: list[tuple[MacroLine | None, Pixels]] = []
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
        has_channels = any(image.is_split or image.pixels.filters for image in windows.images)
        if blocks and (self.latest or has_channels):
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

    def duplicate(
        self, title: str | None, changes: Sequence[Effect], channels: Sequence[int], line: MacroLine
    ) -> None:
        """Record a copy of some `channels`, or of all. `changes` say how else it may fall short."""
        original = self._windows.current
        copy = replace(original, in_force=dict(original.in_force), threshold=None, is_split=False)
        copy.titles = (title,) if title else MacroImage().titles
        copy.pattern = None if title else _COPY_TITLE
        if Effect.SELECTION in copy.in_force and Effect.CROP in changes:
            del copy.in_force[Effect.SELECTION]
            copy.record(Effect.CROP, line)
        elif Effect.SELECTION in copy.in_force:
            copy.record(Effect.CROP_OF_HYPERSTACK, line)
        for change in {Effect.COPY_OF_FIRST_PLANES, Effect.COPY_OF_RANGE} & set(changes):
            copy.record(change, line)
        if Effect.COPY_OF_PLANE in changes:
            has_channel = copy.channel is not None
            is_lost = has_channel and (Effect.CHANNEL in copy.in_force or copy.is_composite)
            if copy.position is not None or is_lost:
                copy.record(Effect.COPY_OF_CHOSEN_PLANE, line)
            elif copy.pixels.is_projected:
                copy.record(Effect.COPY_OF_PROJECTION, line)
            else:
                copy.record(Effect.COPY_OF_PLANE, line)
            channels = [copy.channel] if copy.channel else []
            copy.channel = copy.position = None
        if channels:
            copy.keep(channels, line)
        self._windows.open(copy)

    def split(self, line: MacroLine) -> None:
        """Record that each channel of the current image becomes an image."""
        self._windows.split(line)
        self._switched_at = line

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
        if image.pixels.has_one_channel:
            return
        if self._filtered_unknown_channel:
            self._in_force[Effect.PLANE] = line
        image.channel = channel
        image.in_force.pop(Effect.CHANNEL, None)

    def lose_channel(self, line: MacroLine, is_chosen: bool = False) -> None:
        """Record a line after which the chosen channel, if there is one, is no longer known."""
        image = self._windows.current
        if (is_chosen and not image.pixels.has_one_channel) or image.channel is not None:
            image.in_force[Effect.CHANNEL] = line

    def prepare_filter(self, one_plane: bool, scaled: bool, follows_lut: bool) -> None:
        """Refuse the earlier lines that make the next filter differ from a step, each once."""
        image = self._windows.current
        if self.latest and not self._goes_on_from_latest(image.pixels):
            self._branches.append((self._switched_at, self.latest))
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

    def _goes_on_from_latest(self, pixels: Pixels) -> bool:
        """Whether these hold the last result, or an earlier state if that was closed unsaved."""
        if self.latest is None or pixels.comes_from(self.latest):
            return True
        kept = [image.pixels for image in self._windows.images]
        kept += self._saved[:1] if self._saved else ()
        is_kept = any(each.comes_from(self.latest) for each in kept)
        return not is_kept and pixels.source is self.latest.source

    def filtered(self, filtering: Filtering, one_plane: bool, new_title: str) -> None:
        """Record a filter. If it makes a new image, `new_title` is a pattern for its title."""
        image = self._windows.current
        self._filtered_one_plane |= one_plane
        self._filtered_unknown_channel |= one_plane and image.channel is None
        if new_title:
            self._windows.open(image := MacroImage(image.pixels, pattern=new_title))
        if line := self._in_force.pop(Effect.NO_UNDO, None):
            image.record(Effect.NO_UNDO, line)
        self.latest = image.pixels = image.pixels.after(filtering)

    def joined(self, parts: Sequence[Pixels], image: MacroImage, pixels: Pixels) -> None:
        """Record that `image` gets the `pixels` that a line makes of several `parts`."""
        if self.latest and not any(map(self._goes_on_from_latest, parts)):
            self._branches.append((self._switched_at, self.latest))
        self._branches = [
            (line, left)
            for line, left in self._branches
            if not any(part.comes_from(left) for part in parts)
        ]
        self.latest = image.pixels = pixels
        self._windows.open(image)
        self._instead.clear()

    def finish(self) -> Sequence[Filtering]:
        """The filters of the macro's result."""
        shown, notes = self._windows.shown, self._report.notes
        if self.latest is None:  # the macro may still keep some channels
            self.latest = self._saved[0] if self._saved else shown
        if self.latest is None or not self.latest.filters:
            return ()
        for line, _ in self._branches:
            self._refuse(line, _ELSEWHERE)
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
        is_result = shown == self.latest or (shown.changing and saved != self.latest)
        return shown if is_result else saved

    def _judge_changes(self, result: Pixels) -> None:
        is_stack = result.is_projected or any(each.is_for_stacks for each in result.filters)
        spans_planes = result.is_projected or any(
            "channels" in step or any(isinstance(v, list) and len(v) == 3 for v in step.values())
            for step in result.steps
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
