"""The widget that every filter shares."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar
from weakref import WeakSet, ref

import napari
from magicgui.widgets import CheckBox, RadioButtons
from napari.layers import Image, Layer

from ..._errors import explain
from ...filters.declaration import Filter
from ..applying.request import Request
from ..applying.start import Order, start_apply
from ..controls.calibration import CalibrationOffer
from ..controls.image_choice import ImageChoice
from ..docks.job import soon
from ..docks.messages import inert, notify_error, plain_label
from ..docks.panel import Panel, Row, button
from ..internals import unwrapped
from ..layers.axes import headers_are_read
from ..layers.reading import TEMPORARY, has_pixels, is_image, is_rgb, pyramid
from ..layers.stacking import stacking_of
from ..layers.view import require_position, section
from ..layers.watching import LOOKS, LayerWatch
from ..preview.live import Preview
from ..preview.visible_part import AFTER, BEFORE, DIFFERENCE, first_sliced
from .exporting import Export
from .form import FilterForm
from .scope import THIS_PLANE
from .suggest import TOOLTIP, suggest

NO_IMAGE = "Open an image to filter."
NONE_SELECTED = "Select image layers in the layer list."
_APPLY = "Filter the image into a new layer."


class _FixedRadioButtons(RadioButtons):
    def reset_choices(self, *_: Any) -> None:
        """magicgui would make the buttons anew when they are docked, each a window for a moment."""
        if not self.choices:
            super().reset_choices()


class FilterWidget(Panel):
    """A filter's widget. Its children are `image`, each parameter, `preview`, `apply`, `cancel`...

    A subclass names its `declaration`, and other `FilterForm` if its controls are unusual.
    """

    declaration: ClassVar[Filter]
    form_type: ClassVar[type[FilterForm]] = FilterForm

    def __init__(self, napari_viewer: "napari.viewer.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        self._holding = True  # changes are under way; refresh once they are over
        self._applying: list[Image] = []  # the layers that the running job works on
        self._missing = self._problem = ""  # why Apply is disabled: no layer; bad settings
        self._results: WeakSet[Layer] = WeakSet()  # that this widget made
        self._checked: WeakSet[Layer] = WeakSet()  # the targets at the last refresh
        self._last_image: Callable[[], Layer | None] = lambda: None  # the last input but labels
        self._stacking = stacking_of(self.viewer)
        takes_labels = self.declaration.for_labels or self.declaration.for_masks
        self._accepts = has_pixels if takes_labels else is_image
        self.form = self.form_type(self.viewer, self.declaration)
        self.live_preview = Preview(self.viewer, self.native)
        self._image_watch = LayerWatch(self.viewer, self._on_image_event, self._doubt_problem)
        self._region_watch = LayerWatch(
            self.viewer,
            lambda events: self._refresh(same_pixels=events <= LOOKS),
            self._doubt_problem,
        )
        self._export = Export(self, self._request)
        self._build()
        self._connect()
        self.form.recall()
        self._holding = False
        self._on_image()

    def set_arguments(self, arguments: Mapping[str, Any]) -> None:
        """Fill in the controls from the function's arguments, with sizes in pixels."""
        with self._changing():
            self.form.set_arguments(arguments)

    def _build(self) -> None:
        self.image = ImageChoice(
            self.viewer,
            self._input_for,
            accepts=self._accepts,
            tooltip="The layer to filter and preview. It follows the active layer, but not onto "
            "this filter's own results.",
        )
        self.calibrate = CalibrationOffer(self.viewer)
        self.selected = CheckBox(
            name="selected",
            tooltip="Filter each image that is selected in the layer list, such as all the "
            "channels of a file, with these settings.",
        )
        self.preview = CheckBox(
            name="preview",
            text="Preview",
            tooltip="Show the result for what is in view, in a temporary layer.",
        )
        self.display = _FixedRadioButtons(
            name="display",
            choices=[AFTER, BEFORE, DIFFERENCE],
            orientation="horizontal",
            tooltip="Flip the preview. The difference is orange where the filter brightens the "
            "image and blue where it darkens it.",
        )
        self.display.label, self.display.value = "", AFTER
        self.display.native.setStyleSheet("QGroupBox { border: none; margin: 0; padding: 0 }")
        self.display.native.layout().setContentsMargins(0, 0, 0, 0)
        self.apply = button("apply", "Apply", _APPLY)
        self.hint = plain_label("hint")
        self.reset = button("reset", "Reset to defaults", "Forget the values last used.")
        parameters = self.form.parameter_rows()
        if self.declaration.denoises:
            self.suggest = button("suggest", "Suggest settings", TOOLTIP)
            self.suggest.changed.connect(self._suggest)
            parameters.append(self.suggest)
        self.summary = plain_label("summary")
        main: list[Row] = [self.summary, self.image, self.calibrate, self.selected, *parameters]
        self.arrange(
            [*main, *self.form.scope_rows()],
            [*self.form.rare_rows(), self.reset],
            [
                self.preview,
                self.display,
                (self.apply, self.cancel),
                (self._export.copy, self._export.save),
                self.progress,
                self.hint,
                self.status,
            ],
        )

    def _connect(self) -> None:
        self.form.region.changed.connect(self._on_region)
        for child in self:
            if not child.gui_only and child.name not in ("image", "display"):
                child.changed.connect(self._refresh)
        self.image.changed.connect(self._on_image)
        self.display.changed.connect(self.live_preview.flip)
        self.apply.changed.connect(self._apply)
        self.press_on_enter(self.apply)
        self.reset.changed.connect(self._reset)
        self.runner.busy_changed.connect(self._enable_buttons)
        self.live_preview.ended.connect(self._on_preview_ended)
        self.live_preview.noted.connect(self._say)
        self.put_away.connect(self._end_preview)
        self.closed.connect(self.form.remember)
        self.deleted.connect(self.live_preview.abandon)
        dims, layers = self.viewer.dims.events, self.viewer.layers
        for emitter in (dims.order, dims.ndisplay, dims.axis_labels):
            emitter.connect(self._on_view)
        dims.point.connect(self._on_slider)
        layers.events.removed.connect(self._on_removed)
        for emitter in (layers.events.inserted, layers.selection.events.changed):
            emitter.connect(self._on_selection)

    # Keeping up with the controls and the viewer

    @contextmanager
    def _changing(self) -> Iterator[None]:
        held, self._holding = self._holding, True
        try:
            yield
        finally:
            self._holding = held
            self._refresh()

    def _refresh(self, *, same_pixels: bool = False) -> None:
        if self._holding or not self.alive:
            return
        layer, targets = self.image.value, self._targets()
        if layer is not None and layer not in self.viewer.layers:
            return  # the list of images has yet to hear of the removal
        shown = [] if layer is None else [layer]
        self._image_watch.follow([*shown, *targets])
        if not headers_are_read([*shown, *targets], then=self._refresh):
            self.live_preview.stop(later=True)
            self._problem = ""
            self._enable_buttons()
            return
        requests, self._problem, self._holding = {}, "", True
        try:
            for row, used in self.form.follow(layer):
                self.show_row(row, used)
            # The image last, so that the window described is its own.
            for each in sorted(targets, key=lambda each: each == layer):
                requests[each] = self.form.check(each)
        except (ValueError, TypeError) as error:
            requests, self._problem = {}, explain(error)
        finally:
            self._holding = False
        self.show_row(self.calibrate, self.calibrate.follow(layer))
        self.summary.value = self.form.chosen_filter().summary
        self._region_watch.follow([self.form.region.value])
        self.display.enabled = self.preview.value
        if self.preview.value and requests:
            self.live_preview.show({each: requests[each] for each in targets}, same_pixels)
        else:
            self.live_preview.stop(later=self.preview.value)
        self._checked = WeakSet(targets)
        self._enable_buttons()

    def _doubt_problem(self) -> None:
        """A script that mends a layer and at once presses Apply must not find it disabled."""
        if self._problem and self.alive:
            self._problem = ""
            self._enable_buttons()

    def _enable_buttons(self) -> None:
        targets, idle = self._targets(), not self.runner.busy
        images = [layer for layer in self.viewer.layers if self._accepts(layer)]
        count = len(self._selected_inputs())
        self.selected.text = f"Apply to the selected layers ({count})"
        self.show_row(self.selected, len(images) > 1 or self.selected.value)
        missing = "" if targets else NONE_SELECTED if images else NO_IMAGE
        self.apply.enabled = bool(targets) and idle and not self._problem
        self.apply.tooltip = missing or inert(self._problem) or _APPLY
        for each in (self.preview, self._export.copy, self._export.save):
            each.enabled = bool(images)
        if self.declaration.denoises:
            self.suggest.enabled = bool(images) and idle
        self._missing = missing
        if idle and self._applying:
            self._applying = []  # do not keep a removed layer alive
            soon(self._clear_preview)
        self._say()

    def _clear_preview(self) -> None:
        if self.alive and not self.runner.busy:
            self.live_preview.clear()

    def _say(self) -> None:
        self.hint.value = self._missing or self._problem or self.live_preview.note
        self.show_row(self.hint, bool(self.hint.value))

    def _on_image(self) -> None:
        with self._changing():
            if self.image.value is not None:
                self.form.suit(self.image.value)
                if is_image(self.image.value):
                    self._last_image = ref(self.image.value)

    def _on_region(self) -> None:
        """Labels that were made to be a region became the input first, as the active layer."""
        if (region := self.form.region.value) is not None and region is self.image.value:
            images = [layer for layer in self.image.choices if is_image(layer)]
            if images:
                last = self._last_image()
                self.image.choose(last if last in images else images[-1])

    def _on_image_event(self, events: set[str]) -> None:
        if "data" in events and self.alive:
            self._on_image()
        else:
            self._refresh(same_pixels=events <= LOOKS)

    def _on_view(self, event: Any) -> None:
        self._refresh()

    def _on_slider(self, event: Any) -> None:
        if self.alive and self.form.scope.choice.value == THIS_PLANE:
            self._refresh()

    def _on_selection(self, event: Any) -> None:
        if not self.alive:
            return
        if self.selected.value and set(self._targets()) != set(self._checked):
            self._refresh()
        else:
            self._enable_buttons()

    def _on_removed(self, event: Any) -> None:
        if not self.alive:
            return
        if self.runner.busy and not any(layer in self.viewer.layers for layer in self._applying):
            self.runner.cancel()
            self.status.value = "Cancelled: the layer was removed."
        self._enable_buttons()

    def _end_preview(self) -> None:
        self.preview.value = False
        self.live_preview.clear()

    def _on_preview_ended(self) -> None:
        with self.preview.changed.blocked():
            self.preview.value = False
        self.display.enabled = False

    # What the buttons do

    def _targets(self) -> list[Image]:
        if not self.selected.value:
            return [] if self.image.value is None else [self.image.value]
        return self._selected_inputs()

    def _selected_inputs(self) -> list[Image]:
        layers = unwrapped(self.viewer).layers
        inputs = [self._input_for(layer) for layer in layers.selection]
        return [layer for layer in layers if layer in inputs and self._accepts(layer)]

    def _input_for(self, layer: Layer) -> Layer | None:
        """A preview or a result of this widget is not filtered again, but stands for its source.

        The region is no input: it is selected to be painted in.
        """
        layer = unwrapped(layer)
        if layer in self._results or TEMPORARY in layer.metadata:
            return self._stacking.source_of(layer)
        return None if layer is self.form.region.value else layer

    def _apply(self) -> None:
        layers, title = self._targets(), self.declaration.title
        if not layers or self.runner.busy:
            return
        try:
            orders = [self._order(layer) for layer in layers]
        except (ValueError, TypeError) as error:
            notify_error(error, title)
            return
        self.form.remember()
        self.live_preview.hold()  # each picture stays until its result replaces it
        self._on_preview_ended()
        self._applying, self.status.value = layers, ""
        start_apply(self, title, orders, self._on_result)

    def _order(self, layer: Image) -> Order:
        request = self.form.request(layer)
        in_view = first_sliced(self.viewer, layer, request)
        return Order(layer, request, in_view, self.live_preview.look_of(layer))

    def _on_result(self, result: Image, source: Image) -> None:
        self._results.add(result)
        self.live_preview.clear(source)

    def _suggest(self) -> None:
        layer, declaration = self.image.value, self.declaration
        if layer is None or self.runner.busy:
            return
        try:
            span, rgb = self.form.scope.span(layer).decided(), is_rgb(layer)
            data = section(pyramid(layer)[0], require_position(self.viewer, layer, span.sides))
        except ValueError as error:
            notify_error(error, "Suggest")
            return
        axes = tuple(sorted(span.sides).index(axis) for axis in span.axes)
        border = {each.name: self[each.name].value for each in declaration.border}
        self._applying, self.status.value = [layer], ""
        self.runner.start(
            lambda job: suggest(declaration, data, axes=axes, rgb=rgb, **border),
            self._take_suggestion,
            title="Suggest",
        )

    def _take_suggestion(self, found: Any) -> None:
        self.set_arguments(found.arguments)
        self.status.value = found.message

    def _reset(self) -> None:
        with self._changing():
            self.form.reset()
        self.form.remember()

    def _request(self) -> Request:
        if self.image.value is None:
            raise ValueError(NO_IMAGE)
        return self.form.check(self.image.value)
