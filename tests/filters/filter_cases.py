"""Images and arguments that the filter tests share."""

import feature_reference  # noqa: F401  (it adds to DEFINITIONS)
import numpy as np
from filter_reference import DEFINITIONS, assert_within, reference, result_dtype

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

# A filter without border modes has no plain window, and a test file of its own.
NAMES = sorted(name for name, each in FILTERS.items() if any(p.name == "mode" for p in each.border))
NAMES.remove("denoise")  # likewise: what it does depends on the noise that it finds
SMOOTHING = [name for name in NAMES if FILTERS[name].smooths]
WITH_FOOTPRINT = [n for n in NAMES if any(p.kind == "footprint" for p in FILTERS[n].parameters)]
TUNED = ("uint8", "uint16", "float32")
SCIPY_MODES = ("nearest", "reflect", "mirror", "wrap", "constant")
MODES = (*SCIPY_MODES, "shrink", "copy", "keep")


def span(dtype):
    """The range of test values: all of a small type's, and what float64 sums exactly otherwise."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return 0, 1
    if dtype.kind == "f":
        return -200, 800
    return max(np.iinfo(dtype).min, -(2**40)), min(np.iinfo(dtype).max, 2**40)


def noise(shape, dtype, seed=0):
    rng = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return rng.uniform(*span(dtype), shape).astype(dtype)
    return rng.integers(*span(dtype), shape, endpoint=True).astype(dtype)


def colours(shape, dtype, seed=0):
    """RGB or RGBA noise, floats from 0 to 1; a third of RGBA pixels are fully transparent."""
    rng = np.random.default_rng(seed)
    floats = np.dtype(dtype).kind == "f"
    image = rng.random(shape).astype(dtype) if floats else noise(shape, dtype, seed)
    image[rng.random(shape[:-1]) < 1 / 3, 3:] = 0
    return image


def sprinkled(image, *values, share=0.02):
    """A copy with each of `values` at a few random places."""
    rng, image = np.random.default_rng(1), image.copy()
    for value in values:
        image.flat[rng.choice(image.size, max(1, int(image.size * share)))] = value
    return image


def typical(name, radius=1, scale=1000):
    """Arguments that reach `radius` pixels and use each branch on noise that spans `scale`."""
    return DEFINITIONS[name].typical(radius, scale)


def typical_for(name, image, radius=1):
    values = image[np.isfinite(image)].astype(float)
    return typical(name, radius, np.ptp(values) if np.ptp(values) > 5 else 5)


def run(name, image, **arguments):
    if DEFINITIONS[name].fills_nan and arguments.get("nan_policy") in ("propagate", "omit"):
        del arguments["nan_policy"]
    return getattr(nf, name)(image, **arguments)


def check(name, image, at=None, **arguments):
    """Filter `image` and compare the result with the filter's definition."""
    result = run(name, image, **arguments)
    label = f"{name} of {image.dtype} {image.shape} with {arguments}"
    assert result.dtype == result_dtype(name, image, arguments.get("dtype")), label
    assert_within(result, reference(name, image, at=at, **arguments), label)
    return result


def check_typical(name, image, radius=1, **arguments):
    return check(name, image, **typical_for(name, image, radius) | arguments)


def assert_same(found, wanted, label=""):
    np.testing.assert_array_equal(found, wanted, err_msg=str(label), strict=True)


def modes_of(name, modes=MODES):
    """Those of `modes` that the filter takes."""
    return [mode for mode in modes if not (mode == "keep" and FILTERS[name].gives_mask)]
