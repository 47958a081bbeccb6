"""How good nf.tune's suggestions are, judged by the clean image.

    python scripts/measurements/tuning.py [IMAGE ...]       simulated noise; takes a minute or two
    python scripts/measurements/tuning.py --pairs FOLDER    real frames
    python scripts/measurements/tuning.py --time            seconds on a 2048×2048 uint16 plane

The folder holds NAME_noisy.tif and NAME_clean.tif, where the clean one is an average of many
frames. With --exhaustive, the best single filter is also found, at many times the cost. That
search shares no code with nf.tune's: it takes every combination of grids at least as wide.
"""

import argparse
import itertools
import statistics
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from scipy import ndimage, optimize, signal
from skimage import color, data

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

IMAGES = {
    "cell": lambda: data.cell()[138:522, 83:467],
    "ihc (RGB)": lambda: data.immunohistochemistry()[128:384, 128:384],
    "retina": lambda: data.retina()[514:898, 164:548, 1],
    "moon": lambda: data.moon()[64:448, 64:448],
    "brick": lambda: data.brick()[64:448, 64:448],
    "gravel": lambda: data.gravel()[64:448, 64:448],
    "coffee": lambda: 255 * color.rgb2gray(data.coffee())[8:392, 108:492],
    "text": data.text,
    "deep field": lambda: data.hubble_deep_field()[200:584, 300:684, 1],
    "microaneurysms": data.microaneurysms,
}
# The photons at full white, the read noise in 8-bit levels, and the correlation along rows.
NOISES = {
    "Gaussian": (0, 15, 0.0),
    "Camera": (200, 3, 0.0),
    "Dim": (20, 0, 0.0),
    "Confocal": (50, 2, 0.25),
}

WINDOWS = [
    *((radius, "cross") for radius in (1, 2)),
    *((radius, "box") for radius in (1, 2, 3, 4, 5, 7)),
    *((radius, "disk") for radius in (1.5, 2, 3, 4, 5, 7, 10)),
]

Case = tuple[str, str, np.ndarray, np.ndarray]  # the image's name, the noise's, noisy and clean


def with_noise(scene: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """A 16-bit detector's view of an 8-bit scene: the noisy image and the clean one."""
    photons, read_noise, correlation = NOISES[kind]
    random = np.random.default_rng(photons)
    clean = 16.0 * scene
    noise = random.normal(0, 16 * read_noise, scene.shape)
    if photons:
        gain = 16 * 255 / photons
        noise += gain * random.poisson(clean / gain) - clean
    noise = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)
    offset = 2500  # keeps the noise's tail above 0
    return np.rint(clean + noise + offset).astype(np.uint16), clean + offset


def simulated(names: list[str]) -> Iterator[Case]:
    for name, kind in itertools.product(names, NOISES):
        yield name, kind, *with_noise(IMAGES[name](), kind)


def real(files: list[Path]) -> Iterator[Case]:
    for path in files:
        name = path.stem.removesuffix("_noisy")
        noisy = tifffile.imread(path)
        clean = tifffile.imread(path.with_stem(f"{name}_clean")).astype(np.float64)
        # The two may have been scaled differently.
        line = np.polyfit(clean.ravel(), noisy.ravel().astype(np.float64), 1)
        yield name, "Real", noisy, np.polyval(line, clean)


def is_colour(image: np.ndarray) -> bool:
    return image.ndim == 3 and image.shape[-1] in (3, 4)


def squared_error(result: np.ndarray, clean: np.ndarray) -> float:
    difference = (result - clean).ravel()
    return float(np.einsum("i,i", difference, difference)) / difference.size


def best_gaussian(noisy: np.ndarray, clean: np.ndarray) -> float:
    """The lowest true error of SciPy's Gaussian, unrounded."""
    axes = (0, 1) if is_colour(noisy) else (-2, -1)

    def error(log_sigma: float) -> float:
        sigma = np.exp(log_sigma)
        result = ndimage.gaussian_filter(noisy, sigma, output=float, mode="nearest", axes=axes)
        return squared_error(result, clean)

    bounds = np.log([0.25, 12])
    return float(optimize.minimize_scalar(error, bounds=bounds, options={"xatol": 0.02}).fun)


