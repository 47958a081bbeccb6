"""What a filter's widget and the Recipe widget share: the image, the preview and Apply."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import napari
from magicgui.widgets import Widget
from napari.layers import Image, Layer

from ..._errors import escape_tags, explain
from ..applying.request import Request
from ..applying.start import Order, start_apply
from ..controls.calibration import CalibrationOffer
from ..docks.buttons import Button, button
from ..docks.job import Stopped, soon
from ..docks.messages import notify_error, plain_label
from ..docks.panel import BUSY, Panel, Row
from ..inspecting.fold import Inspector
from ..layers.headers import headers_are_read
from ..layers.reading import TEMPORARY
from ..layers.stacking import stacking_of
from ..layers.watching import EDITS, LOOKS, LayerWatch
from ..preview.live import Preview
from ..preview.visible_part import boxes_read_first
from .preview_controls import PreviewControls
from .readings import Readings
from .saving import ResultSaver
from .targets import NO_IMAGE, Targets

_WARNING_STYLE = "border-left: 3px solid #e3b617; padding-left: 4px"  # napari's warning colour
_APPLY = "Filter the image into a new layer."


class LivePanel(Panel):
    """Previews and applies the requests that a subclass makes of its controls.

    The subclass gives its own controls to `_arrange`, and then calls `_start`.
    """

    title: str  # for progress and errors

    def __init__(
        self, napari_viewer: "napari.viewer.Viewer | None", accepts: Callable[[Layer], bool]
    ) -> None:
        """`accepts` says which layers can be filtered."""
        super().__init__(napari_viewer)
        self._refresh_paused = True  # True during a batch of changes, which refresh once at the end
        self._applying: list[Image] = []  # the layers that the running job works on
        self._missing = self._problem = ""  # why Apply is disabled: no layer; bad settings
        self._warnings: list[str] = []  # about the settings
        self._results: WeakKeyDictionary[Layer, None] = WeakKeyDictionary()  # its own, in order
        self._checked: WeakSet[Layer] = WeakSet()  # the targets at the last refresh
        self._requests: WeakKeyDictionary[Image, Request] = WeakKeyDictionary()  # made at that
        self._stacking = stacking_of(self.viewer)
        self.live_preview = Preview(self.viewer, self.native)
        self._image_watch = LayerWatch(self.viewer, self._on_image_event, self._clear_stale_problem)
        self.targets = Targets(self, accepts, self._input_for)
        self.image, self.selected = self.targets.image, self.targets.selected
        self.all_channels = self.targets.all_channels
        self.calibrate = CalibrationOffer(self.viewer)
        self._preview_controls = PreviewControls(self.live_preview)
        self.preview, self.display = self._preview_controls.box, self._preview_controls.display
        self._readings = Readings(self.viewer, self.live_preview)
        self.apply = button("apply", "Apply", _APPLY, checks_itself=True)
        self.inspector = Inspector(self, self.live_preview)
        self.saver = ResultSaver(
            self, lambda: [each for each in self._results if each in self.viewer.layers]
        )
        self.hint = plain_label("hint")
        self.warning = plain_label("warning")
        self.warning.native.setStyleSheet(_WARNING_STYLE)

    def apply_and_wait(self) -> list[Layer]:
        """Do what Apply does, and return the results, in the order of their sources.

        Work under way is finished first. An error is raised instead of being notified, and
        RuntimeError is raised if the run is stopped. The window stays alive meanwhile.
        """
        results: list[Layer] = []
        errors: list[BaseException] = []

        def added(result: Image, source: Image) -> None:
            self._on_result(result, source)
            results.append(result)

        self.runner.finish()
        orders = self._orders()
        self._carry_out(orders, added, errors.append)
        try:
            self.runner.finish()
        except KeyboardInterrupt:
            self.runner.cancel()
            raise
        self._clear_preview()
        if errors:
            raise errors[0]
        if len(results) < len(orders):
            raise Stopped(f"{self.title} was cancelled, or its layer was removed.")
        return results

    def _arrange(
        self,
        main: Sequence[Row],
        more: Sequence[Row],
        exports: tuple[Button, ...],
        heading: Sequence[Row] = (),
        options: Sequence[Row] = (),
        beside_preview: Sequence[Widget] = (),
    ) -> None:
        """`main` goes below the image's rows, `options` above Preview and `exports` last."""
        for each in exports:
            each.weigh("quiet")
        image: list[Row] = [self.image, self.calibrate, self.all_channels, self.selected]
        previewing = self._preview_controls
        messages: list[Row] = [self.status, self.hint, self.warning]
        messages += [self.progress, previewing.progress]
        preview = self.preview, *beside_preview, previewing.outline
        buttons: list[Row] = [(self.apply, self.cancel, self.saver.button), exports]
        self.arrange(
            [*heading, *image, *main, self.inspector],
            more,
            messages,
            pinned=[*options, preview, self.display, *buttons],
        )

    def _start(self) -> None:
        self.image.changed.connect(self._on_image)
        self.apply.changed.connect(self._apply)
        self.press_on_enter(self.apply)
        self.runner.busy_changed.connect(self._enable_buttons)
        self.live_preview.changed.connect(self._on_figures)
        self.live_preview.noted.connect(self._update_hint)
        self.put_away.connect(self._end_preview)
        self.deleted.connect(self.live_preview.abandon)
        dims, layers = self.viewer.dims.events, self.viewer.layers
        for emitter in (dims.order, dims.ndisplay, dims.axis_labels):
            emitter.connect(self._on_view)
        dims.point.connect(self._on_figures)
        layers.events.removed.connect(self._on_removed)
        for emitter in (layers.events.inserted, layers.events.removed):
            emitter.connect(self._on_layer_list)
        for emitter in (layers.events.inserted, layers.selection.events.changed):
            emitter.connect(self._on_selection)
        self._refresh_paused = False
        self._on_image()

    # For a subclass

    def _suit(self, layer: Image) -> None:
        """Fit defaults and ranges to a newly chosen image."""

    def _follow(self, layer: Image | None) -> None:
        """Adapt the controls to the image as it is now shown."""
        raise NotImplementedError

    def _request_for(self, layer: Image) -> Request:
        """What Apply would do to `layer`. Raises ValueError or TypeError if it cannot be done."""
        raise NotImplementedError

    def _check(self, layer: Image) -> Request:
        """As `_request_for`, but for the preview. It also shows the window that results."""
        raise NotImplementedError

    def _show_figures(self) -> None:
        """Show what is known of the figures that the step at hand measures."""
        raise NotImplementedError

    def _left_out(self, previewing: bool = False) -> list[Image]:
        """The chosen layers of which the steps make nothing, in Apply or in the preview."""
        return []

    # Keeping up with the controls and the viewer

    def _targets(self, previewing: bool = False) -> list[Image]:
        left_out = self._left_out(previewing)
        return [layer for layer in self.targets.layers() if layer not in left_out]

    @contextmanager
    def _changing(self) -> Iterator[None]:
        was_paused, self._refresh_paused = self._refresh_paused, True
        try:
            yield
        finally:
            self._refresh_paused = was_paused
            self._refresh()

    def _refresh(self, *, same_pixels: bool = False, same_source: bool = False) -> None:
        if self._refresh_paused or not self.alive:
            return
        layer, targets = self.image.value, self.targets.layers()
        if layer is not None and layer not in self.viewer.layers:
            return  # the image list has not yet seen the removal
        shown = [] if layer is None else [layer]
        self._image_watch.follow([*shown, *targets])
        if not headers_are_read([*shown, *targets], then=self._refresh):
            self.live_preview.stop(later=True)
            self._problem = ""
            self._enable_buttons()
            return
        requests, self._problem, self._refresh_paused = {}, "", True
        start = time.monotonic()
        try:
            self._follow(layer)
            # The image last, so that the window described is its own.
            for each in sorted(self._targets(previewing=True), key=lambda each: each == layer):
                requests[each] = self._readings.informed(each, self._check(each))
        except (ValueError, TypeError) as error:
            requests, self._problem = {}, explain(error)
        finally:
            self._refresh_paused = False
        self._warnings = [text for request in requests.values() for text in request.warnings]
        self.show_row(self.calibrate, self.calibrate.follow(layer))
        self._preview_controls.follow(any(each.gives_mask for each in requests.values()))
        self._checked, self._requests = WeakSet(targets), WeakKeyDictionary(requests)
        if self.preview.value and requests:
            ordered = {each: requests[each] for each in targets if each in requests}
            left_out, spent = set(targets) - set(ordered), time.monotonic() - start
            self.live_preview.show(ordered, same_pixels, same_source, spent, left_out)
        else:
            self.live_preview.stop(later=self.preview.value)
        self._enable_buttons()

    def _clear_stale_problem(self) -> None:
        """Enable Apply as soon as a layer changes, in case a script has just fixed the problem."""
        if self._problem and self.alive:
            self._problem = ""
            self._enable_buttons()

    def _enable_buttons(self) -> None:
        self._missing, idle = self.targets.missing(), not self.runner.busy
        self.targets.show_choices()
        self.apply.enabled = idle and not (self._missing or self._problem)
        self.apply.tooltip = self._missing or escape_tags(self._problem) or _APPLY
        self.preview.enabled = bool(self.targets.candidates())
        self.saver.refresh()
        self._on_figures()
        if idle and self._applying:
            self._applying = []  # do not keep a removed layer alive
            soon(self._clear_preview)
        self._update_hint()

    def _clear_preview(self) -> None:
        if self.alive and not self.runner.busy:
            self.live_preview.clear()

    def _update_hint(self) -> None:
        self.hint.value = self._missing or self._problem or self.live_preview.note
        self.show_row(self.hint, bool(self.hint.value))
        texts = dict.fromkeys(self._warnings + self.live_preview.warnings)
        self.warning.value = "\n".join(f"{text}." for text in texts)
        self.show_row(self.warning, bool(texts))
        self.cancel.enabled = self.runner.busy or self.live_preview.progress is not None

    def _on_figures(self, event: Any = None) -> None:
        if self.alive and not self._refresh_paused:
            self._show_figures()

    def _on_cancel(self) -> None:
        if not self.runner.busy and self.live_preview.progress is not None:
            self._end_preview()
            self.status.value = "The preview was cancelled."
        super()._on_cancel()

    def _on_image(self) -> None:
        with self._changing():
            if self.image.value is not None:
                self._suit(self.image.value)

    def _on_image_event(self, events: set[str]) -> None:
        if events & EDITS:
            self._readings.forget(self._checked)
        if "data" in events and self.alive:
            self._on_image()
        else:
            self._refresh(same_pixels=events <= LOOKS)

    def _on_view(self, event: Any) -> None:
        self._refresh()

    def _on_selection(self, event: Any) -> None:
        if not self.alive:
            return
        if self.selected.value and set(self.targets.layers()) != set(self._checked):
            self._refresh()
        else:
            self._enable_buttons()

    def _on_layer_list(self, event: Any) -> None:
        soon(self._on_layers)  # once all the channels of a file are there

    def _on_layers(self) -> None:
        if self.alive and set(self.targets.layers()) != set(self._checked):
            self._refresh()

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

    # What the buttons do

    def _input_for(self, layer: Layer) -> Layer | None:
        """The layer to filter for `layer`: its source, if it is a preview or our own result."""
        if layer in self._results or TEMPORARY in layer.metadata:
            return self._stacking.families.source_of(layer)
        return layer

    def _apply(self) -> None:
        job = self.runner.job
        try:
            if job is not None and (job.follow_up is not None or not job.delivering):
                raise ValueError(BUSY)
            orders = self._orders()
        except (ValueError, TypeError) as error:
            notify_error(error, self.title)
            return
        start = partial(
            self._carry_out, orders, self._on_result, partial(notify_error, title=self.title)
        )
        if job is None:
            start()
        else:  # the last job is still adding its layers, so start after it
            job.follow_up = start

    def _orders(self) -> list[Order]:
        """What Apply would do now. Raises ValueError or TypeError if it cannot be done."""
        if not (layers := self._targets()):
            raise ValueError(self._missing or NO_IMAGE)
        was_paused, self._refresh_paused = self._refresh_paused, True
        try:
            self._follow(self.image.value)  # a script's last change may not be signalled yet
            with suppress(ValueError, TypeError):  # the orders below raise what matters
                self._check(self.image.value)  # which shows the window again
        finally:
            self._refresh_paused = was_paused
        return [self._order(layer) for layer in layers]

    def _carry_out(
        self,
        orders: list[Order],
        added: Callable[[Image, Image], None],
        failed: Callable[[BaseException], None],
    ) -> None:
        self.live_preview.hold()  # each preview stays until its result replaces it
        self._preview_controls.untick()
        self._applying, self.status.value = [order.layer for order in orders], ""
        start_apply(self, self.title, orders, added, failed)

    def _order(self, layer: Image) -> Order:
        request = self._readings.for_apply(layer, self._request_for(layer))
        in_view, look = (
            boxes_read_first(self.viewer, layer, request),
            self.live_preview.look_of(layer),
        )
        return Order(layer, request, in_view, look, left_out=self._left_out())

    def _on_result(self, result: Image, source: Image) -> None:
        self._results.pop(result, None)
        self._results[result] = None
        self.live_preview.clear(source)
