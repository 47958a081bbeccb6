"""Apply: requests go to a worker, and their results come back as layers."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.notifications import show_warning

from ...engine.boxes import Box
from ...engine.cautions import hearing
from ..docks.job import Job
from ..docks.messages import escape_tags
from ..docks.panel import Panel
from ..internals import quiet_selection
from ..layers.contrast import cover
from ..layers.geometry import Geometry
from ..layers.headers import inherit_header
from ..layers.reading import new_layer
from ..layers.stacking import stacking_of
from .request import Request
from .results import Result, carry_out, shares


@dataclass(frozen=True, eq=False)
class Order:
    """A request, with what the viewer shows of its layer at the time."""

    layer: Image
    request: Request
    in_view: Mapping[int, Box] = field(default_factory=dict)  # of the result, by level
    look: Mapping[str, Any] = field(default_factory=dict)  # of the preview, if there is one
    replaces: Image | None = None  # an earlier result that this one replaces
    left_out: Sequence[Image] = ()  # the channels that the steps do not keep


def start_apply(
    panel: Panel,
    title: str,
    orders: Sequence[Order],
    added: Callable[[Image, Image], None],
    failed: Callable[[BaseException], None],
) -> None:
    """Run the orders on the panel's runner, and call ``added(result, source)`` for each."""
    warnings = [text for order in orders for text in order.request.warnings]
    done = partial(_add_results, panel, orders, added, failed, warnings, time.perf_counter())
    panel.runner.start(partial(_carry_out_all, orders, warnings), done, title=title, failed=failed)


def _carry_out_all(orders: Sequence[Order], warnings: list[str], job: Job) -> list[Result]:
    results = []
    for order, share in zip(orders, shares([1] * len(orders)), strict=True):
        with job.monitor.part(*share).watching(), hearing(warnings.append):
            results.append(result := carry_out(order.request))
            levels = result.data if order.request.source.multiscale else [result.data]
            for level, box in order.in_view.items() if result.lazy else ():
                levels[level].prepare(box)
    return results


def _add_results(
    panel: Panel,
    orders: Sequence[Order],
    on_added: Callable[[Image, Image], None],
    failed: Callable[[BaseException], None],
    warnings: list[str],
    started: float,
    results: list[Result],
) -> Iterator[None]:
    """Add the results one at a time, yielding to the event loop, since napari is slow at it.

    There is no yield after the last: a script that sees that layer must find the widget idle.
    """
    layers, added, seconds = panel.viewer.layers, [], time.perf_counter() - started
    stacking = stacking_of(panel.viewer)
    for order, result in zip(orders, results, strict=True):
        try:
            keywords = result.keywords | dict(order.look)
            earlier = order.replaces if order.replaces in layers else None
            if earlier is not None and _can_reuse(earlier, result):
                layer = _refill(earlier, result.data, keywords)
                _fit_slider(layer, result)
                stacking.visibility.mark(layer, gaps=result.gaps)
            else:
                layer = new_layer(result.kind, result.data, keywords)
                _fit_slider(layer, result)
                yield
                if order.layer not in layers:
                    continue
                inherit_header(layer, order.layer)
                stacking.add(layer, order.layer, result.gaps)
                if earlier is not None:
                    stacking.remove([earlier])
                    layer.name = keywords["name"]  # napari changed it if the earlier one had it
        except Exception as error:  # napari reads a lazy result as it adds it
            failed(error)
            return
        stacking.visibility.leave_out(layer, order.left_out)
        added.append(layer)
        has_more = order is not orders[-1]
        if has_more:
            yield
        on_added(layer, order.layer)
        if has_more:
            yield
    if not (added := [layer for layer in added if layer in layers]):
        return
    with quiet_selection(panel.viewer):
        layers.selection.clear()
        layers.selection.update(added)
    verb = "Replaced" if all(order.replaces is not None for order in orders) else "Added"
    what = f"“{added[0].name}”" if len(added) == 1 else f"{len(added)} layers"
    panel.status.value = f"{verb} {what} in {seconds:.2f} s."
    if any(result.too_large for result in results):
        panel.status.value += " Too large for memory, so it is computed as you view it."
    for text in dict.fromkeys(warnings):
        show_warning(escape_tags(f"{text}."))


def _fit_slider(layer: Image, result: Result) -> None:
    if result.values is not None:
        cover(layer, result.values)
    if result.lazy and isinstance(layer, Image):
        from .prepared import cover_values_seen  # which needs Dask's arrays

        cover_values_seen(layer)


def _can_reuse(layer: Image, result: Result) -> bool:
    """Whether `layer` can be given the result's pixels, which is far quicker than a new layer."""
    keywords = result.keywords
    if not (isinstance(layer, Image) and result.kind is Image):
        return False
    if layer.multiscale or keywords["multiscale"] or layer.rgb != keywords["rgb"]:
        return False
    place = vars(Geometry.of(layer))
    same_place = all(np.array_equal(value, keywords[name]) for name, value in place.items())
    return same_place and layer.data.shape == result.data.shape


def _refill(layer: Image, data: Any, keywords: Mapping[str, Any]) -> Image:
    low, high = keywords["contrast_limits"]
    layer.metadata = keywords["metadata"]
    layer.data = data
    layer.contrast_limits_range = layer.contrast_limits = low, high
    layer.name, layer.visible = keywords["name"], True
    return layer
