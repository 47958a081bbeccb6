"""What a user may do next, and the checks that belong to each widget.

To add a widget, write its actions with ``@action(weight, when=...)`` and its checks with
``@check``. An action raises `OutOfReach` if a user could not take it now.
"""

import dask.array as da
import numpy as np
import tifffile
from napari.layers import Labels
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QPushButton,
    QRadioButton,
    QScrollBar,
    QTabBar,
)
from walk_state import check

from napari_neighfilt import region_mask
from napari_neighfilt.filters import STEPS
from napari_neighfilt.widgets.compare import CompareWidget
from napari_neighfilt.widgets.filter_panel.live_panel import LivePanel
from napari_neighfilt.widgets.filter_panel.widget import FilterWidget
from napari_neighfilt.widgets.layers.reading import TEMPORARY, has_pixels, pyramid
from napari_neighfilt.widgets.layers.view import axis_order, position

ACTIONS = {}  # each with its weight, as a function of the walk
FILTER_TITLES = sorted(s.title for name, s in STEPS.items() if s.shown_in == name and s.is_function)
FILTER_TITLES += ["Denoise", "Project", "Rescale", "Threshold"] * 4  # with controls of their own
MOST_LAYERS = 7  # napari slows down with each


def action(weight, when=lambda walk: True):
    def register(function):
        ACTIONS[function] = lambda walk: weight * when(walk)
        return function

    return register


def images(walk):
    return [layer for layer in walk.viewer.layers if has_pixels(layer)]


def has_room(walk):
    return len(images(walk)) < MOST_LAYERS


def in_front(kind):
    def test(walk):
        panels = walk.panels(kind)
        return bool(images(walk)) and any(not p.native.visibleRegion().isEmpty() for p in panels)

    return test


# napari itself


@action(2, lambda walk: has_room(walk) * (1 if images(walk) else 30))
def open_image(walk):
    """Files go through napari's own reader. Its dialog is left out."""
    kind = walk.one_of(["YX", "ZYX", "ZYX", "ZCYX", "YXS", "channels", "lazy", "pyramid", "4D"])
    lengths = {"ZCYX": (3, 2), "4D": (2, 3), "YX": (), "YXS": (), "pyramid": ()}.get(kind, (3,))
    shape = (32, 32, 3) if kind == "YXS" else (*lengths, 24, 32)  # napari takes no smaller for RGB
    dtype = "uint8" if kind == "YXS" else walk.one_of(["uint8", "uint16", "float32"])
    pixels = np.random.default_rng(walk.random.getrandbits(32)).normal(120, 20, shape).astype(dtype)
    print(f"   {kind} {dtype}", flush=True)
    if kind == "channels":
        added = walk.viewer.add_image(pixels[:2], channel_axis=0)
    elif kind in ("lazy", "pyramid", "4D"):
        data = {"lazy": da.from_array(pixels, 16), "pyramid": [pixels, pixels[::2, ::2]]}
        added = [walk.viewer.add_image(data.get(kind, pixels), name=kind)]
    else:
        path = walk.folder / f"{kind}.tif"
        stated = {"axes": kind, "unit": "um", "spacing": 2}
        tifffile.imwrite(path, pixels, imagej=True, resolution=(2, 2), metadata=stated)
        added = walk.viewer.open(path, plugin="napari")
        walk.letters[added[0]] = kind
    walk.sources += [(layer, np.array(pyramid(layer)[0])) for layer in added]


@action(0.4, lambda walk: bool(images(walk)))
def add_region(walk):
    walk.viewer.add_shapes([[(3, 4), (15, 20)]], shape_type="rectangle", face_color="transparent")


@action(0.8, lambda walk: bool(images(walk)) and has_room(walk))
def add_labels(walk):
    under = walk.one_of(images(walk))
    labels = np.zeros(pyramid(under)[0].shape[: under.ndim], walk.one_of(["uint8", "int32"]))
    labels[..., 3:12, 4:15], labels[..., 10:20, 15:25] = 1, 7
    walk.viewer.add_labels(labels, scale=under.scale)


