"""Paste ImageJ macro: the text, its questions, what becomes of each line, and what to skip."""

from collections.abc import Callable
from typing import NamedTuple

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QFontDatabase, QTextCursor, QTextFormat
from qtpy.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QHeaderView,
    QPlainTextEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QTextEdit,
    QVBoxLayout,
    QWidget,
)

from ..._errors import escape_tags, explain
from ...recipe import describe_step
from ...recipe.imagej import Proposal, Report, propose, translate
from ...recipe.steps import Step
from ..docks.job import Runner, soon
from ..docks.messages import plain_label
from .macro_fields import MacroFields

TITLE = "Paste ImageJ macro"
_FRAME = "border: 1px solid gray"  # napari's style would make the box look like a label
_INTRODUCTION = (
    "Paste a macro's pre-processing lines: from choosing a channel to making a mask. Given a whole "
    "macro, this proposes those lines. Nothing is executed."
)
_MARK = QColor(70, 130, 230, 70)  # behind the proposed lines; it suits light and dark themes
_MOST_ROWS = 200
_WAIT_S = 0.03


class _Row(NamedTuple):
    number: int
    text: str
    outcome: str
    priority: int  # if there are too many rows, the lowest are left out


def _rows(report: Report) -> list[_Row]:
    rows = [_Row(n, text, f"✖ Refused: {why}", 3) for n, text, why in report.refused]
    rows += [_Row(n, text, "Skipped", 2) for n, text, _ in report.skipped]
    for step, (number, text, _) in zip(report.steps, report.sources, strict=True):
        rows.append(_Row(number, text, f"✔ {describe_step(step)}", 2))
    others = set(report.used) - set(report.sources)
    rows += [_Row(n, text, "✔ Used by another line's step", 2) for n, text, _ in sorted(others)]
    rows += [_Row(n, text, f"Note: {note}", 1) for n, text, note in report.notes]
    rows += [_Row(n, text, f"Passed over: {why}", 0) for n, text, why in report.passed]
    rows += [_Row(n, text, "Passed over: a comment", -1) for n, text, _ in report.comments]
    shown = sorted(rows, key=lambda row: -row.priority)[:_MOST_ROWS]
    joined: dict[int, _Row] = {}
    for row in shown:
        first = joined.setdefault(row.number, row)
        if first is not row:
            joined[row.number] = first._replace(outcome=f"{first.outcome}\n{row.outcome}")
    return sorted(joined.values())


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _translated(
    text: str, skipped: list[int], values: dict[str, str]
) -> tuple[Report, Proposal | None]:
    """The report; and if lines are refused, the pre-processing lines, unless those are all."""
    report = translate(text, skipped, values)
    proposal = propose(text, values) if report.refused else None
    return report, proposal if proposal and not proposal.skip <= set(skipped) else None


def _span(proposal: Proposal) -> str:
    first, last = proposal.first, proposal.last
    return f"line {first}" if first == last else f"lines {first} to {last}"


