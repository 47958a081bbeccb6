"""The widget that every filter shares."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar
from weakref import ref

import napari
import numpy as np
from napari.layers import Image, Layer

from ...filters.declaration import Filter
from ...history.chain import CHAIN
from ..applying.request import Request
from ..applying.start import Order
from ..docks.buttons import button
from ..docks.docking import open_dock
from ..docks.keyboard import focus_on
from ..docks.messages import notify_error, plain_label
from ..docks.panel import BUSY
from ..layers.reading import has_pixels, is_image, is_rgb, pyramid
from ..layers.view import require_position, section
from ..layers.watching import LOOKS, LayerWatch
from .exporting import Export, Subject
from .form import FilterForm
from .live_panel import LivePanel
from .my_defaults import MyDefaults
from .scope import THIS_PLANE
from .suggest import TOOLTIP, suggest
from .targets import NO_IMAGE

_EXPORTED = "the selected result layer or, if none is selected, the settings above"
_ONE_CHANNEL = "Fixed for this channel. The Recipe widget can fix the figures of each."


class FilterWidget(LivePanel):
    """A filter's widget. Its children are `image`, each parameter, `preview`, `apply`, `cancel`...

    A subclass names its `declaration`, and other `FilterForm` if its controls are unusual.
    """

    declaration: ClassVar[Filter]
    form_type: ClassVar[type[FilterForm]] = FilterForm

    def __init__(self, napari_viewer: "napari.viewer.Viewer | None" = None) -> None:
        takes_labels = self.declaration.for_labels or self.declaration.for_masks
        super().__init__(napari_viewer, has_pixels if takes_labels else is_image)
        self._last_image: Callable[[], Layer | None] = lambda: None  # last non-Labels input
        self.title = self.declaration.title
        self.form = self.form_type(self.viewer, self.declaration)
        self._my_defaults = MyDefaults(self.form)
        self._region_watch = LayerWatch(
            self.viewer,
            lambda events: self._refresh(same_pixels=events <= LOOKS),
            self._clear_stale_problem,
        )
        self._export = Export(self, self._subjects, _EXPORTED)
        self._build()
        self._connect()
        if not self.form.recall():
            self.status.value = self._my_defaults.load()
        self._offer_to_forget()
        self._start()

    def set_arguments(self, arguments: Mapping[str, Any]) -> None:
        """Fill in the controls from the function's arguments, with sizes in pixels."""
        with self._changing():
            self.form.set_arguments(arguments)

    def _build(self) -> None:
        self.to_recipe = button(
            "to_recipe",
            "Add to Recipe",
            "Make these settings a step in the Recipe widget.",
            checks_itself=True,
        )
        self.reset = button("reset", "Reset to defaults", "Forget the values last used.")
        self.keep_defaults = button(
            "keep_defaults",
            "Use as my defaults",
            "Start this filter, and its new steps in a recipe, with these settings from now on.",
        )
        self.forget_defaults = button(
            "forget_defaults", "Forget my defaults", "Go back to the filter's own defaults."
        )
        parameters = self.form.parameter_rows()
        if self.declaration.denoises:
            self.suggest = button("suggest", "Suggest settings", TOOLTIP, checks_itself=True)
            self.suggest.changed.connect(self._suggest)
            parameters.append(self.suggest)
        self.summary = plain_label("summary")
        self._arrange(
            [*parameters, *self.form.scope_rows()],
            [*self.form.rare_rows(), (self.reset, self.keep_defaults), self.forget_defaults],
            (self._export.copy, self._export.save, self.to_recipe),
            heading=[self.summary],
        )

    def _connect(self) -> None:
        self.form.region.changed.connect(self._on_region)
        for child in self:
            if not child.gui_only and child.name not in ("image", "display"):
                child.changed.connect(self._on_control)
        self.form.figures.fixed.connect(self._fix)
        self.form.figures.released.connect(self._release)
        self.reset.changed.connect(self._reset)
        self.keep_defaults.changed.connect(self._keep_defaults)
        self.forget_defaults.changed.connect(self._forget_defaults)
        self.docked.connect(self._on_docked)
        self.summoned.connect(self._take_focus)
        self.image.set_by_script.connect(self._keep_to_one_layer)
        self.to_recipe.changed.connect(self._add_to_recipe)
        self.closed.connect(self.form.remember)
        self.viewer.dims.events.point.connect(self._on_slider)

    def _on_docked(self, by_menu: bool) -> None:
        """A user sees the box for all channels. A script counts on one result for its layer."""
        if by_menu:
            with self._changing():
                self.all_channels.value = self.form.suits_all_channels
                self.preview.value = self.form.previews_at_once and self.preview.enabled

    def _on_control(self) -> None:
        self._refresh(same_source=True)

    def _show_figures(self) -> None:
        if self.form.has_figures:
            self.form.show_reading(self._readings.main(self.image.value, self._requests, 0))
            self.show_row(self.form.figures, self.form.figures.applies)

    def _fix(self, arguments: Mapping[str, Any]) -> None:
        """Each channel has figures of its own, and the controls hold only one set."""
        has_others = len(self._targets()) > 1 and not self.selected.value
        with self._changing():
            self.form.set_figures(arguments)
            if has_others:
                self.all_channels.value = False
        self.status.value = _ONE_CHANNEL * has_others

    def _release(self, arguments: Mapping[str, Any]) -> None:
        self.status.value = ""
        with self._changing():
            self.form.set_figures(arguments)

    def _keep_to_one_layer(self) -> None:
        self.all_channels.value = False

    def _take_focus(self) -> None:
        focus_on((self.form.main_control() or self.preview).native)

    def _suit(self, layer: Image) -> None:
        self.form.suit(layer)
        if is_image(layer):
            self._last_image = ref(layer)

    def _on_region(self) -> None:
        """Go back to an image if the region's Labels became the input when they were created."""
        if (region := self.form.region.value) is not None and region is self.image.value:
            images = [layer for layer in self.image.choices if is_image(layer)]
            if images:
                last = self._last_image()
                self.image.choose(last if last in images else images[-1])

    def _input_for(self, layer: Layer) -> Layer | None:
        """Do not follow the region's layer: it is selected for painting."""
        found = super()._input_for(layer)
        return None if found is self.form.region.value else found

    def _follow(self, layer: Image | None) -> None:
        self.summary.value = self.form.chosen_filter().summary
        self._region_watch.follow([self.form.region.value])
        rows = self.form.follow(layer)
        if layer is not None and self.form.cure(layer, self._targets()):
            rows = self.form.follow(layer)
        for row, used in rows:
            self.show_row(row, used)

    def _request_for(self, layer: Image) -> Request:
        return self.form.request(layer)

    def _check(self, layer: Image) -> Request:
        return self.form.check(layer)

    def _enable_buttons(self) -> None:
        super()._enable_buttons()
        has_images = bool(self.targets.candidates())
        for each in (self._export.copy, self._export.save):
            each.enabled = has_images
        self.to_recipe.enabled = self.image.value is not None and not self._problem
        if self.declaration.denoises:
            self.suggest.enabled = has_images and not self.runner.busy

    def _on_slider(self, event: Any) -> None:
        if self.alive and self.form.scope.choice.value == THIS_PLANE:
            self._refresh()

    def _orders(self) -> list[Order]:
        self.form.remember()
        return super()._orders()

    def _add_to_recipe(self) -> None:
        try:
            request = self._request()
            recipe = open_dock(self.viewer, "Recipe")
            recipe.add_steps([request.links[0].step], self.image.value)
        except (ValueError, TypeError) as error:
            notify_error(error, self.title)
            return
        if request.plane or request.region is not None:
            recipe.status.value = "A recipe filters whole images, not one plane or a region."

    def _suggest(self) -> None:
        layer, declaration = self.image.value, self.declaration
        if layer is None or self.runner.busy:
            self.suggest.refuse(NO_IMAGE if layer is None else BUSY)
            return
        self._on_image()  # a script's new data may not be signalled yet, and changes the controls
        try:
            span, rgb = self.form.scope.span(layer).decided(), is_rgb(layer)
            data = section(pyramid(layer)[0], require_position(self.viewer, layer, span.sides))
        except ValueError as error:
            notify_error(error, "Suggest")
            return
        # In the screen's order, which is that of the controls' sizes.
        axes = tuple(sorted(span.sides).index(axis) for axis in span.sides if axis in span.axes)
        border = {each.name: self[each.name].value for each in declaration.border}
        fixed = {p.name: self[p.name].value for p in declaration.parameters if p.kind == "noise"}
        self._applying, self.status.value = [layer], ""
        self.runner.start(
            lambda job: suggest(declaration, data, axes=axes, rgb=rgb, **fixed, **border),
            self.unless_outdated("The suggestion", self._suggestion_inputs, self._take_suggestion),
            title="Suggest",
        )

    def _suggestion_inputs(self) -> object:
        """What a suggestion depends on, and the settings that it would overwrite."""
        layer, declaration = self.image.value, self.declaration
        if layer is None:
            return None
        names = [each.name for each in (*declaration.parameters, *declaration.border)]
        try:
            values = self.form.values()
            settings = [np.asarray(values.get(name), object).tolist() for name in names]
        except ValueError as error:  # a control holds invalid input
            settings = [str(error)]
        return layer, id(layer.data), self.form.scope.span(layer), self.form.units.value, settings

    def _take_suggestion(self, found: Any) -> None:
        self.set_arguments(found.arguments)
        self.status.value = found.message

    def _reset(self) -> None:
        with self._changing():
            self.form.reset()
            self.status.value = self._my_defaults.load()
            self._on_image()
        self.form.remember()

    def _keep_defaults(self) -> None:
        try:
            self._my_defaults.save()
        except (ValueError, OSError) as error:
            notify_error(error, self.keep_defaults.text)
            return
        self.status.value = f"{self.title} will start with these settings."
        self._offer_to_forget()

    def _forget_defaults(self) -> None:
        try:
            self._my_defaults.forget()
        except OSError as error:
            notify_error(error, self.forget_defaults.text)
            return
        self._reset()
        self._offer_to_forget()

    def _offer_to_forget(self) -> None:
        self.show_row(self.forget_defaults, os.path.exists(self._my_defaults.path))

    def _subjects(self) -> list[Subject]:
        active = self.viewer.layers.selection.active
        is_result = active is not None and has_pixels(active) and CHAIN in active.metadata
        if not is_result and self.all_channels.value and len(layers := self._targets()) > 1:
            return [
                Subject.of(self, None, each, partial(self.form.request, each)) for each in layers
            ]
        return [Subject.of(self, active if is_result else None, self.image.value, self._request)]

    def _request(self) -> Request:
        if self.image.value is None:
            raise ValueError(NO_IMAGE)
        return self.form.check(self.image.value)
