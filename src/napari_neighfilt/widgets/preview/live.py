"""Keeps a preview up with the settings and the view."""

from functools import partial
from typing import Any, ClassVar
from weakref import WeakSet

import napari
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QObject, QTimer

from ..._errors import explain
from ..applying.request import Request
from ..docks.job import Runner, soon
from ..docks.progress import PREPARING
from .layer import Picture, PreviewLayer
from .visible_part import AFTER, PartWork, VisiblePart, visible_part

_POLL_MS = 60  # napari settles the level and the visible corners as it draws, with no event
_PATIENCE_S = 0.03  # a quick filter is awaited, so that the unfiltered plane never flashes up


class Preview:
    """The preview of one widget. A viewer has one at a time: starting it ends any other."""

    ended = Signal()  # by something other than `stop`
    noted = Signal()  # `note` has changed

    _live: ClassVar["WeakSet[Preview]"] = WeakSet()

    def __init__(self, viewer: "napari.viewer.Viewer", parent: QObject) -> None:
        self.viewer = viewer
        self.runner = Runner()
        self._canvas = PreviewLayer(viewer)
        self._wanted: tuple[Image, Request] | None = None
        self._display = AFTER
        self._work: PartWork | None = None  # the newest, whether shown or under way
        self._shown: VisiblePart | None = None
        self._due = False
        self.note = ""  # what the user should know about the preview
        self._timer = QTimer(parent)
        self._timer.timeout.connect(self._poll)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.dims.events.point.connect(self._on_slider, position="first")

    @property
    def layer(self) -> Image | None:
        """The temporary layer, while there is one."""
        return self._canvas.layer

    @property
    def settled(self) -> bool:
        """Whether the newest request has been dealt with."""
        return not self._due and not self.runner.busy

    def show(self, layer: Image, request: Request, same_pixels: bool = False) -> None:
        """Preview `request` in place of any earlier one, which may have had the `same_pixels`."""
        for other in list(self._live):
            if other is not self and other.viewer == self.viewer:
                other.stop()
                other.ended.emit()
        self._live.add(self)
        self._wanted = (layer, request)
        if same_pixels and self._work is not None:
            self._work.request = request
        else:
            self._work = None
        self._timer.start(_POLL_MS)
        self._schedule()

    def flip(self, display: str) -> None:
        """Show the image after the filter, before it, or the difference."""
        self._display = display
        self._schedule()

    def stop(self, later: bool = False) -> None:
        """End the preview. In a handler of the layer list's events, its layer must go `later`."""
        if self._wanted is None:
            return
        self.abandon()
        self._timer.stop()
        self._say("")
        if later:
            soon(self._remove_if_stopped)
        else:
            self._canvas.remove()

    def abandon(self) -> None:
        """Drop the work and touch no widget; Qt may have deleted them."""
        self._live.discard(self)
        self._wanted = self._work = self._shown = None
        self.runner.cancel()

    def _remove_if_stopped(self) -> None:
        if self._wanted is None:
            self._canvas.remove()

    def _schedule(self) -> None:
        self.runner.cancel()
        if not self._due:
            self._due = True
            soon(self._update)

    def _in_view(self) -> VisiblePart | None:
        if self._wanted is None:
            return None
        layer, request = self._wanted
        try:
            return visible_part(self.viewer, layer, request.source)
        except ValueError as error:
            self._fail(error)
            self._work = None
            return None

    def _poll(self) -> None:
        if self._due or (part := self._in_view()) is None:
            return
        if self._work is None or not self._work.visible.covers(part):
            self._schedule()
        elif (job := self.runner.job) is not None:
            self._say(f"{PREPARING}…" if job.preparing else "Updating the preview…")

    def _update(self) -> None:
        self._due = False
        if (part := self._in_view()) is not None and self._wanted is not None:
            self._start(*self._wanted, part)
            self._await()

    def _on_slider(self, event: Any) -> None:
        """Start at once, so that the filter runs while napari is still slicing its layers."""
        if self._wanted is None or self._due:
            return
        layer, request = self._wanted
        try:
            part = visible_part(self.viewer, layer, request.source)
        except ValueError:
            self._schedule()
            return
        if not request.plane and (self._work is None or not self._work.visible.covers(part)):
            self._start(layer, request, part)
            soon(self._await)

    def _start(self, layer: Image, request: Request, part: VisiblePart) -> None:
        if self._work is None or not self._work.visible.covers(part):
            self._work = PartWork(request, part.widened(request.source))
        work, display = self._work, self._display
        self.runner.start(
            lambda job: work.picture(display),
            partial(self._arrive, layer, work.visible),
            failed=self._fail,
            avoid_compiling=True,
        )

    def _await(self) -> None:
        self.runner.wait(_PATIENCE_S)
        work, shown = self._work, self._shown
        if self.runner.busy and work and shown and shown.plane != work.visible.plane:
            self._canvas.reveal_source()

    def _arrive(self, source: Image, part: VisiblePart, picture: Picture) -> None:
        self._shown = part
        self._canvas.show(picture, source)
        self._say("")

    def _fail(self, error: BaseException) -> None:
        self.runner.cancel()
        self._canvas.remove()
        self._say(explain(error))

    def _say(self, note: str) -> None:
        if note != self.note:
            self.note = note
            self.noted.emit()

    def _on_removed(self, event: Any) -> None:
        if self._wanted is not None and event.value in (self.layer, self._wanted[0]):
            self.stop(later=True)
            self.ended.emit()
