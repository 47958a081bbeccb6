"""Finding a filter by the names that it has elsewhere."""

import pytest

from napari_neighfilt.filters import STEPS
from napari_neighfilt.widgets.recipe_panel.search import search

FIRST = {
    "median": ["despeckle", "denoise", "med", "median_filter", "skimage.filters.median"],
    "minimum": ["erode", "erosion", "ero", "Minimum 3D..."],
    "maximum": ["dilate", "dilation", "binary_dilation"],
    "ridges": ["tubeness", "frangi", "sato", "Frangi Vesselness"],
    "mean": ["smooth", "uniform"],
    "closing": ["close", "Close-"],
    "opening": ["open"],
    "gaussian": ["blur", "Gaussian Blur...", "gaussian_filter", "gau"],
    "top_hat": ["tophat", "white_tophat"],
    "subtract_background": ["rolling_ball", "background", "roll"],
    "local_threshold": ["threshold_local", "sauvola", "thr", "phansalkar"],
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
    wanted = {name for name, each in STEPS.items() if each.denoises}
    assert {found.declaration.name for found in search("denoise")[: len(wanted)]} == wanted


def test_the_name_of_a_method_gives_a_step_with_that_method(dock):
    widget = dock("Recipe")
    for text in ("frangi", "ridges", "threshold_sauvola"):
        widget.picker.pop_up()
        widget.picker.search.setText(text)
        widget.picker.list.itemClicked.emit(widget.picker.list.item(0))
    assert [step["method"] for step in widget.recipe.steps] == ["frangi", "tubeness", "sauvola"]
