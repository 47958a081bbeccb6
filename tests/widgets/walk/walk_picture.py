"""What a user may do to judge a preview, and what must hold of its scale and its figures."""

import numpy as np
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QRadioButton
from walk_actions import action, expected, in_front
from walk_mouse import OutOfReach, turn
from walk_state import check

from napari_neighfilt.widgets.applying.scales import units_of
from napari_neighfilt.widgets.filter_panel.live_panel import LivePanel
from napari_neighfilt.widgets.filter_panel.widget import FilterWidget
from napari_neighfilt.widgets.layers.contrast import SAME
from napari_neighfilt.widgets.preview.overlay import Overlay


def previewing(walk):
    return in_front(LivePanel)(walk) and walk.front(LivePanel).live_preview.layer is not None


def inspecting(walk):
    return previewing(walk) and walk.front(LivePanel).inspector.found is not None


def somewhere(walk, canvas):
    x, y = (walk.random.uniform(0.15, 0.85) * side for side in (canvas.width(), canvas.height()))
    return QPoint(int(x), int(y))


def await_figures(walk, panel):
    while not panel.inspector.settled:
        turn(5)
    turn(50 * panel.inspector.is_open)  # the form scrolls to them


@action(3, previewing)
def fold_inspect(walk):
    panel = walk.front(LivePanel)
    walk.mouse.click(panel.inspector.toggle.native)
    await_figures(walk, panel)


@action(3, inspecting)
def drag_profile_line(walk):
    panel, canvas = walk.front(LivePanel), walk.qt_viewer.canvas.native
    if not panel.inspector.sheet.with_line.isChecked() or walk.random.random() < 0.2:
        walk.mouse.click(panel.inspector.sheet.with_line)
    line, start = panel.inspector.line, somewhere(walk, canvas)
    if line.overlay is None or not line.overlay.is_flat:
        return
    if line.ends is not None:
        start = line.overlay.to_screen(line.ends[1]).toPoint()
    end = somewhere(walk, canvas)
    walk.mouse.drag(canvas, start, end)
    if panel.display.value != "Split" and start != end:  # else the divider may have been nearer
        assert (line.overlay.to_screen(line.ends[1]).toPoint() - end).manhattanLength() <= 2


@action(3, inspecting)
def use_float32(walk):
    button = walk.front(LivePanel).inspector.sheet.to_float
    if not button.isVisible():
        raise OutOfReach
    walk.mouse.click(button)


@action(3, previewing)
def drag_divider(walk):
    panel, canvas = walk.front(LivePanel), walk.qt_viewer.canvas.native
    buttons = panel.display.native.findChildren(QRadioButton)
    walk.mouse.click(next(each for each in buttons if each.text() == "Split"))
    walk.settle()
    divider = panel.live_preview.divider
    walk.mouse.drag(canvas, divider.handle(divider.overlay).toPoint(), somewhere(walk, canvas))


@action(2, previewing)
def change_contrast(walk):
    """As napari's slider does, which the walk's small window has no room for."""
    source = walk.one_of(
        s for s in walk.front(LivePanel).live_preview.layers if isinstance(s, Image)
    )
    low, high = source.contrast_limits
    source.contrast_limits = low, low + (high - low) * walk.random.uniform(0.5, 1.5)


@check
def grey_levels_are_on_the_sources_scale(walk):
    for panel in walk.panels(LivePanel):
        works = panel.live_preview.works
        for source, layer in panel.live_preview.layers.items():
            grey = works[source] is not None and units_of(works[source].request) == SAME
            if grey and isinstance(layer, Image) and panel.display.value != "Difference":
                assert_allclose(layer.contrast_limits, source.contrast_limits)


@check
def marks_go_with_their_preview(walk):
    overlay = walk.qt_viewer.canvas.native.findChild(Overlay)
    if overlay is not None and overlay.isVisible():
        assert any(panel.live_preview.layers for panel in walk.panels(LivePanel))


@check
def the_figures_are_the_results(walk):
    for panel in walk.panels(FilterWidget):
        await_figures(walk, panel)
        if (found := panel.inspector.found) is None or found.work.visible.level:
            continue
        (source,) = [s for s, work in panel.live_preview.works.items() if work is found.work]
        pixels = np.broadcast_to(expected(walk, panel, source)[0], found.work.level.data.shape)
        pixels = pixels[found.work.box]
        assert_array_equal(found.after.pixels, pixels)
        values = pixels[..., :3] if found.work.request.source.rgb else pixels
        if (values := values[np.isfinite(values)].astype(float)).size:
            figures = found.after.minimum, found.after.mean, found.after.maximum
            assert_allclose(figures, (values.min(), values.mean(), values.max()), atol=1e-9)
