"""Finding a filter by the names that it has elsewhere."""

import pytest

from napari_neighfilt.filters import STEPS
from napari_neighfilt.widgets.recipe_panel.search import search

FIRST = {
    "median": ["despeckle", "med", "median_filter", "skimage.filters.median"],
    "minimum": ["erode", "min", "erosion", "ero", "Minimum 3D..."],
    "maximum": ["dilate", "max", "dilation", "binary_dilation"],
    "ridges": ["tubeness", "frangi", "sato", "Frangi Vesselness"],
    "mean": ["smooth", "uniform"],
    "closing": ["close", "Close-"],
    "opening": ["open"],
    "gaussian": ["blur", "Gaussian Blur...", "gaussian_filter", "gau"],
    "top_hat": ["tophat", "white_tophat"],
    "subtract_background": ["rolling_ball", "background", "roll"],
    "local_threshold": ["threshold_local", "sauvola", "phansalkar"],
    "threshold": ["thr", "otsu", "Make Binary", "max entropy"],
    "denoise": ["denoise", "den"],
    "project": ["mip", "z proj", "max intensity"],
    "rescale": ["8-bit", "normalize"],
    "find_edges": ["sobel", "edg"],
    "fill_nan": ["Remove NaNs..."],
    "unsharp_mask": ["sharpen"],
}


@pytest.mark.parametrize("name", FIRST)
def test_the_best_match_is_first(name):
    for text in FIRST[name]:
        assert search(text)[0].declaration.name == name, text


def test_every_name_finds_its_own_filter_first():
    for each in STEPS.values():
        for text in (each.title, each.name, *each.also_called):
            assert search(text)[0].declaration.name == each.shown_in, text


def test_denoise_lists_the_denoising_filters_before_all_others():
    wanted = {name for name, each in STEPS.items() if each.denoises} | {"denoise"}
    assert {found.declaration.name for found in search("denoise")[: len(wanted)]} == wanted


def test_the_name_of_a_method_gives_a_step_with_that_method(dock):
    widget = dock("Recipe")
    for text in ("frangi", "ridges", "threshold_sauvola"):
        widget.picker.pop_up()
        widget.picker.search.setText(text)
        widget.picker.list.itemClicked.emit(widget.picker.list.item(0))
    assert [step["method"] for step in widget.recipe.steps] == ["frangi", "tubeness", "sauvola"]


@pytest.mark.parametrize(
    ("text", "entries"),
    [
        ("8-bit", {"dtype": "uint8"}),
        ("32-bit", {"operation": "add", "value": 0, "dtype": "float32"}),
        ("square root", {"operation": "sqrt"}),
        ("average int", {"method": "mean"}),
        ("max entropy", {"method": "max_entropy"}),
    ],
)
def test_other_names_give_the_settings_that_they_mean(dock, text, entries):
    best = search(text)[0]
    step = dock("Recipe").editor.new_step(best.declaration.name, best.settings)
    assert step.items() >= entries.items()
