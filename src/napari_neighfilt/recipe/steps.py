"""One step of a recipe: validating it, and converting it to JSON, arguments or a description."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..axes.units import quantity
from ..filters import FILTERS, STEPS
from ..filters.parameters import Parameter, meant
from ..filters.wording import describe
from .channels import checked_entries
from .sizes import has_units, takes_units

Step = dict[str, Any]

MAX_STEPS = 100
SAME_TYPE = "same"  # as a dtype: that of the image which the step is given

_NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no such numbers, so they are stored as text
_LAYER_ONLY = {"plane": "one plane", "region": "a region"}
_SCOPE = ("channels", "time", "enabled")  # entries that say where a step runs; not arguments
_ANY_SIZE = 3  # replaces a size with a unit during validation only
_BEFORE_VERSION_3 = frozenset(
    {
        *(
            "adaptive_blur",
            "add_noise",
            "closing",
            "convolve",
            "correlate",
            "difference_of_gaussians",
        ),
        *("fill_nan", "find_edges", "gaussian", "jitter", "kuwahara", "laplacian_of_gaussian"),
        *("local_threshold", "majority", "maximum", "mean", "median", "minimum"),
        *("morphological_gradient", "opening", "percentile", "remove_outliers", "ridges"),
        *("sigma_filter", "snn", "subtract_background", "top_hat", "unsharp_mask", "variance"),
    }
)


def unknown(what: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for an unknown `name`, which suggests the nearest of the `known` ones."""
    known = list(known)
    close = meant(name, known)
    hint = f"; the nearest is {close!r}" if close else ""
    return ValueError(f"unknown {what} {reprlib.repr(name)}{hint} (known: {', '.join(known)})")


def checked(step: object) -> Step:
    """`step` as JSON values, or an error that names what is wrong with it."""
    if not isinstance(step, Mapping):
        raise ValueError(
            f'a step looks like {{"filter": "median", "radius": 2}}, got {reprlib.repr(step)}'
        )
    if "filter" not in step:
        raise ValueError(f'"filter" is missing; the step has {reprlib.repr(list(step))}')
    name = step["filter"]
    if not isinstance(name, str) or name not in STEPS:
        raise unknown("filter", name, sorted(STEPS))
    declared = STEPS[name]
    parameters = {p.name: p for p in declared.all_parameters}
    known = [*parameters, "axes", "channel_axis", "rgb", "dtype", *_SCOPE]
    for key in step:
        if key in _LAYER_ONLY:
            raise ValueError(
                f"{name} was limited to {_LAYER_ONLY[key]} of its layer, which a recipe cannot "
                "repeat; apply it to the whole layer instead"
            )
        if key != "filter" and key not in known:
            raise unknown(f"{name} parameter", key, known)

    with_units = {p.name: step[p.name] for p in sizes_with_units(step)}
    values = declared.check(arguments(step) | {k: _stand_in(v) for k, v in with_units.items()})
    plain: Step = {"filter": str(name)}
    for key, value in step.items():
        if key in with_units:
            plain[key] = _with_units(key, value, values[key])
        elif key in parameters:
            plain[key] = _plain(values[key])
        elif key in _COMMON:
            plain[key] = None if value is None else _COMMON[key](value)
    plain |= _scope(step)
    _check_time(plain)
    return plain


def _stand_in(size: Any) -> Any:
    if isinstance(size, list | tuple):
        return [_ANY_SIZE if isinstance(side, str) else side for side in size]
    return _ANY_SIZE


def _with_units(name: str, given: Any, checked: Any) -> Any:
    """A size with its units in standard spelling. Plain numbers are taken from `checked`."""
    if isinstance(given, list | tuple):
        return [_with_units(name, *pair) for pair in zip(given, checked, strict=True)]
    return str(quantity(given, name)) if isinstance(given, str) else checked


def _scope(step: Mapping[str, Any]) -> Step:
    """The step's "channels", "time" and "enabled", where they differ from the defaults."""
    scope: Step = {}
    if step.get("channels") is not None:
        scope["channels"] = checked_entries(step["channels"])
    for key, default in (("time", False), ("enabled", True)):
        if _flag(step.get(key, default), key) != default:
            scope[key] = not default
    return scope


