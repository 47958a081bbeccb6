"""Measure how long each action freezes the window, and how quickly previews and Cancel respond.

    python scripts/measurements/widgets.py [PART...]

The parts are freezes, compare, previews, cancels, recipe, chains and measuring; by default all.
It opens a napari window; on Linux with no screen, put ``xvfb-run -a`` in front.
"""

import statistics
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer

PLUGIN = "napari-neighfilt"
PREVIEWS = ("mean", "gaussian", "median", "sigma_filter", "kuwahara", "snn")
# Each takes seconds on the one plane, so Cancel falls inside it.
CANCELS = {"gaussian": 600, "median": 60, "sigma_filter": 40, "snn": 40}
CHAIN = [
    {"filter": "remove_outliers", "radius": 2, "threshold": 50},
    {"filter": "subtract_background", "radius": 50},
    {"filter": "gaussian", "sigma": 2},
]
CHANGES, RUNS = 15, 5


def idle(seconds: float) -> None:
    """Let napari run."""
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def until(condition: Callable[[], bool]) -> None:
    while not condition():
        idle(0.002)


def open_filter(viewer: napari.Viewer, name: str) -> Any:
    # Imported late, so that the first opening of a widget is measured with its imports.
    from napari_neighfilt.widgets import catalogue

    return catalogue.open_filter(viewer, name)


class _Repaints(QObject):
    """Hands a window's requests to repaint itself, the canvas included, to `repaint`."""

    def __init__(self, repaint: Callable[[QEvent], None]) -> None:
        super().__init__()
        self._repaint = repaint

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if is_request := event.type() == QEvent.Type.UpdateRequest:
            self._repaint(event)
        return is_request


