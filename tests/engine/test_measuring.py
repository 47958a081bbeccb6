"""Steps that measure their input first: the same figures and pixels, however the image is cut."""

import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt.compute.folding.window import Window
from napari_neighfilt.engine import measuring
from napari_neighfilt.engine.boxes import whole
from napari_neighfilt.engine.lazy import blocks, filter_lazily
from napari_neighfilt.engine.measuring import Measured, Reduction
from napari_neighfilt.engine.operation import Operation
from napari_neighfilt.filters import FILTERS
from napari_neighfilt.filters.declaration import Filter
from napari_neighfilt.filters.parameters import Parameter
from napari_neighfilt.widgets.applying.stages import ChainStage, StepStage

FRANGI = {"method": "frangi"}


def uneven(*shape, dtype=np.float32):
    """Noise whose strength varies, so that a part's figures differ from the whole's."""
    strength = np.linspace(2, 40, np.prod(shape)).reshape(shape)
    return np.random.default_rng(7).normal(200, strength).astype(dtype)


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(measuring, "PART_PIXELS", 1)
    for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
        monkeypatch.setattr(blocks, name, 0)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("sigma_filter", {}),
        ("adaptive_blur", {}),
        ("ridges", FRANGI),
        ("ridges", FRANGI | {"scales": (1, 1.5)}),
    ],
    ids=str,
)
def test_figures_given_as_arguments_give_the_same_pixels(name, arguments):
    stack, function = uneven(2, 40, 50), getattr(nf, name)
    task = FILTERS[name].prepare(stack.shape, stack.dtype, **arguments)
    figures = Measured(task, stack).figures(whole(stack.shape))
    assert list(figures) == [(0, None, None), (1, None, None)]
    fixed = [function(stack[z], **arguments, **each) for (z, _, _), each in figures.items()]
    assert_array_equal(fixed, function(stack, **arguments), strict=True)


def test_the_automatic_sigma_is_three_times_the_estimated_noise():
    plane = uneven(40, 50)
    task = FILTERS["sigma_filter"].prepare(plane.shape, plane.dtype)
    wanted = {(None, None): {"sigma": 3 * nf.estimate_noise(plane)}}
    assert Measured(task, plane).figures(np.s_[3:4, 5:6]) == wanted


def test_a_contrast_for_each_scale_must_match_the_scales():
    with pytest.raises(ValueError, match="one for each of the 2 scales"):
        nf.ridges(uneven(9, 9), scales=(1, 2), contrast=(1, 2, 3), **FRANGI)


def test_frangi_cuts_a_large_volume_into_ordinary_blocks():
    volume = zarr.create_array({}, shape=(1024, 2048, 2048), chunks=(128,) * 3, dtype="u2")
    automatic = nf.ridges(volume, (2, 2, 2), **FRANGI)
    assert automatic.chunks == nf.ridges(volume, (2, 2, 2), contrast=1, **FRANGI).chunks
    assert np.prod(automatic.chunksize) * 4 <= blocks.LARGE_BYTES


@pytest.mark.parametrize("mode", ["nearest", "wrap", "copy"])
def test_measuring_steps_in_a_chain(small_parts, mode):
    image = uneven(12, 40, 52)
    recipe = nf.Recipe(
        [
            {"filter": "sigma_filter", "radius": 1, "mode": mode},
            {"filter": "ridges", "sigma": [0.5, 0.5, 0.5], "mode": mode, **FRANGI},
            {"filter": "adaptive_blur", "radius": 1, "mode": mode},
        ]
    )
    for lazy in (
        da.from_array(image, (5, (20, 1, 19), 25)),
        da.from_array(image, (5, 40, 52)),
        zarr.array(image, chunks=(12, 20, 26)),
    ):
        assert_array_equal(recipe(lazy).compute(), recipe(image), strict=True)


def test_a_later_step_that_changes_does_not_measure_again():
    image, sizes = uneven(200, 200), []

    class Counting:
        shape, dtype = image.shape, image.dtype

        def __getitem__(self, box):
            sizes.append(image[box].size)
            return image[box]

    first = FILTERS["ridges"].prepare(image.shape, image.dtype, **FRANGI)
    source, box = ChainStage(Counting()), np.s_[50:60, 50:60]
    stage = StepStage(source, first, measuring.Measured(first, source))
    for radius in (1, 2):  # the second needs more of the first step's result than is held
        sizes.clear()
        later = FILTERS["maximum"].prepare(image.shape, image.dtype, radius=radius)
        found = StepStage(stage, later, None).part(box)
        assert_array_equal(found, later(first(image))[box])
        assert (sum(sizes) > image.size) == (radius == 1)


def commonest_bin(context, level, per_plane):
    """The lower edge of the fullest of 16 bins, which span a range that is measured first."""
    layout = context.layout
    groups = {
        "layout": layout,
        "axes": layout.spatial if per_plane else layout.stack_axes,
        "placeholder": {"level": 0},
    }
    extremes = Reduction(
        summarise=lambda block, earlier: (block.centre.min(), block.centre.max()),
        merge=lambda a, b: (min(a[0], b[0]), max(a[1], b[1])),
        figures=lambda both: {"range": both},
        **groups,
    )
    return Reduction(
        after=extremes,
        summarise=lambda block, earlier: np.histogram(block.centre, 16, earlier["range"]),
        merge=lambda a, b: (a[0] + b[0], a[1]),
        figures=lambda histogram: {"level": histogram[1][histogram[0].argmax()]},
        **groups,
    )


@pytest.mark.parametrize("per_plane", [False, True])
@pytest.mark.parametrize("channel_axis", [1, 3])
def test_a_histogram_of_each_channels_stack_or_plane(small_parts, channel_axis, per_plane):
    def plan(context, level, per_plane):
        return Operation(Window((0, 0, 0)), lambda block: block.centre - level)

    def by_numpy(pixels):
        counts, edges = np.histogram(pixels, 16)
        return pixels - edges[counts.argmax()]

    channels = uneven(2, 3, 20, 30)
    wanted = [list(map(by_numpy, stack)) if per_plane else by_numpy(stack) for stack in channels]
    image, wanted = (np.moveaxis(each, 0, channel_axis) for each in (channels, np.array(wanted)))
    own = (
        Parameter("level", "", "number", "", optional=True),
        Parameter("per_plane", "", "flag", ""),
    )
    declared = Filter("mean", "", nf.mean, own, (), (), plan, measures=commonest_bin)
    task = declared.prepare(
        image.shape, image.dtype, channel_axis=channel_axis, per_plane=per_plane
    )
    task._remake = str, ()  # it is in no registry, so Dask cannot pickle it to name it
    region = np.s_[1:2, 1:2, 3:9, 1:2]
    assert_array_equal(task(image), wanted)
    assert_array_equal(task.region(image, region), wanted[region])
    assert_array_equal(filter_lazily(task, da.from_array(image, (2, 1, 7, 11))), wanted)
