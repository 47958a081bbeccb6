"""The one declaration of each filter, from which checks, widgets, recipes and sweeps derive."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ..engine.dtypes import real_dtype, value_dtype
from ..engine.layout import Layout
from ..engine.operation import Context, Operation
from ..engine.task import Task
from .parameters import CVAL, MODE, NAN_POLICY, Parameter, nearest

PerAxis = float | Sequence[float]
Function = TypeVar("Function", bound=Callable[..., Any])


class Options(TypedDict, total=False):
    """The keyword arguments that every filter takes."""

    mode: str
    cval: float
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
    build: Callable[..., Operation]  # (Setting, **its own parameters) -> what the engine runs
    smooths: bool = False  # a constant image stays constant
    denoises: bool = False  # worth trying against noise
    float_result: bool = False  # integer images give float32 by default
    # The parameter whose None comes from each plane's noise, and its value for a given deviation.
    from_noise: tuple[str, Callable[[float], float]] | None = None
    each_plane: bool = False  # its operation is built anew for every plane
    keeps_levels: bool = False  # the source's contrast limits fit the result; true if it `smooths`
    removes_impulses: bool = False  # it takes out hot pixels, and salt and pepper
    planar: bool = False  # always 2D: it takes a stack plane by plane
    for_labels: bool = False  # it invents no value, and is meant for label images
    gives_mask: bool = False  # its result is boolean by default
    passes: int = 1  # how many times in turn it applies its window
    short_title: str = ""  # for a table; by default the title
    shown_in: str = ""  # the filter whose widget serves this one; by default its own
    # Its lines in the benchmark's `peers` protocol. By default a small and a large first size.
    benchmark: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        """What the filter does, in one sentence."""
        return (inspect.getdoc(self.function) or self.title).split("\n")[0]

    def window_shape(self, task: Task) -> tuple[int, ...]:
        """The window's length in pixels along each axis of the task's image."""
        return tuple(2 * (reach // self.passes) + 1 for reach in task.reach)

    def check(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Check all that can be checked without an image, and fill in the defaults."""
        declared = {p.name: p for p in self.parameters + self.border}
        known = [*declared, "axes", "channel_axis", "rgb", "dtype"]
        for name in arguments:
            if name not in known:
                hint = nearest(name, known) or f"; it takes {', '.join(known)}"
                raise TypeError(f"{self.name} has no parameter {name!r}{hint}")
        checked = {name: arguments.get(name) for name in known}
        for name, parameter in declared.items():
            checked[name] = parameter.check(arguments.get(name, parameter.default))
        return checked

    def prepare(self, shape: Sequence[int], dtype: DTypeLike, /, **arguments: Any) -> Task:
        """This filter's task for images of one shape and type. Reads no pixel, compiles nothing."""
        image, checked = real_dtype(dtype, "image's dtype"), self.check(arguments)
        own = {p.name: checked[p.name] for p in self.parameters}
        needs_noise = self.from_noise is not None and own[self.from_noise[0]] is None
        each_plane = needs_noise or self.each_plane
        axes = checked["axes"], checked["channel_axis"], checked["rgb"]
        layout = Layout(shape, *axes, _spans(own), each_plane)
        result = image.newbyteorder("=")
        if checked["dtype"] is not None:
            result = real_dtype(checked["dtype"], "dtype")
        elif self.gives_mask:
            result = np.dtype(bool)
        elif self.float_result and image.kind != "f":
            result = np.dtype(np.float32)
        mode, cval = checked.get("mode", "nearest"), checked.get("cval", 0)
        omit = checked.get("nan_policy") == "omit"
        values = value_dtype(image, cval if mode == "constant" else None)
        if mode == "constant" and omit and math.isnan(cval):
            mode = "shrink"
        context = Context(layout, image, values, result.newbyteorder("="), mode)
        cval = values.type(cval).item() if mode == "constant" else 0

        def build(plane: tuple[int, ...], noise: float) -> Operation:
            derived = (
                {self.from_noise[0]: self.from_noise[1](noise)}
                if self.from_noise and needs_noise
                else {}
            )
            return self.build(replace(context, plane=plane), **(own | derived))

        remake = _prepare, (self.name, layout.shape, image, checked)
        return Task(context, result, build, cval, omit, each_plane, needs_noise, remake)


FILTERS: dict[str, Filter] = {}  # the neighbourhood filters
STEPS: dict[str, Filter] = {}  # all that a recipe may name: those and add_noise


def _prepare(name: str, shape: Sequence[int], dtype: np.dtype, arguments: dict[str, Any]) -> Task:
    return STEPS[name].prepare(shape, dtype, **arguments)


def _spans(arguments: Mapping[str, Any]) -> tuple[str, int] | None:
    """An argument that fixes the window's number of axes, and that number."""
    counts = {name: len(v) for name, v in arguments.items() if isinstance(v, tuple)}
    counts |= {name: v.ndim for name, v in arguments.items() if isinstance(v, np.ndarray)}
    if len(set(counts.values())) > 1:
        listed = " and ".join(f"{name} spans {count}" for name, count in counts.items())
        raise ValueError(f"{listed} axes; they must agree")
    return next(iter(counts.items()), None)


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
        offered = (replace(MODE, default=mode), CVAL, NAN_POLICY) if mode else ()
        border = tuple(p for p in offered if p.name not in without)
        implied: dict[str, Any] = {
            "keeps_levels": traits.get("smooths", False),
            "short_title": title,
            "shown_in": function.__name__,
            "benchmark": tuple(f"{p.name}=1,12" for p in own if p.kind == "size")[:1],
        }
        declared = Filter(
            function.__name__, title, function, own, border, build, **implied | traits
        )
        STEPS[declared.name] = declared
        if mode:
            FILTERS[declared.name] = declared
        # Spell out the shared options for help() and for completion.
        shared = {p.name: p.default for p in border}
        shared |= dict.fromkeys(["axes", "channel_axis", "rgb", "dtype", "out"])
        keyword = inspect.Parameter.KEYWORD_ONLY
        named += [inspect.Parameter(name, keyword, default=value) for name, value in shared.items()]
        function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
        if mode and function.__doc__:
            function.__doc__ = inspect.cleandoc(function.__doc__).replace(
                "\nExamples\n", _SHARED_DOC.format(mode=mode) + "\nExamples\n"
            )
            for name in without:
                function.__doc__ = re.sub(rf"\n{name} : .*(\n    .*)+", "", function.__doc__)
        return function

    return register


_SHARED_DOC = """
Other Parameters
----------------
mode : str, default "{mode}"
    The border: "nearest", "reflect", "mirror", "wrap" or "constant" as in SciPy; "shrink",
    where outside pixels do not exist; "copy" or "keep", which filter only where the window fits.
cval : float, default 0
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
