"""Inspect, whose figures must be NumPy's on the applied result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt import samples
from napari_neighfilt.widgets.inspecting.fold import NO_PREVIEW
from napari_neighfilt.widgets.preview import visible_part


@pytest.fixture
def inspected(qtbot, previewed):
    """Open Inspect on a widget's preview, and wait for its figures."""

    def wait(widget):
        widget.preview.value = True
        widget.inspector.unfold()
        previewed(widget)
        qtbot.waitUntil(lambda: widget.inspector.settled)
        assert widget.inspector.found, widget.inspector.sheet.covers.text()
        return widget.inspector.found

    return wait


def assert_describes(figures, plane):
    values = plane[np.isfinite(plane)].astype(float)
    assert (figures.minimum, figures.maximum) == (values.min(), values.max())
    assert figures.mean == pytest.approx(values.mean(), rel=1e-12)
    assert figures.noise == nf.estimate_noise(plane, rgb=plane.ndim == 3)
    low, high = figures.span
    span = (low, high) if plane.dtype.kind == "f" else (low - 0.5, high + 0.5)
    assert_array_equal(figures.counts, np.histogram(values, len(figures.counts), span)[0])


@pytest.mark.parametrize(
    ("name", "dtype", "shown"),
    [
        ("Median", "uint16", "After"),
        ("Median", "uint8", "Before"),
        ("Variance", "uint16", "Difference"),
        ("Mean", "float32", "Split"),
    ],
)
def test_figures_are_numpys_on_the_applied_result(
    viewer, dock, inspected, apply, noise, name, dtype, shown
):
    image = noise(3, 40, 50, dtype=dtype)
    if dtype == "float32":
        image[2, 5, 5] = np.nan
    viewer.add_image(image, axis_labels=("z", "y", "x"))
    widget = dock(name)
    widget.display.value = shown
    inspected(widget)
    viewer.dims.set_current_step(0, 2)
    found, sheet = inspected(widget), widget.inspector.sheet
    assert sheet.covers.text().startswith("The whole plane at z = 2, 50 × 40 pixels")
    assert ("NaN" in sheet.covers.text()) == (dtype == "float32")
    written = float(sheet.cells["After", "Mean"].text())
    result = apply(widget).data[2]
    assert_describes(found.before, image[2])
    assert_describes(found.after, result)
    assert written == pytest.approx(np.nanmean(result), rel=1e-4)
    assert sheet.covers.text() == NO_PREVIEW


def test_clipped_pixels_are_counted_and_one_click_keeps_them(viewer, dock, inspected, apply, noise):
    image = noise(30, 40, 3, dtype="uint8") // 32
    viewer.add_image(image, rgb=True)
    widget = dock("Median")
    widget.combine.value = "subtract"
    exact = image - ndimage.median_filter(image, (3, 3, 1), mode="nearest").astype(np.float32)
    count = (exact < 0).any(-1).sum()  # a true 0 is not clipped
    assert inspected(widget).clipping.count == count < (exact <= 0).any(-1).sum()
    assert widget.inspector.sheet.clipped.text().startswith(f"{count:,} pixels")
    widget.inspector.sheet.to_float.click()
    found = inspected(widget)
    assert found.clipping is None
    assert_describes(found.after, exact)
    assert_array_equal(apply(widget).data, exact, strict=True)


def test_in_a_recipe_the_click_goes_to_the_step_that_clips(viewer, dock, inspected, noise):
    image = noise(30, 40)
    viewer.add_image(image)
    widget = dock("Recipe")
    subtract = {"filter": "median", "radius": 1, "combine": "subtract"}
    maximum = {"filter": "maximum", "radius": 1}
    widget.add_steps([maximum | {"enabled": False}, subtract, maximum])
    exact = image - ndimage.median_filter(image, 3, mode="nearest").astype(np.float32)
    assert inspected(widget).clipping.count == (exact < 0).sum()
    assert widget.inspector.sheet.clipped.text().endswith("clipped to\xa00, first by step 2.")
    widget.inspector.sheet.to_float.click()
    assert [step.get("dtype") for step in widget.draft.steps] == [None, "float32", None]
    assert_describes(inspected(widget).after, ndimage.maximum_filter(exact, 3))


def test_nothing_is_clipped_outside_a_region(viewer, dock, inspected, noise):
    image, inside = noise(30, 40), np.zeros((30, 40), np.uint8)
    inside[:10], image[20] = 1, 0
    region = viewer.add_labels(inside)
    viewer.add_image(image)
    widget = dock("Median")
    widget.region.value, widget.combine.value = region, "subtract"
    below = image < ndimage.median_filter(image, 3, mode="nearest")
    assert inspected(widget).clipping.count == below[:10].sum()


def test_cursor_and_profiles_find_their_pixels(viewer, dock, inspected, noise):
    image = noise(30, 40)
    source = viewer.add_image(image, scale=(2, 3), translate=(7, -20), rotate=30)
    widget = dock("Maximum")
    inspected(widget)
    sheet, after = widget.inspector.sheet, ndimage.maximum_filter(image, 3)
    viewer.mouse_over_canvas = True
    viewer.cursor.position = source.data_to_world((12.3, 4.8))
    cells = [sheet.cells[side, "At the cursor"] for side in ("Before", "After")]
    assert [each.text() for each in cells] == [str(image[12, 5]), str(after[12, 5])]
    viewer.mouse_over_canvas = False
    assert [each.text() for each in cells] == ["–", "–"]

    sheet.with_line.setChecked(True)
    widget.inspector.line.place(np.array([source.data_to_world((8, x)) for x in (30, 41)]))
    both = np.array([image[8, 30:], after[8, 30:]], float)
    heights = np.pad((both - both.min()) / np.ptp(both), [(0, 0), (0, 2)], constant_values=np.nan)
    assert_allclose(sheet.profiles.curves, heights)
    widget.inspector.unfold(False)
    assert widget.inspector.line.overlay is None


def test_it_says_when_it_covers_only_a_part(viewer, dock, inspected, noise, monkeypatch):
    monkeypatch.setattr(visible_part, "WHOLE_PIXELS", 100)
    image = noise(200, 200)
    source = viewer.add_image(image)
    widget = dock("Maximum")
    inspected(widget)
    source.corner_pixels = np.array([[40, 40], [79, 79]])
    widget.radius.value = 2
    assert_describes(inspected(widget).after, ndimage.maximum_filter(image, 5)[35:85, 35:85])
    assert widget.inspector.sheet.covers.text().startswith("Only the part in view")


def test_closed_it_reads_nothing_and_open_it_reads_in_the_background(
    viewer, dock, previewed, inspected, noise, store, qtbot
):
    data = store(noise(3, 20, 30))
    viewer.add_image(data, contrast_limits=(0, 65535))
    widget = dock("Project")  # which keeps none of the planes that it reads
    widget.preview.value = True
    previewed(widget)
    assert widget.inspector.sheet is None and widget.inspector.settled
    assert data.pixels_read == data.size
    data.gate.clear()
    data.waiting.clear()
    widget.inspector.toggle.native.click()
    qtbot.waitUntil(data.waiting.is_set)
    assert widget.inspector.sheet.covers.text() == "Measuring…"
    data.gate.set()
    assert_describes(inspected(widget).before, data.array[1])


def test_a_blur_is_never_said_to_add_noise(viewer, dock, inspected):
    viewer.add_image(samples.load("stack")[9, 1])
    widget = dock("Gaussian Blur")
    widget.sigma.value = 1.25
    found = inspected(widget)
    assert found.before.noise > 5 and not found.after.noise > found.before.noise
