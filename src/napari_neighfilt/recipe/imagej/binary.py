"""ImageJ's Erode, Dilate, Open, Close- and Outline for masks, and the options that they follow."""

from functools import partial

from ..steps import Step
from .commands import INVERT, Command, State
from .images import COUNTING, Lut
from .options import OptionString

# For each command, the equivalent filter if objects are white, and if they are black.
_FILTERS = {
    "Erode": ("minimum", "maximum"),
    "Dilate": ("maximum", "minimum"),
    "Open": ("opening", "closing"),
    "Close": ("closing", "opening"),
}
_PARTS = {"Open": ("Erode", "Dilate"), "Close": ("Dilate", "Erode")}


def _objects_are_black(options: OptionString, state: State) -> bool:
    """Whether objects are 0. They are 255 with either "Black background" or an inverting LUT."""
    if state.black_background is None or state.image.lut is Lut.OF_MASK:
        options.notes.append(
            'objects are taken to be white (255), as with "Black background" in ImageJ\'s binary '
            "options"
        )
        return False
    are_black = state.black_background == (state.image.lut is Lut.INVERTING)
    reason = (
        'the macro\'s "Black background" says; for a mask with an inverting LUT, reverse that '
        "option"
        if state.image.lut is Lut.UNKNOWN
        else 'follows from "Black background" and the LUT that the macro gives the mask'
    )
    options.notes.append(f"objects are taken to be {0 if are_black else 255}, as {reason}")
    return are_black


def _by_count(name: str, objects_are_black: bool, state: State) -> list[Step]:
    """A pixel changes if `count` of its neighbours are of the other kind.

    The weighted sum is at most 0 or at least 255, so 8 bits clip it to a mask again.
    """
    background = 255 if objects_are_black else 0
    steps: list[Step] = []
    for part in _PARTS.get(name, (name,)):
        grows_white = (part == "Dilate") != objects_are_black
        most_for_black = state.count - 1 if grows_white else 17 - state.count
        beyond_edge = 255 - background if part == "Erode" and state.pad_edges else background
        step: Step = {"filter": "correlate", "kernel": COUNTING, "offset": -255 * most_for_black}
        steps += [step | {"mode": "constant", "cval": beyond_edge}] * state.iterations
    return steps


def _operation(name: str, options: OptionString, state: State) -> list[Step]:
    objects_are_black = _objects_are_black(options, state)
    if state.count != 1:
        options.notes.append(
            f"with a count of {state.count}, each iteration is a step that counts the neighbours; "
            "as in ImageJ, it needs an 8-bit mask of 0 and 255"
        )
        return _by_count(name, objects_are_black, state)
    step: Step = {"filter": _FILTERS[name][objects_are_black], "radius": state.iterations}
    # ImageJ treats pixels beyond the edge as background.
    if name != "Dilate" and not state.pad_edges:
        step |= {"mode": "constant", "cval": 255 if objects_are_black else 0}
    return [step]


def _outline(options: OptionString, state: State) -> list[Step]:
    """The pixels of objects that touch the background or the image's edge.

    With "Black background", ImageJ outlines a single plane on the background's side instead.
    """
    ring: Step = {"filter": "minimum", "radius": 1, "combine": "subtract"}
    are_black = _objects_are_black(options, state)
    if state.black_background and not options.flag("stack"):
        options.notes.append("ImageJ leaves the image's outermost pixels as they were")
        return [ring, INVERT] if are_black else [INVERT, ring]
    if state.black_background is not False:
        options.notes.append(
            'with "Black background", ImageJ outlines a single plane just outside its objects, '
            "and this just inside"
        )
    ring |= {"mode": "constant", "cval": 0}
    return [INVERT, ring, INVERT] if are_black else [ring]


def _set_options(options: OptionString, state: State) -> list[Step]:
    """Process ▸ Binary ▸ Options. It gives no step, unless its "do" option names an operation."""
    iterations = int(options.number("iterations", state.iterations))
    count = int(options.number("count", state.count))
    state.iterations, state.count = min(max(iterations, 1), 100), min(max(count, 1), 8)
    state.black_background, state.pad_edges = options.flag("black"), options.flag("pad")
    options.text("edm")  # mark it as read; it only affects the distance map
    if options.text("do") in (None, "Nothing"):
        return []
    return _operation(options.choice("do", list(_FILTERS)), options, state)


BINARY_COMMANDS = {
    "Erode": Command(partial(_operation, "Erode"), follows_lut=True),
    "Dilate": Command(partial(_operation, "Dilate"), follows_lut=True),
    "Open": Command(partial(_operation, "Open"), follows_lut=True),
    "Close-": Command(partial(_operation, "Close"), follows_lut=True),  # "Close" closes the window
    "Outline": Command(_outline, follows_lut=True),
    "Options...": Command(_set_options, follows_lut=True, is_filter=False),
}
