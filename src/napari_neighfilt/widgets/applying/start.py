"""Apply: requests go to a worker, and their results come back as layers."""

import time
from collections.abc import Sequence
from functools import partial

from napari.layers import Image

from ..docks.job import Job
from ..docks.messages import notify_error
from ..docks.panel import Panel
from .request import Request
from .results import Result, carry_out, shares


def start_apply(
    panel: Panel, title: str, layers: Sequence[Image], requests: Sequence[Request]
) -> None:
    """Carry out a request for each layer on the panel's runner, and add the results together."""
    done = partial(_add_results, panel, title, layers, time.perf_counter())
    panel.runner.start(partial(_carry_out_all, requests), done, title=title)


def _carry_out_all(requests: Sequence[Request], job: Job) -> list[Result]:
    results = []
    for request, share in zip(requests, shares([1] * len(requests)), strict=True):
        with job.monitor.part(*share).watching():
            results.append(carry_out(request))
    return results


def _add_results(
    panel: Panel, title: str, sources: Sequence[Image], started: float, results: list[Result]
) -> None:
    layers, added, seconds = panel.viewer.layers, [], time.perf_counter() - started
    try:
        for source, result in zip(sources, results, strict=True):
            if source in layers:
                added.append(Image(result.data, **result.keywords))
                layers.append(added[-1])
    except Exception as error:  # napari reads a lazy result as it adds it
        notify_error(error, title)
        return
    layers.selection.update(added)
    what = f"“{added[0].name}”" if len(added) == 1 else f"{len(added)} layers"
    panel.status.value = f"Added {what} in {seconds:.2f} s."
    if any(result.too_large for result in results):
        panel.status.value += " Too large for memory, so it is computed as you view it."
