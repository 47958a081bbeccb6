"""Keeping a preview up to date with the settings and the view."""

import time
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar
from weakref import WeakSet

import napari
import numpy as np
from napari.layers import Image, Labels, Layer
from psygnal import Signal
from qtpy.QtCore import QObject, QTimer

from ..._errors import explain
from ..applying.request import Call, Request
from ..applying.results import shares
from ..applying.scales import units_of
from ..docks.job import Job, Runner, soon
from ..docks.progress import PREPARING
from ..layers.contrast import SAME, SHIFTED
from ..layers.numbers import value_text
from ..layers.reading import appearance
from ..layers.stacking import stacking_of
from ..layers.status import StatusBar
from .channel import ChannelPreview, Pictures
from .divider import Divider
from .legend import Legend
from .pictures import Painter
from .places import Lookup
from .visible_part import AFTER, BEFORE, DIFFERENCE, SPLIT, VisiblePart, visible_part
from .work import Intermediates, PartWork

_POLL_MS = 60  # napari sets the level and the visible corners as it draws, with no event
_WAIT_S = 0.03  # block this long for a quick filter, so the unfiltered plane never flashes
_MAX_WAIT_S = 0.07  # the limit for all channels, including making their requests
_LONG_S = 0.3  # work that takes longer shows its progress


