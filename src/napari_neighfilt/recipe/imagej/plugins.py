"""Fiji's Morphological Filters, Tubeness, FeatureJ and Auto Local Threshold as steps."""

import numpy as np

from ..steps import Step
from .commands import Command, State, depth_first, disk, in_micrometres
from .options import OptionString
from .report import Refusal

_OPERATIONS: dict[str, Step] = {
    "Erosion": {"filter": "minimum"},
    "Dilation": {"filter": "maximum"},
    "Opening": {"filter": "opening"},
    "Closing": {"filter": "closing"},
    "White Top Hat": {"filter": "top_hat"},
    "Black Top Hat": {"filter": "top_hat", "light": True},
    "Gradient": {"filter": "morphological_gradient"},
    "Internal Gradient": {"filter": "minimum", "combine": "subtract"},
    "External Gradient": {"filter": "maximum", "combine": "subtract", "dtype": "float32"},
}
_MORPHOLOGY_TITLE = f"-({'|'.join(_OPERATIONS)})"
_SHAPES = {"Disk": "disk", "Square": "box", "Diamond": "diamond", "Octagon": "octagon"}
_LINES = ("Horizontal Line", "Vertical Line", "Line 45 degrees", "Line 135 degrees")
_SOLIDS = {"Ball": "ellipsoid", "Cube": "box"}
_LONGEST_DIAGONAL = 100  # the largest radius, since the recipe stores the whole footprint


def _morphology(options: OptionString, window: Step) -> list[Step]:
    operation = options.choice("operation", list(_OPERATIONS))
    step = _OPERATIONS[operation] | window
    if step["filter"] in ("opening", "closing", "top_hat"):
        options.notes.append(
            "MorphoLibJ pads the image once for both passes, so pixels within twice the radius of "
            "an edge may differ"
        )
    if operation != "External Gradient":
        return [step]
    options.notes.append("it takes two steps here, and the result is float32")
    return [step, {"filter": "correlate", "kernel": [[-1]]}]


def _morphology_2d(options: OptionString, state: State) -> list[Step]:
    element = options.choice("element", [*_SHAPES, *_LINES])
    radius = int(options.size("radius"))
    if element in _SHAPES:
        return _morphology(options, {"radius": radius, "footprint": _SHAPES[element]})
    if element in ("Horizontal Line", "Vertical Line"):
        sides = [0, radius] if element == "Horizontal Line" else [radius, 0]
        return _morphology(options, {"radius": sides})
    if radius > _LONGEST_DIAGONAL:
        raise Refusal(f"a diagonal line may have a radius of at most {_LONGEST_DIAGONAL}")
    diagonal = np.eye(2 * radius + 1, dtype=bool)
    line = diagonal[::-1] if element == "Line 45 degrees" else diagonal
    return _morphology(options, {"footprint": line, "mode": "shrink"})


def _morphology_3d(options: OptionString, state: State) -> list[Step]:
    footprint = _SOLIDS[options.choice("element", list(_SOLIDS))]
    radius = depth_first(*(int(options.size(f"{axis}-radius")) for axis in "xyz"))
    return _morphology(options, {"radius": radius, "footprint": footprint})


def _tubeness(options: OptionString, state: State) -> list[Step]:
    sigma = options.size("sigma")
    size = in_micrometres(sigma, options) if options.flag("use") else sigma
    options.notes.append(
        "Fiji's Tubeness takes differences of neighbouring pixels, ignores their spacing there "
        "and leaves the outermost ones 0, so values differ and a threshold must be set anew"
    )
    axes = {"axes": [-3, -2, -1]} if _is_3d(options, state) else {}
    return [{"filter": "ridges", "sigma": size, "mode": "mirror", **axes}]


def _is_3d(options: OptionString, state: State) -> bool:
    """Guess whether a plugin that treats any stack as a volume ran in 3D, and note the guess."""
    options.notes.append(
        "it runs in 3D, since an earlier line treats the image as a stack"
        if state.has_stack
        else "it runs in 2D; Fiji takes any stack as 3D, so for that make the step 3D"
    )
    return state.has_stack


def _featurej(options: OptionString) -> Step:
    options.notes.append("FeatureJ cuts the Gaussian's tails elsewhere, so values differ a little")
    return {"sigma": options.size("smoothing"), "mode": "mirror", "dtype": "float32"}


def _laplacian(options: OptionString, state: State) -> list[Step]:
    if options.flag("detect") or not options.flag("compute"):
        raise Refusal("zero-crossings have no equal here")
    axes = {"axes": [-3, -2, -1]} if _is_3d(options, state) else {}
    return [{"filter": "laplacian_of_gaussian", **_featurej(options), **axes}]


def _derivatives(options: OptionString, state: State) -> list[Step]:
    x, y, z = (options.size(f"{axis}-order") for axis in "xyz")
    order = [z, y, x] if z or _is_3d(options, state) else [y, x]
    return [{"filter": "gaussian", "order": order, **_featurej(options)}]


def _frangi(options: OptionString, state: State) -> list[Step]:
    raise Refusal("its scales are not those of Ridges; add that step, with the method frangi")


def _local_threshold(options: OptionString, state: State) -> list[Step]:
    methods = ("Bernsen", "Mean", "Median", "MidGrey", "Niblack", "Phansalkar", "Sauvola")
    method = options.choice("method", methods).lower()
    step: Step = {"filter": "local_threshold", **disk(int(options.size("radius", 15)))}
    step["method"] = method
    first, second = options.number("parameter_1", 0), options.number("parameter_2", 0)
    white = options.flag("white")
    # A parameter of 0 stands for the method's default.
    if method == "niblack":
        step |= {"k": first or (0.2 if white else -0.2), "offset": int(second)}
    elif method == "bernsen":
        step["r"] = int(first) if first else None
    elif method == "sauvola":
        step |= {"k": first or None, "r": second or None}
    elif method == "phansalkar":
        if second not in (0, 0.5):
            raise Refusal("Phansalkar's second parameter has no equal here, unless it is 0 or 0.5")
        step["k"] = first or None
        options.notes.append(
            "Fiji first stretches each plane to the full range and this does not, so dim images "
            "give another mask; set the step's r to half of their greatest value"
        )
    else:
        step["offset"] = int(first)
    options.notes.append(
        "a second step makes the mask 0 and 255, as in Fiji; a pixel that lies at its threshold "
        "may go the other way"
    )
    levels = {"kernel": [[255]]} if white else {"kernel": [[-255]], "offset": 255}
    return [step, {"filter": "correlate", **levels, "dtype": "uint8"}]


PLUGIN_COMMANDS = {
    "Morphological Filters": Command(_morphology_2d, new_title=_MORPHOLOGY_TITLE),
    "Morphological Filters (3D)": Command(_morphology_3d, is_3d=True, new_title=_MORPHOLOGY_TITLE),
    "Tubeness": Command(_tubeness, is_3d=True, new_title="tubeness of"),
    "FeatureJ Laplacian": Command(_laplacian, is_3d=True, new_title=" Laplacian"),
    "FeatureJ Derivatives": Command(_derivatives, is_3d=True, new_title=r" dx\d"),
    "Frangi Vesselness": Command(_frangi),
    "Auto Local Threshold": Command(_local_threshold),
}
