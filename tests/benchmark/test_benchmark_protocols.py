"""The presets, the text of their fields, and the images."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest

from napari_neighfilt.benchmark import protocol
from napari_neighfilt.benchmark.images import Size, Source, make_image
from napari_neighfilt.benchmark.work import line_for, parse
from napari_neighfilt.filters import FILTERS


def test_imagej_preset():
    preset = protocol("imagej")
    assert (preset.warmup, preset.runs) == (200, 200)
    assert list(map(str, preset.sizes)) == ["1920×1200", "960×600", "512×320"]
    assert preset.types == ("uint8", "uint16", "float32", "rgb")
    assert [(w.filter, w.window) for w in preset.filters[:2]] == [("convolve", 3), ("mean", 3)]
    assert preset.budget is None


def test_sizes_preset():
    preset = protocol("sizes")
    widths, heights, _ = np.array(preset.sizes).T
    assert (preset.warmup, preset.runs, len(preset.types)) == (10, 10, 3)
    np.testing.assert_allclose(widths, np.linspace(360, 2160, 20), atol=0.5)
    np.testing.assert_allclose(heights, np.linspace(280, 1680, 20), atol=0.5)
    assert preset.filters == protocol("imagej").filters


def test_windows_preset():
    preset = protocol("windows")
    assert [work.window for work in preset.filters] == list(range(1, 128, 2))
    assert {work.arguments["mode"] for work in preset.filters} == {"copy"}
    assert {work.family for work in preset.filters} == {"mean mode=copy"}


def test_peers_preset_has_every_filter_small_and_large_and_no_kernel_that_factors():
    works = protocol("peers").filters
    for name, declared in FILTERS.items():
        windows = {work.window for work in works if work.filter == name}
        assert len(windows) >= (2 if declared.parameters and name != "denoise" else 1), name
    kernels = [work.arguments["kernel"] for work in works if "kernel" in work.arguments]
    assert all(np.linalg.matrix_rank(kernel) == len(kernel) for kernel in kernels)


def test_a_bare_name_keeps_the_presets_settings_or_takes_the_defaults():
    assert list(map(str, protocol("imagej", filters="gaussian, median").filters)) == [
        "gaussian sigma=2",
        "median radius=1",
    ]


def test_lists_and_ranges_multiply():
    works = parse(" Median  footprint = box, disk radius=1,3..4  # why\n\nmean radius=(0, 2)")
    assert [tuple(work.arguments.values()) for work in works] == [
        *((r, f) for r in (1, 3, 4) for f in ("box", "disk")),
        ((0, 2),),
    ]


@pytest.mark.parametrize(
    "name, arguments",
    [
        ("gaussian", {"sigma": (0.1, 2.0), "method": "recursive", "mode": "wrap"}),
        ("correlate", {"kernel": np.array([[1, -0.25, 1e-7]]), "absolute": True}),
        ("correlate", {"kernel": np.arange(27.0).reshape(3, 3, 3), "divisor": "auto"}),
        ("median", {"footprint": np.eye(3, dtype=bool)}),
    ],
)
def test_a_described_filter_reads_back(name, arguments):
    (work,) = parse(line_for(name, arguments))
    for key, value in arguments.items():
        np.testing.assert_array_equal(work.arguments[key], value)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"filters": "medain"}, "did you mean 'median'"),
        ({"filters": "median radios=1"}, "did you mean 'radius'"),
        ({"filters": "median radius=-1"}, "radius must be"),
        ({"filters": "median radius=1 disk"}, "expected name=value"),
        ({"filters": "median radius=1 radius=2"}, "twice"),
        ({"filters": "mean radius=0..999999"}, "at most"),
        ({"filters": "convolve kernel=dense4x4"}, "odd sides"),
        ({"filters": "convolve kernel=[1 1 1 | 1 l 1 | 1 1 1]"}, "(?i)row 2, column 2"),
        ({"filters": "# nothing"}, "filters is empty"),
        ({"types": "int8"}, "types must be among"),
        ({"sizes": "640"}, "WIDTHxHEIGHT"),
        ({"sizes": "0x5"}, "from 1 to"),
        ({"sizes": "99999x99999"}, "from 1 to"),
        ({"implementations": "open-cv"}, "did you mean 'opencv'"),
        ({"runs": 0}, "runs must be"),
        ({"warmup": 1.5}, "warmup must be"),
        ({"threads": 0}, "threads must be"),
        ({"limit": float("nan")}, "limit must be"),
        ({"source": "cels"}, "did you mean"),
        ({"source": np.zeros(5)}, "two or more axes"),
        ({"imagej": "nowhere.jar"}, "is no file"),
    ],
)
def test_refusals_name_the_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        protocol("imagej", **changes)


@pytest.mark.parametrize("kind, top", [("uint8", 255), ("uint16", 65535), ("float32", 255)])
def test_the_noisy_image_spans_its_type(kind, top):
    image = make_image(None, Size(60, 40, 3), kind)
    assert (image.shape, image.dtype, image.min(), image.max()) == ((3, 40, 60), kind, 0, top)
    assert np.abs(np.diff(image.astype(float))).mean() > top / 10


def test_all_types_come_from_the_middle_plane_of_one_source():
    stack = np.zeros((3, 8, 6))
    stack[1] = 100 + np.arange(6)
    stack[1, 0, 0] = np.nan
    plane = Source("mine", da.from_array(stack)).plane()
    ramp = np.tile(np.arange(6) * 51, (8, 1))
    np.testing.assert_array_equal(make_image(plane, Size(6, 8), "uint8"), ramp)
    np.testing.assert_array_equal(make_image(plane, Size(6, 8), "uint16"), ramp * 257)
    np.testing.assert_array_equal(make_image(plane, Size(6, 8), "rgb"), np.dstack([ramp] * 3))
    assert make_image(plane, Size(13, 5), "float32").shape == (5, 13)


def test_the_core_imports_no_qt_and_no_peer():
    code = "import sys, napari_neighfilt.cli.bench; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"qtpy", "napari", "matplotlib", "cv2", "diplib"} & set(modules)
