"""The commands that make a mask by one threshold for a whole plane or stack."""

from ..steps import Step
from .commands import TO_255, Command, State, is_inverted
from .images import Lut, MacroImage, Threshold
from .options import OptionString
from .report import Refusal

METHODS = {
    "Default": "default",
    "Huang": "huang",
    "Intermodes": "intermodes",
    "IsoData": "isodata",
    "IJ_IsoData": "ij_isodata",
    "Li": "li",
    "MaxEntropy": "max_entropy",
    "Mean": "mean",
    "MinError": "min_error",
    "Minimum": "minimum",
    "Moments": "moments",
    "Otsu": "otsu",
    "Percentile": "percentile",
    "RenyiEntropy": "renyi_entropy",
    "Shanbhag": "shanbhag",
    "Triangle": "triangle",
    "Yen": "yen",
}
# Fiji's plugin cuts the empty ends off the histogram, which leaves these methods unchanged.
_SAME_IN_PLUGIN = (
    "Huang",
    "MaxEntropy",
    "Mean",
    "Moments",
    "Otsu",
    "Percentile",
    "RenyiEntropy",
    "Shanbhag",
    "Yen",
)
# The nearest method to each of its own forms.
_PLUGIN_FORMS = {"Default": "IsoData", "Huang2": "Huang", "MinError(I)": "MinError"}
_OF_MASK: Step = {"filter": "threshold", "low": 128}
_WIDEST = 1e29  # ImageJ writes ±1e30 for "no limit"
_SIDE_NOTE = (
    "with no method to go by, ImageJ guesses from the histogram whether objects are bright or "
    "dark, and its limit may be a level off; this takes bright ones, so tick dark if they are not"
)


def _method(name: str, is_dark: bool, per_plane: bool = False) -> Step:
    if name not in METHODS:
        raise Refusal(f"{name[:20]!r} is none of ImageJ's threshold methods")
    ticks = {"dark": is_dark, "per_plane": per_plane}
    return {"filter": "threshold", "method": METHODS[name]} | {k: True for k in ticks if ticks[k]}


def _has_dark_objects(has_dark_background: bool, options: OptionString, state: State) -> bool:
    """Whether objects have the low values. "Dark" is what looks dark with the image's LUT."""
    return has_dark_background == is_inverted(options, state)


def _between(low: float, high: float, options: OptionString, state: State) -> Step:
    if low > high:
        raise Refusal("the threshold's lower limit is above its upper one")
    limits = {k: v for k, v in (("low", low), ("high", high)) if abs(v) < _WIDEST} or {"low": low}
    if state.image.pixels.dtype != "float32" and any(v % 1 for v in limits.values()):
        options.notes.append("for integers ImageJ may round the limits, and this does not")
    return {"filter": "threshold"} | {k: v if v % 1 else int(v) for k, v in limits.items()}


def _as_set(threshold: Threshold, options: OptionString, state: State, one_plane: bool) -> Step:
    """The step for a threshold that an earlier line has set."""
    image, where = state.image, f"line {threshold.line}"
    if threshold.problem:
        raise Refusal(f"the threshold of {where} {threshold.problem}")
    if later := image.pixels.changing[threshold.age :]:
        raise Refusal(f"line {later[0].line.number} changes the image after its threshold is set")
    state.follows = (threshold.line,)
    if threshold.is_adjusted:
        options.notes.append(
            "the user may adjust the threshold first; to set it here, give the step its limits"
        )
    if threshold.limits:
        return _between(*threshold.limits, options, state)
    if not threshold.method:
        options.notes.append(_SIDE_NOTE)
        return _method("Default", is_dark=False, per_plane=one_plane)

    is_of_stack, has_bins = "stack" in threshold.method, image.pixels.dtype != "uint8"
    if is_of_stack and not image.pixels.has_one_channel:
        options.notes.append("ImageJ takes one threshold for all channels, and this one for each")
    if is_of_stack and has_bins:
        options.notes.append(
            'of one plane in 16 or 32 bits, ImageJ\'s "stack" takes other bins, so the limit may '
            "differ"
        )
    if not (is_of_stack or one_plane):
        options.notes.append(
            'without "stack" ImageJ finds a stack\'s threshold in the current plane, and this in '
            "all planes of each channel; a single plane is not affected"
        )
    if has_bins and "16-bit" in threshold.method:
        options.notes.append("this takes 256 bins, as ImageJ 1.53 does, so the limit may differ")
    elif has_bins and "no-reset" in threshold.method and not is_of_stack:
        options.notes.append(
            'with "no-reset" the threshold of 16 or 32 bits depends on the display range in '
            'ImageJ, but not here; to get the same in both, leave out "no-reset"'
        )
    if image.pixels.is_mask:
        options.notes.append("of a mask, ImageJ's method may take every pixel; this never does")
    is_dark = _has_dark_objects("dark" in threshold.method, options, state)
    return _method(threshold.method.partition(" ")[0], is_dark, one_plane and not is_of_stack)


