"""A result's chain of steps, Copy as Python and Save recipe."""

import json

import dask.array as da
import numpy as np
import pytest
import zarr
from napari.layers import _layer_actions as actions
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_neighfilt as nf
from napari_neighfilt.history.chain import recipe_of, verified_steps, with_seal


@pytest.fixture
def reproduce(viewer, press):
    """Press Copy as Python and run the code."""

    def run(widget):
        press(widget, "copy_python")
        names = {"viewer": viewer}
        exec(QApplication.clipboard().text(), names)
        return np.asarray(names["result"])

    return run


@pytest.fixture
def recipe_path(tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "r.json"), ""))
    return tmp_path / "r.json"


def test_a_chain_is_recorded_copied_and_saved(
    viewer, dock, apply, press, reproduce, recipe_path, noise
):
    image = noise(4, 20, 30)
    source = viewer.add_image(image, name='it\'s\n"odd" \\', metadata={"stain": "DAPI"})
    first = dock("Median")
    first.scope.value = "3D"
    assert_array_equal(reproduce(first), nf.median(image, (1, 1, 1)))  # no result yet: the settings
    middle = apply(first)
    second = dock("Convolve")
    second.update(preset="motion", dtype="float32", mode="constant", cval=7)
    result = apply(second)

    chain = json.loads(json.dumps(result.metadata["neighfilt"]))
    assert [step["filter"] for step in chain["steps"]] == ["median", "correlate"]
    assert len(middle.metadata["neighfilt"]["steps"]) == 1
    assert result.metadata["stain"] == "DAPI" and source.metadata == {"stain": "DAPI"}
    viewer.layers.remove(middle)
    assert_array_equal(reproduce(first), result.data, strict=True)
    press(second, "save_recipe")
    assert json.loads(recipe_path.read_text()) == chain
    assert_array_equal(nf.Recipe.load(recipe_path)(image), result.data, strict=True)


@pytest.mark.parametrize("kind", ["grey", "colour pyramid"])
def test_code_repeats_planes_and_regions(
    viewer, dock, apply, press, reproduce, recipe_path, notices, noise, kind
):
    image = noise(4, 20, 30) if kind == "grey" else noise(4, 20, 30, 3, dtype="uint8")
    data = image if kind == "grey" else [image, image[:, ::2, ::2]]
    viewer.add_image(data, rgb=kind != "grey", scale=(2, 0.3, 0.3))
    viewer.dims.set_current_step(0, 2)
    first = dock("Jitter")
    first.scope.value = "this plane"
    apply(first)
    press(first, "save_recipe")
    assert "every plane" in first.status.value
    saved = recipe_path.read_bytes()
    assert nf.Recipe.load(recipe_path)(image).shape == image.shape

    second = dock("Mean")
    shapes = viewer.add_shapes([[(3, 4), (2, 3)]], shape_type="ellipse")
    second.update(region=shapes, dtype="float32")
    result = apply(second)
    assert_array_equal(
        reproduce(second), result.data[0] if result.multiscale else result.data, strict=True
    )
    press(second, "save_recipe")
    assert "region" in notices[-1] and recipe_path.read_bytes() == saved


def edit_one_pixel(layers):
    layers[-1].data[2, 3, 4] += 1


@pytest.mark.parametrize(
    "change",
    [
        actions._project,
        actions._split_stack,
        edit_one_pixel,
        lambda layers: setattr(layers[-1], "data", layers[-1].data[::-1]),
    ],
    ids=["projection", "split", "edit", "new data"],
)
def test_a_chain_starts_anew_after_a_step_that_is_not_ours(
    viewer, dock, apply, press, reproduce, recipe_path, noise, change
):
    viewer.add_image(noise(3, 20, 30))
    apply(dock("Median"))
    change(viewer.layers.__wrapped__)
    changed = viewer.layers[-1]
    with pytest.raises(ValueError, match="changed after it was filtered"):
        recipe_of(changed)
    blur = dock("Gaussian Blur")
    blur.image.value = changed
    result = apply(blur)
    assert_array_equal(reproduce(blur), result.data, strict=True)
    assert f"starts from “{changed.name}”" in blur.status.value
    press(blur, "save_recipe")
    assert f"starts from “{changed.name}”" in blur.status.value
    assert_array_equal(nf.Recipe.load(recipe_path)(changed.data), result.data, strict=True)


def test_code_starts_from_the_earliest_layer_that_is_as_it_was(
    viewer, dock, apply, press, reproduce, notices, noise
):
    source = viewer.add_image(noise(20, 30), name="raw")
    labels = viewer.add_labels(np.tri(20, 30, dtype="uint8"))
    median = dock("Median")
    median.region.value = labels
    middle = apply(median)
    blur = dock("Gaussian Blur")
    result = apply(blur)

    def starts_from(layer):
        assert_array_equal(reproduce(blur), result.data, strict=True)
        return f"layer = viewer.layers[{layer.name!r}]" in QApplication.clipboard().text()

    source.name, labels.name = "renamed", "mask"
    assert starts_from(source) and "starts from" not in blur.status.value
    for layer in (source, labels):
        layer.data[5, 9] += 1
        assert starts_from(middle) and "starts from" in blur.status.value
        layer.data[5, 9] -= 1
        layer.translate = (3, 0)
        assert starts_from(middle)
        layer.translate = (0, 0)

    viewer.layers.remove(middle)
    source.name, source.data = "raw", source.data[::-1]
    QApplication.clipboard().setText("untouched")
    press(blur, "copy_python")
    assert "“raw” is not as it was" in notices[-1]
    assert QApplication.clipboard().text() == "untouched"
    viewer.layers.remove(source)
    press(blur, "copy_python")
    assert "needs “raw”" in blur.status.value


@pytest.mark.parametrize("make", [np.array, da.from_array, zarr.array, lambda a: [a, a[:, ::2]]])
def test_a_chain_is_vouched_for_its_own_pixels_alone(noise, make):
    image, steps = noise(3, 1100, 1000), [{"filter": "median", "radius": 2}]
    claim = {"neighfilt": {"version": 1, "steps": steps}, "neighfilt_source": "a.tif"}
    data = make(image)
    assert verified_steps(data, claim) == verified_steps(data, {"neighfilt": "nonsense"}) == []
    metadata = json.loads(json.dumps(with_seal(data, claim)))
    assert verified_steps(data, metadata) == steps
    other = image.copy()
    other[-1, -1, -1] += 1
    assert verified_steps(make(other), metadata) == []
    metadata["neighfilt"]["steps"][0]["radius"] = 3
    assert verified_steps(data, metadata) == []
