"""A panel's keyboard and wheel: where the focus goes, how it shows, and what Enter does."""

from collections.abc import Iterator
from itertools import pairwise

from qtpy.QtCore import QEvent, QObject, Qt, Slot
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSlider,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLayout,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QScrollBar,
    QTabBar,
    QTextEdit,
    QWidget,
)

from .job import exiting

FOCUS_RING = "focus_ring"  # its object name, for the style sheet
_TURNED_BY_WHEEL = (QAbstractSlider, QAbstractSpinBox, QComboBox, QTabBar)
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Keyboard(QObject):
    """Makes Tab go through `panel` from top to bottom, and marks the control that has the focus.

    Enter presses the button that has the focus, or else `default`, as it presses OK in a dialog.
    """

    def __init__(self, panel: QWidget) -> None:
        super().__init__(panel)
        self.default: QPushButton | None = None
        self._wheel_guard = _WheelGuard(self)
        panel.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # keys work after a click anywhere in it
        panel.installEventFilter(self)
        QApplication.instance().focusChanged.connect(self._on_focus)

    def guard_wheel(self, part: QWidget) -> None:
        """Let the wheel scroll past the controls in `part`, unless they have the focus."""
        for control in part.findChildren(QWidget):
            if isinstance(control, _TURNED_BY_WHEEL) and not isinstance(control, QScrollBar):
                if control.focusPolicy() == Qt.FocusPolicy.WheelFocus:
                    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                control.installEventFilter(self._wheel_guard)

    def release(self) -> None:
        """Give up the focus. Behind another tab, the panel would go on taking keys unseen."""
        focused = QApplication.focusWidget()
        if focused is not None and self.parent().isAncestorOf(focused):
            focused.clearFocus()

    def eventFilter(self, panel: QWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Enter:  # the pointer: there may be new controls
            self.guard_wheel(panel)
        elif event.type() == QEvent.Type.KeyPress and event.key() in _ENTER:
            focused = panel.focusWidget()
            pressed = focused if isinstance(focused, QPushButton) else self.default
            if pressed is not None and not event.isAutoRepeat():
                QPushButton.click(pressed)  # as the mouse would: not if it is disabled
            return pressed is not None
        return False

    @Slot("QWidget*", "QWidget*")
    def _on_focus(self, former: QWidget | None, focused: QWidget | None) -> None:
        if focused is None or exiting() or not (panel := self.parent()).isAncestorOf(focused):
            return
        # Qt's own order is that in which the controls were made, and a step's are made late.
        for first, second in pairwise([panel, *_controls(panel)]):
            QWidget.setTabOrder(first, second)
        if focused is panel:
            return
        by_mouse = QApplication.mouseButtons() != Qt.MouseButton.NoButton
        if not (by_mouse and isinstance(focused, QAbstractButton)):
            _FocusRing(focused)
        for scroller in panel.findChildren(QScrollArea):
            if scroller.isAncestorOf(focused) and not by_mouse:
                scroller.ensureWidgetVisible(focused, 0, 12)


def focus_on(part: QWidget) -> None:
    """Give the focus to the first control of `part` that is in use, with its number selected."""
    former = QApplication.focusWidget()
    if isinstance(former, QTextEdit | QPlainTextEdit) and not former.tabChangesFocus():
        return  # napari's console, in which the user is still typing
    usable = (each for each in _controls(part) if each.isEnabled() and _is_shown(each))
    if (control := next(usable, None)) is not None:
        control.setFocus()
        if isinstance(control, QAbstractSpinBox | QLineEdit):
            control.selectAll()


def _is_shown(control: QWidget) -> bool:
    return bool(control.isVisibleTo(control.window()))


def _controls(part: QWidget | QLayout | None) -> Iterator[QWidget]:
    """The controls that Tab stops at, in the order in which they are laid out."""
    if isinstance(part, QLayout):
        for item in map(part.itemAt, range(part.count())):
            yield from _controls(item.layout() if item.widget() is None else item.widget())
    elif isinstance(part, QScrollArea):
        yield from _controls(part.widget())
    elif part is not None:
        by_tab = (Qt.FocusPolicy.TabFocus, Qt.FocusPolicy.StrongFocus, Qt.FocusPolicy.WheelFocus)
        # Of a group of radio buttons Qt lets Tab stop only at the one that is ticked.
        if isinstance(part, QAbstractButton) or part.focusPolicy() in by_tab:
            yield part
        else:
            yield from _controls(part.layout())


class _WheelGuard(QObject):
    def eventFilter(self, control: QWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and not control.hasFocus():
            event.ignore()  # so that Qt offers it to the form around the control
            return True
        return False


class _FocusRing(QWidget):
    """An outline on a control until that loses the focus. napari's styles draw none."""

    def __init__(self, control: QWidget) -> None:
        super().__init__(control)
        self.setObjectName(FOCUS_RING)
        # Not a QFrame, which style sheets pass over inside a drop-down list.
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setGeometry(control.rect())
        control.installEventFilter(self)
        self.show()

    def eventFilter(self, control: QWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.setGeometry(control.rect())
        elif event.type() == QEvent.Type.FocusOut and not control.hasFocus():
            self.hide()
            self.deleteLater()
        return False
