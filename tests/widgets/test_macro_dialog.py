"""The paste dialog's fields, and its proposal for a whole macro."""

import pytest
from qtpy.QtWidgets import QWidget

from napari_neighfilt.widgets.recipe_panel.macro_dialog import MacroDialog

WHOLE = """#@ Double (label="Blur (px)", value=2) sigma
#@ String (choices={"Li", "Yen"}) method
run("StackReg", "transformation=Translation");
run("Gaussian Blur...", "sigma=" + sigma);
run("Median...", "radius=" + radius);
setAutoThreshold(method + " dark");
run("Convert to Mask");
run("Watershed");
run("Dilate");
"""


@pytest.fixture
def dialog(qtbot):
    parent, taken = QWidget(), []
    qtbot.addWidget(parent)
    dialog = MacroDialog(parent, lambda steps, remarks: taken.extend(steps))
    dialog.taken = taken
    yield dialog
    dialog.reject()


def test_the_proposed_lines_are_taken_with_the_values_in_the_fields(dialog, qtbot):
    dialog.start(WHOLE)
    qtbot.waitUntil(lambda: dialog.take_proposed.text() == "Take lines 4 to 7")
    marked = [mark.cursor.blockNumber() + 1 for mark in dialog.text.extraSelections()]
    assert marked == [4, 5, 6, 7]
    dialog.take_proposed.click()
    qtbot.waitUntil(lambda: "Give a value for radius" in dialog.verdict.value)
    assert not dialog.use.isEnabled()

    fields = dict(dialog.questions.fields)
    assert list(fields) == ["sigma", "method", "radius"]
    qtbot.keyClicks(fields["radius"], "1,5")
    qtbot.waitUntil(dialog.skip_refused.isEnabled)
    assert not dialog.use.isEnabled()
    fields["radius"].setText("1.5")
    fields["method"].setCurrentText("Yen")
    qtbot.waitUntil(dialog.use.isEnabled)
    assert dialog.questions.fields == fields  # so the one that is typed in keeps the focus
    dialog.use.click()
    blur, median, threshold, _ = dialog.taken
    assert (blur["sigma"], median["radius"], threshold["method"]) == (2, 1.5, "yen")


def test_another_macro_starts_without_the_values_of_the_last(dialog, qtbot):
    dialog.start('run("Median...", "radius=" + radius);')
    qtbot.waitUntil(lambda: "radius" in dialog.questions.fields)
    assert dialog.take_proposed.isHidden()
    dialog.questions.fields["radius"].setText("3")
    qtbot.waitUntil(dialog.use.isEnabled)
    dialog.start('run("Mean...", "radius=" + radius);')
    qtbot.waitUntil(lambda: "Give a value" in dialog.verdict.value)
    assert dialog.questions.fields["radius"].text() == ""
