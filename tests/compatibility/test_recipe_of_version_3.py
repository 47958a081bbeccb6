"""A saved recipe of version 3 keeps its meaning, which NumPy and scikit-image spell out here."""

from pathlib import Path

import numpy as np
from skimage.filters import threshold_otsu

import napari_neighfilt as nf

SAVED = Path(__file__).with_name("saved") / "recipe_version_3.json"


def test_it_gives_the_same_pixels_and_the_same_text(tmp_path):
    image = np.random.default_rng(0).integers(0, 4096, (2, 3, 5, 30, 40), np.uint16)
    flat = np.median(image[:, ::2].clip(100) - 100, axis=2).max(axis=0)
    high = np.sort(flat.reshape(2, -1))[:, -7, None, None]  # 6 of 1,200 pixels lie above
    first, third = np.floor((flat * 255 / high).clip(0, 255) + 0.5).astype(np.uint8)
    recipe = nf.Recipe.load(SAVED)
    result = recipe(image, labels="TCZYX", channel_names=["DAPI", "GFP", "RFP"])
    expected = np.stack([first, third <= threshold_otsu(third)])
    np.testing.assert_array_equal(result, expected, strict=True)
    recipe.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == SAVED.read_text()
