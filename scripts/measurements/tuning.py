"""How good nf.tune's suggestions are, as the table of docs/tuning.md.

    python scripts/measurements/tuning.py                   simulated noise on our samples
    python scripts/measurements/tuning.py --pairs FOLDER    real frames too; see noise_pairs.py
    python scripts/measurements/tuning.py --time            seconds on a 2048×2048 uint16 plane

With --each, every image's recipe and gain are printed as well.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from noise_pairs import Pair, read_pairs
from scipy import ndimage, signal

import napari_neighfilt as nf
from napari_neighfilt import samples

GAIN, OFFSET = 4, 2000  # the simulated camera's grey levels for a photon, and for none
Noise = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # from the mean count of photons


def camera(mean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return random.poisson(mean) - mean + random.normal(0, 2, mean.shape)


def scmos(mean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Each pixel has its own read noise, with a median of 1 electron and an RMS of 1.5."""
    return random.poisson(mean) - mean + random.normal(0, random.lognormal(0, 0.64, mean.shape))


def along_rows(mean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return np.asarray(signal.lfilter([0.95], [1, -0.3], camera(mean, random)))


def all_round(mean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return np.asarray(2.5 * ndimage.gaussian_filter(camera(mean, random), 0.7))


def hot(mean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return camera(mean, random) + random.exponential(150, mean.shape) * (
        random.random(mean.shape) < 0.002
    )


# For each kind: the photons in a scene's brightest parts, and the noise.
NOISES: dict[str, tuple[float, Noise]] = {
    "Camera, 200 photons": (200, camera),
    "Counting, 1 photon": (1, lambda mean, random: random.poisson(mean) - mean),
    "sCMOS, 5 photons, uneven read noise": (5, scmos),
    "Confocal, 30 photons, correlation 0.3 along rows": (30, along_rows),
    "Widefield, 30 photons, correlation 0.6 all round": (30, all_round),
    "Camera, 50 photons, 0.2 % hot pixels": (50, hot),
}


def scenes() -> dict[str, np.ndarray]:
    """Clean samples, from 0 to about 1."""
    found = {name: samples.load(name, clean=True) for name in ("cells", "nuclei", "spots")}
    found["cell"] = ndimage.gaussian_filter(samples.load("cell")[74:586, 19:531] * 1.0, 1)
    above = {name: np.asarray(scene, float) - scene.min() for name, scene in found.items()}
    return {name: scene / np.quantile(scene, 0.999) for name, scene in above.items()}


def recorded(name: str, scene: np.ndarray, photons: float, noise: Noise) -> Pair:
    mean = photons * (0.02 + scene)
    noisy = OFFSET + GAIN * (mean + noise(mean, np.random.default_rng(len(name))))
    return Pair(name, np.rint(noisy).astype(np.uint16), OFFSET + GAIN * mean)


def stacks() -> Iterator[tuple[str, Pair]]:
    volume = np.asarray(samples.load("stack", clean=True)[:, 0], float)
    volume = (volume - volume.min()) / np.ptp(volume)
    yield "z stack, 20 photons", recorded("stack", volume, 20, camera)
    spots = scenes()["spots"]
    moving = np.stack([np.roll(spots, 3 * frame, axis=1) for frame in range(7)])
    yield "Spots that move 3 pixels a frame, 50 photons", recorded("spots", moving, 50, camera)


def groups(folder: Path | None) -> Iterator[tuple[str, list[Pair]]]:
    if folder:
        for kind, place in ("Real frames", folder), ("Real series of 4", folder / "series"):
            pairs = list(read_pairs(place))
            yield f"{kind}, used in development", [each for each in pairs if not each.held_back]
            yield f"{kind}, held back", [each for each in pairs if each.held_back]
    for kind, (photons, noise) in NOISES.items():
        yield kind, [recorded(name, scene, photons, noise) for name, scene in scenes().items()]
    for kind, pair in stacks():
        yield kind, [pair]


def gain_of_suggestion(pair: Pair, print_each: bool) -> float:
    with warnings.catch_warnings(action="ignore"):
        recipe = nf.tune(pair.noisy, axes=range(pair.noisy.ndim))
    gain = pair.gain(recipe(pair.noisy))
    if print_each:
        print(f"  {pair.name}: {gain:+.2f} dB by {recipe.steps}")
    return gain


def print_table(rows: Iterable[tuple[str, list[Pair]]], print_each: bool) -> None:
    print("| Images | Count | Mean gain | Worst |\n|---|--:|--:|--:|")
    for kind, pairs in rows:
        if gains := [gain_of_suggestion(pair, print_each) for pair in pairs]:
            figures = f"{np.mean(gains):+.2f} | {min(gains):+.2f}".replace("-", "−")
            print(f"| {kind} | {len(gains)} | {figures} |", flush=True)


def print_times() -> None:
    scene = np.tile(scenes()["cells"], (4, 4))
    for kind, (photons, noise) in NOISES.items():
        noisy = recorded(kind, scene, photons, noise).noisy
        every, one = (seconds(partial(nf.tune, noisy, filters)) for filters in (None, "median"))
        print(f"{kind}: {every:.2f} s for all filters, {one:.2f} s for the median")


def seconds(call: Callable[[], object]) -> float:
    """The median of three runs, of which the first may compile."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--pairs", type=Path, metavar="FOLDER", help="judge real frames too")
    parser.add_argument("--each", action="store_true", help="print each image's recipe and gain")
    parser.add_argument("--time", action="store_true", help="measure the time instead")
    options = parser.parse_args()
    if options.pairs and not any(options.pairs.glob("*_noisy.tif*")):
        parser.error(f"{options.pairs} holds no file named NAME_noisy.tif")
    if options.time:
        print_times()
    else:
        print_table(groups(options.pairs), options.each)
