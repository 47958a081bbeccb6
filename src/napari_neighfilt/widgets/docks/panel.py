"""The base of a docked widget: a scrolling form, folded options, a footer, and clean-up."""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

import napari
from magicgui.widgets import Container, Widget
from magicgui.widgets.bases import ButtonWidget
from psygnal import Signal
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from ..internals import protect, unwrapped
from ..versions import require_supported
from .buttons import Button, button
from .docking import DockWatch
from .job import Runner, exiting, soon
from .keyboard import Keyboard
from .messages import plain_label
from .progress import JobProgress
from .style import style_sheet, symbol

Row = Widget | tuple[Widget, ...]  # side by side, under the first one's label
BUSY = "The widget is still at work. Wait for it to finish, or press Cancel."
_LEAST_WIDTH = 300


class Panel(Container):
    """A magicgui container with a background `runner`, and its `progress`, `cancel` and `status`.

    A subclass makes its widgets and calls `arrange` once; each is then a child under its name.
    """

    docked = Signal(bool)  # True if the user opened it from the menu
    summoned = Signal()  # it was docked, or chosen from the menu again
    put_away = Signal()  # the dock was hidden or closed
    closed = Signal()  # the dock was closed; the running job is cancelled
    deleted = Signal()  # Qt is deleting the widgets, as when napari quits: touch none of them

    def __init__(self, napari_viewer: "napari.viewer.Viewer | None" = None) -> None:
        require_supported()
        viewer = napari.current_viewer() if napari_viewer is None else napari_viewer
        if viewer is None:
            raise RuntimeError("This widget needs a viewer: create a napari.Viewer first.")
        super().__init__(labels=False)
        self.viewer = viewer = unwrapped(viewer)  # the one place where we remove the proxy
        protect(viewer)
        self.runner = Runner()
        self.alive = True  # False once Qt has deleted the widgets
        self.progress = JobProgress(self.runner)
        self.status = plain_label("status")
        self.cancel = button("cancel", "Cancel", "Stop the work under way.")
        self.cancel.enabled = False
        self.cancel.changed.connect(self._on_cancel)
        self.runner.busy_changed.connect(self._enable_cancel)
        self._rows: dict[int, list[QWidget]] = {}
        self._keyboard = Keyboard(self.native)
        self._dock_watch = DockWatch(
            viewer,
            self.native,
            docked=self.docked.emit,
            summoned=self.summoned.emit,
            hidden=self.put_away.emit,
            closed=self._on_closed,
        )
        self.put_away.connect(self._release_keyboard)
        handler = weakref.WeakMethod(self._on_destroyed)  # dead if Python discards the panel first
        self.native.destroyed.connect(lambda: not exiting() and (call := handler()) and call())

    def arrange(
        self,
        main: Sequence[Row],
        more: Sequence[Row] = (),
        footer: Sequence[Row] = (),
        pinned: Sequence[Row] = (),
    ) -> None:
        """Lay out `main`, `more` folded away below it, and `footer`, which never scrolls away.

        `pinned` stays at the dock's bottom whatever appears in the footer, which is just above it.
        """
        if more:
            self.more = button("more", "", "Show or hide the options that are seldom needed.")
            self.more.native.setStyleSheet("text-align: left; background: none; padding-left: 0")
            self.more.changed.connect(self._toggle_fold)
            main = [*main, self.more]
        for row in (*main, *more, *footer, *pinned):
            self.extend(row if isinstance(row, tuple) else [row])
        for child in self:
            if isinstance(child, Button):
                child.if_disabled(self._refuse)
        form = self.lay_out(main)
        self._fold = self.lay_out(more)
        form.layout().addWidget(self._fold, len(main), 0, 1, 2)
        form.layout().setRowStretch(len(main) + 1, 1)
        self.native.layout().setContentsMargins(8, 4, 8, 6)
        self.native.layout().addWidget(_Scroller(form), 1000)
        self.native.layout().addStretch(1 if pinned else 0)
        self.native.layout().addWidget(self.lay_out(footer))
        if pinned:
            bottom = self.lay_out(pinned)
            bottom.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
            self.native.layout().addWidget(bottom)
        else:
            self.native.layout().addStretch(1)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        if more:
            self.unfold(False)
        self._follow_theme()
        self.viewer.events.theme.connect(self._follow_theme)

    def press_on_enter(self, default: Button) -> None:
        """Make `default` the main button: it stands out, and Enter in any control presses it."""
        default.weigh("main")
        self._keyboard.default = default.native

    def unless_outdated(
        self, title: str, question: Callable[[], object], take: Callable[[Any], None]
    ) -> Callable[[Any], None]:
        """Wrap the callback `take`, so that a job's answer cannot overwrite the user's changes.

        `question()` returns the state that the answer depends on. If that has changed when the
        answer arrives, the answer is dropped.
        """
        asked = question()

        def deliver(answer: Any) -> None:
            if question() == asked:
                take(answer)
            else:
                self.status.value = f"{title} was dropped: the image or the settings have changed."

        return deliver

    def reset_choices(self, *_: Any) -> None:
        """Do nothing: our lists keep themselves up to date.

        napari calls this at each change of its layers. magicgui would make every radio button
        anew, and each would flash up as a window.
        """

    def show_row(self, widget: Widget, shown: bool) -> None:
        """Show or hide the row that starts with `widget`, and its label."""
        for part in self._rows[id(widget)]:
            part.setVisible(shown)

    def unfold(self, shown: bool = True) -> None:
        """Show or fold away the options that are seldom needed."""
        self._fold.setVisible(shown)
        self.more.text = f"{'▾' if shown else '▸'} More options"

    def _toggle_fold(self) -> None:
        self.unfold(self._fold.isHidden())

    def lay_out(self, rows: Sequence[Row]) -> QWidget:
        """The rows with their labels, as one Qt widget. `show_row` works on them."""
        form = QWidget()
        grid = QGridLayout(form)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(5)
        grid.setColumnStretch(1, 1)
        for index, row in enumerate(rows):
            first = row[0] if isinstance(row, tuple) else row
            field = _side_by_side(row) if isinstance(row, tuple) else first.native
            self._rows[id(first)] = [field]
            if isinstance(first, ButtonWidget) or not first.label:
                grid.addWidget(field, index, 0, 1, 2)
                continue
            label = QLabel(first.label)
            label.setToolTip(first.tooltip or "")
            label.setMinimumHeight(22)
            first.label_changed.connect(label.setText, check_nargs=False, max_args=1)
            grid.addWidget(label, index, 0, Qt.AlignmentFlag.AlignTop)
            grid.addWidget(field, index, 1)
            self._rows[id(first)].append(label)
        self._keyboard.guard_wheel(form)
        return form

    def _follow_theme(self, event: Any = None) -> None:
        if not self.alive:
            return
        self.native.setStyleSheet(style_sheet(self.viewer.theme))
        for child in self:
            if isinstance(child, Button) and child.symbol:
                child.native.setIcon(symbol(child.symbol, self.viewer.theme))

    def _refuse(self, clicked: Button) -> None:
        """Tell a script why the button that it clicked is disabled."""
        if clicked is not self.cancel:  # cancelling nothing is not an error
            clicked.refuse(clicked.needs or (BUSY if self.runner.busy else self.status.value))

    def _enable_cancel(self, busy: bool) -> None:
        if not busy and self.cancel.native.hasFocus():  # it came from the main button
            soon(self._focus_main_button)
        self.cancel.enabled = busy

    def _focus_main_button(self) -> None:
        if self.alive and self._keyboard.default is not None:
            self._keyboard.default.setFocus()

    def _release_keyboard(self) -> None:
        if self.alive:
            self._keyboard.release()

    def _on_cancel(self) -> None:
        if self.runner.busy:
            self.runner.cancel()
            self.status.value = "Cancelled."

    def _on_closed(self) -> None:
        self.runner.cancel()
        self.put_away.emit()
        self.closed.emit()

    def _on_destroyed(self) -> None:
        self.alive = False
        self.runner.busy_changed.disconnect()
        self.runner.cancel()
        self.progress.forget()
        self.deleted.emit()


def _side_by_side(widgets: Sequence[Widget]) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    if any(isinstance(each, Button) and each.native.property("weight") for each in widgets[1:]):
        layout.setSpacing(2)  # buttons without a background need no gap
    for widget in widgets:
        layout.addWidget(widget.native)
    return row


class _Scroller(QScrollArea):
    """Takes the height of its content, and scrolls only when the dock has less."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidgetResizable(True)
        self.setWidget(content)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize) and self.widget():
            self.setMaximumHeight(self._content_height())
            self.updateGeometry()
        return bool(super().event(event))

    def _content_height(self) -> int:
        content = self.widget()
        # Measure as if the scroll bar were shown. Otherwise the bar could make a line wrap, and
        # that extra line would keep the bar there.
        wrapped = content.heightForWidth(
            self.width() - self.verticalScrollBar().sizeHint().width() - 2 * self.frameWidth()
        )
        return int(wrapped if wrapped > 0 else content.sizeHint().height()) + 2 * self.frameWidth()

    def minimumSizeHint(self) -> QSize:
        width = (
            self.widget().minimumSizeHint().width() + self.verticalScrollBar().sizeHint().width()
        )
        return QSize(max(width, _LEAST_WIDTH), 50)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), self._content_height())
