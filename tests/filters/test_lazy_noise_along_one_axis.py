"""A window along one axis takes its noise from planes, which have a second axis."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_neighfilt as nf


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("chunks", [(1, 9, 16), (6, 9, 16), (6, 20, 7)])
def test_the_default_from_the_noise_does_not_depend_on_the_chunks(axis, chunks):
    image = np.random.default_rng(0).normal(0, np.linspace(1, 30, 40), (6, 20, 40))
    lazy = nf.sigma_filter(da.from_array(image, chunks), 1, axes=axis)
    assert_array_equal(lazy.compute(), nf.sigma_filter(image, 1, axes=axis), strict=True)