class Preview:
    """The preview of one widget, a layer for each source. Starting it ends a viewer's other one."""

    ended = Signal()  # by something other than `stop`
    noted = Signal()  # `note`, `progress` or `warnings` have changed
    changed = Signal()  # `works` may have changed

    _live: ClassVar["WeakSet[Preview]"] = WeakSet()

    def __init__(self, viewer: "napari.viewer.Viewer", parent: QObject) -> None:
        self.viewer = viewer
        self.runner = Runner()
        self._channels: dict[Image, ChannelPreview] = {}  # by source
        self._stale: dict[Image, ChannelPreview] = {}  # no longer updated, but still on the canvas
        self._display, self._outline = AFTER, False
        self._left_out: WeakSet[Layer] = WeakSet()
        self._reading: Hashable = None  # what the running job measures or projects, if it does
        self._busy_since = 0.0
        self.progress: float | None = None  # the share that is done of work that takes long
        self._update_scheduled = False
        self._spent = 0.0
        self.note = ""  # what the user should know about the preview
        self.warnings: list[str] = []  # what the filters have said of the pixels that are shown
        self.divider = Divider(viewer, self._schedule)
        self.legend = Legend(viewer)
        self._status_bar = StatusBar(viewer, self._stand_ins)
        self._timer = QTimer(parent)
        self._timer.timeout.connect(self._poll)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.dims.events.point.connect(self._on_slider, position="first")

    @property
    def layers(self) -> dict[Image, Image]:
        """The temporary layers, by their sources."""
        found = ((source, each.canvas.layer) for source, each in self._channels.items())
        return {source: layer for source, layer in found if layer is not None}

    @property
    def layer(self) -> Image | None:
        """The first temporary layer, while there is one."""
        return next(iter(self.layers.values()), None)

    @property
    def works(self) -> dict[Image, PartWork | None]:
        """What each source's picture was made from; None while that is out of date."""
        return {
            source: each.shown if each.shown is each.work else None
            for source, each in self._channels.items()
        }

    @property
    def settled(self) -> bool:
        """Whether the newest request has been dealt with."""
        return not self._update_scheduled and not self.runner.busy

    def newest_work(self, source: Image) -> PartWork | None:
        """The work on `source` that is shown or under way."""
        return self._channels[source].work if source in self._channels else None

    def pixels_after(self, source: Image, calls: list[Call]) -> np.ndarray | None:
        """What these calls make of a part of `source`, if the preview has that at hand."""
        channel = self._channels.get(source)
        return None if channel is None else channel.intermediates.held_after(calls)

    def look_of(self, source: Image) -> dict[str, Any]:
        """How the filtered `source` looks on the canvas; empty if it is not there."""
        if (layer := self.layers.get(source)) is None:
            return {}
        channel = self._channels[source]
        look = appearance(layer) if self._display in (AFTER, SPLIT) and self.settled else {}
        if look and channel.request.gives_mask and isinstance(layer, Labels):
            look["contour"] = layer.contour
        contrast, units = channel.canvas.contrast, units_of(channel.request)
        scale = contrast.chosen(units) or channel.scales.fitted.get(units)
        if scale is not None and not channel.request.gives_labels:
            look["contrast_limits"] = contrast.limits(scale)
        return look

    def show(
        self,
        requests: Mapping[Image, Request],
        same_pixels: bool = False,
        same_source: bool = False,
        spent: float = 0,
        left_out: Iterable[Layer] = (),
    ) -> None:
        """Preview each layer's request in place of earlier ones.

        `same_pixels` says that the results are unchanged, and `same_source` that the inputs are.
        `spent` is the seconds for which making the requests blocked the window; the wait for the
        results is shortened by as much. `left_out` are the channels that the steps do not keep.
        """
        for other in list(self._live):
            if other is not self and other.viewer == self.viewer:
                other.stop()
                other.ended.emit()
        self._live.add(self)
        self._left_out = WeakSet(left_out)
        watched = set(self._channels)
        self._stale, self._channels = self._stale | self._channels, {}
        for source, request in requests.items():
            channel = self._stale.pop(source, None) or ChannelPreview(self.viewer, source, request)
            self._channels[source], is_watched = channel, source in watched
            channel.take(request, same_pixels and is_watched, same_source and is_watched)
        self._timer.start(_POLL_MS)
        self._spent = spent
        self._schedule()
        self.changed.emit()

    def flip(self, display: str) -> None:
        """Show the image after the filter, before it, the difference, or both side by side."""
        self._display = display
        self.divider.forget()
        self._schedule()

    def show_outlines(self, outline: bool) -> None:
        """Draw masks as outlines, or filled."""
        self._outline = outline
        self._schedule()

    def stop(self, later: bool = False) -> None:
        """End the preview. In a handler of the layer list's events, its layers must go `later`."""
        if not self._channels:
            return
        self.hold()
        if later:
            soon(self.clear)
        else:
            self.clear()

    def hold(self) -> None:
        """Stop updating, but leave the pictures on the canvas until `clear`."""
        self.abandon()
        self._timer.stop()
        self._set_note("", [])
        self._on_pictures_changed()

    def clear(self, source: Image | None = None) -> None:
        """Remove the pictures that are no longer updated, or just that of `source`."""
        sources = [each for each in self._stale if source is None or each == source]
        if layers := [layer for each in sources for layer in self._stale.pop(each).release()]:
            stacking_of(self.viewer).remove(layers)

    def abandon(self) -> None:
        """Drop the work and touch no widget; Qt may have deleted them."""
        self._live.discard(self)
        self._stale, self._channels = self._stale | self._channels, {}
        for channel in self._stale.values():
            channel.work, channel.shown, channel.intermediates = None, None, Intermediates()
        self.runner.cancel()

    def _schedule(self) -> None:
        if self._reading is None:  # else the job may well serve the next request too
            self.runner.cancel()
        if not self._update_scheduled:
            self._update_scheduled = True
            soon(self._update)

    def _in_view(self) -> dict[ChannelPreview, VisiblePart]:
        """The part in view of each source that has one. ValueError if none has."""
        parts, errors = {}, []
        for channel in self._channels.values():
            try:
                parts[channel] = visible_part(self.viewer, channel.source, channel.request.source)
            except ValueError as error:
                errors.append(error)
        if errors and not parts:
            raise errors[0]
        return parts

    def _poll(self) -> None:
        if self._update_scheduled:
            return
        for channel in self._channels.values():
            # A hidden layer emits no event when it is refreshed, so check its pixels for edits.
            if channel.work and not channel.source.visible and channel.work.is_outdated():
                channel.start_afresh()
        try:
            parts = self._in_view()
        except ValueError as error:
            self._on_out_of_view(error)
            return
        if any(channel.lacks(part) for channel, part in parts.items()):
            self._schedule()
        elif (job := self.runner.job) is not None:
            is_long = time.monotonic() - self._busy_since > _LONG_S and not job.delivering
            note = f"{PREPARING if job.preparing else job.title}…"
            self._set_note(note, progress=job.share if is_long else None)

    def _update(self) -> None:
        self._update_scheduled = False
        if not self._channels:
            return
        self.clear()
        try:
            self._start(self._in_view())
        except ValueError as error:
            self._on_out_of_view(error)
        self._await()

    def _on_slider(self, event: Any) -> None:
        """Start at once, so that the filter runs while napari is still slicing its layers."""
        if self._update_scheduled:
            return
        try:
            parts = self._in_view()
        except ValueError:
            self._schedule()
            return
        if any(not each.request.plane and each.lacks(part) for each, part in parts.items()):
            self._start(parts)
            soon(self._await)

    def _start(self, parts: Mapping[ChannelPreview, VisiblePart]) -> None:
        works = {channel: channel.work_for(part) for channel, part in parts.items()}
        if self.progress is None:  # else one long job follows another, and the bar stays
            self._busy_since = time.monotonic()
        if self._display == BEFORE or not self._read_stacks_first(works.values()):
            self._paint(works)
        self.changed.emit()

    def _read_stacks_first(self, works: Iterable[PartWork]) -> bool:
        """Start or go on with a measurement or projection that is due. Returns whether one is.

        It is a job of its own, so that a slider or scrolling does not make it start over.
        """
        due = {key: (work, index) for work in works for key, index in work.stacks_to_read().items()}
        if due and not (self.runner.busy and self._reading in due):
            self._reading, (work, index) = next(iter(due.items()))

            def read(job: Job) -> None:
                work.take_input(index)  # whose histogram lets the user set the limits meanwhile
                job.post(self.changed.emit)
                work.read_stack(index)

            verb = "Projecting" if work.request.calls[index].declaration.projects else "Measuring"
            title = f"{verb} “{work.request.source.name}”"
            self.runner.start(
                read, self._on_stack_read, title=title, failed=self._fail, avoid_compiling=True
            )
        return bool(due)

    def _on_stack_read(self, _: None) -> None:
        self._reading = None
        try:
            self._start(self._in_view())
        except ValueError as error:
            self._on_out_of_view(error)

    def _paint(self, works: Mapping[ChannelPreview, PartWork]) -> None:
        display, painters, self._reading = self._display, [], None
        for channel, work in works.items():
            side = self.divider.side(channel.source) if display == SPLIT else None
            looks = channel.scales, channel.canvas.contrast, side, len(works) > 1, self._outline
            painters.append(Painter(work, *looks))

        def paint(job: Job) -> list[Pictures]:
            pictures = []
            for painter, share in zip(painters, shares([1] * len(painters)), strict=True):
                with job.monitor.part(*share).watching():
                    pictures.append((painter.picture(display), painter.backdrop(display)))
            return pictures

        done = partial(self._show_pictures, works)
        self.runner.start(
            paint, done, title="Updating the preview", failed=self._fail, avoid_compiling=True
        )

    def _await(self) -> None:
        seconds = min(_WAIT_S * max(len(self._channels), 1), _MAX_WAIT_S - self._spent)
        self._spent = 0.0
        self.runner.wait(seconds)
        for channel in self._channels.values() if self.runner.busy else ():
            channel.reveal_source()

    def _show_pictures(
        self, works: Mapping[ChannelPreview, PartWork], pictures: list[Pictures]
    ) -> Iterator[None]:
        left_out = [] if self._display == BEFORE else list(self._left_out)
        for (channel, work), own in zip(works.items(), pictures, strict=True):
            yield from channel.show(work, own)
            stacking_of(self.viewer).visibility.leave_out(channel.canvas.layer, left_out)
        self._set_note("", [text for work in works.values() for text in work.warnings])
        self._on_pictures_changed()

    def _on_pictures_changed(self) -> None:
        """Bring what goes with the pictures up to date: the divider, the legend and the figures."""
        layers = self.layers
        units = {units_of(each.request) for each in self._channels.values()}
        own_scale = bool(units - {SAME, SHIFTED}) and isinstance(self.layer, Image)
        self.divider.show(bool(layers) and self._display == SPLIT, own_scale)
        self.legend.show(layers if self._display == DIFFERENCE else {})
        self._status_bar.update()
        self.changed.emit()

    def _stand_ins(self) -> dict[Layer, str | None]:
        """The previews that stand in for the selected layers, for the status bar."""
        found: dict[Layer, str | None] = {}
        for source, layer in self.layers.items():
            family = stacking_of(self.viewer).families.of(source)
            if any(each in self.viewer.layers.selection for each in (*family, layer)):
                found[layer] = self._both_values(source) if self._display == SPLIT else None
        return found

    def _both_values(self, source: Image) -> str:
        """A split picture may hold its Before half rescaled, so its own values would mislead."""
        work = self._channels[source].shown
        if work is None or work.before is None or work.after is None:
            return ""
        if (index := Lookup(self.viewer, work).under_cursor()) is None:
            return ""
        return f"{value_text(work.before[index])} before, {value_text(work.after[index])} after"

    def _on_out_of_view(self, error: BaseException) -> None:
        for channel in self._channels.values():
            channel.work = None
        self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self.runner.cancel()
        layers = [layer for each in self._channels.values() for layer in each.release()]
        stacking_of(self.viewer).remove(layers)
        for channel in self._channels.values():
            channel.shown = None
        self._set_note(explain(error), [])
        self._on_pictures_changed()

    def _set_note(
        self, note: str, warnings: list[str] | None = None, progress: float | None = None
    ) -> None:
        """Without `warnings`, the former ones stay, so that they do not flicker."""
        warnings = self.warnings if warnings is None else warnings
        if (note, warnings, progress) != (self.note, self.warnings, self.progress):
            self.note, self.warnings, self.progress = note, warnings, progress
            self.noted.emit()

    def _on_removed(self, event: Any) -> None:
        backdrops = (each.backdrop.layer for each in self._channels.values())
        if event.value in (*self._channels, *self.layers.values(), *backdrops):
            self.stop(later=True)
            self.ended.emit()
