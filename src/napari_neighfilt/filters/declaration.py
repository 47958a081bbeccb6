"""The one declaration of each filter, from which checks, widgets, recipes and sweeps derive."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..engine.combining import type_to_combine
from ..engine.dtypes import real_dtype, value_dtype
from ..engine.layout import Layout
from ..engine.masks import unsigned
from ..engine.operation import Context, Operation
from ..engine.task import Task
from .parameters import AS_MASK, COMBINE, CVAL, MODE, NAN_POLICY, RADIUS, SIZE, Parameter, nearest
from .sizes import spanned_axes, window_axes_only, without_flat_axes

PerAxis = float | Sequence[float]
Function = TypeVar("Function", bound=Callable[..., Any])

# What filters are for. Each is a submenu in napari.
SMOOTH, BACKGROUND, FEATURES = "Smooth and Denoise", "Remove Background", "Edges and Features"
SHAPES, DEGRADE = "Morphology and Masks", "Noise and Distortion"
PURPOSES = (SMOOTH, BACKGROUND, FEATURES, SHAPES, DEGRADE)


class Options(TypedDict, total=False):
    """The keyword arguments that every filter takes."""

    mode: str
    cval: float | Sequence[float]
    combine: str | None
    as_mask: bool
    size: int | Sequence[int] | None
    axes: int | Sequence[int] | None
    channel_axis: int | None
    rgb: bool | None
    dtype: DTypeLike | None
    nan_policy: str
    out: Any


@dataclass(frozen=True, eq=False)
class Filter:
    """All that the package knows of one filter."""

    name: str
    title: str
    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]  # its own, in the function's order
    border: tuple[Parameter, ...]  # mode, cval and nan_policy, with this filter's defaults
    shared: tuple[Parameter, ...]  # size, combine and as_mask, where they have a meaning
    build: Callable[..., Operation]  # (Context, **its own parameters) -> what the engine runs
    smooths: bool = False  # a constant image stays constant
    denoises: bool = False  # worth trying against noise
    float_result: bool = False  # integer images give float32 by default
    float_with: str = ""  # a parameter that has that effect unless it is 0
    # The parameter whose None comes from each plane's noise, and its value for a given deviation.
    from_noise: tuple[str, Callable[[float], float]] | None = None
    each_plane: bool = False  # its operation is built anew for every plane
    keeps_levels: bool = False  # the source's contrast limits fit the result; true if it `smooths`
    removes_impulses: bool = False  # it takes out hot pixels, and salt and pepper
    planar: bool = False  # always 2D: it takes a stack plane by plane
    for_labels: bool = False  # it invents no value, and is meant for label images
    for_masks: bool = False  # it takes `as_mask`, and so label images too
    gives_mask: bool = False  # its result is boolean by default
    # An axis along which its window is one pixel long may be left out of `axes`, which is quicker.
    ignores_flat_axes: bool = False
    passes: int = 1  # how many times in turn it applies its window
    short_title: str = ""  # for a table; by default the title
    purpose: str = ""  # one of PURPOSES; by default SMOOTH if it `smooths`, else FEATURES
    shown_in: str = ""  # the filter whose widget serves this one; by default its own
    # Its lines in the benchmark's `peers` protocol. By default a small and a large first size.
    benchmark: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        """What the filter does, in one sentence."""
        return (inspect.getdoc(self.function) or self.title).split("\n")[0]

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:
        return self.parameters + self.shared + self.border

    @property
    def has_window(self) -> bool:
        """Whether a result depends on neighbours, as all do but that of add_noise."""
        return self.name in FILTERS

    def gives_floats(self, arguments: Mapping[str, Any]) -> bool:
        """Whether an integer image gives float32 with these arguments, unless told otherwise."""
        derives = self.float_with and np.any(arguments.get(self.float_with))
        return bool(self.float_result or derives or arguments.get("combine") == "divide")

    def keeps_levels_with(self, arguments: Mapping[str, Any]) -> bool:
        """Whether the source's contrast limits fit the result of these arguments."""
        changed = self.gives_floats(arguments) or arguments.get("combine")
        return self.keeps_levels and not changed

    def window_shape(self, task: Task) -> tuple[int, ...]:
        """The window's length in pixels along each axis of the task's image."""
        return tuple(sum(margins) // self.passes + 1 for margins in task.margins)

    def check(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Check all that can be checked without an image, and fill in the defaults."""
        declared = {p.name: p for p in self.all_parameters}
        known = [*declared, "axes", "channel_axis", "rgb", "dtype"]
        for name in arguments:
            if name not in known:
                hint = nearest(name, [*known, "out"]) or f"; it takes {', '.join(known)}"
                raise TypeError(f"{self.name} has no parameter {name!r}{hint}")
        checked = {name: arguments.get(name) for name in known}
        for name, parameter in declared.items():
            checked[name] = parameter.check(arguments.get(name, parameter.default))
        if checked.get("size") is not None:
            self._check_size_alone(checked)
        if checked.get("as_mask") and (checked["combine"] or np.any(checked["cval"])):
            raise ValueError("as_mask invents no label, so it takes no combine, and no cval but 0")
        return checked

    def _check_size_alone(self, checked: Mapping[str, Any]) -> None:
        footprint = checked.get("footprint", "box")
        if not (isinstance(footprint, str) and footprint == "box"):
            raise ValueError("size gives the sides of a box; for another footprint give a radius")
        if any(p.name == RADIUS.name and checked[p.name] != p.default for p in self.parameters):
            raise ValueError("size and radius both set the window; give only one of them")

    def prepare(self, shape: Sequence[int], dtype: DTypeLike, /, **arguments: Any) -> Task:
        """This filter's task for images of one shape and type. Reads no pixel, compiles nothing."""
        image, checked = real_dtype(dtype, "image's dtype"), self.check(arguments)
        along_axes = [p for p in self.all_parameters if p.spans_axes]
        checked = window_axes_only(checked, along_axes, shape)
        own = {p.name: checked[p.name] for p in self.parameters}
        needs_noise = self.from_noise is not None and own[self.from_noise[0]] is None
        each_plane = needs_noise or self.each_plane
        axes = checked["axes"], checked["channel_axis"], checked["rgb"]
        layout = Layout(shape, *axes, spanned_axes(checked, self.all_parameters), each_plane)
        sizes = checked
        if self.ignores_flat_axes:
            layout, sizes = without_flat_axes(layout, checked, self.all_parameters)
            own = {name: sizes[name] for name in own}
        result = image.newbyteorder("=")
        if checked["dtype"] is not None:
            result = real_dtype(checked["dtype"], "dtype")
        elif self.gives_mask:
            result = np.dtype(bool)
        elif self.gives_floats(checked) and image.kind != "f":
            result = np.dtype(np.float32)
        remake = _prepare, (self.name, layout.shape, image, checked)
        given = result
        if as_mask := bool(checked.get("as_mask")):
            _check_labels(image, result, layout)
            image, result = unsigned(image), unsigned(result)
        mode, cval = checked.get("mode", "nearest"), checked.get("cval", 0)
        omit = checked.get("nan_policy") == "omit"
        outside = _outside(cval, layout) if mode == "constant" else ()
        values = np.result_type(*(value_dtype(image, each) for each in outside or [None]))
        outside = tuple(values.type(each).item() for each in outside)
        colour = outside if len(outside) > 1 else None
        cval = outside[0] if len(outside) == 1 else 0
        if omit and math.isnan(cval):
            mode, cval = "shrink", 0
        combine = checked.get("combine")
        filtered = type_to_combine(values, result) if combine else result.newbyteorder("=")
        context = Context(
            layout,
            image,
            values,
            filtered,
            mode,
            cval,
            omit and values.kind == "f",
            sizes.get("size"),
        )

        def build(plane: tuple[int, ...], noise: float) -> Operation:
            derived = (
                {self.from_noise[0]: self.from_noise[1](noise)}
                if self.from_noise and needs_noise
                else {}
            )
            return self.build(replace(context, plane=plane), **(own | derived))

        return Task(
            context, given, build, colour, omit, combine, as_mask, each_plane, needs_noise, remake
        )


FILTERS: dict[str, Filter] = {}  # the neighbourhood filters
STEPS: dict[str, Filter] = {}  # all that a recipe may name: those and add_noise


def _prepare(name: str, shape: Sequence[int], dtype: np.dtype, arguments: dict[str, Any]) -> Task:
    return STEPS[name].prepare(shape, dtype, **arguments)


def _check_labels(image: np.dtype, result: np.dtype, layout: Layout) -> None:
    if image.kind == "f":
        raise TypeError(f"as_mask needs labels, which are whole numbers, but the image is {image}")
    if result.name != image.name:
        raise ValueError(
            f"as_mask keeps the labels' type {image.name}, so dtype cannot be {result}"
        )
    if layout.colour_axis is not None:
        raise ValueError("as_mask needs labels, but the image is taken as colour; pass rgb=False")


def _outside(cval: float | tuple[float, ...], layout: Layout) -> tuple[float, ...]:
    """The constant border's one value, or its value for each colour."""
    if not isinstance(cval, tuple):
        return (cval,)
    if layout.colour_axis is None:
        raise ValueError(
            f"cval {cval} has a value for each colour, but the image is not taken as colour; "
            "give one number, or pass rgb=True"
        )
    if len(cval) != layout.shape[-1]:
        raise ValueError(
            f"cval has {len(cval)} values, but the image has {layout.shape[-1]} colours"
        )
    return cval


def declare(
    title: str,
    build: Callable[..., Operation],
    *parameters: Parameter,
    mode: str | None = "nearest",
    without: tuple[str, ...] = (),
    **traits: Any,
) -> Callable[[Function], Function]:
    """Register a public function, whose signature gives the defaults.

    `mode` is its default border, or None if it has no window. `traits` are fields of `Filter`.
    `without` names those of mode, cval and nan_policy that mean nothing to it.
    The docstring needs an Examples section, before which the shared options are put in.
    """

    def register(function: Function) -> Function:
        signature = inspect.signature(function)
        named = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        defaults = {p.name: p.default for p in named if p.default is not p.empty}
        own = tuple(replace(p, default=defaults.get(p.name)) for p in parameters)
        # The border "keep" is of grey levels, which in a mask would be a frame of True.
        modes = tuple(m for m in MODE.choices if not (m == "keep" and traits.get("gives_mask")))
        offered = (replace(MODE, default=mode, choices=modes), CVAL, NAN_POLICY) if mode else ()
        border = tuple(p for p in offered if p.name not in without)
        # Masks and labels are no grey levels, so nothing is subtracted from or divided by them.
        combines = mode is not None and not (traits.get("gives_mask") or traits.get("for_labels"))
        has_box = any(replace(p, usual=RADIUS.usual) == RADIUS for p in parameters)
        shared = (SIZE,) * has_box + (COMBINE,) * combines
        shared += (AS_MASK,) * traits.get("for_masks", False)
        implied: dict[str, Any] = {
            "keeps_levels": traits.get("smooths", False),
            "short_title": title,
            "purpose": SMOOTH if traits.get("smooths") else FEATURES,
            "shown_in": function.__name__,
            "benchmark": tuple(f"{p.name}=1,12" for p in own if p.kind == "size")[:1],
        }
        declared = Filter(
            function.__name__, title, function, own, border, shared, build, **implied | traits
        )
        STEPS[declared.name] = declared
        if mode:
            FILTERS[declared.name] = declared
        # Spell out the shared options for help() and for completion.
        options = {p.name: p.default for p in border + shared}
        options |= dict.fromkeys(["axes", "channel_axis", "rgb", "dtype", "out"])
        keyword = inspect.Parameter.KEYWORD_ONLY
        named += [
            inspect.Parameter(name, keyword, default=value) for name, value in options.items()
        ]
        function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
        if mode and function.__doc__:
            function.__doc__ = inspect.cleandoc(function.__doc__).replace(
                "\nExamples\n", _shared_doc(mode, shared) + "\nExamples\n"
            )
            for name in without:
                function.__doc__ = re.sub(rf"\n{name} : .*(\n    .*)+", "", function.__doc__)
        return function

    return register


def _shared_doc(mode: str, shared: Sequence[Parameter]) -> str:
    return _SHARED_DOC.format(mode=mode, shared="".join(_OPTION_DOCS[p.name] for p in shared))


_OPTION_DOCS = {
    "size": """size : int, or one an axis, optional
    The sides of a box, in place of `radius`. They may be even, with SciPy's centre.
""",
    "combine": """combine : "subtract" or "divide", optional
    Return ``image - filtered`` or ``image / filtered``, rounded once. Dividing integers gives
    float32 by default. Subtracting clips at 0 in an unsigned type, so consider `dtype`.
""",
    "as_mask": """as_mask : bool, default False
    For a label image: filter the mask of all that is not 0. A pixel that stays in the mask keeps
    its label, and one that joins it takes a label from its window.
""",
}
_SHARED_DOC = """
Other Parameters
----------------
{shared}mode : str, default "{mode}"
    The border: "nearest", "reflect", "mirror", "wrap" or "constant" as in SciPy; "shrink",
    where outside pixels do not exist; "copy" or "keep", which filter only where the window fits.
cval : float, or one a colour, default 0
    The value outside for "constant".
axes : int or sequence of int, optional
    The 1 to 3 axes that the window spans. By default the last two that are not channels or
    colour, or as many as a size, footprint or kernel has.
channel_axis : int, optional
    An axis of channels, each of which is filtered alone.
rgb : bool, optional
    Whether the last axis is RGB or RGBA. By default true if it has length 3 or 4 and follows
    two or more others, unless `axes` or `channel_axis` is given.
dtype : dtype, optional
    The result's type. Values are never rescaled; integers round half up and saturate.
nan_policy : "propagate" or "omit"
    Whether a window with a NaN gives NaN, or leaves it out.
out : ndarray, optional
    Where to write. It may be `image`.

Returns
-------
array
    Of the image's shape. A Dask or Zarr image gives a lazy Dask array.
"""
