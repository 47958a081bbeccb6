"""``neighfilt [FILE...]``."""

import napari
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_neighfilt.cli import main, view
from napari_neighfilt.widgets.versions import docked_widgets


@pytest.fixture
def launch(viewer, monkeypatch):
    """Run the command on the test's viewer, without an event loop."""
    monkeypatch.setattr(napari, "Viewer", lambda **_: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)
    return main


def test_with_no_file_it_opens_a_sample_and_the_recipe_widget(launch, viewer):
    assert launch([]) == 0
    (widget,) = docked_widgets(viewer).values()
    widget.add_steps([{"filter": "median"}])
    assert widget.image.value.name == "cells" and widget.apply.enabled
    window = widget.native.window()
    assert window.screen().geometry().contains(window.geometry())


def test_it_opens_a_tiff_with_its_axes_and_calibration(launch, viewer, noise, tmp_path):
    image, about = noise(3, 2, 20, 30), {"axes": "ZCYX", "unit": "um", "spacing": 2}
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, resolution=(4, 4), metadata=about)
    assert launch([str(tmp_path / "a.tif")]) == 0
    assert_array_equal([layer.data for layer in viewer.layers], image.swapaxes(0, 1))
    layer = viewer.layers[1]
    assert (layer.axis_labels, list(layer.scale)) == (("z", "y", "x"), [2, 0.25, 0.25])
    assert {str(unit) for unit in layer.units} == {"micrometer"}


def test_other_formats_go_to_napari(launch, viewer, noise, tmp_path):
    np.save(tmp_path / "a.npy", noise(20, 30))
    assert launch([str(tmp_path / "a.npy")]) == 0
    assert_array_equal(viewer.layers[0].data, noise(20, 30))


def test_it_names_a_file_that_it_cannot_read(launch, tmp_path, capsys):
    (tmp_path / "bad.tif").write_text("no image")
    assert launch([str(tmp_path / "bad.tif")]) == 1
    assert "cannot open" in capsys.readouterr().err


def test_help_names_the_other_commands_and_a_typo_is_refused(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    text = capsys.readouterr().out
    assert "neighfilt bench" in text and "neighfilt apply" in text
    with pytest.raises(SystemExit, match="2"):
        main(["aply"])
    assert "aply is no file" in capsys.readouterr().err


@pytest.mark.parametrize("present, message", [((), "napari is not"), (("napari",), "needs Qt")])
def test_it_says_what_to_install(monkeypatch, capsys, present, message):
    monkeypatch.setattr(view, "find_spec", lambda name: name if name in present else None)
    assert main([]) == 1
    error = capsys.readouterr().err
    assert message in error and 'pip install "napari[all]"' in error