def _check_time(step: Step) -> None:
    name, along_time = step["filter"], step.get("time", False)
    spans_planes = STEPS[name].projects or (name in FILTERS and not STEPS[name].planar)
    if along_time and not spans_planes:
        raise ValueError(f"{name} works on each plane alone, so it cannot run along time")
    for parameter in sizes_with_units(step):
        value = step[parameter.name]
        sides = value if isinstance(value, list) else [value]
        for index, side in enumerate(sides):
            size = quantity(side, parameter.name) if isinstance(side, str) else None
            if size is None or size.value == 0:
                continue
            if size.is_time and not along_time:
                raise ValueError(f'{parameter.name} {size} is a time, which needs "time": true')
            if along_time and len(sides) <= 3 and size.is_time != (index == 0):
                raise ValueError(
                    f"along time, {parameter.name} is a time or a number of frames, or a list "
                    f'with that first, such as ["2 s", "1 µm", "1 µm"]; got {value!r}'
                )


def sizes_with_units(step: Mapping[str, Any]) -> list[Parameter]:
    """The parameters that the step gives in a unit of length or time."""
    parameters = STEPS[step["filter"]].all_parameters
    return [p for p in parameters if takes_units(p) and has_units(step.get(p.name))]


def is_enabled(step: Mapping[str, Any]) -> bool:
    return bool(step.get("enabled", True))


def needs(step: Step) -> list[str]:
    """The keywords of `Recipe.__call__` that the step needs to be told about the image."""
    with_units = bool(sizes_with_units(step))
    lacks_time = (
        "time" in step and step.get("axes", step.get("axis")) is None
    )  # else they locate it
    needed = {
        "labels": with_units or "channels" in step or lacks_time,
        "spacing": with_units,
        "channel_names": any(isinstance(entry, str) for entry in step.get("channels", ())),
    }
    return [name for name, is_needed in needed.items() if is_needed and is_enabled(step)]


def oldest_version(step: Step) -> tuple[int, str]:
    """The oldest version of the file that can hold the step, and what in the step demands that."""
    if step["filter"] not in _BEFORE_VERSION_3:
        return 3, f"the filter {step['filter']}"
    found = [f"{p.name} with a unit" for p in sizes_with_units(step)]
    found += [f'"dtype": "{SAME_TYPE}"'] * (step.get("dtype") == SAME_TYPE)
    found += [f'"{key}"' for key in _SCOPE if key in step]
    return (2, found[0]) if found else (1, "")


def describe_step(step: Mapping[str, Any]) -> str:
    """The step for a list, such as "Gaussian Blur: sigma 0.5 µm, channel DAPI"."""
    step = checked(step)
    return describe(STEPS[step["filter"]], step)


def arguments(step: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments of the step's function. Units and a dtype of "same" remain."""
    left_out = ("filter", *_SCOPE)
    return {key: _with_floats(value) for key, value in step.items() if key not in left_out}


def _with_floats(value: Any) -> Any:
    """A number or a short list of them, with the words for NaN and infinity as floats."""
    if isinstance(value, list) and len(value) <= 4 and any(isinstance(v, str) for v in value):
        return list(map(_with_floats, value))
    return float(value) if isinstance(value, str) and value in _NOT_FINITE else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if (value == np.rint(value)).all() and np.abs(value).max() < 2**53:
            value = value.astype(np.int64)
        return value.tolist()
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, str) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return value


def _is_axis(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _axes(value: Any) -> list[int]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    axes = list(value) if isinstance(value, list | tuple | range) else [value]
    if not (1 <= len(axes) <= 3 and all(map(_is_axis, axes)) and len(set(axes)) == len(axes)):
        raise ValueError(
            "axes must be 1 to 3 different whole numbers, such as [-3, -2, -1] for Z, Y and X, "
            f"got {reprlib.repr(value)}"
        )
    return [int(axis) for axis in axes]


def _channel_axis(value: Any) -> int:
    if not _is_axis(value):
        raise ValueError(f"channel_axis must be a whole number, got {reprlib.repr(value)}")
    return int(value)


def _flag(value: Any, name: str = "rgb") -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {reprlib.repr(value)}")
    return bool(value)


def _dtype(value: Any) -> str:
    if isinstance(value, str) and value == SAME_TYPE:
        return SAME_TYPE
    try:
        dtype = None if isinstance(value, list | dict) else np.dtype(value)
    except (TypeError, ValueError, SyntaxError):
        dtype = None
    if dtype is None or dtype.kind not in "biuf":
        names = [f"{kind}{bits}" for kind in ("uint", "int") for bits in (8, 16, 32, 64)]
        raise unknown("dtype", value, [*names, "float16", "float32", "float64", "bool", SAME_TYPE])
    return dtype.name if dtype.isnative else dtype.str


_COMMON: dict[str, Any] = {
    "axes": _axes,
    "channel_axis": _channel_axis,
    "rgb": _flag,
    "dtype": _dtype,
}
