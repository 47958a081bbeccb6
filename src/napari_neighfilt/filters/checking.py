"""The checks of a filter's arguments that need no image."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .parameters import RADIUS, nearest

if TYPE_CHECKING:
    from .declaration import Filter


def checked_arguments(declared: "Filter", arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Every argument of the filter in its plain form, with the defaults filled in."""
    parameters = {p.name: p for p in declared.all_parameters}
    known = [*parameters, "axes", "channel_axis", "rgb", "dtype"]
    for name in arguments:
        if name not in known:
            hint = nearest(name, [*known, "out"]) or f"; it takes {', '.join(known)}"
            raise TypeError(f"{declared.name} has no parameter {name!r}{hint}")
    checked = {name: arguments.get(name) for name in known}
    for name, parameter in parameters.items():
        checked[name] = parameter.check(arguments.get(name, parameter.default))
    if checked.get("size") is not None:
        _check_that_only_size_sets_the_window(declared, checked)
    if option := label_option(checked):
        _check_that_labels_are_kept(option, checked)
    if declared.checks:
        declared.checks(checked)
    return checked


def check_limits(checked: Mapping[str, Any]) -> None:
    """For a step with the parameters `low` and `high`."""
    low, high = checked["low"], checked["high"]
    if low is not None and high is not None and low > high:
        raise ValueError(f"low must not be above high, got {low} and {high}")


def label_option(arguments: Mapping[str, Any]) -> str | None:
    """The name of the option that takes the image as labels, if one is set."""
    return next((name for name in ("each_label", "as_mask") if arguments.get(name)), None)


def _check_that_labels_are_kept(option: str, checked: Mapping[str, Any]) -> None:
    if checked["each_label"] and checked["as_mask"]:
        raise ValueError("each_label keeps labels apart and as_mask joins them; give only one")
    if checked["combine"] or np.any(checked["cval"]):
        raise ValueError(f"{option} invents no label, so it takes no combine, and no cval but 0")
    if checked["each_label"] and checked["mode"] == "copy":
        raise ValueError(
            "mode 'copy' would overwrite labels at the border; use 'keep' or 'nearest'"
        )


def _check_that_only_size_sets_the_window(declared: "Filter", checked: Mapping[str, Any]) -> None:
    footprint = checked.get("footprint", "box")
    if not (isinstance(footprint, str) and footprint == "box"):
        raise ValueError("size gives the sides of a box; for another footprint give a radius")
    if any(p.name == RADIUS.name and checked[p.name] != p.default for p in declared.parameters):
        raise ValueError("size and radius both set the window; give only one of them")