def grid(deviation: float, span: float) -> Iterator[dict[str, Any]]:
    """Every setting of the exhaustive search."""
    near = deviation * np.geomspace(0.2, 8, 17)
    levels = [0, *near.tolist(), *np.geomspace(near[-1], max(2 * span, near[-1]), 4)[1:].tolist()]
    for sigma in np.geomspace(0.25, 10, 60).tolist():
        yield {"filter": "gaussian", "sigma": sigma}
    for radius, measure in itertools.product(range(1, 11), ("variance", "range")):
        yield {"filter": "kuwahara", "radius": radius, "measure": measure}
    for radius, footprint in WINDOWS:
        window = {"radius": radius, "footprint": footprint}
        for name in ("mean", "median", "snn"):
            yield {"filter": name, **window}
        for level in levels:
            yield {"filter": "adaptive_blur", **window, "threshold": level**2}
            for which in ("bright", "dark", "both"):
                yield {"filter": "remove_outliers", **window, "threshold": level, "which": which}
            for count in (0, 1, 2, 3, 5, 8, 12):
                yield {"filter": "sigma_filter", **window, "sigma": level, "min_count": count}


def best_single_filter(noisy: np.ndarray, clean: np.ndarray) -> float:
    """The lowest true error of any one filter."""
    rgb = is_colour(noisy)
    return min(
        squared_error(FILTERS[step.pop("filter")].function(noisy, rgb=rgb, **step), clean)
        for step in grid(float(np.std(noisy - clean)), float(np.ptp(noisy)))
    )


def evaluate(cases: Iterable[Case], exhaustive: bool) -> None:
    """Print each suggestion's gain in dB over the noisy image and over each rival."""
    rivals = {"noisy image": squared_error, "best Gaussian": best_gaussian}
    if exhaustive:
        rivals["best single filter"] = best_single_filter
    print(f"| Image | Noise | Suggested | Over the {' | Over the '.join(rivals)} |")
    print("|---" * (3 + len(rivals)) + "|")
    gains: dict[tuple[str, str], list[float]] = {}
    for name, kind, noisy, clean in cases:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            recipe = nf.tune(noisy, rgb=is_colour(noisy))
        picked = " + ".join(step["filter"] for step in recipe.steps) or "nothing"
        error = squared_error(recipe(noisy), clean)
        cells = [name, kind, picked + " (warned)" * bool(caught)]
        for rival, error_of in rivals.items():
            gain = float(10 * np.log10(error_of(noisy, clean) / error))
            gains.setdefault((kind, rival), []).append(gain)
            cells.append(f"{gain:+.2f}")
        print(f"| {' | '.join(cells)} |", flush=True)
    for (kind, rival), each in gains.items():
        print(f"{kind}, over the {rival}: mean {np.mean(each):+.2f} dB, worst {min(each):+.2f} dB")


def measure_time() -> None:
    for name, kind in itertools.product(("cell", "brick"), ("Camera", "Dim")):
        scene = np.pad(IMAGES[name](), (0, 2048), "symmetric")[:2048, :2048]
        noisy = with_noise(scene, kind)[0]
        report_time(f"{name}, {kind}", noisy)
    noisy[np.random.default_rng(0).random(noisy.shape) < 0.001] = 40_000
    report_time("the last with 0.1 % hot pixels", noisy)


def report_time(label: str, noisy: np.ndarray) -> None:
    nf.tune(noisy)  # compiles
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        nf.tune(noisy)
        seconds.append(time.perf_counter() - start)
    print(f"{label}: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("images", nargs="*", metavar="IMAGE", help=", ".join(IMAGES))
    parser.add_argument("--pairs", type=Path, metavar="FOLDER", help="judge real frames instead")
    parser.add_argument("--exhaustive", action="store_true", help="also try every single filter")
    parser.add_argument("--time", action="store_true", help="measure the time instead")
    options = parser.parse_args()
    if unknown := set(options.images) - set(IMAGES):
        parser.error(f"unknown image {unknown.pop()!r}; choose from {', '.join(IMAGES)}")
    if options.time:
        measure_time()
    elif options.pairs:
        if not (files := sorted(options.pairs.glob("*_noisy.tif*"))):
            parser.error(f"{options.pairs} holds no file named NAME_noisy.tif")
        for path in files:
            if not path.with_stem(path.stem.removesuffix("noisy") + "clean").exists():
                parser.error(f"{path.name} has no NAME_clean{path.suffix} beside it")
        evaluate(real(files), options.exhaustive)
    else:
        evaluate(simulated(options.images or list(IMAGES)), options.exhaustive)
