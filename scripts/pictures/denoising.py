"""Make docs/images/denoise.png: the samples under the Gaussian, the median and `denoise`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import napari_neighfilt as nf
from napari_neighfilt import samples

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "denoise.png"
CROPS = {
    "cells": np.s_[90:170, 160:240],
    "nuclei": np.s_[90:170, 176:256],
    "spots": np.s_[60:140, 80:160],
}
ZOOM, GAP = 3, 4


def panels(name):
    """Each title with its image. The Gaussian and the median get their best size."""
    noisy, clean = samples.load(name).astype(np.float32), samples.load(name, clean=True)

    def best(results):
        return min(results, key=lambda result: np.mean((result - clean) ** 2))

    return {
        "Noisy": noisy,
        "Gaussian": best(nf.gaussian(noisy, sigma) for sigma in np.arange(0.5, 3, 0.1)),
        "Median": best(nf.median(noisy, radius, footprint="disk") for radius in (1, 1.5, 2, 3)),
        "Denoise": nf.denoise(noisy),
        "Truth": clean,
    }


def main():
    rows = []
    for name, crop in CROPS.items():
        images = panels(name)
        low, high = np.percentile(images["Truth"][crop], (0, 99.8))
        low -= 0.1 * (high - low)  # so that ripples in the dark would show
        greys = (((image[crop] - low) / (high - low)).clip(0, 1) for image in images.values())
        enlarged = (grey.repeat(ZOOM, axis=0).repeat(ZOOM, axis=1) for grey in greys)
        rows.append([np.pad(each, (0, GAP), constant_values=1) for each in enlarged])
    picture = Image.fromarray(np.rint(255 * np.block(rows)[:-GAP, :-GAP]).astype(np.uint8))
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(size=18)
    for column, title in enumerate(images):
        place = column * rows[0][0].shape[1] + 8, 4
        draw.text(place, title, 255, font, stroke_width=2, stroke_fill=0)
    picture.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
