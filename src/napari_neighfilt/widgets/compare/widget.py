"""The Compare widget: its controls, its jobs, and passing the chosen filter to other widgets."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from weakref import ref

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Container
from napari.layers import Image, Layer
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QGridLayout

from ..._errors import explain
from ...filters import FILTERS
from ...filters.wording import describe
from ...history.chain import CHAIN
from ...recipe import Recipe
from ...tuning.comparison import Comparison, Trial
from ...tuning.judges import Call
from ...tuning.tuner import denoisers
from ..catalogue import open_filter
from ..controls.image_choice import ImageChoice
from ..controls.layer_choice import LayerChoice
from ..controls.parameters import narrow
from ..docks.buttons import button
from ..docks.docking import open_dock
from ..docks.job import Job, soon
from ..docks.messages import notify_error, plain_label
from ..docks.panel import Panel, Row
from ..layers.levels import Levels
from ..layers.reading import layer_levels, pyramid
from ..layers.watching import LOOKS, LayerWatch
from .cells import Cell, Cells, Compared
from .scene import Scene
from .stage import Stage
from .sweep import Range, Sweep, sweepable
from .sweep_layer import SweepLayer
from .table import TrialTable
from .third_axis import ThirdAxisChoice

_NO_IMAGE = "Open an image layer first."
_NO_PICK = "Nothing is picked. Compare or sweep first, and pick a filter."
_FEW_CELLS, _SMALL_PLANE = 4, 512 * 512  # up to these, residuals are switched without a job


class CompareWidget(Panel):
    """Shows filters side by side with their quality, or one filter over ranges of settings."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        self._stage = Stage(self.viewer)
        self._compared: Compared | None = None
        self._cells = Cells(self._stage)
        self._following = False  # the comparison is on the canvas, and follows the sliders
        self._current_scene: Scene | None = None  # the scene shown, or being computed
        self._former_image: ref[Layer] | None = None  # before the active layer changed
        self._sweep_layer = SweepLayer(self.viewer, self._stage, self.runner, self._on_error)
        self._residuals = False  # whether residuals are shown, or being computed
        self._watch = LayerWatch(self.viewer, self._on_image_event)
        self._swept: tuple[Sweep, Image] | None = None
        self._kept: list[tuple[Call, ...]] = []  # settings taken from sweeps into the table

        self.image = ImageChoice(
            self.viewer, self._layer_to_follow, tooltip="The layer to try filters on."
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
        self.run = button("run", "Compare", "Start on the plane in view.", _NO_IMAGE)
        self.dismiss = button("dismiss", "Clear", "Remove the results and show your layers again.")
        self.to_filter = button(
            "to_filter",
            "Use in filter",
            "Open the picked filter with these settings, to Apply it.",
            _NO_PICK,
        )
        self.to_batch = button(
            "to_batch", "Use in Batch", "Run the pick on a folder of files.", _NO_PICK
        )
        self.to_recipe = button(
            "to_recipe", "Add to Recipe", "Make the pick a step of a chain.", _NO_PICK
        )
        self.arrange(
            [self.image, self.task, *self._task_rows["compare"], *self._task_rows["sweep"]],
            footer=[
                self.pick,
                (self.to_filter, self.to_recipe, self.to_batch),
                self.progress,
                (self.run, self.cancel, self.dismiss),
                self.status,
            ],
        )

        self.image.changed.connect(self._on_image)
        self.task.changed.connect(self._on_task)
        self.filter.changed.connect(self._offer_parameters)
        self.reference.changed.connect(self._on_reference)
        self.third_axis.changed.connect(self._start_afresh)
        self.residual.changed.connect(self._on_residual)
        self.press_on_enter(self.run)
        self.deleted.connect(self._sweep_layer.ahead.cancel)
        self.deleted.connect(self._stage.leaving.cancel)
        self.closed.connect(self._stage.empty)
        self.table.native.itemSelectionChanged.connect(lambda: self._refresh())
        self.run.changed.connect(self._on_run)
        self.keep.changed.connect(self._on_keep)
        self.dismiss.changed.connect(self._start_afresh)
        self.to_filter.changed.connect(self._hand_to_filter)
        self.to_recipe.changed.connect(self._hand_to_recipe)
        self.to_batch.changed.connect(self._hand_to_batch)
        self.put_away.connect(self._restore_canvas)
        self.viewer.dims.events.point.connect(self._on_slider)
        self.viewer.dims.events.order.connect(self._on_slider)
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
        self.third_axis = ThirdAxisChoice(self.viewer)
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
        return [self.reference, self.third_axis, self.filters, self.table, self.residual]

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
        self.keep = button(
            "keep", "Add to comparison", "Judge these settings beside the others.", _NO_PICK
        )
        return [self.filter, *self._ranges[0].rows, *self._ranges[1].rows, self.keep]

    @property
    def recipe(self) -> Recipe | None:
        """The pick: the table's selected row, or where the sweep's sliders stand."""
        steps = self._picked_steps()
        return Recipe([{"filter": name, **own} for name, own in steps]) if steps else None

    def _picked_steps(self) -> tuple[Call, ...]:
        if self.task.value == "compare":
            if not (self.table.picked and self._compared and self.image.value is not None):
                return ()
            spanned = self.third_axis.step_entries(self.image.value, self._compared.scene)
            return tuple((name, {**own, **spanned}) for name, own in self.table.picked.steps)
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
        self.to_recipe.enabled = bool(steps)
        self.to_filter.enabled = self.to_batch.enabled = self.keep.enabled = bool(steps)
        self.run.enabled = self.image.value is not None
        for widget in (self.table, self.residual):
            self.show_row(widget, self.task.value == "compare" and self._compared is not None)
        has_choice = len(self.third_axis.choices) > 1
        self.show_row(self.third_axis, self.task.value == "compare" and has_choice)
        if steps and self._swept is not None:
            self._swept[1].name = words[0]

    def _on_slider(self, _: object = None) -> None:
        if self.alive and self._swept is not None:
            self._refresh()
        if self.alive and self._following:
            soon(self._update_for_view)  # napari may be in the midst of changing its layers

    def _on_image_event(self, events: set[str]) -> None:
        if not events <= LOOKS:
            self._current_scene = None
            self._update_for_view()

    def _update_for_view(self) -> None:
        """Evaluate the same settings again on the plane that is now in view."""
        layer, compared = self.image.value if self.alive else None, self._compared
        if not self._following or compared is None or layer not in self.viewer.layers:
            return
        if self._current_scene is None or not self._current_scene.is_in_view(self.viewer, layer):
            tried = [trial.steps for trial in compared.trials]
            try:
                self._run_trials(layer, lambda comparison: list(map(comparison.trial, tried)), True)
            except ValueError as error:
                self.runner.cancel()
                self._current_scene, self.status.value = None, explain(error)
        elif self._residuals != self.residual.value and not self.runner.busy:
            self._show_trials()

    def _on_residual(self) -> None:
        if not self.runner.busy:  # else `_update_for_view` does it after the job
            self._show_trials()

    def _layer_to_follow(self, layer: Layer) -> Layer | None:
        """The newly active `layer` if it is to become the image, else None.

        It does not during a comparison, nor if it is the clean copy, or was just added by a script
        and so may be about to become the clean copy.
        """
        scripted = not (layer.source.path or layer.source.sample or CHAIN in layer.metadata)
        if self._stage.layers or self.runner.busy or layer == self.reference.value:
            return None
        if scripted and self.image.is_new(layer):
            return None
        if self.image.value not in (None, layer):
            self._former_image = ref(self.image.value)
        return layer

    def _on_reference(self) -> None:
        """Go back to the previous image, if opening the clean copy made that the image."""
        former = self._former_image and self._former_image()
        if (
            former is not None
            and former in self.image.choices
            and self.reference.value == self.image.value
        ):
            self.image.choose(former)

    def _on_image(self) -> None:
        self._watch.follow([self.image.value])
        self._stage.stand_in_for(self.image.value)
        self.third_axis.offer(self.image.value)
        self._forget()
        soon(self._leave_if_idle)  # napari may be in the midst of removing the layer
        self._offer_parameters()

    def _leave_if_idle(self) -> None:
        if self.alive and self._compared is None and self._swept is None:
            self._stage.leave()

    def _on_task(self) -> None:
        self._stop()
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

    def _stop(self) -> None:
        self.runner.cancel()
        self._sweep_layer.ahead.cancel()
        self._following = False

    def _forget(self) -> None:
        self._stop()
        self._compared, self._swept, self._kept = None, None, []
        self.table.empty()
        self.status.value = "" if self.image.value is not None else _NO_IMAGE
        self._refresh()

    def _start_afresh(self) -> None:
        self._forget()
        self._stage.leave()
        self.runner.start(lambda job: None, self._await_stage, title="Clear")

    def _await_stage(self, _: None) -> Iterator[None]:
        while self._stage.leaving.busy:
            yield

    def _on_run(self) -> None:
        layer = self.image.value
        self._stop()
        self.status.value = ""
        try:
            if layer is None:
                raise ValueError(_NO_IMAGE)
            (self._compare if self.task.value == "compare" else self._sweep)(layer)
        except ValueError as error:
            self._on_error(error)

    def _on_error(self, error: BaseException) -> None:
        self.status.value = explain(error)
        notify_error(error, "Compare")

    def _on_keep(self) -> None:
        if not (steps := self._picked_steps()):
            self.keep.refuse()
            return
        if steps not in self._kept:
            self._kept.append(steps)
        self.third_axis.clear()  # a sweep's settings are for one plane
        self._compared = None  # do not redraw the old comparison first
        self.task.value = "compare"
        self._on_run()

    def _compare(self, layer: Image) -> None:
        chosen = [FILTERS[box.name] for box in self.filters if box.value]
        if not chosen and not self._kept:
            raise ValueError("Tick at least one filter.")
        kept = list(self._kept)

        def trials(comparison: Comparison) -> list[Trial]:
            best = [comparison.trial(()), *comparison.best_of_each(chosen)]
            return best + [comparison.trial(steps) for steps in kept]

        self._cells.forget_scales()
        self._run_trials(layer, trials, again=False)

    def _run_trials(
        self, layer: Image, trials: Callable[[Comparison], list[Trial]], again: bool
    ) -> None:
        """Run and show the `trials` on the plane in view. `again` keeps the table's selection."""
        scene = Scene.of(self.viewer, layer, self.third_axis.axis_of(layer))
        data = pyramid(layer)[0]
        clean, residuals = self._reference_data(layer), self.residual.value

        def work(job: Job) -> tuple[Compared, list[Cell]]:
            reference = None if clean is None else scene.read_with_neighbours(clean)[0]
            image, shown = scene.read_with_neighbours(data)
            comparison = Comparison(image, reference, scene.rgb, shown)
            compared = Compared(scene, comparison, trials(comparison))
            return compared, compared.cells(residuals)

        self._current_scene, self._residuals = scene, residuals
        self.runner.start(
            work, partial(self._on_compared, again), title="Compare", failed=self._on_error
        )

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

    def _on_compared(self, again: bool, outcome: tuple[Compared, list[Cell]]) -> Iterator[None]:
        compared, cells = outcome
        self._compared, noise = compared, compared.comparison.noise
        self.table.fill(compared.trials, noise, keep_pick=again)
        estimated = compared.comparison.reference is None
        self.status.value = " ".join([str(noise)] * estimated + compared.scene.crop_note)
        self._refresh()
        yield
        yield from self._show_cells(compared.scene, cells)

    def _show_trials(self) -> None:
        if (compared := self._compared) is None:
            self._stage.leave()
            return
        residuals, self._current_scene = self.residual.value, compared.scene
        self._residuals = residuals
        few = len(compared.trials) <= _FEW_CELLS and compared.comparison.plane.size <= _SMALL_PLANE
        if few and self._following:
            for _ in self._show_cells(compared.scene, compared.cells(residuals)):
                pass
            return
        show = partial(self._show_cells, compared.scene)
        self.runner.start(lambda job: compared.cells(residuals), show, title="Compare")

    def _show_cells(self, scene: Scene, cells: list[Cell]) -> Iterator[None]:
        yield from self._cells.show(scene, cells)
        self._following = True
        soon(self._update_for_view)

    def _restore_canvas(self) -> None:
        """Remove the temporary layers. The table stays."""
        self._stop()
        self._swept = None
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
            and self.third_axis.axis_of(layer) is None
        )
        sweep = Sweep(declaration, next(found, {}), first | second)
        scene = Scene.of(self.viewer, layer)

        def shown(results: Image) -> None:
            self._swept = sweep, results
            self.status.value = " ".join(["Move the sliders under the image.", *scene.crop_note])
            self._refresh()

        self._sweep_layer.show(sweep, layer, scene, shown)

    def _hand_to_filter(self) -> None:
        steps, layer = self._picked_steps(), self.image.value
        if not steps:
            self.to_filter.refuse()
            return
        self._restore_canvas()
        for name, arguments in reversed(steps):  # the first to apply ends up in front
            widget = open_filter(self.viewer, name)
            widget.image.choose(layer)
            self.third_axis.fill_in(widget, layer, arguments)
        if len(steps) > 1:
            first, second = (FILTERS[name].title for name, _ in steps)
            show_info(f"Apply {first} first, and then {second} to its result.")

    def _hand_to_recipe(self) -> None:
        steps, layer = self.recipe.steps if self.recipe else [], self.image.value
        if not steps:
            self.to_recipe.refuse()
            return
        self._restore_canvas()
        try:
            open_dock(self.viewer, "Recipe").add_steps(steps, layer)
        except ValueError as error:
            notify_error(error, "Recipe")

    def _hand_to_batch(self) -> None:
        if (recipe := self.recipe) is None:
            self.to_batch.refuse()
        else:
            open_dock(self.viewer, "Batch").set_recipe(recipe)
