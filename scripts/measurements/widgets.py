"""Measure how quickly the preview follows a change and how quickly Cancel stops a run.

    python scripts/measurements/widgets.py

It opens a napari window; on Linux with no screen, put ``xvfb-run -a`` in front.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

from napari_neighfilt.widgets.catalogue import open_filter

PREVIEWS = ("mean", "gaussian", "median", "sigma_filter", "kuwahara", "snn")
# Each takes seconds on the one plane, so Cancel falls inside it.
CANCELS = {"gaussian": 600, "median": 60, "sigma_filter": 40, "snn": 40}
CHANGES, RUNS = 15, 5


def idle(seconds: float) -> None:
    """Let napari run."""
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def until(condition: Callable[[], bool]) -> None:
    while not condition():
        idle(0.002)


def summary(seconds: list[float]) -> str:
    return f"{1000 * statistics.median(seconds):.0f} | {1000 * max(seconds):.0f}"


def size_of(widget: Any) -> Any:
    return widget.sigma if widget.declaration.name == "gaussian" else widget.radius


def preview_delay(widget: Any, change: Callable[[], None]) -> float:
    """From `change` until the preview layer holds the new plane, sliced for drawing."""
    stamps: list[float] = []
    events = widget.live_preview.layer.events

    def stamp(event: Any) -> None:
        stamps.append(time.perf_counter())

    idle(0.15)  # the last picture is drawn
    events.data.connect(stamp)
    events.translate.connect(stamp)
    start = time.perf_counter()
    change()
    until(lambda: bool(stamps) and widget.live_preview.settled)
    events.data.disconnect(stamp)
    events.translate.disconnect(stamp)
    return stamps[-1] - start


def measure_preview(viewer: napari.Viewer, name: str) -> str:
    widget = open_filter(viewer, name)
    size = size_of(widget)
    for size.value in (1, 2):  # Apply compiles all that the size needs
        widget.apply.native.click()
        until(lambda: not widget.runner.busy)
        viewer.layers.pop()
    widget.preview.value = True
    until(lambda: widget.live_preview.settled)
    sizes, planes = [], []
    for _ in range(CHANGES):
        size.value = 1
        until(lambda: widget.live_preview.settled)
        sizes.append(preview_delay(widget, lambda: size.set_value(2)))
        plane = (viewer.dims.current_step[0] + 1) % viewer.dims.nsteps[0]
        planes.append(preview_delay(widget, partial(viewer.dims.set_current_step, 0, plane)))
    viewer.window.remove_dock_widget(widget.native)
    return f"| {widget.declaration.title} | {summary(sizes)} | {summary(planes)} |"


def measure_cancel(viewer: napari.Viewer, name: str, size: int) -> str:
    widget = open_filter(viewer, name)
    size_of(widget).value = size
    delays = []
    for run in range(RUNS):
        widget.apply.native.click()
        idle(0.1)
        until(lambda: widget.runner.job is None or not widget.runner.job.preparing)
        idle(0.1 + 0.037 * run)
        if (job := widget.runner.job) is None:
            raise SystemExit(f"{name} ended before it could be cancelled; use a larger size")
        start = time.perf_counter()
        widget.cancel.native.click()
        job.thread.join()
        delays.append(time.perf_counter() - start)
    viewer.window.remove_dock_widget(widget.native)
    return f"| {widget.declaration.title}, {size} | {summary(delays)} |"


def main() -> None:
    random = np.random.default_rng(0)
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    viewer.add_image(random.integers(0, 4096, (4, 2048, 2048), np.uint16))
    print("| Preview, ms | new size, median | worst | new plane, median | worst |")
    for name in PREVIEWS:
        print(measure_preview(viewer, name), flush=True)

    viewer.layers.clear()
    viewer.add_image(random.integers(0, 4096, (8192, 8192), np.uint16))
    print("\n| Cancel, ms | median | worst |")
    for name, size in CANCELS.items():
        print(measure_cancel(viewer, name, size), flush=True)
    viewer.close()


if __name__ == "__main__":
    main()
