"""What a user may do with a step's measured figures and limits, and what must hold of them."""

import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QLineEdit
from walk_actions import action, in_front
from walk_mouse import OutOfReach
from walk_state import check

from napari_neighfilt.widgets.filter_panel.figures_line import FIX
from napari_neighfilt.widgets.filter_panel.limits import LimitsForm
from napari_neighfilt.widgets.filter_panel.live_panel import LivePanel


def form_of(panel):
    """The filter's form, or that of the recipe's selected step."""
    if hasattr(panel, "editor"):
        return panel.editor.current and panel.editor.current.form
    return panel.form


def front_form(walk):
    return form_of(walk.front(LivePanel)) if in_front(LivePanel)(walk) else None


def has_figures(walk):
    form = front_form(walk)
    return bool(form and form.figures.applies and form.figures.button.enabled)


def has_limits(walk):
    return isinstance(front_form(walk), LimitsForm)


@action(8, has_figures)
def fix_or_free_figures(walk):
    """Fixing figures that hold for all planes leaves the picture as it is."""
    panel, line = walk.front(LivePanel), front_form(walk).figures
    is_exact = line.button.text == FIX and line.text.value.startswith("Measured")
    layer = panel.live_preview.layers.get(panel.image.value)
    before = None if layer is None else np.array(layer.data)
    walk.mouse.click(line.button.native)
    walk.settle()
    if is_exact and before is not None and panel.image.value.ndim < 4:  # else it may hold channels
        assert_array_equal(panel.live_preview.layers[panel.image.value].data, before)


@action(10, has_limits)
def drag_limit(walk):
    view = front_form(walk).histogram.view
    if not len(view.values):
        raise OutOfReach
    start, end = (QPoint(walk.random.randrange(2, view.width() - 2), 25) for _ in range(2))
    walk.mouse.drag(view, start, end)
    walk.settle()
    assert "must not be above" not in walk.front(LivePanel).hint.value


@action(4, has_limits)
def type_limit(walk):
    limit = walk.one_of(front_form(walk).limits)
    walk.mouse.click(limit.native.findChild(QLineEdit))
    walk.mouse.keys("ctrl+a", *walk.one_of([["BackSpace"], ["Up"], ["1", "2", "0"], ["9", "0"]]))


@action(4, lambda walk: in_front(LivePanel)(walk) and walk.front(LivePanel).outline.enabled)
def toggle_outline(walk):
    walk.mouse.click(walk.front(LivePanel).outline.native)


@check
def a_settled_preview_has_its_figures(walk):
    for panel in walk.panels(LivePanel):
        form, is_shown = (
            form_of(panel),
            panel.live_preview.layers and panel.display.value != "Before",
        )
        if form and form.figures.applies and is_shown:
            assert form.figures.text.enabled and "…" not in form.figures.text.value
            assert "Tick Preview" not in form.figures.text.value
        assert not panel.preview_progress.native.isVisible()
