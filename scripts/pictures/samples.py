"""Make docs/images/samples.png, an overview of the images in sample_data/."""

from pathlib import Path

import numpy as np
from PIL import Image

from napari_neighfilt import samples

SIDE, GAP = 176, 4


def tile(key, clean):
    """The sample's top-left corner, or for the stack its middle plane in two colours."""
    image = samples.load(key, clean)
    low, high = np.percentile(samples.load(key), (0.1, 99.9))
    image = ((image - low) / (high - low)).clip(0, 1)
    if key == "stack":
        green, magenta = image[len(image) // 2]
        image = np.dstack([magenta, green, magenta])
    picture = Image.fromarray((image * 255).astype(np.uint8)).convert("RGB")
    if key in ("stack", "pattern"):
        return picture.resize((SIDE, SIDE))
    return picture.crop((0, 0, SIDE, SIDE))


def main():
    keys = [key for key, sample in samples.SAMPLES.items() if sample.file]
    step = SIDE + GAP
    sheet = Image.new("RGB", (len(keys) * step - GAP, 2 * step - GAP), "white")
    for column, key in enumerate(keys):
        sheet.paste(tile(key, False), (column * step, 0))
        if samples.SAMPLES[key].has_clean:
            sheet.paste(tile(key, True), (column * step, step))
    sheet.quantize(96).save(Path(__file__).parents[2] / "docs/images/samples.png", optimize=True)


if __name__ == "__main__":
    main()
