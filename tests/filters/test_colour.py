"""RGB and RGBA images."""

import numpy as np
import pytest
from filter_cases import (
    NAMES,
    SMOOTHING,
    assert_same,
    check,
    check_typical,
    colours,
    modes_of,
    run,
    typical,
)
from filter_reference import lab_of, rgb_of, uneven_kernel
from skimage.color import rgb2lab

import napari_neighfilt as nf

BLURS = ["mean", "gaussian", "correlate", "convolve", "unsharp_mask"]
EDGE_PRESERVING = ["sigma_filter", "kuwahara", "snn", "adaptive_blur"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("channels", [3, 4])
def test_colour_follows_the_definition(name, channels):
    for mode in modes_of(name):
        check_typical(name, colours((9, 13, channels), "uint8"), mode=mode, cval=77)


@pytest.mark.parametrize("name", ["correlate", "maximum", "kuwahara", "snn"])
def test_colour_volumes(name):
    check_typical(name, colours((5, 6, 7, 4), "uint8"), (1, 1, 1))


@pytest.mark.parametrize(("name", "channels"), [("correlate", 4), ("kuwahara", 3), ("snn", 3)])
def test_float_colour(name, channels):
    image = colours((11, 13, channels), "float32")
    check_typical(name, image)
    image[3, 4] = image[8, 0] = image[6, 9, 1] = np.nan
    for nan_policy in ("propagate", "omit"):
        check_typical(name, image, nan_policy=nan_policy)


def test_kernels_with_negative_weights_keep_alpha():
    image = colours((9, 13, 4), "uint8")
    result = check("correlate", image, kernel=uneven_kernel((3, 3), low=-5), offset=128)
    assert_same(result[..., 3], image[..., 3])


@pytest.mark.parametrize("name", BLURS + EDGE_PRESERVING)
def test_hidden_colour_does_not_bleed_into_visible_pixels(name):
    image = colours((9, 13, 4), "uint8")
    visible = image[..., 3] > 0
    repainted = image.copy()
    repainted[~visible, :3] ^= 255
    arguments = typical(name, scale=255)
    assert_same(run(name, repainted, **arguments)[visible], run(name, image, **arguments)[visible])


@pytest.mark.parametrize("name", BLURS + EDGE_PRESERVING)
def test_a_border_of_0_is_transparent_and_does_not_bleed_either(name):
    image = np.full((9, 13, 4), 100, np.uint8)
    assert (run(name, image, mode="constant", **typical(name))[..., :3] == 100).all()


@pytest.mark.parametrize("name", SMOOTHING)
@pytest.mark.parametrize(
    "colour", [(255, 0, 0), (3, 200, 90, 255), (3, 200, 90, 1), (3, 200, 9, 0)]
)
def test_one_colour_stays_that_colour(name, colour):
    image = np.full((7, 9, len(colour)), colour, np.uint8)
    assert_same(run(name, image, **typical(name, scale=255)), image)


@pytest.mark.parametrize("name", ["kuwahara", "snn"])
def test_channels_are_filtered_alone_but_colours_together(name):
    image = colours((9, 13, 3), "uint8")
    alone = np.stack([run(name, image[..., c], radius=1) for c in range(3)], axis=-1)
    assert_same(run(name, image, radius=1, channel_axis=-1), alone)
    assert (run(name, image, radius=1) != alone).any()


def test_snn_does_not_clip_float_colours():
    image = np.full((5, 7, 3), (1.5, 0.2, -0.1), np.float32)
    np.testing.assert_allclose(nf.snn(image, 1), image, atol=1e-5)


def test_the_references_lab_is_scikit_images():
    rgb = colours((50, 3), "float64")
    np.testing.assert_allclose(lab_of(rgb) - [16, 0, 0], rgb2lab(rgb), atol=1e-3)
    np.testing.assert_allclose(rgb_of(lab_of(rgb)), rgb, atol=1e-9)


def test_fill_nan_reads_each_colours_own_border_value():
    image, cval = np.ones((5, 6, 3), np.float32), (2, 50, 200)
    image[0, 0] = np.nan
    assert nf.fill_nan(image, 1, mode="constant", cval=cval)[0, 0].tolist() == list(cval)
