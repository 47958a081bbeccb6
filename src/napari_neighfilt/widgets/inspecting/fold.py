"""The Inspect fold-out. While it is closed it has no contents, and follows no event."""

from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QScrollArea

from ..._errors import explain
from ..docks.buttons import button
from ..docks.job import Runner
from ..docks.panel import Panel
from ..internals import grid_of
from ..preview.live import Preview
from ..preview.places import Lookup
from ..preview.work import PartWork
from .figures import Inspection, inspect
from .line import ProfileLine
from .sheet import Sheet

_PAUSE_MS = 100  # the preview must rest this long, so that a moving slider has the processor
NO_PREVIEW = "Tick Preview to see its figures."


class Inspector(Container):
    """Follows a widget's preview. `found` holds the figures that are shown."""

    def __init__(self, panel: Panel, preview: Preview) -> None:
        super().__init__(name="inspect", labels=False, gui_only=True)
        self.label, self.margins = "", (0, 0, 0, 0)
        self._panel, self._preview, self._viewer = panel, preview, panel.viewer
        self.is_open = False
        self.sheet: Sheet | None = None  # made when it is first opened
        self.found: Inspection | None = None
        self.runner = Runner()
        self.line = ProfileLine(self._viewer, self._show_profiles)
        self._wanted: PartWork | None = None  # what is measured, or is about to be
        self._wants_room = False  # scroll to the figures once they are there
        self._pause = QTimer(self.native)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._measure)
        self.toggle = button(
            "toggle", "▸ Inspect", "Show or hide the preview's figures, histograms and profiles."
        )
        self.toggle.native.setStyleSheet("text-align: left; background: none; padding-left: 0")
        self.toggle.changed.connect(self._on_toggle)
        self.append(self.toggle)
        panel.deleted.connect(self._on_deleted)

    @property
    def settled(self) -> bool:
        """Whether the newest preview has been dealt with."""
        return not self._pause.isActive() and not self.runner.busy

    def unfold(self, shown: bool = True) -> None:
        """Open or close the fold-out."""
        if shown == self.is_open:
            return
        if self.sheet is None:
            self.sheet = Sheet()
            self.sheet.to_float.clicked.connect(self._use_float32)
            self.sheet.with_line.toggled.connect(self._on_line_ticked)
            self.native.layout().addWidget(self.sheet)
        self.is_open = self._wants_room = shown
        self.toggle.text = f"{'▾' if shown else '▸'} Inspect"
        self.sheet.setVisible(shown)
        self._listen(shown)
        self._forget(NO_PREVIEW)
        if shown:
            self._on_preview()

    def _on_toggle(self) -> None:
        self.unfold(not self.is_open)

    def _listen(self, listening: bool) -> None:
        viewer = self._viewer
        for signal, method in (
            (self._preview.changed, self._on_preview),
            (self._preview.noted, self._on_preview),
            (self._panel["image"].changed, self._on_preview),
            (viewer.cursor.events.position, self._show_cursor),
            (viewer.events.mouse_over_canvas, self._show_cursor),
        ):
            (signal.connect if listening else signal.disconnect)(method)

    def _on_deleted(self) -> None:
        self.runner.cancel()
        self.found = self._wanted = self.sheet = None

    # Following the preview

    def _on_preview(self) -> None:
        if self.sheet is None:
            return
        works = self._preview.works
        work = works.get(self._panel["image"].value, next(iter(works.values()), None))
        if work is None and (not works or self._preview.settled):
            self._forget("There is no preview to inspect." if works else NO_PREVIEW)
        elif work is not self._wanted:
            self.runner.cancel()
            self._wanted = work
            self._pause.start(_PAUSE_MS)
            if self.found is None:
                self.sheet.say("Measuring…")
            else:  # the old figures keep their place, so that the form does not jump
                self.sheet.set_outdated(True)

    def _measure(self) -> None:
        if (work := self._wanted) is not None:
            self.runner.start(
                lambda job: inspect(work), self._show, failed=self._fail, avoid_compiling=True
            )

    def _show(self, found: Inspection) -> None:
        if self.sheet is not None:
            self.found = found
            self.sheet.show_figures(found, len(self._preview.works) > 1)
            self.sheet.set_outdated(False)
            self._show_cursor()
            self._show_profiles()
            self._make_room()

    def _fail(self, error: BaseException) -> None:
        work = self._wanted
        self._forget(explain(error))
        self._wanted = work  # do not try it again

    def _forget(self, reason: str) -> None:
        self._pause.stop()
        self.runner.cancel()
        self.found = self._wanted = None
        self.line.set_shown(False)
        if self.sheet is not None:
            self.sheet.say(reason)
            self.sheet.set_outdated(False)

    # Following the mouse. These only look up pixels that the worker has left.

    def _show_cursor(self, event: Any = None) -> None:
        if self.sheet is not None and self.found is not None:
            self.sheet.show_cursor(self.found, Lookup(self._viewer, self.found.work).under_cursor())

    def _show_profiles(self) -> None:
        if self.sheet is None or self.found is None:
            return
        self.line.set_shown(ticked := self.sheet.with_line.isChecked())
        self.sheet.profiles.setVisible(ticked)
        if len(self.found.work.visible.ranges) != 2 or grid_of(self._viewer).enabled:
            self.sheet.hint_at_line("A line needs the 2D view, without the grid.")
        elif (ends := self.line.ends) is None:
            self.sheet.hint_at_line("Drag a line on the image.")
        else:
            self.sheet.show_profiles(self.found, Lookup(self._viewer, self.found.work), ends)

    def _on_line_ticked(self, ticked: bool) -> None:
        self.line.place(None)
        self._wants_room = ticked
        self._make_room()

    def _make_room(self) -> None:
        """Scroll the form to what the user has just opened, once Qt has laid it out."""
        if self._wants_room:
            self._wants_room = False
            timer = QTimer(self.native)
            timer.timeout.connect(self._scroll_into_view)
            timer.timeout.connect(timer.deleteLater)
            timer.start(30)

    def _scroll_into_view(self) -> None:
        area = self.native
        while area is not None and not isinstance(area, QScrollArea):
            area = area.parentWidget()
        if area is not None:
            bottom = self.native.mapTo(area.widget(), self.native.rect().bottomLeft())
            area.ensureVisible(0, bottom.y(), 0, 2)

    def _use_float32(self) -> None:
        """Set Output as the user would; in a recipe, that of the first step that clips."""
        found = self.found
        if found is None or found.clipping is None or found.work is not self._wanted:
            return
        controls: Any = self._panel
        if hasattr(controls, "draft"):
            controls.draft.select(found.clipping.step)
            controls = controls.editor
        controls["dtype"].value = "float32"
