"""Apply: requests go to a worker, and their results come back as layers."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from napari.layers import Image

from ...engine.boxes import Box
from ..docks.job import Job
from ..docks.messages import notify_error
from ..docks.panel import Panel
from ..internals import quiet_selection
from ..layers.axes import inherit_header
from ..layers.reading import unshared
from ..layers.stacking import stacking_of
from .prepared import PreparedArray
from .request import Request
from .results import Result, carry_out, shares


@dataclass(frozen=True, eq=False)
class Order:
    """A request, with what the viewer shows of its layer at the time."""

    layer: Image
    request: Request
    in_view: Mapping[int, Box] = field(default_factory=dict)  # of the result, by level
    look: Mapping[str, Any] = field(default_factory=dict)  # of the preview, if there is one


def start_apply(
    panel: Panel, title: str, orders: Sequence[Order], added: Callable[[Image, Image], None]
) -> None:
    """Carry out the orders on the panel's runner, and tell `added` each result and its source."""
    done = partial(_add_results, panel, title, orders, added, time.perf_counter())
    panel.runner.start(partial(_carry_out_all, orders), done, title=title)


def _carry_out_all(orders: Sequence[Order], job: Job) -> list[Result]:
    results = []
    for order, share in zip(orders, shares([1] * len(orders)), strict=True):
        with job.monitor.part(*share).watching():
            results.append(result := carry_out(order.request))
            levels = result.data if order.request.source.multiscale else [result.data]
            for level, box in order.in_view.items():
                if isinstance(levels[level], PreparedArray):
                    levels[level].prepare(box)
    return results


def _add_results(
    panel: Panel,
    title: str,
    orders: Sequence[Order],
    tell: Callable[[Image, Image], None],
    started: float,
    results: list[Result],
) -> Iterator[None]:
    """A layer at a time, since napari takes long over each."""
    layers, added, seconds = panel.viewer.layers, [], time.perf_counter() - started
    for order, result in zip(orders, results, strict=True):
        try:
            layer = result.kind(result.data, **unshared(result.keywords | dict(order.look)))
            yield
            if order.layer not in layers:
                continue
            inherit_header(layer, order.layer)
            stacking_of(panel.viewer).add(layer, order.layer, result.gaps)
        except Exception as error:  # napari reads a lazy result as it adds it
            notify_error(error, title)
            return
        added.append(layer)
        yield
        tell(layer, order.layer)
        yield
    if not (added := [layer for layer in added if layer in layers]):
        return
    with quiet_selection(panel.viewer):
        layers.selection.clear()
        layers.selection.update(added)
    what = f"“{added[0].name}”" if len(added) == 1 else f"{len(added)} layers"
    panel.status.value = f"Added {what} in {seconds:.2f} s."
    if any(result.too_large for result in results):
        panel.status.value += " Too large for memory, so it is computed as you view it."
