"""Shortening names so that they can still be told apart."""

import re
from collections.abc import Callable, Sequence

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QComboBox, QStyle, QStyleOptionComboBox, QStylePainter

_WORD = re.compile(r"[^\W_]+[\W_]*|[\W_]+")  # with the punctuation that follows it


def shortened(name: str, others: Sequence[str], fits: Callable[[str], bool]) -> str:
    """`name` with … for words until it `fits`. Those that most `others` share go first."""
    if fits(name):
        return name
    words, shared = _WORD.findall(name), [set(map(_bare, _WORD.findall(each))) for each in others]
    order = sorted(range(len(words)), key=lambda i: -sum(_bare(words[i]) in s for s in shared))
    text = name
    for index in order[:-1]:
        words[index] = "…"
        if fits(text := re.sub("…+", "…", "".join(words))):
            return text
    # One long word is left. Names that count something do so at their end.
    text = text.strip("…")
    return next((f"…{text[i:]}" for i in range(len(text)) if fits(f"…{text[i:]}")), "…")


def _bare(word: str) -> str:
    return re.sub(r"[\W_]", "", word)


class ShortenedEntry(QObject):
    """Draws the chosen entry of a drop-down list `shortened`. Qt would cut off its end."""

    def __init__(self, combo: QComboBox) -> None:
        super().__init__(combo)
        combo.installEventFilter(self)

    def eventFilter(self, combo: QComboBox, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Paint:
            return False
        option, whole = QStyleOptionComboBox(), QStyle.ComplexControl.CC_ComboBox
        combo.initStyleOption(option)
        field = QStyle.SubControl.SC_ComboBoxEditField
        room = combo.style().subControlRect(whole, option, field, combo).width()
        names = [combo.itemText(row) for row in range(combo.count())]
        width = combo.fontMetrics().horizontalAdvance
        draw_with_text(combo, shortened(combo.currentText(), names, lambda t: width(t) <= room))
        return True


def draw_with_text(combo: QComboBox, text: str) -> None:
    """Paint a closed drop-down list with `text` in place of its chosen entry."""
    option, painter = QStyleOptionComboBox(), QStylePainter(combo)
    combo.initStyleOption(option)
    option.currentText = text
    painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
    painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
    painter.end()
