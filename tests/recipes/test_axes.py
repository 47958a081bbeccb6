"""`Axes`: how labels become letters, and how a step's word on them reaches the result's file."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from numpy.testing import assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt import batch
from napari_neighfilt.axes import Axes
from napari_neighfilt.axes.letters import completed, letter_of
from napari_neighfilt.axes.units import Quantity
from napari_neighfilt.filters import STEPS


@pytest.mark.parametrize(
    ("label", "unit", "letter"),
    [
        ("Z (µm)", "", "Z"),
        (" Frames", "", "T"),
        ("-4", "minute", "T"),
        ("channel_1", "", "C"),
        ("x", "micrometer", "X"),
        ("tile", "", ""),
        ("axis -3", "pixel", ""),
    ],
)
def test_a_label_or_unit_gives_the_letter(label, unit, letter):
    assert letter_of(label, unit) == letter


def test_unnamed_axes_are_filled_in_from_the_last():
    assert completed(["", "C", "", "", ""], "XYZ") == "QCZYX"
    assert completed(["", "X", ""], "XYZ") == "ZXY"


def test_an_xz_scan_is_a_plane():
    axes = Axes.from_scale("TZX", {"Z": 2, "X": 0.5}, dict.fromkeys("ZX", "um"))
    assert (axes.letters, axes.spacing["Y"]) == ("TYX", Quantity(2, "micrometer"))


@pytest.mark.parametrize("channels", [{}, {"channels": [1, 2]}])
def test_later_steps_and_the_file_follow_a_step_that_drops_an_axis(tmp_path, monkeypatch, channels):
    projection = replace(
        STEPS["maximum"],
        function=lambda image, axes, **_: image.max(axis=axes[0]),
        axes_after=lambda axes, keywords: axes.without("Z"),
    )
    monkeypatch.setitem(STEPS, "maximum", projection)
    stack = np.random.default_rng(0).integers(0, 4096, (3, 2, 9, 10), np.uint16)
    metadata = {"axes": "ZCYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    steps = [
        {"filter": "maximum", "radius": [1, 0, 0]},
        {"filter": "median", "radius": "0.5 µm", **channels},
    ]

    (outcome,) = batch.run(batch.Settings(nf.Recipe(steps)), [tmp_path / "a.tif"], tmp_path / "out")

    expected = ndi.median_filter(stack.max(axis=0), (1, 3, 3), mode="nearest")
    assert_array_equal(tifffile.imread(outcome.target), expected)
    with nf.files.read(outcome.target) as document:
        (image,) = document.images
    assert (image.axes, image.scale["X"], image.scale["Y"]) == ("CYX", 0.5, 0.5)
