"""Makes the steps of a line that changes pixels, and adds them to the image that it works on."""

import copy
import reprlib
from collections.abc import Sequence
from dataclasses import replace

from ..steps import MAX_STEPS, Step, checked, sizes_with_units
from . import joining
from .chain import MacroChain
from .commands import Command, RangeAfter, State
from .images import DisplayRange, Filtering, MacroImage, Pixels
from .options import OptionString
from .report import MacroLine, Refusal
from .windows import Name, Windows

_EVERY_PLANE_NOTE = (
    'without "stack" ImageJ filters only the current plane; this runs on every plane'
)
_ONE_CHANNEL_NOTE = _EVERY_PLANE_NOTE + " of channel {}"
_COMPOSITE_NOTE = (
    'ImageJ filters all channels instead if the image is shown as a composite; add "stack" for that'
)
_LOST_CALIBRATION_NOTE = (
    "ImageJ's 3D filters drop the calibration of an image with channels, and it then takes this "
    "size in pixels"
)
_MOST_MERGED = 7
_FILTERS_SATURATE = 0.5  # per cent, where ImageJ sets the contrast after a filter


def _checked(steps: Sequence[Step], earlier: int) -> list[Step]:
    if earlier + len(steps) > MAX_STEPS:
        raise Refusal(f"a recipe may have at most {MAX_STEPS} steps")
    try:
        return list(map(checked, steps))
    except (TypeError, ValueError) as error:
        raise Refusal(str(error)) from None


def _ranges_after(
    command: Command, result: MacroImage, dtype: str | None, line: MacroLine
) -> dict[int | None, DisplayRange]:
    """The display ranges that a command leaves, if the image had `dtype` before it."""
    rule, measured = command.range_after, DisplayRange(age=len(result.pixels.changing))
    is_converted = rule is RangeAfter.CONVERTED and dtype is not None
    if command.new_title or result.pixels.is_new_mask or is_converted or rule is RangeAfter.RESET:
        return {None: measured}
    if rule is RangeAfter.KEPT or dtype == "uint8":
        return result.ranges
    if any(shown.is_chosen and not shown.spares_8_bits for shown in result.ranges.values()):
        return {None: DisplayRange(line.number, is_known=False)}
    if rule is RangeAfter.SATURATED_UNLESS_8_BITS:
        measured = measured._replace(
            line=line.number, saturated=_FILTERS_SATURATE, spares_8_bits=dtype is None
        )
    may_be_idle = rule is RangeAfter.CONVERTED and result.pixels.dtype != "uint8"
    return result.ranges if may_be_idle else {None: measured}


class Stepper:
    """`lines` are those that have changed an image, whether or not that is the macro's result."""

    def __init__(self, windows: Windows, chain: MacroChain, state: State) -> None:
        self._windows, self._chain, self._state = windows, chain, state
        self.lines: list[MacroLine] = []

    def command(self, line: MacroLine, command: Command, options: OptionString) -> bool:
        """Apply a command to the current image. False if it gives no step."""
        chain, state = self._chain, self._state
        state.image = copy.copy(self._windows.current) if self._windows.images else MacroImage()
        state.line, earlier = line.number, state.image.pixels.steps
        state.follows, state.overtakes = (), 0
        if command.title_if_created and options.flag("create"):
            command = command._replace(new_title=command.title_if_created)
        steps = _checked(command.steps(options, state), len(earlier))
        if not steps:
            return False

        image = self._windows.current
        # ImageJ filters all of a composite display unless it is told "slice".
        is_composite = image.is_composite and not options.flag("slice")
        one_plane = not (command.covers_stack(options) or command.is_3d or is_composite)
        notes = list(options.notes)
        if one_plane and image.channel is not None:
            if command.new_title:
                raise Refusal("it makes an image of one channel, and a recipe keeps all")
            channel = image.pixels.first_number_of(image.channel)
            steps = [step | {"channels": [channel]} for step in steps]
            notes.append(_ONE_CHANNEL_NOTE.format(channel))
            if image.is_composite is None and not options.flag("slice"):
                notes.append(_COMPOSITE_NOTE)
        elif one_plane:
            notes.append(_EVERY_PLANE_NOTE)
        if unread := options.unread():
            notes.append(f"ImageJ ignores {reprlib.repr(' '.join(unread))}, and so does this")
        scaled = any(map(sizes_with_units, steps))
        if scaled and any(step.get("footprint") == "ellipsoid" for step in earlier):
            notes.append(_LOST_CALIBRATION_NOTE)

        chain.prepare_filter(one_plane, scaled, command.follows_lut)
        is_for_stacks = options.flag("stack") or "3D" in line.text
        remarks = [line._replace(remark=note) for note in notes]
        filtering = Filtering(
            steps, line, remarks, is_for_stacks, follows=state.follows, overtakes=state.overtakes
        )
        chain.filtered(filtering, one_plane, command.new_title)
        if command.is_3d:  # some of them go back to the first channel
            chain.lose_channel(line)
        self.lines.append(line)
        state.has_stack |= is_for_stacks
        self._leave(self._windows.current, command, line)
        if command.after:
            command.after(options, state, self._windows.current)
        return True

    def _leave(self, result: MacroImage, command: Command, line: MacroLine) -> None:
        """Record what the command leaves of the display range and the threshold."""
        before = self._state.image.pixels.dtype
        if result.pixels.is_new_mask or before != result.pixels.dtype:
            result.threshold = None
        result.ranges = _ranges_after(command, result, before, line)

    def calculate(self, line: MacroLine, operator: str, names: Sequence[Name]) -> None:
        """Apply the Image Calculator."""
        joining.checked_operation(operator)
        images = [self._windows.find(name, line) or MacroImage() for name in names]
        pixels = joining.calculated(operator, [image.pixels for image in images], line)
        first, last = images[0], pixels.filters[-1]
        if first.channel is not None and "stack" not in operator:
            raise Refusal("it has no equal here for a chosen channel")
        notes = [line._replace(remark=_EVERY_PLANE_NOTE)] * ("stack" not in operator)
        before = replace(pixels, filters=pixels.filters[:-1])
        steps = _checked(last.steps, len(before.steps))
        pixels = before.after(replace(last, steps=steps, notes=last.notes + notes))
        are_floats = all(image.pixels.dtype == "float32" for image in images)
        if "create" in operator or (joining.is_in_floats(operator) and not are_floats):
            titles = tuple(f"Result of {title}" for title in first.titles)
            first = MacroImage(titles=titles, pattern="Result of ", lut=first.lut)
        self._join(images, first, pixels, line)

    def merge(self, line: MacroLine, options: OptionString) -> None:
        """Apply Merge Channels."""
        titles = [options.text(f"c{number}") for number in range(1, _MOST_MERGED + 1)]
        names = [title for title in titles if title and title != "*None*"]
        if not (options.flag("create") and names):
            raise Refusal('without "create" it makes an RGB image, which has no equal here')
        images = [self._windows.find(name, line) or MacroImage() for name in names]
        pixels = joining.merged([image.pixels for image in images], line)
        _checked([], len(pixels.steps))
        self._join(images, MacroImage(is_composite=True), pixels, line)
        for image in images * (not options.flag("keep")):
            self._windows.close(image)

    def _join(
        self, images: Sequence[MacroImage], result: MacroImage, pixels: Pixels, line: MacroLine
    ) -> None:
        self._chain.joined([image.pixels for image in images], result, pixels)
        result.threshold = None
        result.reset_range()
        self.lines.append(line)
