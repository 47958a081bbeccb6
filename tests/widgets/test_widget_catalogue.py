"""Every filter has a widget that follows its declaration, and a place in the menu."""

import npe2
import numpy as np
import pytest
from magicgui.widgets import Container
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox, QWidget

import napari_neighfilt as nf
from napari_neighfilt import samples
from napari_neighfilt.filters import STEPS
from napari_neighfilt.widgets.catalogue import open_filter

TITLES = {n: each.title for n, each in STEPS.items() if each.shown_in == n and each.is_function}


def test_the_manifest_lists_every_filter_tool_and_sample():
    manifest = npe2.PluginManifest.from_distribution("napari-neighfilt")
    manifest.validate_imports()
    offered = manifest.contributions
    names = {widget.command: widget.display_name for widget in offered.widgets}
    items = list(offered.menus["napari/layers/filter"])
    for submenu in offered.submenus:
        items.remove(next(item for item in items if getattr(item, "submenu", "") == submenu.id))
        assert 2 <= len(offered.menus[submenu.id]) <= 10
        items += offered.menus[submenu.id]
    menu = [names[item.command] for item in items]
    assert sorted(menu) == sorted([*TITLES.values(), "Benchmark", "Batch", "Compare", "Recipe"])
    keys = {sample.key.removesuffix("_clean") for sample in offered.sample_data}
    assert keys == set(samples.SAMPLES)


def has_tooltip(control):
    """Qt shows the nearest ancestor's."""
    return control is not None and (bool(control.toolTip()) or has_tooltip(control.parentWidget()))


@pytest.mark.parametrize("half", [0, 1])
def test_each_widget_previews_and_applies_its_function(viewer, dock, apply, previewed, noise, half):
    image = noise(2, 24, 31, dtype="uint8")
    viewer.add_image(image.copy())
    for name, title in list(TITLES.items())[half::2]:
        widget, declared = dock(title), STEPS[name]
        assert isinstance(widget, Container)
        wanted = [parameter.name for parameter in declared.parameters + declared.border]
        assert {"image", *wanted, "preview", "apply", "cancel"} <= {each.name for each in widget}
        assert (widget.get_widget("suggest") is not None) == declared.denoises
        kinds = (QAbstractButton, QAbstractSlider, QAbstractSpinBox, QComboBox)
        for child in widget:
            for control in (child.native, *child.native.findChildren(QWidget)):
                assert not isinstance(control, kinds) or has_tooltip(control), (title, child.name)

        if name == "convolve":
            expected = nf.correlate(image, **nf.kernels.preset("imagej_default"))
        elif name == "arithmetic":
            expected = nf.arithmetic(image, "add", 10)
        elif declared.gives_mask:
            if name == "local_threshold":
                widget.offset.value = 0  # it starts from the noise
            expected = declared.function(image, dtype="uint8")
        else:
            expected = declared.function(image)
        widget.preview.value = True
        in_view = np.broadcast_to(expected, image.shape)[viewer.dims.current_step[0]]
        assert_array_equal(previewed(widget).data[0], in_view, title)
        result = apply(widget)
        assert_array_equal(result.data, expected, title, strict=True)
        viewer.layers.remove(result)
        viewer.window.remove_dock_widget(widget.native)
    assert_array_equal(viewer.layers[0].data, image)


def test_another_widget_can_hand_over_settings(viewer, apply, noise):
    image = noise(3, 20, 20)
    viewer.add_image(image, scale=(2, 0.5, 0.5), units=("µm",) * 3)
    widget = open_filter(viewer, "median")
    widget.units.value = "µm"
    widget.set_arguments({"radius": (1, 0, 2), "mode": "reflect"})
    assert open_filter(viewer, "median") is widget
    assert_array_equal(apply(widget).data, nf.median(image, (1, 0, 2), mode="reflect"))
    with pytest.raises(TypeError, match="radios"):
        widget.set_arguments({"radios": 1})


def test_suggest_fills_in_settings_that_lower_the_error(viewer, dock, press, apply):
    clean = np.kron(np.indices((4, 4)).sum(0) % 2, np.ones((32, 32))) * 1000 + 2000
    noisy = np.random.default_rng(0).normal(clean, 400).astype(np.float32)
    viewer.add_image(noisy)
    widget = dock("Gaussian Blur")
    widget.sigma.value = 15
    press(widget, "suggest")
    assert 0.5 < widget.sigma.value < 4
    assert "noise" in widget.status.value.lower()
    assert np.std(apply(widget).data - clean) < 200
