"""What every declared filter promises, whatever it computes."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from filter_cases import (
    MODES,
    NAMES,
    TUNED,
    assert_same,
    colours,
    modes_of,
    noise,
    run,
    sprinkled,
    typical,
)
from filter_reference import DEFINITIONS, result_dtype

from napari_neighfilt.engine.control import using_threads
from napari_neighfilt.filters import FILTERS

every_filter = pytest.mark.parametrize("name", NAMES)
NOISE_DEFAULTS = [("sigma_filter", {}), ("adaptive_blur", {})]
WHOLE_CELLS = [
    ("gaussian", {"sigma": 3, "method": "recursive"}),
    ("correlate", typical("correlate", 2) | {"method": "fft"}),
]
VARIANTS = [(name, typical(name, 2, 65535)) for name in NAMES] + NOISE_DEFAULTS + WHOLE_CELLS
every_variant = pytest.mark.parametrize(
    ("name", "arguments"), VARIANTS, ids=[v[0] for v in VARIANTS]
)


@every_variant
def test_shared_promises(name, arguments):
    stack = noise((2, 300, 2200), "uint16")  # several bands and several tiles a band
    stack[1] //= 2
    original = stack.copy()
    with using_threads(1):
        result = run(name, stack, **arguments)
    assert type(result) is np.ndarray
    assert result.shape == stack.shape
    assert result.dtype == result_dtype(name, stack)
    assert not np.shares_memory(result, stack)
    assert_same(stack, original, "the input changed")

    with using_threads(5):
        assert_same(run(name, stack, **arguments), result, "many threads")
    planes = np.stack([run(name, plane, **arguments) for plane in stack])
    assert_same(planes, result, "plane by plane")

    stack = stack.astype(result.dtype)
    wanted = run(name, stack, **arguments)
    with using_threads(5):
        assert run(name, stack, out=stack, **arguments) is stack
    assert_same(stack, wanted, "in place")

    if FILTERS[name].smooths:
        for mode in MODES:
            flat = np.full((27, 70), 65533, np.uint16)
            assert_same(run(name, flat, mode=mode, cval=65533, **arguments), flat, mode)


@every_filter
def test_float_results_do_not_depend_on_threads(name):
    image = sprinkled(noise((301, 1100), "float32"), np.nan, share=1e-5)
    results = []
    for threads in (1, 2, 7):
        with using_threads(threads):
            results.append(run(name, image, **typical(name, 2)))
    assert_same(results[1], results[0])
    assert_same(results[2], results[0])


def test_the_filters_that_smooth_are_declared_so():
    others = {name for name in NAMES if not FILTERS[name].smooths}
    flat_stays = {name for name in others if DEFINITIONS[name].flat == "same"}
    assert flat_stays == {"correlate", "convolve"}, "declare smooths=True, or define another flat="


@every_filter
@pytest.mark.parametrize("dtype", TUNED)
def test_a_constant_image_stays_constant(name, dtype):
    for value in {"uint8": (1, 255), "uint16": (1000, 65535), "float32": (0.1, -3e7)}[dtype]:
        flat = np.full((9, 70), value, dtype)
        for mode in ("nearest", "shrink"):
            result = run(name, flat, mode=mode, **typical(name, 2))
            if DEFINITIONS[name].flat == "zero":
                assert not result.any()
            elif DEFINITIONS[name].flat == "same":
                assert_same(result, flat, mode)
            else:
                np.testing.assert_allclose(result, result[0, 0], atol=2e-5 * abs(value))


@every_filter
def test_leading_axes_are_filtered_one_by_one(name):
    image = noise((2, 2, 5, 6, 7), "uint16")  # TCZYX
    arguments = typical(name, (1, 1, 2), 65535)
    volumes = [[run(name, volume, **arguments) for volume in frame] for frame in image]
    assert_same(run(name, image, **arguments), np.array(volumes))


@every_filter
def test_out_may_be_any_view_even_one_that_overlaps_the_input(name):
    arguments = typical(name, 2)
    buffer = noise((40, 50), "float32")
    for view in (np.s_[3:33, 2:42], np.s_[29::-1, 39::-1]):
        data = buffer.copy()
        wanted = buffer.copy()
        wanted[view] = run(name, buffer[:30, :40], dtype="float32", **arguments)
        run(name, data[:30, :40], out=data[view], **arguments)
        assert_same(data, wanted)
    swapped = np.empty((50, 40), ">f4").T
    assert run(name, buffer, out=swapped, **arguments) is swapped
    assert_same(swapped.astype(np.float32), run(name, buffer, dtype="float32", **arguments))


@every_variant
def test_a_region_is_that_slice_of_the_whole_result(name, arguments):
    stack = noise((2, 37, 90), "uint16")
    regions = [np.s_[:, :, :], np.s_[1:2, 9:20, 30:71], np.s_[:1, :1, :2], np.s_[:, 35:37, 89:90]]
    for mode in modes_of(name):
        task = FILTERS[name].prepare(stack.shape, stack.dtype, mode=mode, cval=77, **arguments)
        task = pickle.loads(pickle.dumps(task))
        whole = run(name, stack, mode=mode, cval=77, **arguments)
        assert (task.shape, task.dtype) == (whole.shape, whole.dtype)
        for region in regions:
            assert_same(task.region(stack, region), whole[region], (mode, region))


@every_filter
def test_regions_of_floats_volumes_and_colours(name):
    floats = sprinkled(noise((60, 150), "float32"), np.nan, share=0)
    for image, radius, region in [
        (floats, 2, np.s_[13:47, 7:140]),
        (floats, 2, np.s_[1:4, 71:76]),
        (noise((9, 11, 13), "uint16"), (1, 1, 2), np.s_[4:5, 0:6, 5:13]),
        (colours((9, 13, 4), "uint8"), 1, np.s_[2:7, 5:13, 1:3]),
    ]:
        arguments = typical(name, radius, 255)
        task = FILTERS[name].prepare(image.shape, image.dtype, **arguments)
        assert_same(task.region(image, region), run(name, image, **arguments)[region], region)


@every_filter
def test_two_callers_at_once(name):
    images = [noise((200, 700), "uint16", seed) for seed in range(4)]
    arguments = typical(name, 2, 65535)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda image: run(name, image, **arguments), images))
    for image, result in zip(images, together, strict=True):
        assert_same(result, run(name, image, **arguments))


@every_filter
def test_a_whole_number_may_be_an_int_or_a_float(name):
    image, arguments = noise((9, 10), "float32"), typical(name)
    for parameter in FILTERS[name].parameters:
        if parameter.kind == "number":
            as_int, as_float = (arguments | {parameter.name: each} for each in (20, 20.0))
            assert_same(run(name, image, **as_int), run(name, image, **as_float), parameter.name)
