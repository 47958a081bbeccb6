"""Each filter against its definition, whole arrays with their borders."""

import numpy as np
import pytest
from filter_cases import (
    MODES,
    NAMES,
    WITH_FOOTPRINT,
    assert_same,
    check,
    check_typical,
    modes_of,
    noise,
    sprinkled,
)
from filter_reference import DEFINITIONS, footprint_mask, uneven_kernel

import napari_neighfilt as nf

every_filter = pytest.mark.parametrize("name", NAMES)
LOPSIDED = np.array([[1, 0, 0, 1, 1], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0]], bool)
RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)


def test_every_declared_filter_has_a_definition():
    assert sorted(DEFINITIONS) == NAMES


@pytest.mark.parametrize(("name", "mode"), [(n, mode) for n in NAMES for mode in modes_of(n)])
def test_borders(name, mode):
    for dtype in ("uint16", "float32"):
        check_typical(name, noise((11, 19), dtype), 2, mode=mode, cval=77)


@every_filter
def test_windows_larger_than_the_image(name):
    for mode in set(modes_of(name)) - {"copy"}:
        for shape in ((1, 1), (1, 7), (7, 1), (2, 2)):
            check_typical(name, noise(shape, "uint16"), 2, mode=mode, cval=77)


@every_filter
@pytest.mark.parametrize("cval", [-300, 7.5, 70000])
def test_a_border_value_need_not_fit_the_type(name, cval):
    check_typical(name, noise((9, 13), "uint16"), mode="constant", cval=cval)


def test_kuwahara_by_range_with_a_border_value_that_does_not_fit():
    check("kuwahara", noise((9, 13), "uint16"), measure="range", mode="constant", cval=7.5)


@every_filter
def test_lines(name):
    for mode in modes_of(name):
        check_typical(name, noise(41, "uint16"), (2,), mode=mode, cval=77)


@every_filter
def test_volumes(name):
    for mode in modes_of(name):
        check_typical(name, noise((6, 7, 11), "uint16"), (1, 1, 2), mode=mode, cval=77)


@every_filter
def test_radius_0_leaves_an_axis_alone(name):
    check_typical(name, noise((9, 13), "uint16"), (2, 0))
    check_typical(name, noise((9, 13), "uint16"), (0, 0))


@every_filter
def test_chosen_axes(name):
    image = noise((7, 3, 8, 4), "uint16")
    check_typical(name, image, (1, 2), axes=(2, 0))
    check_typical(name, image, (1, 1, 2), channel_axis=1)
    check_typical(name, image, channel_axis=-1)
    check_typical(name, image, (2,), axes=0)
    check_typical(name, image, rgb=False)


@pytest.mark.parametrize("name", WITH_FOOTPRINT)
@pytest.mark.parametrize(
    "footprint",
    ["disk", "cross", "ellipsoid", LOPSIDED, RING],
    ids=lambda f: f"{np.size(f)}{f}"[:6],
)
def test_footprints(name, footprint):
    for mode in modes_of(name, ("reflect", "shrink", "keep")):
        check_typical(name, noise((11, 19), "uint16"), 2, footprint=footprint, mode=mode)


@pytest.mark.parametrize("name", WITH_FOOTPRINT)
def test_footprints_in_volumes(name):
    image = noise((6, 7, 11), "uint16")
    check_typical(name, image, (1, 2, 1.5), footprint="ellipsoid", mode="shrink")


@pytest.mark.parametrize("name", WITH_FOOTPRINT)
def test_a_window_left_empty_gives_the_pixel_itself(name):
    image = np.array([[9]], np.uint16)
    check_typical(name, image, footprint=RING, mode="shrink")


@pytest.mark.parametrize(
    ("radius", "count"),
    [(0.5, 5), (1, 9), (1.5, 13), (2, 21), (2.5, 29), (3, 37), (5, 89), (10, 325)],
)
def test_disks_hold_as_many_pixels_as_imagejs(radius, count):
    dot = np.pad(np.ones((1, 1), np.uint8), 12)
    assert nf.maximum(dot, radius, footprint="disk").sum() == count