def can_paint(walk):
    layer = walk.viewer.layers.selection.active
    ours = isinstance(layer, Labels) and has_pixels(layer) and type(layer.data) is np.ndarray
    if not (ours and layer.visible and layer.editable and walk.viewer.dims.ndisplay == 2):
        return False
    # napari itself raises an IndexError for a stroke on a plane that the layer does not have.
    return position(walk.viewer, layer, axis_order(walk.viewer, layer)[-2:]) is not None


@action(4, can_paint)
def paint(walk):
    layer, canvas = walk.viewer.layers.selection.active, walk.qt_viewer.canvas.native
    layer.mode, layer.brush_size, layer.selected_label = "paint", 4, walk.one_of([0, 3])
    walk.mouse.drag(canvas, canvas.rect().center(), canvas.rect().center() + QPoint(25, -20))
    layer.mode = "pan_zoom"


def click_row(walk, x, holding=None):
    view = walk.qt_viewer.layers
    index = view.model().index(walk.one_of(range(len(walk.viewer.layers))), 0)
    view.scrollTo(index)
    row = view.visualRect(index)
    walk.mouse.click(view.viewport(), QPoint(row.left() + x, row.center().y()), holding)


@action(3)
def select_layer(walk):
    click_row(walk, 120, walk.one_of([None, None, "ctrl"]))


@action(1)
def toggle_eye(walk):
    click_row(walk, 15)


@action(1)
def rename_layer(walk):
    click_row(walk, 120)
    view = walk.qt_viewer.layers
    if view.currentIndex().isValid():
        view.edit(view.currentIndex())
        walk.mouse.keys("ctrl+a", walk.one_of("abc"), "Return")


@action(1.5, lambda walk: bool(walk.viewer.layers.selection) * (1 if has_room(walk) else 6))
def delete_layers(walk):
    walk.mouse.click(walk.qt_viewer.layerButtons.deleteButton)


@action(2, lambda walk: walk.viewer.dims.ndim > 2)
def switch_2d_and_3d(walk):
    walk.mouse.click(walk.qt_viewer.viewerButtons.ndisplayButton)


@action(0.7)
def turn_axes(walk):
    buttons = walk.qt_viewer.viewerButtons
    walk.mouse.click(walk.one_of([buttons.rollDimsButton, buttons.transposeDimsButton]))


