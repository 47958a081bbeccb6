"""How close nf.tune comes to the best setting that can be found with the clean image.

    python scripts/measurements/tuning.py [IMAGE ...]    the table of docs/tuning.md; takes minutes
    python scripts/measurements/tuning.py --time         seconds on a 2048×2048 uint16 plane

The best setting is that of an exhaustive search, which shares no code with nf.tune's. It takes
every combination of grids at least as wide as nf.tune's, and refines each filter's best.
"""

import argparse
import itertools
import statistics
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from skimage import color, data

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

# No constant of the method was chosen on these.
IMAGES = {
    "cell": lambda: data.cell()[74:586, 19:531],
    "ihc (RGB)": lambda: data.immunohistochemistry()[96:416, 96:416],
    "retina": lambda: data.retina()[450:962, 100:612, 1],
    "moon": data.moon,
    "brick": data.brick,
    "gravel": data.gravel,
    "coffee": lambda: 255 * color.rgb2gray(data.coffee()),
    "text": data.text,
    # These were first scored when the method was final.
    "chelsea": lambda: 255 * color.rgb2gray(data.chelsea()),
    "rocket": lambda: 255 * color.rgb2gray(data.rocket()),
    "clock": data.clock,
    "microaneurysms": data.microaneurysms,
}
NOISES = [("gaussian", 10), ("gaussian", 25), ("poisson", 200), ("poisson", 20)]

WINDOWS = [
    *((radius, "cross") for radius in (1, 2)),
    *((radius, "box") for radius in (1, 2, 3, 4, 5, 7)),
    *((radius, "disk") for radius in (1.5, 2, 3, 4, 5, 7, 10)),
]
CONTINUOUS = ("sigma", "threshold")


def with_noise(scene: np.ndarray, kind: str, amount: float) -> tuple[np.ndarray, np.ndarray, float]:
    """A 16-bit camera's view of an 8-bit scene: the noisy image, the clean one, and σ.

    Gaussian: `amount` is σ in the scene's levels. Poisson: it is the photons at full white.
    """
    random = np.random.default_rng(amount)
    clean = 16.0 * scene
    if kind == "gaussian":
        noisy = clean + random.normal(0, 16 * amount, scene.shape)
    else:
        gain = 16 * 255 / amount
        noisy = gain * random.poisson(clean / gain)
    offset = 2500  # keeps the Gaussian's tail above 0
    return np.rint(noisy + offset).astype(np.uint16), clean + offset, float(np.std(noisy - clean))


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


def error_of(step: dict[str, Any], noisy: np.ndarray, clean: np.ndarray) -> float:
    arguments = {name: value for name, value in step.items() if name != "filter"}
    return squared_error(FILTERS[step["filter"]].function(noisy, **arguments), clean)


def squared_error(result: np.ndarray, clean: np.ndarray) -> float:
    difference = (result - clean).ravel()
    return float(np.einsum("i,i", difference, difference)) / difference.size


def best_setting(noisy: np.ndarray, clean: np.ndarray, deviation: float) -> tuple[float, str]:
    """The lowest true error, and the filter that reaches it."""
    best: dict[str, tuple[float, dict[str, Any]]] = {}
    for step in grid(deviation, float(np.ptp(noisy))):
        error = error_of(step, noisy, clean)
        if step["filter"] not in best or error < best[step["filter"]][0]:
            best[step["filter"]] = error, step
    assert set(best) == {name for name, declared in FILTERS.items() if declared.denoises}
    found = [(error, name) for name, (error, _) in best.items()]
    for name, (_, step) in best.items():
        for key in set(CONTINUOUS) & set(step):
            for factor in np.geomspace(0.7, 1.4, 14).tolist():
                found.append((error_of({**step, key: step[key] * factor}, noisy, clean), name))
    return min(found)


def psnr(error: float) -> float:
    return float(10 * np.log10((16 * 255) ** 2 / error))


def evaluate(names: list[str]) -> None:
    print("| Image | Noise | Noisy | Suggested | Best | Loss, dB |\n|---|---|---|---|---|---|")
    losses: dict[str, list[float]] = {}
    for name, (kind, amount) in itertools.product(names, NOISES):
        noisy, clean, deviation = with_noise(IMAGES[name](), kind, amount)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            recipe = nf.tune(noisy)
        picked = " + ".join(step["filter"] for step in recipe.steps) or "nothing"
        error = squared_error(recipe(noisy), clean)
        lowest, winner = min(best_setting(noisy, clean, deviation), (error, picked))
        loss = psnr(lowest) - psnr(error)
        losses.setdefault(kind, []).append(loss)
        print(
            f"| {name} | {kind} {amount} | {psnr(squared_error(noisy, clean)):.2f} "
            f"| {psnr(error):.2f} {picked}{' (warned)' if caught else ''} "
            f"| {psnr(lowest):.2f} {winner} | {loss:.2f} |",
            flush=True,
        )
    for kind, each in losses.items():
        print(f"{kind}: mean loss {statistics.mean(each):.2f} dB, worst {max(each):.2f} dB")


def measure_time() -> None:
    for name, (kind, amount) in itertools.product(("cell", "brick"), NOISES[::3]):
        scene = np.pad(IMAGES[name](), (0, 2048), "symmetric")[:2048, :2048]
        noisy = with_noise(scene, kind, amount)[0]
        report_time(f"{name}, {kind} {amount}", noisy)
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
    parser.add_argument("--time", action="store_true", help="measure the time instead")
    options = parser.parse_args()
    if unknown := set(options.images) - set(IMAGES):
        parser.error(f"unknown image {unknown.pop()!r}; choose from {', '.join(IMAGES)}")
    if options.time:
        measure_time()
    else:
        evaluate(options.images or list(IMAGES))
