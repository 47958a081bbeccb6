"""One step of a recipe: checked, as JSON values, as arguments and as Python."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..filters import STEPS
from ..filters.parameters import meant

Step = dict[str, Any]

_NOT_FINITE = ("nan", "inf", "-inf")  # JSON has no such numbers, so a recipe spells them
_LAYER_ONLY = {"plane": "one plane", "region": "a region"}


def unknown(what: str, name: object, known: Iterable[str]) -> ValueError:
    """The refusal of `name`, with the `known` name that it may stand for."""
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
    known = [*parameters, "axes", "channel_axis", "rgb", "dtype"]
    for key in step:
        if key in _LAYER_ONLY:
            raise ValueError(
                f"{name} was limited to {_LAYER_ONLY[key]} of its layer, which a recipe cannot "
                "repeat; apply it to the whole layer instead"
            )
        if key != "filter" and key not in known:
            raise unknown(f"{name} parameter", key, known)

    values = declared.check(arguments(step))
    plain: Step = {"filter": str(name)}
    for key, value in step.items():
        if key in parameters:
            plain[key] = _plain(values[key])
        elif key != "filter":
            plain[key] = None if value is None else _COMMON[key](value)
    return plain


def arguments(step: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments of the step's function."""
    return {key: _with_floats(value) for key, value in step.items() if key != "filter"}


def _with_floats(value: Any) -> Any:
    """A number or a short list of them, with the words for NaN and infinity as floats."""
    if isinstance(value, list) and len(value) <= 4 and any(isinstance(v, str) for v in value):
        return list(map(_with_floats, value))
    return float(value) if isinstance(value, str) and value in _NOT_FINITE else value


def python_call(step: Mapping[str, Any], source: str = "image") -> str:
    """The step as a call on the expression `source`, such as ``nf.median(image, radius=2)``."""
    step = checked(step)
    words = [source]
    for key, value in arguments(step).items():
        is_array = key in ("kernel", "footprint")
        words.append(f"{key}={value!r}" if is_array else f"{key}={_literal(value)}")
    return f"nf.{step['filter']}({', '.join(words)})"


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float({str(value)!r})"
    return repr(value)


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


def _rgb(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"rgb must be true or false, got {reprlib.repr(value)}")
    return bool(value)


def _dtype(value: Any) -> str:
    try:
        dtype = None if isinstance(value, list | dict) else np.dtype(value)
    except (TypeError, ValueError, SyntaxError):
        dtype = None
    if dtype is None or dtype.kind not in "biuf":
        names = [f"{kind}{bits}" for kind in ("uint", "int") for bits in (8, 16, 32, 64)]
        raise unknown("dtype", value, [*names, "float16", "float32", "float64", "bool"])
    return dtype.name if dtype.isnative else dtype.str


_COMMON: dict[str, Any] = {
    "axes": _axes,
    "channel_axis": _channel_axis,
    "rgb": _rgb,
    "dtype": _dtype,
}
