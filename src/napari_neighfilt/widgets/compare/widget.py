"""The Compare panel: its controls, its jobs, and handing the pick on."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Container
from napari.layers import Image
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QGridLayout

from ..._errors import explain
from ...filters import FILTERS
from ...filters.wording import describe
from ...recipe import Recipe
from ...tuning.comparison import Comparison, Trial
from ...tuning.judges import Call
from ...tuning.tuner import denoisers
from ..catalogue import PLUGIN, open_filter
from ..controls.layer_choice import LayerChoice
from ..controls.parameters import narrow
from ..docks.job import Job, soon
from ..docks.messages import notify_error, plain_label
from ..docks.panel import Panel, Row, button
from ..layers.geometry import Geometry
from ..layers.levels import Levels
from ..layers.reading import layer_levels, pyramid
from .cells import Cells
from .scene import LARGEST_SIDE, Scene
from .stage import Stage
from .sweep import Range, Sweep, sweepable
from .table import TrialTable


class CompareWidget(Panel):
    """Shows filters side by side with their quality, or one filter over ranges of settings."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        self._stage = Stage(self.viewer)
        self._compared: tuple[Scene, Comparison, list[Trial]] | None = None
        self._cells: Cells | None = None
        self._swept: tuple[Sweep, Image] | None = None
        self._kept: list[tuple[Call, ...]] = []  # settings taken from sweeps into the table

        self.image = LayerChoice(
            self.viewer, name="image", label="Image", tooltip="The layer to try filters on."
        )
        self.task = ComboBox(
            name="task",
            label="Task",
            choices=[("Compare filters", "compare"), ("Sweep one filter", "sweep")],
            value="compare",
            tooltip="Several filters, each at its best settings, or one filter with sliders.",
        )
        self._task_rows = {"compare": self._compare_rows(), "sweep": self._sweep_rows()}
        self.pick = plain_label("pick")
        self.run = button("run", "Compare", "Start on the plane in view.")
        self.dismiss = button("dismiss", "Clear", "Remove the results and show your layers again.")
        self.to_filter = button(
            "to_filter", "Use in filter", "Open the picked filter with these settings, to Apply it."
        )
        self.to_batch = button("to_batch", "Use in Batch", "Run the pick on a folder of files.")
        self.arrange(
            [self.image, self.task, *self._task_rows["compare"], *self._task_rows["sweep"]],
            footer=[
                self.pick,
                (self.to_filter, self.to_batch),
                self.progress,
                (self.run, self.cancel, self.dismiss),
                self.status,
            ],
        )

        self.image.changed.connect(self._on_image)
        self.task.changed.connect(self._on_task)
        self.filter.changed.connect(self._offer_parameters)
        self.residual.changed.connect(self._on_residual)
        self.table.native.itemSelectionChanged.connect(lambda: self._refresh())
        self.run.changed.connect(self._on_run)
        self.keep.changed.connect(self._on_keep)
        self.dismiss.changed.connect(self._start_afresh)
        self.to_filter.changed.connect(self._hand_to_filter)
        self.to_batch.changed.connect(self._hand_to_batch)
        self.put_away.connect(self._give_canvas_back)
        self.viewer.dims.events.point.connect(self._on_slider)
        self.viewer.layers.events.removed.connect(self._on_slider)
        self._on_image()
        self._on_task()

    def _compare_rows(self) -> list[Row]:
        self.reference = LayerChoice(
            self.viewer,
            none="none: estimate the error",
            name="reference",
            label="Clean copy",
            tooltip="The same scene without noise, for PSNR and SSIM. Without one, the error is "
            "estimated, as a root mean square in grey levels.",
        )
        self.filters: Container[CheckBox] = Container(name="filters", labels=False)
        self.filters.margins = (0, 0, 0, 0)
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        for each in denoisers():
            text = each.short_title
            box = CheckBox(value=True, name=each.name, text=text, tooltip=each.summary)
            self.filters.append(box)
        for index, box in enumerate(self.filters):
            grid.addWidget(box.native, *divmod(index, 2))
        self.filters.native.layout().addLayout(grid)
        self.table = TrialTable()
        self.filters.label = self.table.label = ""
        self.residual = CheckBox(
            name="residual",
            text="Show what each filter removes",
            tooltip="The image minus each result. Structure seen here is structure lost.",
        )
        return [self.reference, self.filters, self.table, self.residual]

    def _sweep_rows(self) -> list[Row]:
        self.filter = ComboBox(
            name="filter",
            label="Filter",
            choices=sorted((each.title, name) for name, each in FILTERS.items() if sweepable(each)),
            value="gaussian",
            tooltip="Its other settings are those of the last comparison, or else its defaults.",
        )
        narrow(self.filter)
        self._ranges = Range("first", "Vary", False), Range("second", "And", True)
        self.keep = button("keep", "Add to comparison", "Judge these settings beside the others.")
        return [self.filter, *self._ranges[0].rows, *self._ranges[1].rows, self.keep]

    @property
    def recipe(self) -> Recipe | None:
        """The pick: the table's selected row, or where the sweep's sliders stand."""
        steps = self._picked_steps()
        return Recipe([{"filter": name, **own} for name, own in steps]) if steps else None

    def _picked_steps(self) -> tuple[Call, ...]:
        if self.task.value == "compare":
            return self.table.picked.steps if self.table.picked else ()
        if self._swept is None or self._swept[1] not in self.viewer.layers:
            return ()
        sweep, layer = self._swept
        point = self.viewer.dims.point[-layer.ndim :]
        pairs = zip(point, sweep.varied.values(), strict=False)
        place = [int(np.clip(round(at), 0, len(values) - 1)) for at, values in pairs]
        return ((sweep.declaration.name, sweep.arguments_at(place)),)

    def _refresh(self) -> None:
        steps = self._picked_steps()
        words = [describe(FILTERS[name], own) for name, own in steps]
        self.pick.value = "\nthen ".join(words)
        self.show_row(self.pick, bool(steps))
        self.to_filter.enabled = self.to_batch.enabled = self.keep.enabled = bool(steps)
        self.run.enabled = self.image.value is not None
        for widget in (self.table, self.residual):
            self.show_row(widget, self.task.value == "compare" and self._compared is not None)
        if steps and self._swept is not None:
            self._swept[1].name = words[0]

    def _on_slider(self, _: object = None) -> None:
        if self.alive and self._swept is not None:
            self._refresh()

    def _on_image(self) -> None:
        self._forget()
        soon(self._leave_if_idle)  # napari may be in the midst of removing the layer
        self._offer_parameters()

    def _leave_if_idle(self) -> None:
        if self._compared is None and self._swept is None:
            self._stage.leave()

    def _on_task(self) -> None:
        self.runner.cancel()
        for task, rows in self._task_rows.items():
            for row in rows:
                self.show_row(row[0] if isinstance(row, tuple) else row, task == self.task.value)
        self.run.text = self.task.value.capitalize()
        if self.task.value == "compare":
            self._swept = None
            self._show_trials()
        self._refresh()

    def _offer_parameters(self) -> None:
        layer = self.image.value
        levels = Levels() if layer is None else layer_levels(layer)
        parameters = sweepable(FILTERS[self.filter.value])
        usual = [p.name for p in parameters[1:] if not p.advanced]
        self._ranges[0].offer(parameters, parameters[0].name, levels)
        self._ranges[1].offer(parameters, usual[0] if usual else "", levels)

    def _forget(self) -> None:
        self.runner.cancel()
        self._compared, self._cells, self._swept, self._kept = None, None, None, []
        self.table.empty()
        self.status.value = "" if self.image.value is not None else "Open an image layer first."
        self._refresh()

    def _start_afresh(self) -> None:
        self._forget()
        self._stage.leave()

    def _on_run(self) -> None:
        layer = self.image.value
        self.status.value = ""
        try:
            (self._compare if self.task.value == "compare" else self._sweep)(layer)
        except ValueError as error:
            self._on_error(error)

    def _on_error(self, error: BaseException) -> None:
        self.status.value = explain(error)
        notify_error(error, "Compare")

    def _on_keep(self) -> None:
        if (steps := self._picked_steps()) not in self._kept:
            self._kept.append(steps)
        self._compared = None  # not worth showing again just before it is replaced
        self.task.value = "compare"
        self._on_run()

    def _compare(self, layer: Image) -> None:
        chosen = [FILTERS[box.name] for box in self.filters if box.value]
        if not chosen and not self._kept:
            raise ValueError("Tick at least one filter.")
        scene, data, kept = Scene.of(self.viewer, layer), pyramid(layer)[0], list(self._kept)
        clean = self._reference_data(layer)

        def work(job: Job) -> tuple[Scene, Comparison, list[Trial]]:
            reference = None if clean is None else scene.read(clean)
            comparison = Comparison(scene.read(data), reference, scene.rgb)
            trials = [comparison.trial(()), *comparison.best_of_each(chosen)]
            return scene, comparison, trials + [comparison.trial(steps) for steps in kept]

        self.runner.start(work, self._on_compared, title="Compare", failed=self._on_error)

    def _reference_data(self, layer: Image) -> Any:
        if (reference := self.reference.value) is None:
            return None
        if reference == layer:
            raise ValueError("The clean copy must be another layer than the image.")
        clean, shape = pyramid(reference)[0], pyramid(layer)[0].shape
        if clean.shape != shape:
            raise ValueError(
                f"The clean copy must have the image's shape {shape}, "
                f"but “{reference.name}” has {clean.shape}."
            )
        return clean

    def _on_compared(self, compared: tuple[Scene, Comparison, list[Trial]]) -> None:
        scene, comparison, trials = self._compared = compared
        self.table.fill(trials, comparison.noise)
        estimated = comparison.reference is None
        self.status.value = " ".join([str(comparison.noise)] * estimated + _crop_note(scene))
        self._show_trials()
        self._refresh()

    def _show_trials(self) -> None:
        if self._compared is None:
            self._stage.leave()
        else:
            scene, comparison, trials = self._compared
            self._cells = Cells(self._stage, scene, comparison, trials)
            self._on_residual()

    def _on_residual(self) -> None:
        if self._cells is None:
            self._show_trials()
        else:
            self._cells.show(residuals=self.residual.value)

    def _give_canvas_back(self) -> None:
        """Remove the temporary layers. The table stays."""
        self.runner.cancel()
        self._cells = self._swept = None
        self._stage.leave()
        self._refresh()

    def _sweep(self, layer: Image) -> None:
        first, second = (each.values() for each in self._ranges)
        if first.keys() == second.keys():
            raise ValueError("Choose two different parameters to vary, or only one.")
        declaration = FILTERS[self.filter.value]
        found = (
            trial.steps[0][1]
            for trial in self.table.trials
            if [name for name, _ in trial.steps] == [declaration.name]
        )
        sweep = Sweep(declaration, next(found, {}), first | second)
        scene, data = Scene.of(self.viewer, layer), pyramid(layer)[0]
        geometry = scene.geometry if scene.cropped else Geometry.of(layer)

        def work(job: Job) -> Any:
            source = scene.with_all_axes(scene.read(data)) if scene.cropped else data
            return sweep.over(source, scene.axes, scene.rgb)

        def show(results: Any) -> None:
            self._cells = self._swept = None
            self._stage.empty()
            results, placement = sweep.placed(results, geometry, self.viewer)
            look = dict(scene.look)
            if not declaration.keeps_levels:
                del look["contrast_limits"]
            self._swept = sweep, self._stage.add(results, declaration.title, **look, **placement)
            self.status.value = " ".join(["Move the sliders under the image.", *_crop_note(scene)])
            self._refresh()

        self.runner.start(work, show, title="Sweep", failed=self._on_error)

    def _hand_to_filter(self) -> None:
        steps, layer = self._picked_steps(), self.image.value
        self._give_canvas_back()
        for name, arguments in reversed(steps):  # the first to apply ends up in front
            widget = open_filter(self.viewer, name)
            widget.image.value = layer
            widget.set_arguments(dict(arguments))
        if len(steps) > 1:
            first, second = (FILTERS[name].title for name, _ in steps)
            show_info(f"Apply {first} first, and then {second} to its result.")

    def _hand_to_batch(self) -> None:
        recipe = self.recipe
        dock, batch = self.viewer.window.add_plugin_dock_widget(PLUGIN, "Batch", tabify=True)
        batch.set_recipe(recipe)
        dock.show()
        dock.raise_()


def _crop_note(scene: Scene) -> list[str]:
    note = f"This is the part round the view's centre, up to {LARGEST_SIDE} pixels a side."
    return [note] if scene.cropped else []
