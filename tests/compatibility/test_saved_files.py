"""Files that release 0.1.0 wrote open whole, and recipes give the pixels that they gave then."""

from pathlib import Path

import numpy as np

import napari_neighfilt as nf

SAVED = Path(__file__).with_name("saved")


def test_a_recipe_of_version_1(tmp_path):
    recipe = nf.Recipe.load(SAVED / "recipe_version_1.json")
    with np.load(SAVED / "recipe_version_1.npz") as pixels:
        np.testing.assert_array_equal(recipe(pixels["image"]), pixels["result"], strict=True)
    recipe.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (SAVED / "recipe_version_1.json").read_text()


def test_kernel_text():
    wanted = [[1, -2, 1 / 3], [0, 1e-7, 4.5], [7, 8, 65536]]
    np.testing.assert_array_equal(nf.kernels.load(SAVED / "kernel.txt"), wanted)


def test_a_benchmarks_csv(tmp_path):
    measurements = nf.benchmark.read_csv(SAVED / "benchmark.csv")
    assert [len(each.times) for each in measurements] == [2] * 6
    nf.benchmark.write_csv(tmp_path / "again.csv", measurements)
    old, new = (
        path.read_text("utf-8-sig") for path in (SAVED / "benchmark.csv", tmp_path / "again.csv")
    )
    assert new == old
