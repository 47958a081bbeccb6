"""A field for each value that a pasted macro asks for, such as a size from its dialog."""

from collections.abc import Sequence

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QGridLayout, QLabel, QLineEdit, QWidget

from ..._errors import escape_tags
from ...recipe.imagej import Question

_COLUMNS, _MOST_FIELDS = 3, 24
_LONGEST_LABEL = 28


class MacroFields(QWidget):
    """A field that is left as it is gives no value, so that the macro's default is taken."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, QLineEdit | QComboBox] = {}  # by the names of the questions
        self.values: dict[str, str] = {}  # they outlast the fields, while the text is edited
        self._rows: dict[Question, tuple[QLabel, QLineEdit | QComboBox]] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        for column in range(_COLUMNS):
            self._grid.setColumnStretch(2 * column + 1, 1)
        self.hide()

    def ask(self, questions: Sequence[Question]) -> None:
        """Show a field for each name. Those that are there already keep their focus."""
        by_name = {each.name: each for each in reversed(questions)}
        names = list(dict.fromkeys(each.name for each in questions))[:_MOST_FIELDS]
        wanted = [by_name[name].unanswered() for name in names]
        if wanted == list(self._rows):
            return
        for question, widgets in self._rows.items():
            for widget in widgets:
                self._grid.removeWidget(widget)
                if question not in wanted:
                    widget.hide()
                    widget.deleteLater()
        self._rows = {each: self._rows.get(each) or self._make(each) for each in wanted}
        self.fields = {question.name: field for question, (_, field) in self._rows.items()}
        for index, (label, field) in enumerate(self._rows.values()):
            row, column = divmod(index, _COLUMNS)
            self._grid.addWidget(label, row, 2 * column)
            self._grid.addWidget(field, row, 2 * column + 1)
        self.setVisible(bool(wanted))

    def _make(self, question: Question) -> tuple[QLabel, QLineEdit | QComboBox]:
        name = question.name
        default = "" if question.default is None else question.spelt(question.default)
        field: QLineEdit | QComboBox
        if question.choices:
            field = QComboBox()
            field.addItems(list(dict.fromkeys([default, *question.choices])))
            field.setCurrentText(self.values.get(name, default))
            field.currentTextChanged.connect(lambda text: self._answer(name, text))
        else:
            field = QLineEdit(self.values.get(name, ""))
            field.setPlaceholderText(f"{default} (default)" if default else "needs a value")
            field.textChanged.connect(lambda text: self._answer(name, text))
        caption = " ".join(question.label.split()).strip(" :") or name
        if len(caption) > _LONGEST_LABEL:
            caption = caption[: _LONGEST_LABEL - 1] + "…"
        label = QLabel(escape_tags(caption))
        origin = "used" if question.is_undefined else "asked for"
        hint = f"{name}, which is {origin} in line {question.line.number}. {question.label}"
        for widget in (label, field):
            widget.setToolTip(escape_tags(hint.strip()))
        return label, field

    def _answer(self, name: str, text: str) -> None:
        if text.strip():
            self.values[name] = text.strip()
        else:
            self.values.pop(name, None)
        self.changed.emit()
