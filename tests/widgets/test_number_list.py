"""The control for a list of numbers, in the Ridges widget."""

import pytest
from numpy.testing import assert_array_equal

import napari_neighfilt as nf


def test_typed_scales_reach_the_filter_and_bad_ones_are_named(viewer, dock, apply, noise):
    image = noise(24, 31)
    viewer.add_image(image)
    widget = dock("Ridges")
    for text in ("1, 1.5, 2", " 1  1.5;2,", "(1, 1.5, 2.0)"):
        widget.scales.field.value = text
        assert widget.scales.value == [1, 1.5, 2]
    assert_array_equal(apply(widget).data, nf.ridges(image, scales=(1, 1.5, 2)))
    for text, words in [("1, two", "scales must be a number, got 'two'"), ("", "scales must hold")]:
        widget.scales.field.value = text
        with pytest.raises((TypeError, ValueError), match=words):
            nf.ridges(image, scales=widget.scales.value)
        assert not widget.apply.enabled
    widget.scales.value = (1, 3)
    assert widget.apply.enabled