def _for_each_plane(
    method: str, background: str, options: OptionString, state: State
) -> list[Step]:
    """With "calculate", ImageJ makes each plane 8-bit, and finds a threshold for that."""
    options.notes.append(
        'ImageJ follows "calculate" only for a stack, and else takes the threshold that is set'
    )
    if method == background == "Default":
        options.notes.append(_SIDE_NOTE)
        step = _method(method, is_dark=False, per_plane=True)
    else:
        step = _method(method, _has_dark_objects(background != "Light", options, state), True)
    to_8_bits = {"filter": "rescale", "per_plane": True, "imagej": True, "dtype": "uint8"}
    return [step] if state.image.pixels.dtype == "uint8" else [to_8_bits, step]


def _is_for_all_planes(options: OptionString) -> bool:
    return not (options.flag("only") or options.flag("slice"))


def _convert_to_mask(options: OptionString, state: State) -> list[Step]:
    image = state.image
    if options.flag("thresholded") or options.flag("remaining"):
        raise Refusal("its old options may make the objects 0; leave them out")
    method, background = options.text("method"), options.text("background")
    for name in ("black", "list"):  # neither changes a value
        options.flag(name)
    if options.flag("calculate") and _is_for_all_planes(options):
        method = options.choice("method", list(METHODS)) if method else "Default"
        if background:
            background = options.choice("background", ("Default", "Dark", "Light"))
        return [*_for_each_plane(method, background or "Default", options, state), TO_255]
    if image.threshold is not None:
        return [_as_set(image.threshold, options, state, not _is_for_all_planes(options)), TO_255]
    if image.pixels.is_mask:
        options.notes.append("ImageJ inverts a mask here if its objects cover more than half")
        return [_OF_MASK, TO_255]
    options.notes.append(_SIDE_NOTE)
    return [_method("Default", is_dark=False), TO_255]


def _create_mask(options: OptionString, state: State) -> list[Step]:
    if state.image.threshold is None and state.image.pixels.is_new_mask:
        return [_OF_MASK, TO_255]  # ImageJ leaves a threshold on a mask that it has just made
    if state.image.threshold is None:
        raise Refusal("no threshold is set, and a selection's mask has no equal here")
    return [_as_set(state.image.threshold, options, state, one_plane=True), TO_255]


def mask_lut(options: OptionString, state: State) -> Lut:
    """The LUT that ImageJ gives a mask. The dialog for a stack has its own check box."""
    black = state.black_background
    has_dialog = options.flag("stack") or options.text("method") or options.text("background")
    if has_dialog or options.flag("black"):
        black = options.flag("black")
    return {None: Lut.OF_MASK, True: Lut.NORMAL, False: Lut.INVERTING}[black]


def _give_lut(options: OptionString, state: State, mask: MacroImage) -> None:
    mask.lut = mask_lut(options, state)
    mask.is_composite = mask.is_composite and None  # only 8-bit images stay so


def _auto_threshold(options: OptionString, state: State) -> list[Step]:
    """Fiji's plugin."""
    method = options.choice("method", list(METHODS | _PLUGIN_FORMS))
    if options.flag("setthreshold"):
        raise Refusal("setthreshold has no equal here; write setAutoThreshold instead")
    if method not in _SAME_IN_PLUGIN:
        method = _PLUGIN_FORMS.get(method, method)
        options.notes.append(
            f"Fiji's plugin has its own form of this method; this takes ImageJ's {method}, so the "
            "limit may differ"
        )
    if options.flag("ignore_black") | options.flag("ignore_white"):
        options.notes.append(
            "this counts black and white pixels too, so the limit differs if there are many"
        )
    options.flag("show")
    if state.image.pixels.dtype != "uint8":
        options.notes.append(
            "for 16 bits Fiji takes a bin for each level, and this 256, so the limit may differ"
        )
    of_stack = options.flag("use_stack_histogram")
    if of_stack and not state.image.pixels.has_one_channel:
        options.notes.append("Fiji takes one threshold for all channels, and this one for each")
    return [_method(method, not options.flag("white"), per_plane=not of_stack), TO_255]


def _plugin_covers_stack(options: OptionString) -> bool:
    return options.flag("stack") or options.flag("use_stack_histogram")


_MASK = Command(
    _convert_to_mask,
    is_filter=False,
    covers_stack=_is_for_all_planes,
    follows_lut=True,
    title_if_created="^MASK_",
    after=_give_lut,
)
THRESHOLD_COMMANDS = {
    "Convert to Mask": _MASK,
    "Make Binary": _MASK,
    "Create Mask": Command(
        _create_mask, is_filter=False, follows_lut=True, new_title="^mask", after=_give_lut
    ),
    "Auto Threshold": Command(_auto_threshold, is_filter=False, covers_stack=_plugin_covers_stack),
}