class Freezes:
    """Prints the longest time for which an action, or what it starts, holds up a 1 ms timer."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._last = self._drawing = self._longest = self._longest_undrawn = 0.0
        self._timer = QTimer()
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._window = window = viewer.window._qt_window
        self._filter = _Repaints(self._timed_repaint)
        window.installEventFilter(self._filter)
        print("| Longest freeze, ms | in all | without repainting |")

    def _timed_repaint(self, event: QEvent) -> None:
        start = time.perf_counter()
        self._window.event(event)
        self._drawing += time.perf_counter() - start

    def _tick(self) -> None:
        gap = time.perf_counter() - self._last
        self._longest = max(self._longest, gap)
        self._longest_undrawn = max(self._longest_undrawn, gap - self._drawing)
        self._last, self._drawing = time.perf_counter(), 0.0

    def _is_quiet(self) -> bool:
        from napari_neighfilt.widgets.versions import docked_widgets

        panels = list(docked_widgets(self._viewer).values())
        previews = [each.live_preview for each in panels if hasattr(each, "live_preview")]
        return not any(each.runner.busy for each in panels) and all(p.settled for p in previews)

    def __call__(self, title: str, action: Callable[[], Any]) -> Any:
        idle(0.2)
        self._last = time.perf_counter()
        self._drawing = self._longest = self._longest_undrawn = 0.0
        self._timer.start(1)
        outcome = action()
        for _ in range(2):
            idle(0.1)
            until(self._is_quiet)
        self._timer.stop()
        times = f"{1000 * self._longest:.0f} | {1000 * self._longest_undrawn:.0f}"
        print(f"| {title} | {times} |", flush=True)
        return outcome


def next_plane(viewer: napari.Viewer) -> None:
    viewer.dims.set_current_step(0, (viewer.dims.current_step[0] + 1) % viewer.dims.nsteps[0])


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 4096, shape, np.uint16)


def freezes(viewer: napari.Viewer) -> None:
    measure, stack = Freezes(viewer), noise(4, 2048, 2048)
    dock = partial(viewer.window.add_plugin_dock_widget, PLUGIN)
    source = viewer.add_image(stack)
    measure("napari alone: add a layer", lambda: viewer.add_image(stack))
    measure("napari alone: remove it", viewer.layers.pop)
    measure("napari alone: next plane", partial(next_plane, viewer))
    viewer.layers.selection.active = source
    measure("Open the first widget", lambda: dock("Gaussian Blur"))
    _, median = measure("Open another", lambda: dock("Median"))
    measure("Preview on", median.preview.native.click)
    measure("Preview: new radius", lambda: median.radius.set_value(2))
    measure("Preview: next plane", partial(next_plane, viewer))
    measure("Preview: Difference", lambda: median.display.set_value("Difference"))
    measure("Preview off", median.preview.native.click)
    median.display.value, median.preview.value = "After", True
    until(lambda: median.live_preview.settled)
    measure("Apply", median.apply.native.click)
    measure("Copy as Python", median.copy_python.native.click)
    measure("Suggest settings", median.suggest.native.click)

    viewer.layers.clear()
    viewer.layers.selection.update(viewer.add_image(stack[:3], channel_axis=0))
    median.selected.value = True
    measure("Three channels: Preview on", median.preview.native.click)
    measure("Three channels: new radius", lambda: median.radius.set_value(1))
    measure("Three channels: Apply", median.apply.native.click)

    import dask.array as da  # late, so that the first widget gains nothing from it

    viewer.layers.clear()
    viewer.add_image(da.from_array(noise(30, 2048, 2048), (1, 2048, 2048), name=False))
    median.update(selected=False, scope="3D")
    measure("Lazy 3D median of 30×2048²: Apply", median.apply.native.click)
    measure("Lazy 3D median of 30×2048²: next plane", partial(next_plane, viewer))
    measure("Close a widget", lambda: viewer.window.remove_dock_widget(median.native))
    measure("Open Batch", lambda: dock("Batch"))
    measure("Open Benchmark", lambda: dock("Benchmark"))


def compare(viewer: napari.Viewer) -> None:
    measure = Freezes(viewer)
    viewer.open_sample(PLUGIN, "stack")
    dock = partial(viewer.window.add_plugin_dock_widget, PLUGIN)
    viewer.window.remove_dock_widget(dock("Median")[0])
    _, widget = measure("Open Compare", lambda: dock("Compare"))
    measure("Compare all filters", widget.run.native.click)
    measure("Compare: next plane", partial(next_plane, viewer))
    measure("Compare: residuals", widget.residual.native.click)
    measure("Compare: Clear", widget.dismiss.native.click)
    widget.task.value = "sweep"
    measure("Sweep", widget.run.native.click)
    measure("Sweep: next setting", partial(next_plane, viewer))
    measure("Sweep: Clear", widget.dismiss.native.click)


def microscopy(channels: int) -> np.ndarray:
    """2048×2048 planes of cells, with a camera's noise and hot pixels."""
    from napari_neighfilt import samples

    cells = samples.load("cells")
    plane = np.tile(cells, [-(-2048 // side) for side in cells.shape])[:2048, :2048]
    return np.stack([np.rot90(plane, turns) for turns in range(channels)])


def recipe(viewer: napari.Viewer) -> None:
    measure = Freezes(viewer)
    viewer.add_image(microscopy(3), channel_axis=0)
    dock = partial(viewer.window.add_plugin_dock_widget, PLUGIN)
    viewer.window.remove_dock_widget(dock("Median")[0])
    _, widget = measure("Open Recipe", lambda: dock("Recipe"))
    measure("Recipe: the first step, on three channels", lambda: widget.add_steps(CHAIN[:1]))
    measure("Recipe: another step", lambda: widget.add_steps(CHAIN[1:2]))
    widget.add_steps(CHAIN[2:])
    until(lambda: widget.live_preview.settled)
    measure("Recipe: select a step", lambda: widget.draft.select(0))
    measure("Recipe: new radius", lambda: widget.editor["radius"].set_value(1))
    measure("Recipe: Undo", widget.undo.native.click)
    measure("Recipe: Suggest settings", widget.editor.current.suggest.native.click)
    measure("Recipe: Copy as Python", widget.copy_python.native.click)
    measure("Recipe: Apply", widget.apply.native.click)
    measure("Recipe: Edit steps", widget.edit_steps.native.click)
    measure("Recipe: Apply, replacing", widget.apply.native.click)
    measure("Recipe: open the macro dialog", widget.paste_macro.native.click)
    macro = 'run("Median...", "radius=2");\n' * 20 + "print(1);\n" * 500
    measure("Recipe: paste 520 lines", lambda: widget.macro_dialog.text.setPlainText(macro))


def summary(seconds: list[float]) -> str:
    return f"{1000 * statistics.median(seconds):.0f} | {1000 * max(seconds):.0f}"


def size_of(widget: Any) -> Any:
    return widget.sigma if widget.declaration.name == "gaussian" else widget.radius


def preview_delay(widget: Any, change: Callable[[], None]) -> float:
    """From `change` until each preview layer holds the new plane, sliced for drawing."""
    stamps: list[float] = []
    layers = widget.live_preview.layers.values()
    emitters = [each for layer in layers for each in (layer.events.data, layer.events.translate)]

    def stamp(event: Any) -> None:
        stamps.append(time.perf_counter())

    idle(0.15)  # the last picture is drawn
    for emitter in emitters:
        emitter.connect(stamp)
    start = time.perf_counter()
    change()
    until(lambda: bool(stamps) and widget.live_preview.settled)
    for emitter in emitters:
        emitter.disconnect(stamp)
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
        planes.append(preview_delay(widget, partial(next_plane, viewer)))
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


def previews(viewer: napari.Viewer) -> None:
    viewer.add_image(noise(4, 2048, 2048))
    print("| Preview, ms | new size, median | worst | new plane, median | worst |")
    for name in PREVIEWS:
        print(measure_preview(viewer, name), flush=True)


def slider_delays(widget: Any, control: Any, values: Sequence[float]) -> str:
    """Every change is to a value other than the last, so nothing of it is at hand."""
    for control.value in values:  # so that all code is compiled
        until(lambda: widget.live_preview.settled)
    idle(1)
    changes = (partial(control.set_value, values[n % len(values)]) for n in range(CHANGES))
    return summary([preview_delay(widget, change) for change in changes])


def chains(viewer: napari.Viewer) -> None:
    print("| A change until all layers hold the result, ms | median | worst |")
    for channels in (3, 1):
        viewer.add_image(microscopy(channels), channel_axis=0)
        dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Recipe")
        widget.add_steps(CHAIN)
        for index, name, values in (
            (0, "threshold", (60, 50)),
            (0, "radius", (1, 2)),
            (2, "sigma", (2.5, 2)),
        ):
            widget.draft.select(index)
            delays = slider_delays(widget, widget.editor[name], values)
            print(f"| {channels} of 2048², {name} of step {index + 1} | {delays} |", flush=True)
        viewer.window.remove_dock_widget(dock)
        viewer.layers.clear()
    viewer.add_image(microscopy(1)[0])
    widget = open_filter(viewer, "subtract_background")
    widget.preview.value = True
    delays = slider_delays(widget, widget.radius, (49, 51, 50))
    print(f"| Subtract Background, radius 49 to 51 | {delays} |")


def measuring(viewer: napari.Viewer) -> None:
    """The steps that measure, whose figures a slider must not take again."""
    print("| A change until the layer holds the result, ms | median | worst |")
    viewer.add_image(microscopy(1)[0])
    for name, control, values, outline in (
        ("denoise", "strength", (1.2, 0.9, 1), False),
        ("rescale", "saturated", (0.5, 1), False),
        ("threshold", "low", (500, 600), False),
        ("threshold", "low", (500, 600), True),
    ):
        widget = open_filter(viewer, name)
        widget.preview.value, widget.outline.value = True, outline
        delays = slider_delays(widget, widget[control], values)
        print(f"| {widget.title}{' as an outline' * outline}, {control} | {delays} |", flush=True)


def cancels(viewer: napari.Viewer) -> None:
    viewer.add_image(noise(8192, 8192))
    print("| Cancel, ms | median | worst |")
    for name, size in CANCELS.items():
        print(measure_cancel(viewer, name, size), flush=True)


def main() -> None:
    every = freezes, compare, previews, cancels, recipe, chains, measuring
    parts = {part.__name__: part for part in every}
    for name in sys.argv[1:] or parts:
        viewer = napari.Viewer()
        viewer.window.resize(1280, 800)
        parts[name](viewer)
        viewer.close()
        print()


if __name__ == "__main__":
    main()
