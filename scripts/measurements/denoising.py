"""The tables of docs/denoising.md. It takes about a minute.

    python scripts/measurements/denoising.py [FOLDER]

FOLDER holds real pairs, as `noise_pairs.py` describes; without it their tables are left out. The
comparison of speed needs OpenCV.
"""

import argparse
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from noise_pairs import Pair, read_pairs
from scipy import ndimage, signal

import napari_neighfilt as nf
from napari_neighfilt import samples
from napari_neighfilt.engine.control import get_threads
from napari_neighfilt.engine.measuring import learning

RANDOM = np.random.default_rng(0)
VOLUME = {"axes": (0, 1, 2)}
SPOT_SIGMA, BACKGROUND, APERTURE = 1.3, 2, 4


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"| {' | '.join(head)} |\n|---|{'--:|' * (len(head) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def signed(decibels: float) -> str:
    return f"{decibels:+.2f}".replace("-", "−")


def denoised(image: np.ndarray, **options: object) -> np.ndarray:
    """Unrounded, as the Gaussians are with which it is compared."""
    return nf.denoise(image, dtype=np.float32, **options)


def scene(side: int = 384) -> np.ndarray:
    """The sample `cells` without its noise, with a mean of 1."""
    cells = samples.load("cells", clean=True)[:side, :side].astype(np.float64)
    cells -= 0.95 * cells.min()
    return cells / cells.mean()


def spots(places: np.ndarray, flux: float, side: int) -> np.ndarray:
    along = np.exp(-((np.arange(side) - places[..., np.newaxis]) ** 2) / (2 * SPOT_SIGMA**2))
    return along[:, 0].T @ along[:, 1] * flux / (2 * np.pi * SPOT_SIGMA**2)


def real_frames(folder: Path) -> Iterator[list[str]]:
    pairs = list(read_pairs(folder))
    for title, held_back in ("Used to choose the constants", False), ("Held back", True):
        chosen = [pair for pair in pairs if pair.held_back == held_back]
        results = [(pair, denoised(pair.noisy)) for pair in chosen]
        gains = [pair.gain(result) for pair, result in results]
        drift = max(abs(result.mean(dtype=float) / p.noisy.mean() - 1) for p, result in results)
        figures = np.mean(gains), min(gains), max(gains)
        yield [title, str(len(gains)), *map(signed, figures), f"{100 * drift:.2f} %"]


def simulated_frames() -> Iterator[list[str]]:
    cells = scene()
    poisson, white = RANDOM.poisson, RANDOM.normal(size=cells.shape)
    read = white * RANDOM.lognormal(0, 0.64, cells.shape)
    cases = {
        "100 photons": (poisson(100 * cells), 100 * cells),
        "5 photons, sCMOS read noise of 1.5 e": (poisson(5 * cells) + read, 5 * cells),
        "1 photon, EMCCD": (RANDOM.gamma(poisson(cells)) + 0.15 * white, cells),
        "0.1 photons, counted": (poisson(0.1 * cells), 0.1 * cells),
        "Correlated along rows, by 0.5": (cells + signal.lfilter([0.3], [1, -0.5], white), cells),
        "Blurred by 0.8 pixels": (cells + ndimage.gaussian_filter(white, 0.8), cells),
    }
    for title, (noisy, clean) in cases.items():
        yield [title, signed(Pair(title, noisy, clean).gain(denoised(noisy.astype(np.float32))))]


