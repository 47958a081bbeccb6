"""The Recipe widget."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import napari
from magicgui.widgets import CheckBox
from napari.layers import Image, Labels, Layer

from ...axes import Axes
from ...filters import STEPS
from ...recipe import Recipe
from ...recipe.steps import MAX_STEPS
from ..applying.request import Request
from ..applying.start import Order
from ..docks.buttons import button
from ..docks.docking import open_dock
from ..docks.keyboard import focus_on
from ..docks.messages import notify_error
from ..docks.panel import BUSY
from ..filter_panel.exporting import RecipeExport, Subject
from ..filter_panel.live_panel import LivePanel
from ..filter_panel.suggest import Suggestion
from ..layers.axes import layer_axes
from ..layers.reading import has_pixels
from ..layers.view import require_position
from ..versions import on_rename
from .axes_choice import AxesChoice
from .draft import DraftRecipe
from .edited_results import EditedResults
from .importing import Importer
from .inputs import StepInputs
from .keeping import KeptWork
from .macro_dialog import MacroDialog
from .picker import FilterPicker
from .reopening import Reopened
from .requests import request_for, saved_recipe
from .search import Match
from .step_channels import StepChannels, is_kept
from .step_editor import StepEditor
from .step_list import FULL, StepList
from .suggesting import spanned_by, suggest_for_step

NO_STEPS = "Add a step, open a recipe or paste an ImageJ macro."


class RecipeWidget(LivePanel):
    """A chain of steps on an image or on all its channels, with one preview of the whole."""

    title = "Recipe"

    def __init__(self, napari_viewer: "napari.viewer.Viewer | None" = None) -> None:
        super().__init__(napari_viewer, has_pixels)
        self.draft = DraftRecipe()
        self._preview_declined = False  # the user unticked Preview, so edits do not tick it
        self._edited = EditedResults(self)
        self._build()
        self._connect()
        self._start()

    @property
    def recipe(self) -> Recipe:
        """The steps, as Save recipe writes them."""
        return saved_recipe(self.draft.steps, list(self.targets.channels().values()))

    @property
    def macro_dialog(self) -> MacroDialog | None:
        """The dialog of Paste ImageJ macro, once it has been shown."""
        return self._importer.dialog

    def set_recipe(self, recipe: Recipe) -> None:
        """Edit the steps of `recipe` in place of the present ones. Undo brings those back."""
        self._edited.orphans.clear()
        self._kept.start_another()
        self.draft.replace_all(recipe.steps)

    def add_steps(self, steps: Iterable[Mapping[str, Any]], image: Image | None = None) -> None:
        """Put `steps`, made for `image`, at the end. A ValueError says what is wrong with one."""
        if image is not None and not self.draft.steps:
            self.image.choose(image)
        self.draft.insert(len(self.draft.steps), steps)

    def _build(self) -> None:
        self.all_channels.value = True
        self._kept = KeptWork(self, self.draft, self.set_recipe)
        self.axes = AxesChoice(self.viewer)
        self._importer = Importer(self, self.set_recipe, self.add_steps)
        self.edit_steps = button(
            "edit_steps",
            "Edit steps of the selected result",
            "Bring back the steps that made the selected layer, in place of those listed.",
        )
        self.add = button("add", "Add step…", "Add a filter after the selected step.", FULL)
        self.picker = FilterPicker(self.add.native, self._add_filter)
        self.steps = StepList(self.draft)
        inputs = StepInputs(self.live_preview, self._axes_of)
        self.editor = StepEditor(self, self.draft, self._suggest, inputs, self._targets)
        refresh = partial(self._refresh, same_pixels=True)
        self._step_channels = StepChannels(self.draft, self.targets, refresh)
        self.channels = self._step_channels.choice
        self.up_to_step = CheckBox(
            name="up_to_step",
            text="Up to this step",
            tooltip="Preview the image as the selected step leaves it. Apply runs all steps.",
        )
        self.replace = CheckBox(
            name="replace",
            tooltip="Apply then gives the earlier result the new pixels, and adds no layer.",
        )
        self.to_batch = button(
            "to_batch", "Send to Batch", "Run these steps on a folder of files.", NO_STEPS
        )
        self._export = RecipeExport(self, self._subjects, lambda: self.recipe)
        self._arrange(
            [
                self.axes,
                self.edit_steps,
                *self.steps.rows(self.add),
                (self._importer.open, self._kept.recent, self._importer.paste),
                self._kept.offers,
                self.editor.everyday,
                self.channels,
            ],
            [self.editor.rare],
            (self._export.copy, self._export.save, self.to_batch),
            options=[self.replace],
            beside_preview=[self.up_to_step],
        )
        self._kept.show_offers()
        self.steps.bind_keys(self.native)

    def _connect(self) -> None:
        for each in (self.all_channels, self.selected, self.axes, self.preview):
            each.changed.connect(self._refresh)
        self.preview.native.clicked.connect(self._on_preview_click)
        self.up_to_step.changed.connect(self._on_steps)
        self.draft.changed.connect(self._on_steps)
        self.draft.reselected.connect(self._on_reselected)
        self.editor.touched.connect(self._on_steps)
        self.editor.fixed.connect(self._fix)
        self.add.changed.connect(self.picker.pop_up)
        self.edit_steps.changed.connect(self._edit_steps)
        self.to_batch.changed.connect(self._send_to_batch)
        self.summoned.connect(self._take_focus)
        on_rename(self.viewer, self._on_layer_list)

    # Keeping up with the steps and the viewer

    def _on_steps(self) -> None:
        if self._refresh_paused:
            return
        if self.draft.steps and not self._preview_declined:
            with self.preview.changed.blocked():
                self.preview.value = True
        self.status.value = ""
        self._refresh(same_source=True)

    def _take_focus(self) -> None:
        focus_on((self.steps if self.draft.steps else self.add).native)

    def _on_reselected(self) -> None:
        self._refresh(same_pixels=not self.up_to_step.value, same_source=True)

    def _on_preview_click(self, ticked: bool) -> None:
        self._preview_declined = not ticked

    def _input_for(self, layer: Layer) -> Layer | None:
        """Do not follow an active Labels layer: it is usually selected for painting."""
        found = super()._input_for(layer)
        return None if isinstance(found, Labels) else found

    def _follow(self, layer: Image | None) -> None:
        self.show_row(self.axes, self.axes.follow(layer))
        self.editor.follow(layer, "" if layer is None else self.axes.letters_of(layer))
        self.show_row(self.channels, self._step_channels.follow())
        self.show_row(self.more, self.draft.step is not None)
        self.editor.require_valid()

    def _request_for(self, layer: Image) -> Request:
        if not self.draft.steps:
            raise ValueError(NO_STEPS)
        self.editor.require_valid()
        if layer in self._edited.orphans:
            raise ValueError(
                "This image has been through these steps already. To edit them, open the raw file "
                f"too, which holds “{self._edited.missing_source}”. Or choose another image."
            )
        axes = self._axes_of(layer)
        request = request_for(layer, self.draft.steps, axes)
        if axes.channel and not is_kept(axes.channel, self.draft.steps) and not self._left_out():
            raise ValueError(f"The steps do not keep “{layer.name}”. Choose another channel.")
        return request

    def _left_out(self, previewing: bool = False) -> list[Image]:
        count = self.draft.selected + 1 if previewing and self.up_to_step.value else None
        return self._step_channels.left_out(self.draft.steps[:count])

    def _axes_of(self, layer: Image) -> Axes:
        return layer_axes(self.viewer, layer, self.axes.letters_of(layer))

    def _check(self, layer: Image) -> Request:
        request = self._request_for(layer)
        if (call := request.links[self.draft.selected].call) is not None:
            # The controls know the axes of the chosen image, and other layers may have fewer.
            is_alike = layer == self.image.value or layer in self.targets.channels()
            self.editor.show_window(call if is_alike else None)
        return request.up_to(self.draft.selected + 1) if self.up_to_step.value else request

    def _show_figures(self) -> None:
        if self.draft.step is not None and STEPS[self.draft.step["filter"]].measures:
            reading = self._readings.main(self.image.value, self._requests, self.draft.selected)
            self.editor.show_reading(reading)

    def _on_cancel(self) -> None:
        """The next edit must not start again what the user has stopped."""
        self._preview_declined |= self.live_preview.progress is not None
        super()._on_cancel()

    def _enable_buttons(self) -> None:
        super()._enable_buttons()
        has_steps = bool(self.draft.steps)
        editable = self._edited.selected() is not None
        self.show_row(self.edit_steps, editable)
        self.add.enabled = len(self.draft.steps) < MAX_STEPS
        self.up_to_step.enabled = len(self.draft.steps) > 1 or self.up_to_step.value
        self.to_batch.enabled = self._export.save.enabled = has_steps
        self._export.copy.enabled = editable or (has_steps and bool(self._targets()))
        self.editor.allow_suggest(self.apply.enabled)
        replaced = [
            each for each in map(self._edited.result_of, self._targets()) if each is not None
        ]
        self.replace.text = f"Replace the earlier result{'s' * (len(replaced) > 1)}"
        self.show_row(self.replace, bool(replaced))

    # Where steps come from

    def _add_filter(self, found: Match) -> None:
        step = self.editor.new_step(found.declaration.name, found.settings)
        self.draft.insert(self.draft.selected + 1, [self._step_channels.completed(step)])
        self.editor.take_focus()

    def _fix(self, arguments: Mapping[str, Any]) -> None:
        """Fix the selected step's figures: for the channels of one image, each one's own."""
        index = self.draft.selected
        figures: dict[Image, Mapping[str, Any]] = {
            layer: self._readings.of(layer, request, index).fixed
            for layer, request in self._requests.items()
            if request.call_index(index) is not None
        }
        try:  # layers that are merely selected are to be treated alike
            self._step_channels.fix(
                {self.image.value: arguments} if self.selected.value else figures
            )
        except ValueError as error:
            notify_error(error, "Fix")

    def _suggest(self) -> None:
        index = self.draft.selected
        try:
            if self.runner.busy or not self._targets():
                raise ValueError(self._missing or BUSY)
            requests = {each: self._request_for(each) for each in self._targets()}
            filtered = [each for each, request in requests.items() if request.links[index].call]
            if not filtered:
                self.status.value = "This step is switched off, or is for other channels."
                return
            layer = self.image.value if self.image.value in filtered else filtered[0]
            plane = require_position(self.viewer, layer, spanned_by(requests[layer], index))
        except (ValueError, TypeError) as error:
            notify_error(error, "Suggest")
            return
        work = partial(suggest_for_step, requests[layer], index, plane)
        self._applying, self.status.value = [layer], ""
        take = self.unless_outdated(
            "The suggestion", self._suggestion_inputs, self._take_suggestion
        )
        self.runner.start(lambda job: work(), take, title="Suggest")

    def _suggestion_inputs(self) -> object:
        """What a suggestion depends on: the image, and the steps up to the selected one."""
        if (layer := self.image.value) is None:
            return None
        steps = self.draft.steps[: self.draft.selected + 1]
        return layer, id(layer.data), self.axes.letters_of(layer), steps

    def _take_suggestion(self, found: Suggestion) -> None:
        self.editor.set_arguments(found.arguments)
        self.status.value = found.message

    # Results that are edited again

    def _edit_steps(self) -> None:
        if (result := self._edited.selected()) is None:
            self.edit_steps.refuse("Select a layer that a filter has made.")
        else:
            self._edited.reopen(
                result, self._take_steps, lambda: (self.draft.steps, self.image.value)
            )

    def _take_steps(self, found: Reopened) -> None:
        self._kept.start_another()
        with self._changing():
            self.draft.replace_all(found.steps)
            self._take_sources(found)
        self.status.value = " ".join(found.notes)

    def _take_sources(self, found: Reopened) -> None:
        layers, (chosen, *_) = self.viewer.layers, found.sources
        pairs = {result: each for result, each in found.sources.items() if result in layers}
        self._edited.note_orphans(pairs, found.origin)
        with self._changing():
            for result, source in pairs.items():
                if source is not None and source in layers:
                    self._stacking.adopt(result, source)
                    self._on_result(result, source)
            if (source := pairs.get(chosen)) is not None and source in self.image.choices:
                self.image.choose(source)
                self.selected.value = False
                if len(self.targets.channels()) > 1:  # else the box is hidden; leave it for later
                    self.all_channels.value = len(pairs) > 1
                self.replace.value = self.preview.value = True

    def _on_layers(self) -> None:
        if not self.alive:
            return
        orphans = [each for each in self.viewer.layers if each in self._edited.orphans]
        if orphans and not self._edited.runner.busy:
            self._edited.reopen(orphans[0], self._take_sources, lambda: self.draft.steps)
        elif self._step_channels.are_outdated():
            self._refresh()
        else:
            super()._on_layers()

    def _order(self, layer: Image) -> Order:
        order = super()._order(layer)
        if self.up_to_step.value:  # the preview's look is then not that of the result
            order = replace(order, look={})
        return (
            replace(order, replaces=self._edited.result_of(layer)) if self.replace.value else order
        )

    def _on_result(self, result: Image, source: Image) -> None:
        super()._on_result(result, source)
        self._edited.note_result(result, source)

    # Where steps go

    def _subjects(self) -> list[Subject]:
        """What Copy as Python is to repeat."""
        result = self._edited.selected()
        if result is not None and (not self.draft.steps or result in self._edited.orphans):
            return [Subject.of(self, result, None, partial(self._request_for, result))]
        return [
            Subject.of(self, None, layer, partial(self._request_for, layer))
            for layer in self._targets()
        ]

    def _send_to_batch(self) -> None:
        if self.draft.steps:
            open_dock(self.viewer, "Batch").set_recipe(self.recipe)
        else:
            self.to_batch.refuse()