@action(3, lambda walk: walk.viewer.dims.ndim > walk.viewer.dims.ndisplay)
def move_slider(walk):
    bar = walk.one_of(b for b in walk.qt_viewer.dims.findChildren(QScrollBar) if b.isVisible())
    walk.mouse.click(
        bar, QPoint(int(bar.width() * walk.random.uniform(0.2, 0.8)), bar.height() // 2)
    )


@action(0.5, lambda walk: bool(images(walk)))
def drag_canvas(walk):
    canvas = walk.qt_viewer.canvas.native
    walk.mouse.drag(canvas, canvas.rect().center(), canvas.rect().center() + QPoint(15, 9))


# Docks


def from_menu(walk, title):
    print(f"   {title}", flush=True)
    submenu = [each.purpose for each in STEPS.values() if each.title == title]
    walk.mouse.menu("Layers", "Filter", *submenu, f"{title} (")
    walk.settle()
    assert walk.front().native.parent().objectName().startswith(f"{title} (")


@action(2, lambda walk: 1 if walk.panels(FilterWidget) else 15)
def open_filter(walk):
    opened = [panel.declaration.title for panel in walk.panels(FilterWidget)]
    again = opened and (len(opened) > 2 or walk.random.random() < 0.3)
    from_menu(walk, walk.one_of(opened if again else FILTER_TITLES))


@action(1)
def open_tool(walk):
    from_menu(walk, walk.one_of(["Compare", "Compare", "Compare", "Batch"]))


@action(2, lambda walk: len(walk.panels()) > 1)
def switch_tab(walk):
    bars = walk.window.findChildren(QTabBar)
    bar = walk.one_of(bar for bar in bars if bar.parent() is walk.window and bar.isVisible())
    walk.mouse.click(bar, bar.tabRect(walk.one_of(range(bar.count()))))


@action(1)
def close_or_hide_dock(walk):
    title = walk.front().native.parent().titleBarWidget()
    walk.mouse.click(walk.one_of([title.close_button, title.hide_button]))


# Any of our panels


def shown(panel, kind):
    return [
        each for each in panel.native.findChildren(kind) if each.isVisible() and each.isEnabled()
    ]


@action(4, in_front(LivePanel))
def choose_from_list(walk):
    combo = walk.one_of(shown(walk.front(LivePanel), QComboBox))
    walk.mouse.pick(combo, walk.one_of(range(combo.count())))


# A filter's widget


def expected(walk, widget, layer):
    """What the filter's function makes of `layer`. A projected axis stays, with the length 1."""
    request, image = widget.form.request(layer), np.asarray(pyramid(layer)[0])
    crop = [slice(None)] * layer.ndim
    for axis, index in request.plane.items():
        crop[axis] = slice(index, index + 1)
    (call,) = request.calls
    letters, axes = walk.letters.get(layer, ""), call.arguments.get("axes", ())
    if "C" in letters and not widget.form.scope.blend.value:
        assert "C" not in [letters[axis] for axis in axes], "channels are blended"
    result = call.declaration.function(image[tuple(crop)], **call.arguments)
    if call.declaration.projects:
        result = np.expand_dims(result, call.arguments["axis"])
    if (region := widget.form.region.value) is not None:
        inside = region_mask(region, layer, widget.region_on_every_plane.value)[tuple(crop)]
        outside = 0 if call.declaration.gives_mask else image[tuple(crop)]
        result = np.where(inside, result, np.asarray(outside).astype(result.dtype))
    return result, bool(request.plane)


@check
def the_preview_is_the_functions_result(walk):
    for widget in walk.panels(FilterWidget):
        for source, layer in widget.live_preview.layers.items():
            if widget.display.value == "After" and not source.data_level:
                assert_shows(layer, source, *expected(walk, widget, source))


def assert_shows(preview, source, result, cropped=False):
    """The preview holds that part of `result` on which it lies."""
    result = result if cropped else np.broadcast_to(result, pyramid(source)[0].shape)
    corner = source.world_to_data(preview.data_to_world((0,) * preview.ndim))
    start = np.round(corner).astype(int) * (not cropped)
    box = tuple(slice(a, a + n) for a, n in zip(start, preview.data.shape, strict=False))
    assert_array_equal(preview.data, result[box], strict=True)


def assert_holds(layer, pixels):
    """Axes of length 1 aside, since a projection's layer may keep the one that was projected."""
    held = np.asarray(pyramid(layer)[0])
    assert_array_equal(held.squeeze(), np.asarray(pixels).squeeze(), strict=True)


@action(4, in_front(LivePanel))
def toggle_preview(walk):
    widget = walk.front(LivePanel)
    if widget.preview.value and walk.random.random() < 0.6:
        walk.mouse.click(walk.one_of(shown(widget, QRadioButton)))
    else:
        walk.mouse.click(widget.preview.native)


@action(1, in_front(LivePanel))
def toggle_selected(walk):
    walk.mouse.click(walk.front(LivePanel).selected.native)


@action(1.5, in_front(LivePanel))
def toggle_all_channels(walk):
    walk.mouse.click(walk.front(LivePanel).all_channels.native)


@action(1.5, in_front(LivePanel))
def press_tab(walk):
    walk.mouse.keys(*[walk.one_of(["Tab", "Tab", "shift+Tab"])] * walk.one_of([1, 2, 3]))


@action(1.5, in_front(LivePanel))
def turn_wheel(walk):
    """Over a control that lacks the focus, and so must not change."""
    widget = walk.front(LivePanel)
    controls = shown(widget, QComboBox) + shown(widget, QAbstractSpinBox)

    def texts():
        return [c.currentText() if isinstance(c, QComboBox) else c.text() for c in controls]

    place, before = walk.mouse.reach(walk.one_of(c for c in controls if not c.hasFocus())), texts()
    walk.mouse.send("mousemove", place.x(), place.y(), "click", "--delay", 0, walk.one_of([4, 5]))
    assert texts() == before


@action(1, in_front(FilterWidget))
def use_defaults(walk):
    widget = walk.front(FilterWidget)
    if not widget.reset.native.isVisible():
        walk.mouse.click(widget.more.native)
        walk.settle()
    walk.mouse.click(widget[walk.one_of(["keep_defaults", "forget_defaults", "reset"])].native)
    assert "not used" not in widget.status.value


@action(0.7, in_front(LivePanel))
def calibrate(walk):
    walk.mouse.click(walk.front(LivePanel).calibrate.native)


@action(2, in_front(LivePanel))
def type_number(walk):
    walk.mouse.click(walk.one_of(shown(walk.front(LivePanel), QAbstractSpinBox)))
    walk.mouse.keys("ctrl+a", walk.one_of("0123"), "Tab")


@action(4, lambda walk: in_front(FilterWidget)(walk) and has_room(walk))
def apply(walk):
    widget, before = walk.front(FilterWidget), images(walk)
    walk.mouse.reach(widget.apply.native)
    wanted = [(layer, expected(walk, widget, layer)[0]) for layer in widget._targets()]
    walk.mouse.click(widget.apply.native)
    walk.settle()
    added = [layer for layer in images(walk) if layer not in before]
    assert len(added) == len(wanted), (added, widget.status.value)
    for source, pixels in wanted:
        (result,) = [
            layer for layer in added if widget._stacking.families.source_of(layer) == source
        ]
        assert_holds(result, pixels)
        walk.letters[result] = walk.letters.get(source, "")[source.ndim - result.ndim :]
        assert result.visible or any(each.visible for each in added)


@action(1, lambda walk: in_front(LivePanel)(walk) and has_room(walk))
def apply_and_interrupt(walk):
    widget = walk.front(LivePanel)
    others = [
        widget.cancel.native,
        widget.preview.native,
        widget.native.parent().titleBarWidget().close_button,
        walk.qt_viewer.layerButtons.deleteButton,
        walk.qt_viewer.viewerButtons.ndisplayButton,
    ]
    with walk.mouse.in_a_rush():
        walk.mouse.click(widget.apply.native)
        walk.mouse.click(walk.one_of(each for each in others if each.isEnabled()))


@action(1, in_front(FilterWidget))
def copy_as_python(walk):
    widget, layer = walk.front(FilterWidget), walk.viewer.layers.selection.active
    widget.status.value = ""
    walk.mouse.click(widget.copy_python.native)
    walk.settle()
    said = widget.status.value
    if layer is not None and f"for “{layer.name}”" in said and "It needs" not in said:
        names = {"viewer": walk.viewer}
        exec(QApplication.clipboard().text(), names)
        assert_holds(layer, names["result"])


# Compare


@action(6, in_front(CompareWidget))
def run_comparison_or_sweep(walk):
    widget = walk.front(CompareWidget)
    if all(box.value for box in widget.filters):  # each filter costs a search and a layer
        kept = walk.one_of(widget.filters)
        for box in widget.filters:
            box.value = box is kept
    if walk.random.random() < 0.4:
        walk.mouse.pick(widget.task.native, 1 - widget.task.native.currentIndex())
    if widget.task.value == "sweep":
        walk.mouse.pick(widget.filter.native, walk.one_of(range(len(widget.filter))))
        widget.first_steps.value = widget.second_steps.value = 2
    walk.mouse.click(widget.run.native)


@action(5, in_front(CompareWidget))
def use_comparison(walk):
    widget = walk.front(CompareWidget)
    buttons = [each for each in shown(widget, QPushButton) if each is not widget.run.native]
    walk.mouse.click(walk.one_of([*buttons, widget.residual.native]))


@check
def a_comparison_is_of_the_plane_in_view(walk):
    for widget in walk.panels(CompareWidget):
        cells = [layer for layer in walk.viewer.layers if TEMPORARY in layer.metadata]
        if widget._following and cells and cells[0].name == "Unfiltered":
            source, cell = widget.image.value, cells[0]
            start = np.round(source.world_to_data(cell.data_to_world((0,) * cell.ndim))).astype(int)
            box = tuple(slice(a, a + n) for a, n in zip(start, cell.data.shape, strict=False))
            assert_array_equal(cell.data, np.asarray(pyramid(source)[0])[box])