def stacks(folder: Path | None) -> Iterator[list[str]]:
    cells, side = scene(192), 192
    paths = RANDOM.uniform(0, side, (40, 2)) + np.cumsum(RANDOM.normal(0, 3, (12, 40, 2)), axis=0)
    moving = np.array([spots(places, 100, side) for places in paths])
    cleans = {
        "16 still frames of 5 photons": np.array([5 * cells] * 16),
        "50 still frames of 5 photons": np.array([5 * cells] * 50),
        "12 frames that bleach by 7 % each": np.multiply.outer(0.93 ** np.arange(12), 20 * cells),
        "12 frames of moving spots": BACKGROUND + moving,
        "12 frames of moving spots on still cells": BACKGROUND + 5 * cells + 2 * moving,
    }
    pairs = list(read_pairs(folder / "series")) if folder else []
    pairs += [Pair(name, RANDOM.poisson(each).astype("u2"), each) for name, each in cleans.items()]
    for pair in pairs:
        gain = pair.gain(denoised(pair.noisy, **VOLUME))
        title = pair.name if pair.name in cleans else f"4 real repeats, `{pair.name}`"
        title += " (held back)" * pair.held_back
        yield [title, signed(gain - pair.gain(denoised(pair.noisy))), signed(gain)]


def flux_kept(fluxes: Sequence[int], side: int = 768) -> Iterator[list[str]]:
    grid = np.mgrid[24:side:48, 24:side:48].reshape(2, -1).T
    places = grid + RANDOM.uniform(-8, 8, grid.shape)
    shapes = spots(places, 1, side)
    inside = shapes > np.exp(-(APERTURE**2) / (2 * SPOT_SIGMA**2)) / (2 * np.pi * SPOT_SIGMA**2)
    images = [RANDOM.poisson(BACKGROUND + flux * shapes).astype(np.uint16) for flux in fluxes]
    methods: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "`denoise`": denoised,
        "`denoise`, strength 0.7": lambda image: denoised(image, strength=0.7),
        "`denoise`, strength 2": lambda image: denoised(image, strength=2),
        "Gaussian, σ = 1.3": lambda image: nf.gaussian(image, 1.3, dtype=np.float32),
    }

    def light(image: np.ndarray) -> float:
        return float(np.sum(image[inside] - np.float64(BACKGROUND)))

    for title, method in methods.items():
        yield [title, *(f"{100 * light(method(each)) / light(each):.0f} %" for each in images)]


def seconds(function: Callable[[], object], repeats: int = 7) -> float:
    """The median, after a first call that compiles."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:]))


def speed() -> Iterator[list[str]]:
    import cv2

    cv2.setNumThreads(get_threads())
    rate = 20 * np.tile(scene(), (6, 6))[:2048, :2048]
    plane = RANDOM.poisson(rate).clip(0, 255).astype(np.uint8)
    figures: dict[str, object] = {}
    with learning(lambda task, groups: figures.update(*groups.values())):
        nf.denoise(plane)
    ours = seconds(lambda: nf.denoise(plane))
    theirs = seconds(lambda: cv2.fastNlMeansDenoising(plane, None, 5, 7, 21), 2)
    yield ["2048², measuring included", f"{1000 * ours:.0f} ms"]
    again = seconds(lambda: nf.denoise(plane, 1.2, **figures))
    yield ["The same at another strength", f"{1000 * again:.0f} ms"]
    yield ["OpenCV's non-local means (7, 21)", f"{1000 * theirs:.0f} ms, {theirs / ours:.0f} times"]
    for planes in (8, 48):
        stack = RANDOM.poisson(rate[:512, :512], (planes, 512, 512)).astype(np.uint8)
        apart = seconds(lambda stack=stack: nf.denoise(stack), 3)
        together = seconds(lambda stack=stack: nf.denoise(stack, **VOLUME), 3)
        title = f"{planes} still planes of 512², with three axes"
        yield [title, f"{1000 * together:.0f} ms, {together / apart:.1f} times its planes"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="the real pairs")
    folder = parser.parse_args().folder
    if folder:
        head = "Real frames", "Number", "Mean", "Worst", "Best", "Total changed by"
        table(head, real_frames(folder))
    table(("Simulated noise on the sample `cells`", "Gain"), simulated_frames())
    table(("Stack", "Over plane by plane", "Over the best 3D Gaussian"), stacks(folder))
    fluxes = 20, 30, 50, 100, 200, 1000
    table(("Photons in the spot", *map(str, fluxes)), flux_kept(fluxes))
    table((f"uint8, {get_threads()} of {os.cpu_count()} threads", "Time"), speed())


if __name__ == "__main__":
    main()
