"""The noise is found wherever the data lies, and by every way in. Its strength is known here."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def noise(*shape):
    return np.random.default_rng(0).normal(1000, 60, shape)


def disk(centre, radius, shape=(1024, 1024)):
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return np.hypot(rows - centre[0], columns - centre[1]) < radius


NOISE = noise(1024, 1024)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.tuples(st.integers(0, 1023), st.integers(0, 1023)),
    st.integers(25, 70),
    st.sampled_from([0, 65535, np.nan]),
)
@example((0, 0), 25, 65535)
def test_an_object_is_found_anywhere_on_a_masked_plane(centre, radius, fill):
    image = np.where(disk(centre, radius), NOISE, fill)
    assert nf.estimate_noise(image) == pytest.approx(60, rel=0.15)


def test_a_tiny_object_a_trace_and_colour():
    assert nf.estimate_noise(NOISE * disk((510, 510), 9)) == pytest.approx(60, rel=0.3)
    trace = np.zeros(100_000)
    trace[20_000:20_900] = noise(900)
    assert nf.estimate_noise(trace) == pytest.approx(60, rel=0.15)
    colour = noise(600, 600, 3) * disk((300, 300), 20, (600, 600))[..., None]
    assert nf.estimate_noise(colour, rgb=True) == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize("axes", [None, (0, 1, 2)])
@pytest.mark.parametrize("plane", [0, 17, 39])
def test_one_plane_of_a_stack_is_enough(plane, axes):
    stack = np.zeros((40, 200, 200), np.uint16)
    stack[plane, 50:90, 100:140] = noise(40, 40)
    found = nf.estimate_noise(stack, axes=axes)
    assert found == pytest.approx(60, rel=0.1)
    assert nf.estimate_noise(da.from_array(stack, (7, 90, 200)), axes=axes) == found


@pytest.mark.parametrize("name", ["sigma_filter", "adaptive_blur"])
def test_defaults_find_it_in_memory_in_regions_and_on_dask(name):
    function, inside = getattr(nf, name), disk((256, 256), 16, (512, 512))
    stack = np.zeros((3, 512, 512), np.uint16)
    stack[1], stack[2] = noise(512, 512) * inside, noise(512, 512) / 4 * inside
    result = function(stack)
    core = (slice(1, 3), slice(248, 264), slice(248, 264))
    assert (result[core].std(axis=(1, 2)) < stack[core].std(axis=(1, 2)) / 2).all()
    task = FILTERS[name].prepare(stack.shape, stack.dtype)
    np.testing.assert_array_equal(task.region(stack, core), result[core])
    for chunks in [(1, 512, 512), (2, 100, 250)]:
        lazy = da.from_array(stack, chunks)
        for source in (lazy, lazy + 0):  # a store, and chunks that only a graph can make
            np.testing.assert_array_equal(function(source), result)
    np.testing.assert_array_equal(function(function(lazy + 0)), function(result))


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("factor", [2, 2.5, 3, 4, 6])
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_enlarged_noise_keeps_its_strength(factor, order, dtype):
    grain = ndimage.zoom(noise(100, 100), factor, order=order)
    image = grain + ndimage.zoom(4.0 * np.indices((100, 100)).sum(0), factor, order=order)
    assert nf.estimate_noise(image.astype(dtype)) == pytest.approx(grain.std(), rel=0.25)


@pytest.mark.parametrize("blur", [1.5, 2, 3])
def test_a_smooth_scene_under_faint_noise_is_not_taken_for_enlarged_noise(blur):
    scene = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(300, 300)), blur)
    image = 1500 * scene / scene.std() + noise(300, 300)
    assert nf.estimate_noise(image) == pytest.approx(60, rel=0.2)


def test_bright_pixels_do_not_hide_the_noise():
    image = NOISE.copy()
    image[::50, ::50] = 1e9
    assert nf.estimate_noise(image) == pytest.approx(60, rel=0.05)


@pytest.mark.parametrize(
    "image",
    [
        disk((512, 512), 60) * 200,
        (disk((512, 512), 30) ^ disk((512, 512), 26)) * 200,
        data.checkerboard() // 200,
        np.kron(np.indices((40, 40)).sum(0) % 2, np.ones((8, 8))),
        np.kron(np.indices((80, 80)).sum(0) % 2, np.ones((4, 4))),
        np.pad(ndimage.gaussian_filter(1000.0 * disk((25, 25), 4, (50, 50)), 2), 487),
    ],
    ids=["disk", "ring", "checkerboard", "squares of 8", "squares of 4", "smooth spot"],
)
def test_a_drawing_has_no_noise(image):
    assert nf.estimate_noise(image) == 0


@pytest.mark.parametrize("name", ["gravel", "grass", "brick", "text", "camera"])
def test_texture_is_not_taken_for_enlarged_noise(name):
    image = getattr(data, name)()
    assert nf.estimate_noise(image) < image.std() / 3
