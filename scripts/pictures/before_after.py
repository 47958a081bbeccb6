"""Make docs/images/before-after.png, the README's first picture, from the sample `cells`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import napari_neighfilt as nf
from napari_neighfilt import samples

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "before-after.png"
CROP = np.s_[35:185, 158:368]
ZOOM, GAP = 2, 6

# The README's caption names these steps.
RECIPE = nf.Recipe(
    [
        {"filter": "remove_outliers", "radius": 1, "threshold": 400},
        {"filter": "gaussian", "sigma": 1},
        {"filter": "subtract_background", "radius": 10},
    ]
)


def panel(image, title):
    """The crop, enlarged without smoothing, with its contrast stretched to its own values."""
    low, high = np.percentile(image[CROP], (0.2, 99.8))
    grey = (255 * ((image[CROP] - low) / (high - low)).clip(0, 1)).astype(np.uint8)
    picture = Image.fromarray(grey.repeat(ZOOM, axis=0).repeat(ZOOM, axis=1))
    font = ImageFont.load_default(size=20)
    ImageDraw.Draw(picture).text((10, 6), title, 255, font, stroke_width=2, stroke_fill=0)
    return picture


def main():
    image = samples.load("cells")
    before, after = panel(image, "Before"), panel(RECIPE(image), "After")
    sheet = Image.new("L", (2 * before.width + GAP, before.height), 255)
    sheet.paste(before, (0, 0))
    sheet.paste(after, (before.width + GAP, 0))
    sheet.save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
