"""Bad input is refused by an error that names the argument."""

import numpy as np
import pytest
from filter_cases import NAMES, WITH_FOOTPRINT, run, typical

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

IMAGE = np.zeros((6, 7), np.uint16)
every_filter = pytest.mark.parametrize("name", NAMES)


def refused(name, words, image=IMAGE, **arguments):
    with pytest.raises((ValueError, TypeError), match=words):
        run(name, image, **typical(name) | arguments)


@every_filter
def test_images_that_are_not_arrays_of_real_numbers(name):
    for dtype, words in [
        (complex, "complex"),
        (object, "object"),
        (str, "U"),
        ("M8[s]", "datetime"),
    ]:
        refused(name, f"image.*{words}", IMAGE.astype(dtype))
    for image in (np.zeros((0, 5)), np.zeros((0, 5, 5)), np.float32(3), None, "cells.tif"):
        refused(name, "image", image)


@every_filter
def test_shared_arguments(name):
    for argument, values in {
        "mode": ["edge", None, 3],
        "cval": ["zero", None, 1j],
        "nan_policy": ["raise", True],
        "axes": [(0, 0), (0, -2), (0, 2), (), "yx", (0.5, 1)],
        "channel_axis": [2, -3, "c", 0.5],
        "rgb": [True, "yes"],
        "dtype": [complex, object, "uint12", str],
        "out": [np.zeros((7, 6), np.uint16), [0], np.broadcast_to(np.uint16(0), (6, 7))],
    }.items():
        for value in values:
            refused(name, argument, **{argument: value})
    refused(name, "origin", origin=3)
    refused(name, "axes", np.zeros((3,) * 5), axes=(0, 1, 2, 3))
    refused(name, "channel_axis", np.zeros((5, 5, 5)), axes=(0, 1), channel_axis=1)
    refused(name, "copy", np.zeros((2, 7)), mode="copy")


@every_filter
def test_every_declared_parameter_refuses_nonsense(name):
    for parameter in FILTERS[name].parameters:
        values = [np.nan, -np.inf, "lots", 1j, {}]
        low, high = parameter.limits
        values += [value for value in (low - 1, high * 2) if abs(value) < np.inf]
        if parameter.kind == "size":
            values += [-1, 10**12, np.inf, (1, -1), (1, 1, 1), ()]
        for value in values:
            refused(name, parameter.name, **{parameter.name: value})


@pytest.mark.parametrize("name", WITH_FOOTPRINT)
def test_footprints(name):
    for footprint in ("circle", np.ones((0, 3)), np.zeros((3, 3)), np.ones((3, 3, 3)), [[1, 2, 1]]):
        refused(name, "footprint", footprint=footprint)
    for footprint in ("box", "cross"):
        refused(name, "radius.*1.5", radius=1.5, footprint=footprint)


@pytest.mark.parametrize("name", ["kuwahara", "jitter"])
def test_a_box_needs_a_whole_radius(name):
    refused(name, "radius.*1.5", radius=1.5)


@pytest.mark.parametrize("name", ["median", "percentile", "remove_outliers", "sigma_filter", "snn"])
def test_a_window_past_the_limit_is_refused_before_it_is_built(name):
    for footprint in ("box", "ellipsoid"):
        refused(name, "radius", np.zeros((5, 5, 5)), radius=(9000,) * 3, footprint=footprint)


@pytest.mark.parametrize("name", ["correlate", "convolve"])
def test_kernels(name):
    for kernel in (
        [[1, 1, 1], [1]],
        [],
        [1, np.nan, 1],
        "1 1 1",
        np.ones((3,) * 3),
    ):
        refused(name, "kernel", kernel=kernel)
    refused(name, "divisor", divisor=0)
    refused(name, "separable", kernel=np.eye(3), method="separable")
    refused(name, "shrink", kernel=[-1, 0, 1], mode="shrink")
    refused(name, "omit", np.array([1, np.nan, 3]), kernel=[-1, 0, 1], nan_policy="omit")


def test_omit_accepts_negative_weights_where_there_is_no_nan():
    result = nf.correlate(np.array([1, 2, 4], np.float32), [-1, 0, 1], nan_policy="omit")
    assert result.tolist() == [1, 3, 2]


def test_a_refusal_leaves_out_as_it_was():
    out = np.full((2, 7), 5, np.uint16)
    refused("mean", "copy", IMAGE[:2], mode="copy", out=out)
    assert (out == 5).all()


def test_a_mask_has_no_border_of_grey_levels():
    refused("local_threshold", "mode must be one of", mode="keep")
