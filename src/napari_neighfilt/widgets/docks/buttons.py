"""Push buttons that report an error when a script clicks them while they are disabled."""

from collections.abc import Callable
from functools import partial
from weakref import WeakMethod, ref

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QPushButton

from .messages import notify_error
from .style import Weight


class Button(PushButton):
    """A button that does not silently ignore ``native.click()`` while disabled, as Qt's does.

    A user sees that the button is grey, but a script does not, so it gets a notification.
    """

    def __init__(self, name: str, text: str, tooltip: str, needs: str, checks_itself: bool) -> None:
        super().__init__(name=name, text=text, tooltip=tooltip, gui_only=True)
        self.needs, self.checks_itself = needs, checks_itself
        self.answer_if_disabled: WeakMethod[Callable[[Button], None]] | None = None
        self.symbol = ""  # of a tool button; its panel draws it
        # A click must not give it the focus, which would jump on when the button is disabled.
        self.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        for method in ("click", "animateClick"):
            setattr(self.native, method, partial(_click, ref(self), getattr(QPushButton, method)))

    def weigh(self, weight: Weight) -> None:
        """Make the button stand out more, or less, than a plain one."""
        self.native.setProperty("weight", weight)
        self.native.style().unpolish(self.native)  # Qt does not notice a changed property

    def show_as_symbol(self, symbol: str) -> None:
        """Make it a toolbar's button. Its text moves into the tooltip."""
        self.symbol, self.tooltip = symbol, f"{self.text}. {self.tooltip}"
        self.native.setAccessibleName(self.text)
        self.native.setFixedSize(28, 26)
        self.text = ""
        self.weigh("tool")

    def if_disabled(self, method: Callable[["Button"], None]) -> None:
        """Let a bound `method` answer a script's click on the disabled button."""
        self.answer_if_disabled = WeakMethod(method)

    def refuse(self, reason: str = "") -> None:
        """Notify that a click did nothing, giving `reason` or else the button's `needs`."""
        reason = reason or self.needs or "This button is disabled."
        notify_error(ValueError(reason), (self.text or self.native.accessibleName()).rstrip("…"))

    def click_if_enabled(self) -> None:
        """Click as the mouse would, silently ignored if disabled. For keyboard shortcuts."""
        QPushButton.click(self.native)


def _click(owner: "ref[Button]", qt_click: Callable[[QPushButton], None]) -> None:
    if (clicked := owner()) is None:
        return
    if clicked.native.isEnabled():
        qt_click(clicked.native)
    elif clicked.checks_itself:
        clicked.changed.emit(False)
    elif clicked.answer_if_disabled and (answer := clicked.answer_if_disabled()):
        answer(clicked)
    else:
        clicked.refuse()


def button(
    name: str, text: str, tooltip: str, needs: str = "", *, checks_itself: bool = False
) -> Button:
    """A push button that is no part of its container's values.

    `needs` is the message for a script that clicks it while it is disabled. With `checks_itself`,
    such a click runs the action anyway, which reports its own errors. That is for buttons whose
    disabled state may lag behind a layer that the script has just changed.
    """
    return Button(name, text, tooltip, needs, checks_itself)
