"""Subtract Background: against ImageJ's recorded results, a slow reference, and itself."""

import hashlib
import json
import math
import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from filter_cases import assert_same, colours, noise, sprinkled
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.engine.control import using_threads
from napari_neighfilt.filters import FILTERS

with np.load(Path(__file__).with_name("imagej_backgrounds.npz")) as archive:
    RECORDED = dict(archive)
CASES = json.loads(RECORDED["index"].item())["cases"]
both_methods = pytest.mark.parametrize("method", ["ball", "paraboloid"])
seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)


@pytest.mark.parametrize("image", ["uint8", "uint16", "float32", "rgb"])
def test_the_ball_equals_imagejs_bit_for_bit(image):
    cases = [case for case in CASES if case["image"] == image]
    assert len(cases) >= 12
    for case in cases:
        ours = nf.subtract_background(RECORDED[image], **case["arguments"])
        assert hashlib.sha256(ours.tobytes()).hexdigest() == case["sha256"], case


def test_the_paraboloid_is_within_imagejs_rounding():
    cases = [(n, case) for n, case in enumerate(CASES) if "sliding" in case["options"]]
    assert len(cases) == 18
    for n, case in cases:
        ours = nf.subtract_background(RECORDED[case["image"]], **case["arguments"])
        difference = abs(ours.astype(float) - RECORDED[str(n)])
        if ours.dtype.kind == "f":
            assert difference.max() < 2e-4, case
        else:
            assert difference.max() <= 1, case
            assert difference.mean() < 0.01, case


def slow_ball(image, radius):
    """The background without smoothing, from SciPy's grey morphology."""
    block, trim = [(1, 24), (2, 24), (4, 32), (8, 40)][np.searchsorted([10, 30, 100], radius)]
    padded = np.pad(image, [(0, -n % block) for n in image.shape], constant_values=np.inf)
    small = padded.reshape(len(padded) // block, block, -1, block).min((1, 3))
    r = max(radius / block, 1)
    h = math.floor(r - int(trim * r) // 100 + 0.5)
    cap = np.sqrt((r**2 - (np.mgrid[-h : h + 1, -h : h + 1] ** 2).sum(0)).clip(0))
    beyond = np.pad(small, 2 * h, constant_values=1e9)
    opened = ndimage.grey_opening(beyond, structure=cap, mode="nearest")
    opened = opened[2 * h : -2 * h, 2 * h : -2 * h]
    for axis, n in enumerate(image.shape):
        place, last = (np.arange(n) + 0.5) / block - 0.5, opened.shape[axis] - 1
        first = np.floor(place).astype(int).clip(0, max(last - 1, 0))
        low, high = opened.take(first, axis), opened.take(np.minimum(first + 1, last), axis)
        opened = low + (high - low) * np.expand_dims(place - first, 1 - axis)
    return opened


@seeded
@given(st.integers(1, 70), st.integers(1, 140), st.sampled_from([0.3, 2, 7.5, 11, 33, 101]))
def test_the_ball_is_a_grey_opening_at_any_size(height, width, radius):
    image = noise((height, width), "float64") / 20
    found = nf.subtract_background(image, radius, smooth=False, background=True)
    np.testing.assert_allclose(found, slow_ball(image, radius), atol=1e-9)


def opened_by_parabola(line, c):
    """The lowest of all the arcs that join a pixel on the left to one on the right."""
    x = np.arange(len(line))
    a, b, lifted = x[:, None, None], x[None, :, None], line + c * x**2
    chords = lifted[a] + (lifted[b] - lifted[a]) * (x - a) / np.maximum(b - a, 1)
    return np.where((a <= x) & (x <= b), chords, np.inf).min((0, 1)) - c * x**2


@pytest.mark.parametrize("shape", [(1, 50), (50, 1), (2, 2), (17, 70), (37, 19)])
def test_the_paraboloid_opens_rows_columns_and_diagonals(shape):
    image = noise(shape, "float64") / 50
    image[np.ix_([0, -1], [0, -1])] = -90  # corners that need no lowering
    wanted, (y, x) = image.copy(), np.indices(shape)
    for edge in (wanted[0], wanted[-1], wanted[:, 0], wanted[:, -1]):
        edge[:] = opened_by_parabola(edge, 0.5 / 3)
    for turned in (wanted, wanted[:, ::-1], wanted[::-1], wanted[::-1, ::-1]):
        turned[x == y] = opened_by_parabola(turned[x == y], 1 / 3)
    for lines, c in [(y, 0.5), (x, 0.5), (y, 0.5), (x - y, 1), (x + y, 1), (x - y, 1)]:
        for line in np.unique(lines):
            wanted[lines == line] = opened_by_parabola(wanted[lines == line], c / 3)
    found = nf.subtract_background(image, 3, method="paraboloid", smooth=False, background=True)
    np.testing.assert_allclose(found, wanted, atol=1e-9)


@both_methods
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (3, 30), (30, 3), (30,), (20, 70)])
def test_a_constant_is_all_background_even_in_a_narrow_image(method, shape):
    flat = np.full(shape, 1000, np.uint16)
    for radius in (5, 50, 200):
        assert_same(nf.subtract_background(flat, radius, method=method, background=True), flat)
        assert not nf.subtract_background(flat, radius, method=method).any()


