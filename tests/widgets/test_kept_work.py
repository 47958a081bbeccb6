"""What outlasts a closed dock and a session: recipes, and the user's own defaults."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from shared_viewer import settle

import napari_neighfilt as nf
from napari_neighfilt.filters import STEPS
from napari_neighfilt.widgets.catalogue import form_type
from napari_neighfilt.widgets.filter_panel.form import FilterForm
from napari_neighfilt.widgets.filter_panel.my_defaults import MyDefaults
from napari_neighfilt.widgets.recipe_panel import keeping, recent

MEDIAN, BLUR = {"filter": "median", "radius": 1}, {"filter": "gaussian", "sigma": 2}


@pytest.fixture
def config():
    return Path(os.environ["NEIGHFILT_CONFIG_DIR"])


@pytest.fixture
def restart(viewer):
    """Lose all that is not on disk."""

    def forget():
        viewer.window.remove_dock_widget("all")
        FilterForm._remembered.clear()
        keeping._closed.clear()

    return forget


def kept_steps():
    return [each.recipe.steps for each in recent.recent_recipes()]


def offers(widget):
    return [each for each in widget.offers if not each.native.isHidden()]


def test_a_closed_recipe_comes_back_from_the_menu_with_its_undo(viewer, from_menu, press):
    widget = from_menu("Recipe")
    for step in (MEDIAN, BLUR, MEDIAN):
        widget.add_steps([step])
    press(widget, "undo")
    widget.native.parent().titleBarWidget().close_button.click()
    again = from_menu("Recipe")
    assert again is not widget and again.recipe.steps == [MEDIAN, BLUR]
    assert again.redo.enabled
    press(again, "undo")
    assert again.recipe.steps == [MEDIAN]


def test_a_script_docks_an_empty_recipe_and_one_click_brings_the_last_back(viewer, dock, press):
    widget = dock("Recipe")
    widget.add_steps([MEDIAN])
    widget.add_steps([BLUR])
    viewer.window.remove_dock_widget(widget.native)
    again = dock("Recipe")
    settle()
    assert not again.recipe.steps
    offers(again)[0].native.click()
    assert again.recipe.steps == [MEDIAN, BLUR] and not offers(again)
    press(again, "undo")
    assert again.recipe.steps == [MEDIAN]


def test_steps_are_on_disk_without_closing_and_offered_after_a_restart(dock, restart, qtbot):
    widget = dock("Recipe")
    widget.add_steps([MEDIAN, BLUR])
    assert kept_steps() == [[MEDIAN, BLUR]]
    widget.editor["sigma"].value = 3
    edited = [MEDIAN, BLUR | {"sigma": 3}]
    qtbot.waitUntil(lambda: kept_steps() == [edited])
    widget.set_recipe(nf.Recipe([BLUR]))
    restart()
    widget = dock("Recipe")
    by_text = {each.text.partition(" (")[0]: each for each in offers(widget)}
    assert by_text.keys() == {"Restore Gaussian Blur", "Restore Median, Gaussian Blur"}
    by_text["Restore Median, Gaussian Blur"].native.click()
    assert widget.recipe.steps == edited
    widget.recent.native.click()
    (other,) = widget._kept.menu.actions()
    widget._kept.menu.hide()
    other.trigger()
    assert widget.recipe.steps == [BLUR]


def test_the_oldest_recipes_go_but_not_what_we_cannot_read(config):
    (config / "recent").mkdir()
    foreign = {"later": '{"version": 9, "steps": []}', "cut": '{"vers', "other": "[]"}
    for name, text in foreign.items():
        (config / f"recent/recipe-{name}.json").write_text(text)
    recipes = [[MEDIAN | {"radius": radius}] for radius in range(20)]
    for age, steps in enumerate([*recipes, recipes[-1]]):  # each as another process would
        recent.keep(nf.Recipe(steps), path := recent.new_path())
        os.utime(path, (1e9 + age, 1e9 + age))
    assert kept_steps() == recipes[::-1][: recent.MOST_KEPT]
    assert len(list(config.glob("recent/*"))) == len(foreign) + recent.MOST_KEPT + 1
    for name, text in foreign.items():
        assert (config / f"recent/recipe-{name}.json").read_text() == text


def test_a_folder_that_cannot_be_written_is_reported_once(dock, config, notices, press):
    for name in ("recent", "defaults"):
        (config / name).touch()
    widget = dock("Recipe")
    widget.add_steps([MEDIAN])
    widget.add_steps([BLUR])
    assert widget.recipe.steps == [MEDIAN, BLUR]
    assert ["cannot be kept" in each for each in notices] == [True]
    press(dock("Median"), "keep_defaults")
    assert notices[1].startswith("Use as my defaults")


def test_defaults_are_kept_only_on_request(viewer, dock, restart, press, noise, apply):
    image = viewer.add_image(noise(9, 11)).data
    widget = dock("Median")
    widget.footprint.value = "disk"
    apply(widget)
    restart()
    widget = dock("Median")
    assert widget.footprint.value == "box"
    widget.footprint.value, widget.radius.value = "disk", (2, 3)
    press(widget, "keep_defaults")
    restart()
    widget = dock("Median")
    widget.image.value = viewer.layers[0]
    assert_array_equal(apply(widget).data, nf.median(image, (2, 3), footprint="disk"))
    step = dock("Recipe").editor.new_step("median")
    assert (step["footprint"], tuple(step["radius"])) == ("disk", (2, 3))
    widget.footprint.value = "cross"
    press(widget, "reset")
    assert widget.footprint.value == "disk"
    press(widget, "forget_defaults")
    assert widget.footprint.value == "box"
    restart()
    assert dock("Median").footprint.value == "box"


def test_the_settings_of_every_filter_survive_being_stored(viewer, noise):
    layer = viewer.add_image(noise(9, 11))
    for name in {each.shown_in for each in STEPS.values()}:
        form = form_type(name)(viewer, STEPS[name])
        form.suit(layer)
        form.controls["dtype"].value = "float32"
        expected = form.values()
        MyDefaults(form).save()
        form.reset()
        assert MyDefaults(form).load() == ""
        np.testing.assert_equal(form.values(), expected, name)


def test_defaults_in_a_unit_that_the_image_lacks_become_pixels(viewer, dock, restart, press, noise):
    viewer.add_image(noise(9, 11), scale=(0.5, 0.5), units="µm")
    widget = dock("Gaussian Blur")
    widget.units.value, widget.sigma.value = "µm", 1.5
    press(widget, "keep_defaults")
    restart()
    recipe = dock("Recipe")
    assert recipe.editor.new_step("gaussian")["sigma"] == "1.5 µm"
    viewer.layers.clear()
    viewer.add_image(noise(9, 11))
    assert recipe.editor.new_step("gaussian")["sigma"] == dock("Gaussian Blur").sigma.value == 3


def test_damaged_defaults_are_named_and_not_used(viewer, dock, restart, noise):
    viewer.add_image(noise(9, 11))
    form = form_type("median")(viewer, STEPS["median"])
    form.controls["radius"].value = 4
    (mine := MyDefaults(form)).save()
    good = json.loads(mine.path.read_text())
    changes = [{key: bad} for key in good for bad in (7, "x", [[]])]
    changes += [{"values": good["values"] | {"footprint": "star"}}, {"unit": ["µm", [0, 0]]}]
    texts = [json.dumps(good | each) for each in changes]
    for text in [*texts, "[" * 10**5, "[]", "", json.dumps(good)[:40]]:
        form.reset()
        mine.path.write_text(text)
        assert "were not used" in mine.load(), text[:200]
        assert form.values()["radius"] == 1
    widget = dock("Median")
    assert mine.path.name in widget.status.value and widget.apply.enabled
    restart()
    mine.path.write_text(json.dumps(good | {"values": good["values"] | {"later": 1}}))
    assert dock("Median").radius.value == 4
