"""The one declaration of each filter, from which checks, widgets, recipes and sweeps derive."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..axes import Axes
from ..engine.measuring import Figures, InputMeasurement
from ..engine.operation import Operation
from ..engine.task import Task
from .cautions import Rule
from .checking import checked_arguments
from .parameters import (
    AS_MASK,
    COMBINE,
    CVAL,
    EACH_LABEL,
    MODE,
    NAN_POLICY,
    RADIUS,
    SIZE,
    Parameter,
)
from .preparing import prepare
from .shared_options import docstring_with_options, signature_with_options

PerAxis = float | Sequence[float]
Function = TypeVar("Function", bound=Callable[..., Any])

# What filters are for. Each is a submenu in napari.
SMOOTH, BACKGROUND, FEATURES = "Smooth and Denoise", "Remove Background", "Edges and Features"
SHAPES, DEGRADE = "Morphology and Masks", "Noise and Distortion"
ADJUST = "Adjust and Project"
PURPOSES = (SMOOTH, BACKGROUND, FEATURES, SHAPES, ADJUST, DEGRADE)


@dataclass(frozen=True, eq=False)
class Filter:
    """All that the package knows of one filter."""

    name: str
    title: str
    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]  # its own, in the function's order
    border: tuple[Parameter, ...]  # mode, cval and nan_policy, with this filter's defaults
    shared: tuple[Parameter, ...]  # size, combine and the options for labels, if they apply
    build: Callable[..., Operation]  # its plan: (Context, **its own parameters) -> Operation
    smooths: bool = False  # a constant image stays constant
    denoises: bool = False  # worth trying against noise
    float_result: bool = False  # integer images give float32 by default
    float_with: str = ""  # names a parameter that makes the result float unless it is 0
    float_methods: tuple[str, ...] = ()  # the values of `method` that make the result float
    # Refuses checked arguments that do not go together, whatever the image.
    checks: Callable[[Mapping[str, Any]], None] | None = None
    # (Context, **its own parameters) -> what to measure before filtering, or None if they need
    # nothing. The figures replace the arguments of the same names.
    measures: Callable[..., InputMeasurement | None] | None = None
    # One group's figures in a line for the user. By default their names and values.
    words_figures: Callable[[Figures], str] | None = None
    each_plane: bool = False  # its plan is called for every plane, with `Context.plane`
    keeps_levels: bool = False  # the source's contrast limits fit the result; by default `smooths`
    keeps_levels_if: Callable[[Mapping[str, Any]], bool] | None = None  # if its arguments decide
    subtracts: bool = (
        False  # it gives a difference of grey levels, as large as the image's contrast
    )
    tells_bright_from_dark: bool = False  # so an inverting LUT reverses ImageJ's command for it
    removes_impulses: bool = False  # it takes out hot pixels, and salt and pepper
    planar: bool = False  # always 2D: it takes a stack plane by plane
    for_labels: bool = False  # it invents no value, and is meant for label images
    label_plan: Callable[..., Operation] | None = None  # replaces `build` for `each_label`
    gives_mask: bool = False  # its result is boolean by default
    # An axis along which its window is one pixel long may be left out of `axes`, which is quicker.
    ignores_flat_axes: bool = False
    projects: bool = False  # its task is a `Projection`, by its `axis` and `method`
    is_function: bool = True  # else it is a step of recipes only, without an export or a widget
    # What it makes of an image's axes, given its keywords. By default they stay as they are.
    axes_after: Callable[[Axes, Mapping[str, Any]], Axes] = lambda axes, keywords: axes
    # Its own reasons to warn, beside those that cautions.py checks for all filters.
    cautions: tuple[Rule, ...] = ()
    passes: int = 1  # how many times in turn it applies its window
    short_title: str = ""  # for a table; by default the title
    also_called: tuple[str, ...] = ()  # for the search: its names in ImageJ, scikit-image and SciPy
    purpose: str = ""  # one of PURPOSES; by default SMOOTH if it `smooths`, else FEATURES
    leads_menu: bool = False  # it stands first in its submenu, whose others go by title
    shown_in: str = ""  # the filter whose widget serves this one; by default its own
    # Its arguments in the benchmark's `peers` protocol. By default its first size at 1 and at 12.
    benchmark: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        """What the filter does, in one sentence."""
        return (inspect.getdoc(self.function) or self.title).split("\n")[0]

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:
        return self.parameters + self.shared + self.border

    @property
    def for_masks(self) -> bool:
        """True if it takes `each_label` and `as_mask`, and so label images too."""
        return self.label_plan is not None

    @property
    def has_window(self) -> bool:
        """True if a result depends on neighbours: for every one of `FILTERS`."""
        return self.name in FILTERS

    def gives_floats(self, arguments: Mapping[str, Any]) -> bool:
        """Whether an integer image gives float32 with these arguments, unless told otherwise."""
        is_derivative = self.float_with and np.any(arguments.get(self.float_with))
        is_fraction = arguments.get("combine") == "divide"
        is_fraction |= arguments.get("method") in self.float_methods
        return bool(self.float_result or is_derivative or is_fraction)

    def keeps_levels_with(self, arguments: Mapping[str, Any]) -> bool:
        """Whether the source's contrast limits fit the result of these arguments."""
        if self.keeps_levels_if:
            return self.keeps_levels_if(arguments)
        changed = self.gives_floats(arguments) or arguments.get("combine")
        return self.keeps_levels and not changed

    def keeps_labels_with(self, arguments: Mapping[str, Any]) -> bool:
        """True if, with these arguments, labels or a mask as input give labels or a mask."""
        if arguments.get("operation") == "invert":
            return (arguments.get("low"), arguments.get("high")) == (0, 1)
        if self.projects:
            return arguments.get("method", "max") in ("max", "min")
        return (self.for_labels or self.for_masks) and not arguments.get("combine")

    def window_shape(self, task: Task) -> tuple[int, ...]:
        """The window's length in pixels along each axis of the task's image."""
        return tuple(sum(margins) // self.passes + 1 for margins in task.margins)

    def check(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Check all that can be checked without an image, and fill in the defaults."""
        return checked_arguments(self, arguments)

    def prepare(self, shape: Sequence[int], dtype: DTypeLike, /, **arguments: Any) -> Task:
        """This filter's task for images of one shape and type. Reads no pixel, compiles nothing."""
        return prepare(self, shape, dtype, arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled by name, since a plan may be a lambda."""
        return _declared_as, (self.name,)


FILTERS: dict[str, Filter] = {}  # the neighbourhood filters
STEPS: dict[str, Filter] = {}  # all that a recipe may name: those, and the steps without a window


def _declared_as(name: str) -> Filter:
    return STEPS[name]


def declare(
    title: str,
    build: Callable[..., Operation],
    *parameters: Parameter,
    mode: str | None = "nearest",
    nan_policy: str = NAN_POLICY.default,
    without: tuple[str, ...] = (),
    **traits: Any,
) -> Callable[[Function], Function]:
    """Register a public function, whose signature gives the defaults.

    `mode` is its default border, or None if it has no window. `traits` are fields of `Filter`.
    `without` names those of mode, cval and nan_policy that mean nothing to it, or single modes.
    The docstring needs an Examples section, before which the shared options are put in.
    """

    def register(function: Function) -> Function:
        named = inspect.signature(function).parameters.values()
        defaults = {p.name: p.default for p in named if p.default is not p.empty}
        own = tuple(replace(p, default=defaults.get(p.name)) for p in parameters)
        # The border "keep" copies the image's grey levels, which would frame a mask with True.
        unfit = (*without, "keep") if traits.get("gives_mask") else without
        modes = tuple(m for m in MODE.choices if m not in unfit)
        for_nan = replace(NAN_POLICY, default=nan_policy)
        offered = (replace(MODE, default=mode, choices=modes), CVAL, for_nan) if mode else ()
        border = tuple(p for p in offered if p.name not in without)
        # `combine` subtracts or divides, which means nothing for a mask or for labels.
        combines = mode is not None and not (traits.get("gives_mask") or traits.get("for_labels"))
        # `size` may stand in for RADIUS, whatever the range of its slider.
        has_box = any(replace(p, usual=RADIUS.usual) == RADIUS for p in parameters)
        shared = (SIZE,) * has_box + (COMBINE,) * combines
        shared += (EACH_LABEL, AS_MASK) * ("label_plan" in traits)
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
        function.__signature__ = signature_with_options(declared)  # type: ignore[attr-defined]
        if mode and function.__doc__:
            function.__doc__ = docstring_with_options(declared, mode, without)
        return function

    return register