@pytest.mark.parametrize("radius", [4, 12, 40, 104])
def test_regions_chunks_and_threads_do_not_move_the_balls_grid(radius):
    stack = noise((2, 611, 1237), "uint16")
    with using_threads(1):
        whole = nf.subtract_background(stack, radius)
    with using_threads(5):
        assert_same(nf.subtract_background(stack, radius), whole)
    assert_same(nf.subtract_background(stack[1], radius), whole[1])
    task = FILTERS["subtract_background"].prepare(stack.shape, stack.dtype, radius=radius)
    task = pickle.loads(pickle.dumps(task))
    for region in np.s_[1:, 301:306, 603:681], np.s_[:1, :1, :3], np.s_[:, 610:, 1236:]:
        assert_same(task.region(stack, region), whole[region], region)
    lazy = nf.subtract_background(da.from_array(stack, (1, 203, 333)), radius)
    assert lazy.npartitions > 2
    assert_same(lazy.compute(), whole)


def test_the_paraboloid_takes_whole_planes_for_any_part():
    stack, arguments = noise((2, 150, 290), "uint16"), {"radius": 9, "method": "paraboloid"}
    with using_threads(1):
        whole = nf.subtract_background(stack, **arguments)
    with using_threads(2):
        assert_same(nf.subtract_background(stack[1], **arguments), whole[1])
    task = FILTERS["subtract_background"].prepare(stack.shape, stack.dtype, **arguments)
    assert_same(task.region(stack, np.s_[1:, 7:20, 90:99]), whole[1:, 7:20, 90:99])
    assert_same(nf.subtract_background(da.from_array(stack, 64), **arguments).compute(), whole)


@both_methods
@pytest.mark.parametrize("light", [False, True])
def test_pixels_that_are_not_finite_stay_and_do_not_spread(method, light):
    image = sprinkled(np.full((70, 90), 500, np.float32), np.nan, np.inf, -np.inf)
    image[20:60, 30:80] = np.nan
    image[41, 53] = 500  # alone in the hole
    result = nf.subtract_background(image, 20, method=method, light=light)
    np.testing.assert_allclose(result, np.where(np.isfinite(image), 0, image), atol=1e-3)
    nothing = np.full((9, 9), np.nan, np.float32)
    assert_same(nf.subtract_background(nothing, method=method), nothing)


@both_methods
@pytest.mark.parametrize("dtype", ["int8", "int16", "uint32", "int64", "uint64", "float16", ">u2"])
def test_other_types_follow_float64(method, dtype):
    image = (noise((19, 41), "uint8") // 2).astype(dtype)
    for light in (False, True):
        wanted = nf.subtract_background(image.astype(float), 12, method=method, light=light)
        found = nf.subtract_background(image, 12, method=method, light=light)
        assert found.dtype == image.dtype.newbyteorder("=")
        if found.dtype.kind == "u":
            wanted = (-wanted if light else wanted).clip(0)
            found = ~found if light else found  # the depth below white
        np.testing.assert_allclose(found, wanted, atol=0.51)


@both_methods
def test_colours_channels_and_chosen_axes(method):
    image = colours((19, 41, 4), "uint8")
    planes = [nf.subtract_background(image[..., c], 12, method=method) for c in range(4)]
    kept_alpha = np.stack([*planes[:3], image[..., 3]], -1)
    assert_same(nf.subtract_background(image, 12, method=method), kept_alpha)
    for arguments in ({"axes": (0, 1)}, {"channel_axis": -1}):
        found = nf.subtract_background(image, 12, method=method, **arguments)
        assert_same(found, np.stack(planes, -1))
    stack = np.moveaxis(image, -1, 0).copy()
    assert nf.subtract_background(stack, (0, 12, 12), method=method, out=stack) is stack
    assert_same(stack, np.stack(planes))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        *(({"radius": radius}, "radius") for radius in (0, -1, np.nan, 10**6, "big", (5, 9))),
        ({"axes": (0, 1, 2)}, "plane by plane"),
        ({"axes": 0}, "plane by plane"),
        ({"method": "sliding"}, "paraboloid"),
        ({"light": 1}, "light"),
        ({"mode": "wrap"}, "no parameter 'mode'"),
    ],
    ids=str,
)
def test_refusals(arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        nf.subtract_background(np.zeros((5, 6, 7), np.uint8), **arguments)
