"""`Axes`: how labels become letters, and how a step's word on them reaches the result's file."""

import pytest

from napari_neighfilt.axes import Axes
from napari_neighfilt.axes.letters import completed, letter_of
from napari_neighfilt.axes.units import Quantity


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