@pytest.mark.parametrize("footprint", ["disk", "ellipsoid"])
@pytest.mark.parametrize(
    "radius", [(0.3, 0.3), (1.74, 1.74), (2.84, 2.84), (13, 13), (2, 5), (0, 2.5), (1, 3, 2.5)]
)
def test_the_shape_of_round_footprints(footprint, radius):
    mask = np.pad(footprint_mask(footprint, radius, len(radius)), 2)
    dot = np.pad(np.ones((1,) * mask.ndim, np.uint8), [(side // 2,) * 2 for side in mask.shape])
    assert_same(nf.maximum(dot, radius, footprint=footprint, rgb=False), mask.astype(np.uint8))


@every_filter
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_nan(name, nan_policy):
    plane, volume = (sprinkled(noise(s, "float32"), np.nan) for s in ((15, 19), (6, 7, 11)))
    for mode in modes_of(name):
        check_typical(name, plane, mode=mode, nan_policy=nan_policy)
    check_typical(name, volume, (1, 1, 1), nan_policy=nan_policy)
    check_typical(
        name, noise((9, 9), "float32"), mode="constant", cval=np.nan, nan_policy=nan_policy
    )
    check_typical(name, plane, nan_policy=nan_policy, dtype="uint16")


@pytest.mark.parametrize("name", WITH_FOOTPRINT)
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_nan_follows_the_footprint(name, nan_policy):
    image = sprinkled(noise((15, 19), "float32"), np.nan)
    check_typical(name, image, footprint=LOPSIDED, nan_policy=nan_policy)


@every_filter
def test_infinities_stay_within_their_windows(name):
    image = sprinkled(noise((23, 29), "float32"), np.inf, -np.inf, share=0.01)
    for mode in ("nearest", "shrink"):
        check_typical(name, image, mode=mode)
    check_typical(name, sprinkled(image, np.nan), nan_policy="omit")


@pytest.mark.parametrize("name", ["correlate", "convolve"])
@pytest.mark.parametrize(
    "arguments",
    [{}, {"divisor": -3.5, "offset": 1000}, {"absolute": True, "offset": -9}, {"divisor": "auto"}],
    ids=str,
)
def test_kernels_with_negative_weights(name, arguments):
    image = noise((11, 19), "uint16") // 64
    for kernel in (uneven_kernel((3, 5), low=-5), np.outer([1, 2, 1], [-1, 0, 1])):
        check(name, image, kernel=kernel, **arguments)
        check(name, image, kernel=kernel, dtype="float32", **arguments)


@pytest.mark.parametrize("method", ["auto", "direct", "separable", "fft"])
def test_every_method_gives_the_same_correlation(method):
    kernel = np.outer([1, 4, 2], [3, 0, 5, 1, 1])
    image = noise((11, 19), "float32")
    for mode in MODES:
        check("correlate", image, kernel=kernel, method=method, mode=mode, cval=77, divisor=9)
    for nan_policy in ("propagate", "omit"):
        spoilt = sprinkled(image, np.nan, np.inf, share=0.01)
        check("correlate", spoilt, kernel=kernel, method=method, nan_policy=nan_policy)
    cube = np.multiply.outer([1, 0, 3], kernel)
    check("correlate", noise((5, 7, 11), "float32"), kernel=cube, method=method)


def test_a_kernel_that_nearly_factors_is_not_taken_for_one_that_does():
    kernel = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]).astype(float)
    kernel[0, 0] += 0.01
    check("correlate", noise((11, 19), "float32"), kernel=kernel)


@pytest.mark.parametrize(
    "arguments",
    [{"sigma": 0.1}, {"sigma": (0, 1.3)}, {"sigma": 2, "radius": 2}, {"sigma": 1, "truncate": 2.5}],
    ids=str,
)
def test_the_reach_of_a_gaussian(arguments):
    check("gaussian", sprinkled(noise((15, 19), "float32"), np.nan, share=0), **arguments)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *(("percentile", {"q": q}) for q in (0, 4, 49.9, 50, 96, 100)),
        *(("remove_outliers", {"threshold": 1, "which": w}) for w in ("bright", "dark", "both")),
        *(("sigma_filter", {"sigma": s, "min_count": n}) for s in (1, 1.5) for n in (0, 9, 99)),
        *(("adaptive_blur", {"threshold": threshold}) for threshold in (0, 2)),
        *(("kuwahara", {"measure": measure}) for measure in ("variance", "range")),
        ("snn", {}),
        ("median", {}),
    ],
    ids=str,
)
def test_ties_and_thresholds_on_an_image_of_few_levels(name, arguments):
    image = noise((23, 29), "uint16") % 5
    for mode in ("nearest", "shrink"):
        check(name, image, radius=2, mode=mode, **arguments)
        check(name, image, radius=2, mode=mode, dtype="float32", **arguments)


@pytest.mark.parametrize("measure", ["variance", "range"])
def test_kuwahara_breaks_ties_alike_in_volumes_and_in_floats(measure):
    check("kuwahara", noise((6, 7, 11), "uint16") % 2, radius=(1, 1, 1), measure=measure)
    image = noise((23, 29), "uint16") % 3
    whole = check("kuwahara", image, radius=1, measure=measure, dtype="float32")
    assert_same(nf.kuwahara(image.astype(np.float32), 1, measure=measure), whole)


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"correlate", "convolve"}))
def test_defaults(name):
    given = {"sigma_filter": {"sigma": 9000}, "adaptive_blur": {"threshold": 3e8}}.get(name, {})
    check(name, noise((25, 29), "uint16"), **given)


@every_filter
def test_copy_gives_one_flat_value_for_a_window_as_large_as_the_image(name):
    side = 2 * DEFINITIONS[name].passes + 1
    assert len(np.unique(check_typical(name, noise((side, side), "uint16"), mode="copy"))) == 1