class MacroDialog(QDialog):
    """Calls ``take(steps, remarks)`` when the user accepts a translation, unless that raises."""

    def __init__(self, parent: QWidget, take: Callable[[list[Step], list[str]], None]) -> None:
        super().__init__(parent)
        self.setWindowTitle(TITLE)
        self.resize(820, 600)
        self.runner, self._take = Runner(), take
        self._report = Report()
        self._proposal: Proposal | None = None
        self._skipped: set[int] = set()
        self._listed: list[_Row] = []
        self.text = QPlainTextEdit()
        self.text.setPlaceholderText('Such as:  run("Gaussian Blur...", "sigma=2 stack");')
        family = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        self.text.setStyleSheet(
            f'QPlainTextEdit {{ font-family: "{family}", monospace; {_FRAME} }}'
        )
        self.text.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.questions = MacroFields()
        self.table = QTableWidget(0, 3)
        self.table.setHorizontalHeaderLabels(["Skip line", "Macro", "What becomes of it"])
        self.table.setStyleSheet(f"QTableWidget::indicator:unchecked {{ {_FRAME} }}")
        self.table.verticalHeader().hide()
        self.table.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerItem)
        self.table.setColumnWidth(0, 80)
        self.table.setColumnWidth(1, 290)
        self.table.horizontalHeader().setSectionResizeMode(2, QHeaderView.ResizeMode.Stretch)
        self.verdict = plain_label()
        self.take_proposed = QPushButton()
        self.take_proposed.setToolTip(
            "Skip all but the first filter and the steps around it. Variables keep their values, "
            "and a loop around the filter runs once."
        )
        self.skip_refused = QPushButton("Skip the refused lines")
        self.skip_refused.setToolTip("The steps then do only what the other lines do.")
        self.run_once = QPushButton("Run loops and conditions once")
        self.run_once.setToolTip(
            "Skip the lines that open them, so that every filter inside counts once. This suits a "
            "loop over files."
        )
        self.use, cancel = QPushButton("Add the steps"), QPushButton("Cancel")
        buttons = QHBoxLayout()
        buttons.addWidget(self.take_proposed)
        buttons.addWidget(self.run_once)
        buttons.addWidget(self.skip_refused)
        buttons.addStretch()
        for each in (self.use, cancel):
            buttons.addWidget(each)
        self.use.setDefault(True)
        layout = QVBoxLayout(self)
        introduction = plain_label()
        introduction.value = _INTRODUCTION
        layout.addWidget(introduction.native)
        layout.addWidget(self.text, 2)
        layout.addWidget(self.questions)
        layout.addWidget(self.table, 3)
        layout.addWidget(self.verdict.native)
        layout.addLayout(buttons)
        self.text.textChanged.connect(self._on_text)
        self.table.itemChanged.connect(self._on_tick)
        self.questions.changed.connect(self._translate)
        self.take_proposed.clicked.connect(self._take_proposed)
        self.skip_refused.clicked.connect(self._skip_refused)
        self.run_once.clicked.connect(self._run_once)
        self.use.clicked.connect(self._use)
        cancel.clicked.connect(self.reject)

    def start(self, text: str) -> None:
        """Show the dialog with `text` in it."""
        self.show()
        self.raise_()
        self.questions.values.clear()
        self.questions.ask([])
        self.text.setPlainText(text)
        self.text.setFocus()

    def _on_text(self) -> None:
        self._skipped = set()  # the numbers may now be those of other lines
        self.text.setExtraSelections([])
        self._translate()

    def _on_tick(self, item: QTableWidgetItem) -> None:
        number = self._listed[item.row()].number
        if item.checkState() == Qt.CheckState.Checked:
            self._skipped.add(number)
        else:
            self._skipped.discard(number)
        self.use.setEnabled(False)
        soon(self._translate)  # not now: that would delete the item that Qt is using

    def _take_proposed(self) -> None:
        if self._proposal:
            self._skipped = set(self._proposal.skip)
            self._translate()

    def _skip_refused(self) -> None:
        self._skipped |= self._report.to_skip - self._report.openers
        self._translate()

    def _run_once(self) -> None:
        self._skipped |= self._report.openers
        self._translate()

    def _translate(self) -> None:
        text, skipped = self.text.toPlainText(), sorted(self._skipped)
        values = dict(self.questions.values)
        for button in (self.use, self.take_proposed):
            button.setEnabled(False)
        self.runner.start(
            lambda job: _translated(text, skipped, values),
            lambda found: self._show(*found),
            failed=self._fail,
        )
        self.runner.wait(_WAIT_S)

    def _fail(self, error: BaseException) -> None:
        self._show(Report(questions=self._report.questions), None)
        self.verdict.value = explain(error)

    def _show(self, report: Report, proposal: Proposal | None) -> None:
        self._report, self._listed = report, _rows(report)
        self.questions.ask(report.questions)
        self.table.blockSignals(True)
        self.table.setRowCount(len(self._listed))
        for index, row in enumerate(self._listed):
            items = [QTableWidgetItem(text) for text in (str(row.number), row.text, row.outcome)]
            for column, item in enumerate(items):
                item.setFlags(Qt.ItemFlag.ItemIsEnabled)
                item.setToolTip(escape_tags(item.text()))
                self.table.setItem(index, column, item)
            items[0].setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
            skipped = row.number in self._skipped
            items[0].setCheckState(Qt.CheckState.Checked if skipped else Qt.CheckState.Unchecked)
        self.table.blockSignals(False)
        self.table.resizeRowsToContents()
        self._show_proposal(proposal)
        self.run_once.setVisible(bool(report.openers))
        self.skip_refused.setEnabled(bool(report.to_skip - report.openers))
        self.use.setEnabled(not report.problem())
        self.verdict.value = self._verdict(report)

    def _show_proposal(self, proposal: Proposal | None) -> None:
        """Offer its lines, and mark them in the text and bring them into view in the table."""
        self._proposal = proposal
        # Once taken it stays, disabled, so that no other button slides under the pointer.
        self.take_proposed.setVisible(bool(proposal or self.text.extraSelections()))
        if proposal is None:
            return
        self.take_proposed.setText(f"Take {_span(proposal)}")
        self.take_proposed.setEnabled(True)
        marks = []
        for number in sorted(proposal.lines)[:_MOST_ROWS]:
            mark = QTextEdit.ExtraSelection()
            mark.cursor = QTextCursor(self.text.document().findBlockByNumber(number - 1))
            mark.format.setBackground(_MARK)
            mark.format.setProperty(QTextFormat.Property.FullWidthSelection, True)
            marks.append(mark)
        is_new = not self.text.extraSelections()
        self.text.setExtraSelections(marks)
        if is_new:
            self._scroll_to(proposal.first)

    def _scroll_to(self, number: int) -> None:
        self.table.doItemsLayout()  # which gives its scroll bar the new range
        self.table.verticalScrollBar().setValue(sum(row.number < number for row in self._listed))
        if not self.text.document().isUndoAvailable():  # it is not being typed
            self.text.verticalScrollBar().setValue(number - 2)

    def _verdict(self, report: Report) -> str:
        if not self.text.toPlainText().strip():
            return "Lines from ImageJ's recorder will do."
        refused = {line.number for line in report.refused}
        if self._proposal:
            verdict = (
                f"{_counted(len(refused), 'line')} cannot be translated. The macro's "
                f"pre-processing is in {_span(self._proposal)}: take that, and the rest is skipped."
            )
        elif refused and report.unanswered and not report.openers:
            verdict = f"Give a value for {', '.join(report.unanswered[:5])} above."
        elif refused:
            verdict = (
                f"{_counted(len(refused), 'line')} cannot be translated. Edit the text, or skip "
                "lines; the result then lacks what they do."
            )
            verdict += " A filter in a loop is kept if you run that once." * bool(report.openers)
        elif report.steps:
            verdict = f"The macro gives {_counted(len(report.steps), 'step')}."
        elif report.questions:
            verdict = "With the values above, the macro has no filter line that runs."
        else:
            verdict = "The macro has no filter line to translate."
        listed = (report.sources, report.comments, report.passed, report.skipped, report.refused)
        if sum(map(len, listed)) + len(report.notes) > _MOST_ROWS:
            verdict += " It is too long for all its lines to be listed."
        return verdict

    def _use(self) -> None:
        try:
            self._take(self._report.steps, self._report.remarks())
        except ValueError as error:
            self.verdict.value = explain(error)
        else:
            self.accept()
