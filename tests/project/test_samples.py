"""The samples: their files, their noise and their layers."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_neighfilt import samples

ROOT = Path(__file__).parents[2]
SIMULATED = [key for key, sample in samples.SAMPLES.items() if sample.has_clean]


def test_the_script_makes_the_committed_files(tmp_path):
    runpy.run_path(str(ROOT / "scripts/fixtures/samples.py"))["main"](tmp_path)
    committed = sorted((ROOT / "sample_data").glob("*.tif"))
    assert [path.name for path in committed] == sorted(path.name for path in tmp_path.iterdir())
    assert sum(path.stat().st_size for path in committed) < 3_000_000
    for path in committed:
        ours, fresh = tifffile.imread(path), tifffile.imread(tmp_path / path.name)
        assert ours.dtype == fresh.dtype
        np.testing.assert_allclose(fresh, ours, rtol=1e-6, err_msg=path.name)


@pytest.mark.parametrize("key", [*SIMULATED, "pattern"])
def test_layers_have_the_calibration_of_their_files(key):
    with tifffile.TiffFile(ROOT / "sample_data" / f"{samples.SAMPLES[key].file}.tif") as file:
        pixels, micrometres = file.pages[0].tags["XResolution"].value
        metadata = file.imagej_metadata
    assert metadata["unit"] == "um"
    for data, options, _ in getattr(samples, key)():
        expected = (metadata.get("spacing"), *[micrometres / pixels] * 2)[-data.ndim :]
        assert options["scale"] == pytest.approx(expected)


@pytest.mark.parametrize("key", SIMULATED)
def test_noise_is_unbiased_grows_with_brightness_and_has_hot_pixels(key):
    noisy, clean = samples.load(key), samples.load(key, clean=True)
    assert (noisy.shape, noisy.dtype) == (clean.shape, clean.dtype)
    error = noisy.astype(float) - clean
    hot = error > 0.7 * np.ptp(clean)
    assert 0.0001 < hot.mean() < 0.001
    assert abs(error[~hot].mean()) < 0.02 * error[~hot].std()
    dark, bright = clean <= np.percentile(clean, 10), clean >= np.percentile(clean, 99)
    assert error[bright & ~hot].std() > 1.5 * error[dark & ~hot].std()


@pytest.mark.parametrize(
    ("key", "shapes", "dtype"),
    [
        ("cells", [(512, 512)], "uint16"),
        ("cells_clean", [(512, 512)], "uint16"),
        ("nuclei", [(512, 512)], "uint8"),
        ("nuclei_clean", [(512, 512)], "uint8"),
        ("spots", [(256, 256)], "float32"),
        ("spots_clean", [(256, 256)], "float32"),
        ("stack", [(20, 128, 128)] * 2, "uint16"),
        ("stack_clean", [(20, 128, 128)] * 2, "uint16"),
        ("pattern", [(256, 256)], "uint8"),
        ("cell", [(660, 550)], "uint8"),
        ("immunohistochemistry", [(512, 512, 3)], "uint8"),
    ],
)
def test_napari_opens_each_sample(key, shapes, dtype):
    from napari.components import ViewerModel
    from npe2 import PluginManager

    PluginManager.instance().discover()
    layers = ViewerModel().open_sample("napari-neighfilt", key)
    assert [layer.data.shape for layer in layers] == shapes
    for layer in layers:
        assert layer.data.dtype == dtype
        assert layer.rgb == (key == "immunohistochemistry")
        assert layer.rgb or {str(unit) for unit in layer.units} == {"micrometer"}
        assert layer.metadata["credit"]


def test_refusals():
    with pytest.raises(ValueError, match=r"'cells'.*got 'lena'"):
        samples.load("lena")
    with pytest.raises(ValueError, match="needs a simulated sample"):
        samples.load("cell", clean=True)
