"""`denoise` in plain NumPy and SciPy, on whole planes without gaps or hot pixels.

It takes the package's constants and its table of the noise at each level, and shares no other code.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from napari_neighfilt.filters.plans import denoising as plan

PADDING = 176  # more than the reach, and a multiple of the top level's pixel
WINDOW = np.outer(*[np.sin(np.pi * (np.arange(8) + 0.5) / 8) ** 0.7] * 2)


def separable(plane, weights, origin=0):
    for axis in (0, 1):
        plane = ndimage.correlate1d(plane, weights, axis, origin=origin)
    return plane


def blur(plane, twice=False):
    once = separable(plane, [0.25, 0.5, 0.25])
    return blur(once) if twice else once


def halve(plane):
    return separable(plane, [0.16, 0.34, 0.34, 0.16], origin=-1)[::2, ::2]


def double(plane):
    return ndimage.zoom(plane, 2, order=1, mode="nearest", grid_mode=True)


def pyramid(plane):
    levels = [plane]
    for _ in range(4):
        levels.append(halve(levels[-1]))
    return levels


def gain_of(band, noise, level):
    return np.maximum(1 - noise / blur(halve(band**2), twice=level == 0), 0)


def inherited(finer, low, high):
    return np.minimum((halve(finer) - low) / (high - low), 1)


def wiener(noisy, pilot, variance, spectrum):
    def coefficients(plane):
        patches = sliding_window_view(np.pad(plane, 3), (8, 8))[::2, ::2]
        return fft.dctn(patches, axes=(2, 3), norm="ortho")

    signal = coefficients(pilot) ** 2
    gain = signal / (signal + variance[..., None, None] * spectrum)
    gain[..., 0, 0] = 1
    patches = fft.idctn(coefficients(noisy) * gain, axes=(2, 3), norm="ortho")
    weight = 1 / (variance * ((gain**2).sum(axis=(2, 3)) - 0.5))
    (height, width), (total, weights) = noisy.shape, np.zeros((2, *np.add(noisy.shape, 6)))
    for y, x in np.ndindex(8, 8):
        place = np.s_[y : y + height : 2, x : x + width : 2]
        total[place] += WINDOW[y, x] * weight * patches[..., y, x]
        weights[place] += WINDOW[y, x] * weight
    return (total / weights)[3:-3, 3:-3]


def merge(stack, z, noisy, variance, in_bands, model, strength):
    """Lower the lists `noisy` and `variance` by the neighbouring planes."""
    near, middle, far = model.change or (0, 0, 0)
    left, narrower = [1.0] * 4, stack[z : z + 1]
    for radius, changed in (1, near), (3, middle), (7, far), (len(stack), far):
        wider = stack[max(z - radius, 0) : z + radius + 1]
        least = np.clip(2.2 * (changed - 0.05), 0, 1)
        if len(wider) == len(narrower) or least == 1:
            continue
        change, share = (
            pyramid(narrower.mean(0) - wider.mean(0)),
            1 / len(narrower) - 1 / len(wider),
        )
        narrower = wider
        bands = [change[i] - double(change[i + 1]) for i in range(4)]
        noise = min(strength, 1) * plan.CHANGE_THRESHOLD * share * in_bands[:, 2]
        own = [gain_of(bands[i], noise[i] * variance[i], i) for i in range(4)]
        for i in (3, 2, 1, 0):
            gain = np.maximum(own[i], 0.8 * double(own[i + 1]) if i < 3 else 0)
            gain = np.maximum(gain, inherited(own[i - 1], 0, 0.25) if i >= 2 else 0)
            gain = np.clip(1.5 * gain, least, 1)
            if i == 3:
                taken = (change[4] - blur(change[4])) * (1 - gain)
                noisy[4] = noisy[4] - taken
            taken = bands[i] * (1 - double(gain)) + double(taken)
            noisy[i], left[i] = noisy[i] - taken, left[i] - share * (1 - gain**2)
    variance[:] = [each * share for each, share in zip(variance, left, strict=True)]


def reference(stack, z, model, strength=1.0):
    """Plane `z` of a stack of up to 25 planes, with the border "reflect"."""
    height, width = stack.shape[1:]
    padding = [(0, 0), *((PADDING, PADDING + -n % 16) for n in (height, width))]
    stack = np.pad(stack.astype(np.float64), padding, "symmetric")
    in_bands, in_patches = plan.noise_by_level(model.correlation)
    noisy = pyramid(stack[z])
    brightness = [blur(noisy[i + 1], twice=i == 0) for i in range(4)]
    variance = [model.variance(np.maximum(each, model.levels[0])) for each in brightness]
    merge(stack, z, noisy, variance, in_bands, model, strength)

    bands, gains = [], []
    for i in range(4):
        tails = model.tails / 3**i
        noise = (
            strength * (1 + 3 * tails / (tails + 20)) * plan.BAND_THRESHOLDS[i] * in_bands[i, :2]
        )
        bands.append([noisy[i] - blur(noisy[i]), blur(noisy[i]) - double(noisy[i + 1])])
        gains.append([gain_of(bands[i][j], noise[j] * variance[i], i) for j in (0, 1)])
    pilot = result = noisy[4]
    for i in (3, 2, 1, 0):
        least = inherited(gains[i - 1][1], 0.33, 0.55) if i >= 2 else 0
        kept = (bands[i][j] * double(np.maximum(gains[i][j], least)) for j in (0, 1))
        pilot = mixed = double(pilot) + sum(kept)
        if i < 3:
            spectrum = strength * plan.PATCH_SHARES[i] * in_patches[i]
            filtered = wiener(noisy[i], pilot, variance[i], spectrum)
            mixed = filtered + plan.PILOT_SHARES[i] * (pilot - filtered)
        result = mixed + double(result - halve(mixed))
    return result[PADDING : PADDING + height, PADDING : PADDING + width]
