"""A recipe's run tells what each step measured, and those figures can be fixed in its steps."""

import dask.array as da
import numpy as np
import pytest

import napari_neighfilt as nf
from napari_neighfilt.axes import Axes
from napari_neighfilt.axes.description import numbered_channels
from napari_neighfilt.recipe.figures import FigureLog
from napari_neighfilt.recipe.running import run_fitted

AXES = Axes("CYX", {}, numbered_channels(2, ["DAPI", "GFP"]))
IMAGE = np.random.default_rng(0).normal(100, [[[2]], [[9]]], (2, 64, 64)).astype(np.float32)
STEPS = [{"filter": "mean", "radius": 1}, {"filter": "sigma_filter", "radius": 1}]


@pytest.mark.parametrize("chunks", [None, (1, 64, 64), (2, 32, 32)])
def test_fixed_figures_give_the_same_pixels(chunks):
    log, image = FigureLog(), da.from_array(IMAGE, chunks) if chunks else IMAGE
    result = np.asarray(run_fitted(STEPS, image, AXES, log)[0])
    assert [line.split(": sigma ")[0] for line in log.lines()] == [
        "step 2 (sigma_filter), channel 1 'DAPI'",
        "step 2 (sigma_filter), channel 2 'GFP'",
    ]
    fixed = log.fixed(STEPS)
    assert [step.get("channels") for step in fixed] == [None, [1], [2]]
    np.testing.assert_array_equal(nf.Recipe(fixed)(IMAGE, labels="CYX"), result)


def test_planes_that_differ_are_not_fixed():
    log = FigureLog()
    run_fitted(STEPS, IMAGE, Axes("ZYX"), log)
    assert log.lines()[0].startswith("step 2 (sigma_filter): 2 planes or colours differ")
    assert log.fixed(STEPS) == STEPS
