"""Draw the pictures of docs/filters.md and docs/borders.md from the package's samples.

python scripts/pictures/filters.py [FILTER...]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import napari_neighfilt as nf
from napari_neighfilt import samples
from napari_neighfilt.engine.borders import MODES
from napari_neighfilt.filters import FILTERS

FOLDER = Path(__file__).parents[2] / "docs" / "images"
SIDE = 192  # of one panel, in pixels
CROPS = {
    "cells": np.s_[90:186, 160:256],
    "nuclei": np.s_[82:178, 168:264],
    "spots": np.s_[30:222, 50:242],
    "pattern": np.s_[70:166, 60:156],
}
SOBEL = [[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]]
EXAMPLES: dict[str, tuple[str, dict[str, Any]]] = {
    "mean": ("nuclei", {"radius": 2}),
    "gaussian": ("nuclei", {"sigma": 1.5}),
    "correlate": ("pattern", {"kernel": SOBEL, "dtype": "float32"}),
    "median": ("nuclei", {"radius": 2}),
    "minimum": ("nuclei", {"radius": 2, "footprint": "disk"}),
    "maximum": ("nuclei", {"radius": 2, "footprint": "disk"}),
    "percentile": ("nuclei", {"radius": 3, "q": 80}),
    "variance": ("nuclei", {"radius": 2}),
    "opening": ("nuclei", {"radius": 3, "footprint": "disk"}),
    "closing": ("nuclei", {"radius": 3, "footprint": "disk"}),
    "morphological_gradient": ("pattern", {"radius": 1}),
    "top_hat": ("spots", {"radius": 5}),
    "remove_outliers": ("cells", {"radius": 1, "threshold": 600}),
    "sigma_filter": ("nuclei", {"radius": 3}),
    "kuwahara": ("nuclei", {"radius": 3}),
    "snn": ("nuclei", {"radius": 3}),
    "adaptive_blur": ("nuclei", {"radius": 2}),
    "unsharp_mask": ("cells", {"sigma": 3, "amount": 1}),
    "jitter": ("pattern", {"radius": 2}),
    "subtract_background": ("spots", {"radius": 12}),
    "find_edges": ("pattern", {}),
    "laplacian_of_gaussian": ("spots", {"sigma": 1.5, "normalise": True}),
    "difference_of_gaussians": ("cells", {"sigma": 2}),
    "ridges": ("cells", {"sigma": 1.5}),
    "local_threshold": ("spots", {"radius": 7, "method": "niblack", "k": 1.2}),
    "majority": ("labels", {"radius": 2}),
    "fill_nan": ("holes", {"radius": 2}),
}


def load(key: str) -> tuple[np.ndarray, tuple[slice, slice]]:
    """A sample, or an image made from one, and the part of it to show."""
    if key == "labels":  # three classes of brightness, as a pixel classifier might give
        image = samples.load("nuclei")
        return np.digitize(image, np.percentile(image, (70, 90))), CROPS["nuclei"]
    if key == "holes":
        image = samples.load("cells").astype(np.float32)
        image[np.random.default_rng(0).random(image.shape) < 0.2] = np.nan
        return image, CROPS["cells"]
    return samples.load(key, clean=key == "spots"), CROPS[key]


def contrast(image: np.ndarray) -> tuple[float, float]:
    low, high = np.nanpercentile(image.astype(float), (0.5, 99.5))
    return float(low), float(high)


def save(name: str, panels: list[tuple[str, np.ndarray, tuple[float, float]]], side: int) -> None:
    """Write a row of titled panels as a grey PNG."""
    gap, title = 8, 22
    width, height = len(panels) * (side + gap) - gap, side + title
    figure = Figure(figsize=(width / 100, height / 100), dpi=100)
    for place, (text, image, (low, high)) in enumerate(panels):
        axes = figure.add_axes((place * (side + gap) / width, 0, side / width, side / height))
        axes.imshow(image, cmap="gray", vmin=low, vmax=high, interpolation="nearest")
        axes.set_title(text, fontsize=8, pad=4)
        axes.set_axis_off()
    path = FOLDER / f"{name}.png"
    figure.savefig(path)
    with Image.open(path) as picture:
        picture.convert("L").quantize(64).save(path, optimize=True)


def draw_filters(names: list[str]) -> None:
    for name in names:
        key, arguments = EXAMPLES.get(name, ("nuclei", {}))
        image, crop = load(key)
        before, after = image[crop], getattr(nf, name)(image, **arguments)[crop]
        settings = ", ".join(f"{k}={v}" for k, v in arguments.items())
        limits = contrast(before if FILTERS[name].keeps_levels else after)
        title = "Sobel kernel" if name == "correlate" else settings or name
        save(f"filter_{name}", [(key, before, contrast(before)), (title, after, limits)], SIDE)


def draw_footprints() -> None:
    dot = np.pad(np.ones((1, 1), np.uint8), 5)
    names = ("box", "disk", "ellipsoid", "cross", "diamond", "octagon")
    save("footprints", [(n, nf.maximum(dot, 4, footprint=n), (0, 1)) for n in names], 88)


def draw_borders() -> None:
    rows, columns = np.indices((40, 40))
    image = np.where(abs(rows - columns) < 3, 255, 60 + 3 * columns).astype(np.uint8)
    results = {"input": image} | {mode: nf.mean(image, 6, mode=mode) for mode in MODES}
    save("borders", [(title, result, (0, 255)) for title, result in results.items()], 80)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    draw_filters(sys.argv[1:] or [name for name in FILTERS if name not in ("convolve", "denoise")])
    if not sys.argv[1:]:
        draw_footprints()
        draw_borders()
