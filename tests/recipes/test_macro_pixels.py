"""The pixels of translated macros: against ImageJ's, and for Fiji's plugins against SciPy."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS
from napari_neighfilt.recipe.imagej import translate

# scripts/measurements/imagej_macros.py records these.
with np.load(Path(__file__).with_name("imagej_macros.npz")) as archive:
    RECORDED = dict(archive)
INDEX = json.loads(RECORDED["index"].item())
IMAGE = np.random.default_rng(1).integers(20, 256, (5, 14, 17), np.uint8)
DISK = np.add.outer(np.arange(-2, 3) ** 2, np.arange(-2, 3) ** 2)[None] <= 5  # ImageJ's, radius 2


def result_of(text, image=IMAGE, labels=None, skip=()):
    report = translate(text, skip)
    assert not report.problem()
    labels = labels or "ZYX"[-image.ndim :]
    return nf.Recipe(report.steps)(image, labels=labels, spacing=INDEX["spacing"])


@pytest.mark.parametrize("number", range(len(INDEX["macros"])))
def test_generated_macros_agree_with_imagej(number):
    macro, theirs = INDEX["macros"][number], RECORDED[str(number)]
    ours = result_of(macro["text"], RECORDED[macro["image"]], macro["labels"], macro["skip"])
    assert ours.dtype == theirs.dtype
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=macro["bound"], err_msg=macro["text"])


@pytest.mark.parametrize("function", [nf.gaussian, nf.unsharp_mask])
@pytest.mark.parametrize("mode", ["nearest", "wrap", "shrink"])
def test_imagejs_wide_gaussian_does_not_depend_on_chunks_or_regions(function, mode):
    image = np.random.default_rng(2).random((203, 331), np.float32)
    image[:150, :150], image[-1, -1], image[0, -1] = 0.3, np.nan, np.inf
    settings = {"sigma": (9, 13), "method": "imagej", "mode": mode}
    whole = function(image, **settings)
    lazy = function(da.from_array(image, (67, 101)), **settings)
    np.testing.assert_array_equal(lazy.compute(), whole, strict=True)
    task = FILTERS[function.__name__].prepare(image.shape, image.dtype, **settings)
    for region in (np.s_[101:140, 77:300], np.s_[202:, 1:2]):
        np.testing.assert_array_equal(task.region(image, region), whole[region])
    assert (whole[70:80, 70:80] == image[75, 75]).all()
    usual = function(image, (9, 13), mode=mode)
    np.testing.assert_allclose(whole[70:130, 70:250], usual[70:130, 70:250], atol=2e-3)


@pytest.mark.parametrize("settings", [{"order": 1}, {"truncate": 3}, {"radius": 2}])
def test_imagejs_gaussian_refuses_what_it_would_ignore(settings):
    with pytest.raises(ValueError, match="method 'imagej'"):
        nf.gaussian(IMAGE, method="imagej", **settings)


@pytest.mark.parametrize(
    ("photometric", "command", "is_noted"),
    [
        ("miniswhite", "Erode", True),
        ("minisblack", "Erode", False),
        ("miniswhite", "Smooth", False),
    ],
)
def test_a_batch_notes_an_inverting_lut(tmp_path, photometric, command, is_noted):
    tifffile.imwrite(tmp_path / "a.tif", IMAGE[0], photometric=photometric)
    settings = nf.batch.Settings(nf.Recipe(translate(f'run("{command}");').steps))
    [outcome] = nf.batch.run(settings, [tmp_path / "a.tif"], tmp_path / "out")
    assert ("LUT is inverting" in str(outcome)) == is_noted


def eroded(image, footprint):
    return ndimage.minimum_filter(image, footprint=footprint, mode="constant", cval=255)


def dilated(image, footprint):
    return ndimage.maximum_filter(image, footprint=footprint, mode="constant", cval=0)


@pytest.mark.parametrize(
    ("operation", "reference"),
    [
        ("Erosion", eroded),
        ("Dilation", dilated),
        ("Opening", lambda a, f: dilated(eroded(a, f), f)),
        ("Closing", lambda a, f: eroded(dilated(a, f), f)),
        ("[White Top Hat]", lambda a, f: a - dilated(eroded(a, f), f)),
        ("[Black Top Hat]", lambda a, f: eroded(dilated(a, f), f) - a),
        ("Gradient", lambda a, f: dilated(a, f) - eroded(a, f)),
        ("[Internal Gradient]", lambda a, f: a - eroded(a, f)),
        ("[External Gradient]", lambda a, f: dilated(a, f) - a),
    ],
)
def test_morphological_operations(operation, reference):
    text = f'run("Morphological Filters", "operation={operation} element=Disk radius=2");'
    np.testing.assert_array_equal(result_of(text), reference(IMAGE, DISK))


@pytest.mark.parametrize(
    ("element", "footprint"),
    [
        ("Square radius=1.9", np.ones((1, 3, 3))),
        ("Diamond radius=1", [[[0, 1, 0], [1, 1, 1], [0, 1, 0]]]),
        ("[Horizontal Line] radius=2", np.ones((1, 1, 5))),
        ("[Vertical Line] radius=2", np.ones((1, 5, 1))),
        ("[Line 45 degrees] radius=1", [[[0, 0, 1], [0, 1, 0], [1, 0, 0]]]),
        ("[Line 135 degrees] radius=1", np.eye(3)[None]),
        ("Cube x-radius=3 y-radius=2 z-radius=1", np.ones((3, 5, 7))),
        ("Ball x-radius=1 y-radius=1 z-radius=1", ndimage.generate_binary_structure(3, 1)),
    ],
)
def test_morphological_elements(element, footprint):
    command = "Morphological Filters" + " (3D)" * ("z-radius" in element)
    text = f'run("{command}", "operation=Erosion element={element}");'
    np.testing.assert_array_equal(result_of(text), eroded(IMAGE, footprint))


@pytest.mark.parametrize(
    ("options", "level"),
    [
        ("Mean parameter_1=3.9 parameter_2=0 white", lambda w: w.mean() - 3),
        ("Median parameter_1=-4 parameter_2=0", lambda w: np.median(w) + 4),
        ("MidGrey parameter_1=0 parameter_2=0 white", lambda w: (w.min() + w.max()) // 2),
        ("Niblack parameter_1=0 parameter_2=5", lambda w: w.mean() - 0.2 * w.std() - 5),
        ("Niblack parameter_1=0.5 parameter_2=0 white", lambda w: w.mean() + 0.5 * w.std()),
        ("Sauvola parameter_1=0 parameter_2=0 white", lambda w: w.mean() * (0.5 + w.std() / 256)),
        ("Sauvola parameter_1=1 parameter_2=64", lambda w: w.mean() * w.std() / 64),
        (
            "Phansalkar parameter_1=0 parameter_2=0 white",
            lambda w: w.mean() * (0.75 + 2 * np.exp(-w.mean() / 25.5) + w.std() / 510),
        ),
    ],
)
def test_local_thresholds_give_0_and_255(options, level):
    levels = ndimage.generic_filter(IMAGE.astype(float), level, footprint=DISK, mode="nearest")
    expected = ((levels < IMAGE) == ("white" in options)).astype(np.uint8) * 255
    result = result_of(f'run("Auto Local Threshold", "radius=2 method={options} stack");')
    np.testing.assert_array_equal(result, expected, strict=True)


@pytest.mark.parametrize(
    ("options", "least"), [("parameter_1=0 white", 15), ("parameter_1=200", 200)]
)
def test_bernsen(options, least):
    low, high = (
        f(IMAGE, footprint=DISK, mode="nearest").astype(int)
        for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    middle = (low + high) // 2
    is_bright = np.where(high - low < least, middle >= 128, middle <= IMAGE)
    result = result_of(f'run("Auto Local Threshold", "radius=2 method=Bernsen {options} stack");')
    np.testing.assert_array_equal(
        result, (is_bright == ("white" in options)) * np.uint8(255), strict=True
    )


@pytest.mark.parametrize("white", ["white", ""])
def test_fijis_auto_threshold(white):
    is_bright = np.floor(IMAGE.mean((1, 2), keepdims=True)) < IMAGE
    result = result_of(f'run("Auto Threshold", "method=Mean {white} stack");')
    np.testing.assert_array_equal(result, (is_bright == bool(white)) * np.uint8(255), strict=True)


def test_a_threshold_that_is_read_and_set_again_stays():
    lines = 'setAutoThreshold("Li dark"); {} run("Convert to Mask");'
    again = "getThreshold(low, high); {} setThreshold(low, high);"
    expected = result_of(lines.format(""))
    np.testing.assert_array_equal(result_of(lines.format(again.format(""))), expected)
    assert translate(lines.format(again.format("\nlow *= 2;\n"))).refused


def test_tubeness_is_3d_once_the_image_is_known_to_be_a_stack():
    line = 'run("Tubeness", "sigma=2 use");'
    np.testing.assert_array_equal(result_of(line), nf.ridges(IMAGE, (8, 4), mode="mirror"))
    expected = nf.ridges(nf.mean(IMAGE), (1, 8, 4), mode="mirror")
    np.testing.assert_array_equal(result_of('run("Smooth", "stack");' + line), expected)


def test_featurej():
    floats = IMAGE.astype(float)
    result = result_of('run("FeatureJ Laplacian", "compute smoothing=1.5");', IMAGE[0])
    expected = ndimage.gaussian_laplace(floats[0], 1.5, mode="mirror")
    np.testing.assert_allclose(result, expected, atol=1e-3)
    result = result_of('run("FeatureJ Derivatives", "x-order=2 y-order=0 z-order=1 smoothing=1");')
    expected = ndimage.gaussian_filter(floats, 1, (1, 0, 2), mode="mirror")
    np.testing.assert_allclose(result, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("operator", "reference"),
    [
        ("Subtract stack", lambda a, b: a - np.minimum(a, b)),
        ("Subtract create 32-bit stack", lambda a, b: a.astype(np.float32) - b),
        ("Divide create 32-bit stack", lambda a, b: a.astype(np.float32) / b),
    ],
)
def test_an_image_and_its_filtered_copy(operator, reference):
    text = f"""title = getTitle();
        run("Duplicate...", "title=background duplicate");
        run("Median...", "radius=2 stack");
        imageCalculator("{operator}", title, "background");
        close("background");
        run("Maximum...", "radius=1 stack");"""
    expected = reference(IMAGE, ndimage.median_filter(IMAGE, footprint=DISK, mode="nearest"))
    expected = ndimage.maximum_filter(expected, (1, 3, 3), mode="nearest")
    np.testing.assert_array_equal(result_of(text), expected, strict=True)


def test_each_merged_channel_becomes_8_bit_by_its_range_before_the_filters():
    text = """t = getTitle(); run("Despeckle", "stack"); run("Split Channels");
        selectWindow("C1-" + t); run("Maximum...", "radius=1"); run("8-bit");
        selectWindow("C2-" + t); run("Minimum...", "radius=1"); run("8-bit");
        run("Merge Channels...", "c1=C1-" + t + " c2=C2-" + t + " create");"""
    image = IMAGE[:2] * np.uint16([[[3]], [[7]]])
    filters = ndimage.maximum_filter, ndimage.minimum_filter
    for raw, rank, ours in zip(image, filters, result_of(text, image, "CYX"), strict=True):
        filtered = rank(ndimage.median_filter(raw, 3, mode="nearest"), 3, mode="nearest")
        expected = (filtered - raw.min()) * (256 / (np.ptp(raw) + 1)) + 0.5
        np.testing.assert_array_equal(ours, expected.clip(0, 255).astype(np.uint8), strict=True)


def test_a_mask_of_a_new_mask_is_the_same():
    lines = 'setThreshold(99, 255); run("Convert to Mask");'
    np.testing.assert_array_equal(result_of(lines + 'run("Create Mask");'), result_of(lines))


def test_a_plane_is_its_own_first_channel():
    recipe = nf.Recipe(translate('Stack.setChannel(1); run("Despeckle");').steps)
    expected = ndimage.median_filter(IMAGE[0], 3, mode="nearest")
    np.testing.assert_array_equal(recipe(IMAGE[0]), expected)


def test_remove_nans():
    image = IMAGE[0].astype(np.float32)
    image[5, 5] = np.nan
    result = result_of('run("Remove NaNs...", "radius=1");', image)
    neighbours = np.sort(image[4:7, 4:7], axis=None)
    assert neighbours[3] <= result[5, 5] <= neighbours[4]
