"""The Recipe widget: its list, its step's controls, and where steps come from and go."""

import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from napari.layers import Labels
from numpy.testing import assert_array_equal
from qtpy.QtCore import QModelIndex, Qt
from qtpy.QtWidgets import QApplication

import napari_neighfilt as nf
from napari_neighfilt import batch
from napari_neighfilt.engine.task import Task
from napari_neighfilt.filters import STEPS
from napari_neighfilt.widgets import versions
from napari_neighfilt.widgets.filter_panel import exporting
from napari_neighfilt.widgets.recipe_panel import importing
from napari_neighfilt.widgets.recipe_panel.search import search

MEDIAN, BLUR = {"filter": "median", "radius": 1}, {"filter": "gaussian", "sigma": 2}
MAXIMUM = {"filter": "maximum", "radius": 2}


def names(widget):
    return [step["filter"] for step in widget.recipe.steps]


def matching(text):
    return [found.declaration for found in search(text)]


def run_code(viewer):
    found = {"viewer": viewer}
    exec(QApplication.clipboard().text(), found)
    return found


@pytest.fixture
def chain(viewer, dock, noise):
    """The widget with three steps on one image."""
    viewer.add_image(noise(30, 40), name="a")
    widget = dock("Recipe")
    widget.add_steps([MEDIAN, BLUR, MAXIMUM])
    return widget


@pytest.fixture
def raw(tmp_path, noise):
    """A calibrated hyperstack with named channels."""
    (tmp_path / "raw").mkdir()
    stated = {"axes": "TZCYX", "Channel": {"Name": ["DAPI", "GFP"]}, "TimeIncrement": 5}
    stated |= {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 1}
    tifffile.imwrite(path := tmp_path / "raw/cell.ome.tif", noise(3, 4, 2, 20, 24), metadata=stated)
    return path


def test_the_list_is_edited_and_every_edit_is_undone_and_redone(chain, press, qtbot):
    states = [chain.recipe]
    for name in ("move_up", "duplicate", "move_down", "remove_step"):
        press(chain, name)
        states.append(chain.recipe)
    assert [[step["filter"][:3] for step in each.steps] for each in states[1:]] == [
        ["med", "max", "gau"],
        ["med", "max", "max", "gau"],
        ["med", "max", "gau", "max"],
        ["med", "max", "gau"],
    ]
    chain.steps.view.item(0).setCheckState(Qt.CheckState.Unchecked)
    assert chain.recipe.steps[0] == MEDIAN | {"enabled": False}
    states.append(chain.recipe)
    chain.steps.view.model().moveRow(QModelIndex(), 0, QModelIndex(), 3)  # as a drop does
    qtbot.waitUntil(lambda: names(chain) == ["maximum", "gaussian", "median"])
    last = chain.recipe
    for state in reversed(states):
        press(chain, "undo")
        assert chain.recipe == state
    for _ in states:
        press(chain, "redo")
    assert chain.recipe == last
    assert not chain.redo.enabled


def test_a_drag_of_a_slider_is_one_undo_and_the_controls_go_back_too(chain, press):
    chain.draft.select(1)
    for chain.editor["sigma"].value in (2.5, 3, 3.5):
        pass
    assert chain.recipe.steps[1] == BLUR | {"sigma": 3.5}
    press(chain, "undo")
    assert (chain.recipe.steps[1], chain.editor["sigma"].value) == (BLUR, 2)


def test_delete_in_the_list_removes_the_step_and_not_the_layer(viewer, chain, qtbot):
    qtbot.keyClick(chain.steps.view, Qt.Key.Key_Delete)
    assert names(chain) == ["median", "gaussian"]
    assert "a" in viewer.layers


def test_the_search_goes_by_title_first_and_enter_adds_the_step(chain, qtbot):
    assert matching("back")[0].name == "subtract_background"
    assert matching("GAUSS")[0].name == "gaussian"
    assert not matching("no such thing")
    chain.draft.select(0)
    chain.add.native.click()
    qtbot.keyClicks(chain.picker.search, "top")
    qtbot.keyClick(chain.picker.search, Qt.Key.Key_Return)
    assert names(chain) == ["median", "top_hat", "gaussian", "maximum"]


def test_a_new_step_of_each_filter_is_what_its_own_widget_starts_with(viewer, dock, noise):
    from napari_neighfilt.widgets.catalogue import form_type

    layer = viewer.add_image(noise(2, 30, 40))
    widget = dock("Recipe")
    for declaration in matching(""):
        widget.set_recipe(nf.Recipe([widget.editor.new_step(declaration.name)]))
        assert widget.apply.enabled, widget.hint.value
        assert not widget.editor.current.kept.value
        form = form_type(declaration.name)(viewer, declaration)
        form.suit(layer)
        (call,) = form.request(layer).calls
        expected = call.declaration.function(layer.data, **call.arguments)
        assert_array_equal(widget.recipe(layer.data, labels="ZYX"), expected, strict=True)
    assert {each.shown_in for each in STEPS.values()} == {each.name for each in matching("")}


def test_the_preview_shows_any_step_the_source_or_the_difference(viewer, chain, previewed):
    image = viewer.layers["a"].data
    median = ndi.median_filter(image, 3, mode="nearest")
    after = ndi.maximum_filter(nf.gaussian(median, 2), 5, mode="nearest")
    assert_array_equal(previewed(chain).data, after, strict=True)
    chain.up_to_step.value = True
    chain.draft.select(0)
    assert_array_equal(previewed(chain).data, median)
    chain.display.value = "Difference"
    assert_array_equal(previewed(chain).data, median.astype(float) - image)
    chain.display.value = "Before"
    assert_array_equal(previewed(chain).data, image)


def test_a_change_recomputes_from_its_step_on(viewer, chain, previewed, monkeypatch):
    previewed(chain)
    reaches, region = [], Task.region
    monkeypatch.setattr(
        Task, "region", lambda t, *a, **k: reaches.append(t.reach[0]) or region(t, *a, **k)
    )
    chain.editor["radius"].value = 3
    previewed(chain)
    assert reaches == [3]
    chain.up_to_step.value = True
    for index in (0, 2, 1):
        chain.draft.select(index)
        previewed(chain)
    assert reaches == [3]
    chain.up_to_step.value = False
    viewer.layers["a"].data[10:20] = 0  # in place, and nobody is told
    chain.draft.select(2)
    chain.editor["radius"].value = 4
    assert_array_equal(previewed(chain).data, chain.recipe(viewer.layers["a"].data))


def test_a_change_keeps_what_the_controls_cannot_show(chain):
    step = {"filter": "percentile", "q": 20, "footprint": [[1, 1, 0]], "dtype": "int32"}
    chain.set_recipe(nf.Recipe([step]))
    assert "dtype, footprint" in chain.editor.current.kept.value
    chain.editor["q"].value = 70
    assert chain.recipe == nf.Recipe([step | {"q": 70}])


def test_nonsense_in_a_control_disables_apply_and_leaves_the_step(chain):
    chain.set_recipe(nf.Recipe([{"filter": "correlate", "kernel": [[1, 2, 1]]}]))
    before = chain.recipe
    chain.editor["kernel"].value = "1 x 1"
    assert not chain.apply.enabled
    assert "step 1" in chain.hint.value
    assert chain.recipe == before
    chain.editor["kernel"].value = "1 3 1"
    assert chain.apply.enabled
    assert chain.recipe.steps == [{"filter": "correlate", "kernel": [[1, 3, 1]]}]


def test_units_scope_and_channels_become_entries_of_the_step(viewer, dock, raw):
    viewer.open(raw, plugin="napari-neighfilt")
    widget = dock("Recipe")
    widget.add_steps([BLUR])
    widget.editor["units"].value = "µm"
    widget.editor["scope"].value = "3D"
    widget.channels.boxes[1].click()
    widget.channels.boxes[0].click()  # the last one stays
    entries = {"sigma": "0.5 µm", "axes": [-3, -2, -1], "channels": ["DAPI"]}
    assert widget.recipe.steps == [BLUR | entries]
    assert [box.isChecked() for box in widget.channels.boxes] == [True, False]
    widget.channels.boxes[1].click()
    widget.editor["scope"].value = "along time"
    widget.editor["units"].value = "s"
    assert widget.recipe.steps == [BLUR | {"sigma": "10 s", "time": True}]
    assert widget.apply.enabled


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"sigma": "1 µm"}, "no calibration"),
        ({"channels": ["DAPI"]}, "no channel 'DAPI'"),
        ({"axes": [-3, -2, -1]}, "Choose them under Axes"),
    ],
)
def test_a_step_that_cannot_run_is_named_and_kept(viewer, dock, noise, entries, words):
    viewer.add_image(noise(2, 3, 20, 20))
    widget = dock("Recipe")
    widget.add_steps([MEDIAN, BLUR | entries])
    assert not widget.apply.enabled
    assert widget.hint.value.startswith("step 2 (gaussian)")
    assert words in widget.hint.value
    assert widget.recipe.steps[1] == BLUR | entries


def test_unnamed_axes_are_chosen(viewer, dock, noise, apply):
    layer = viewer.add_image(noise(3, 2, 20, 20))
    widget = dock("Recipe")
    widget.add_steps([MEDIAN | {"axes": [-3, -2, -1]}])
    widget.axes.value = "ZCYX"
    assert_array_equal(
        apply(widget).data, ndi.median_filter(layer.data, (3, 1, 3, 3), mode="nearest")
    )


def test_suggest_judges_what_the_earlier_steps_leave(viewer, dock):
    image = np.random.default_rng(0).normal(500, 40, (96, 96)).astype("float32")
    viewer.add_image(image)
    widget = dock("Recipe")
    widget.add_steps([{"filter": "correlate", "kernel": [[3]]}, BLUR | {"sigma": 0.1}])
    widget.editor.current.suggest.native.click()
    widget.runner.wait(60)
    assert widget.recipe.steps[1]["sigma"] > 1
    assert f"{nf.estimate_noise(3 * image):.3g}" in widget.status.value


def test_a_threshold_and_its_cleaning_give_labels(viewer, chain, apply):
    chain.add_steps([chain.editor.new_step(name) for name in ("local_threshold", "opening")])
    result = apply(chain)
    assert isinstance(result, Labels)
    assert_array_equal(result.data, chain.recipe(viewer.layers["a"].data), strict=True)


def test_edit_steps_brings_a_chain_back_and_apply_replaces_the_result(viewer, dock, apply, press):
    image = np.random.default_rng(0).integers(0, 999, (30, 40), np.uint16)
    source = viewer.add_image(image, scale=(0.5, 0.5), units="µm")
    blur = dock("Gaussian Blur")
    blur.units.value, blur.sigma.value = "µm", 1.5
    apply(blur)
    result = apply(dock("Median"))
    assert result.metadata["neighfilt"]["version"] == 1
    assert result.metadata["neighfilt"]["steps"][0]["sigma"] == 3
    widget = dock("Recipe")
    press(widget, "edit_steps")
    assert (widget.image.value, widget.recipe.steps[0]["sigma"]) == (source, "1.5 µm")
    widget.editor["sigma"].value = 1
    press(widget, "apply")
    assert len(viewer.layers) == 3
    assert_array_equal(result.data, nf.median(nf.gaussian(image, 2), 1), strict=True)
    widget.set_recipe(nf.Recipe([]))
    press(widget, "copy_python")
    assert_array_equal(run_code(viewer)["result"], result.data)


def test_edit_steps_refuses_a_result_that_was_changed(viewer, chain, apply, press, notices):
    apply(chain).data[0, 0] += 1
    chain.set_recipe(nf.Recipe([]))
    press(chain, "edit_steps")
    assert not chain.recipe.steps
    assert "changed after it was filtered" in notices[-1]


def test_a_reopened_batch_result_is_copied_and_edited(
    viewer, dock, raw, press, qtbot, notices, tmp_path
):
    steps = [BLUR | {"sigma": "0.5 µm", "channels": ["GFP"], "dtype": "float32"}]
    steps += [MEDIAN | {"time": True}, MAXIMUM | {"enabled": False}]
    batch.run(batch.Settings(nf.Recipe(steps)), [raw], tmp_path / "out")
    results = viewer.open(tmp_path / "out" / raw.name, plugin="napari-neighfilt")
    widget = dock("Recipe")
    press(widget, "copy_python")
    assert "Open that file too" in notices[-1]
    press(widget, "edit_steps")
    assert widget.recipe == nf.Recipe(steps)
    assert not widget.apply.enabled
    assert "open the raw file too, which holds “cell GFP”" in widget.hint.value

    sources = viewer.open(raw, plugin="napari-neighfilt")
    qtbot.waitUntil(lambda: widget.replace.value)
    median = dock("Median")
    for result in results:
        viewer.layers.selection.active = result
        press(median, "copy_python")
        assert_array_equal(run_code(viewer)["result"], result.data, strict=True)
    widget.draft.switch(2, True)
    press(widget, "apply")
    assert len(viewer.layers) == 4
    stack = np.stack([each.data for each in sources])
    known = {"spacing": {"Y": 0.25, "X": 0.25}, "channel_names": ["DAPI", "GFP"]}
    expected = widget.recipe(stack, labels="CTZYX", **known)
    assert_array_equal([each.data for each in results], expected)


def test_a_filter_hands_over_and_saves_its_sizes_in_their_unit(
    viewer, dock, raw, press, apply, tmp_path, monkeypatch
):
    viewer.open(raw, plugin="napari-neighfilt")
    median = dock("Median")
    median.scope.value, median.units.value, median.radius.value = "3D", "µm", (1, 0.5, 0.25)
    result = apply(median)
    assert result.metadata["neighfilt"]["steps"][0]["radius"] == [1, 2, 1]
    monkeypatch.setattr(exporting, "ask_to_save", lambda *_: str(tmp_path / "r.json"))
    press(median, "save_recipe")
    saved = nf.Recipe.load(tmp_path / "r.json")
    assert saved.steps[0]["radius"] == ["1 µm", "0.5 µm", "0.25 µm"]
    press(median, "to_recipe")
    docked = versions.docked_widgets(viewer)
    widget = docked["Recipe (napari-neighfilt)"]
    assert (widget.recipe, widget.editor["radius"].value) == (saved, (1, 0.5, 0.25))
    press(widget, "to_batch")
    assert versions.docked_widgets(viewer)["Batch (napari-neighfilt)"].recipe == saved


def test_a_bad_file_leaves_the_steps(chain, press, notices, tmp_path, monkeypatch):
    path = tmp_path / "r.json"
    monkeypatch.setattr(importing, "ask_to_open", lambda *_: str(path))
    path.write_text('{"version": 1, "steps": [{"filter": "medain"}]}')
    press(chain, "open")
    assert "medain" in notices[-1]
    assert len(names(chain)) == 3
    nf.Recipe([BLUR]).save(path)
    press(chain, "open")
    assert names(chain) == ["gaussian"]


MACRO = """// <b>clean</b>
open("a.tif");
run("Median...", "radius=2 stack");
run("Watershed");
run("Gaussian Blur...", "sigma=1 stack");
"""


def outcomes(dialog):
    return [dialog.table.item(row, 2).text() for row in range(dialog.table.rowCount())]


def test_a_macro_is_reported_line_by_line_and_a_refused_line_must_be_skipped(chain, press, qtbot):
    QApplication.clipboard().setText(MACRO)
    press(chain, "paste_macro")
    dialog = chain.macro_dialog
    starts = ["Passed over", "Passed over", "✔ Median", "✖ Refused", "✔ Gaussian"]
    assert all(map(str.startswith, outcomes(dialog), starts)), outcomes(dialog)
    assert not dialog.use.isEnabled()
    dialog.table.item(3, 0).setCheckState(Qt.CheckState.Checked)
    qtbot.waitUntil(dialog.use.isEnabled)
    dialog.text.setPlainText(f"\n{MACRO}")  # line 4 is now another
    qtbot.waitUntil(dialog.skip_refused.isEnabled)
    dialog.skip_refused.click()
    qtbot.waitUntil(dialog.use.isEnabled)
    dialog.use.click()
    with pytest.warns(UserWarning, match="skipped"):
        assert chain.recipe.steps[3:] == nf.Recipe.from_imagej(MACRO, skip=[4]).steps
    assert "line 5: skipped" in chain.status.value


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_a_macro_file_opens_in_the_dialog(chain, press, tmp_path, monkeypatch, encoding):
    path = tmp_path / "m.ijm"
    path.write_bytes('// 2 µm\r\nrun("Mean...", "radius=1 stack");\r\n'.encode(encoding))
    monkeypatch.setattr(importing, "ask_to_open", lambda *_: str(path))
    press(chain, "open")
    chain.macro_dialog.use.click()
    assert names(chain)[3:] == ["mean"]


def test_a_box_gets_a_whole_radius(chain):
    chain.set_recipe(nf.Recipe([MEDIAN | {"radius": 1.5, "footprint": "disk"}]))
    chain.editor["footprint"].value = "box"
    assert chain.apply.enabled
    assert chain.recipe.steps == [MEDIAN | {"radius": 2, "footprint": "box"}]


def test_the_differences_of_channels_add_up(viewer, dock, noise, previewed):
    viewer.add_image(noise(2, 30, 40), channel_axis=0)
    widget = dock("Recipe")
    widget.add_steps([MEDIAN])
    widget.display.value = "Difference"
    previewed(widget)
    assert [layer.blending for layer in viewer.layers if layer.visible][-1] == "additive"
    assert [layer.visible for layer in viewer.layers] == [True, True, False, True]


def test_a_step_is_never_offered_one_plane(chain):
    scope = chain.editor.current.form.scope.choice
    scope.reset_choices()  # as magicgui does when a layer is added
    assert scope.choices == ("every plane", "3D", "along time")


def test_a_step_stays_with_its_channel_when_layers_move_or_go(viewer, dock, noise, press, qtbot):
    red, green, blue = viewer.add_image(noise(3, 30, 40), channel_axis=0, name=list("rgb"))
    widget = dock("Recipe")
    widget.add_steps([MEDIAN | {"channels": [2]}])

    def boxes():
        return {box.text(): box.isChecked() for box in widget.channels.boxes if not box.isHidden()}

    viewer.layers.move(viewer.layers.index(blue), 0)
    green.name = "GFP"
    qtbot.waitUntil(lambda: boxes() == {"r": False, "GFP": True, "b": False})
    viewer.layers.remove(red)
    qtbot.waitUntil(lambda: boxes() == {"GFP": True, "b": False})
    press(widget, "apply")
    assert_array_equal(viewer.layers["b unfiltered"].data, blue.data)
    filtered = ndi.median_filter(green.data, 3, mode="nearest")
    assert_array_equal(viewer.layers["GFP median r=1"].data, filtered)
    widget.image.choose(blue)
    viewer.layers.remove(green)
    qtbot.waitUntil(lambda: "no channel 2" in widget.hint.value)


def test_edit_steps_on_a_lone_image_leaves_all_channels_ticked(chain, apply, press):
    apply(chain)
    press(chain, "edit_steps")
    assert chain.replace.value
    assert chain.all_channels.value


def test_a_result_that_needs_a_new_layer_takes_the_name_of_the_old(viewer, dock, noise, press):
    viewer.add_image([noise(32, 40), noise(16, 20)], multiscale=True, name="a")
    widget = dock("Recipe")
    widget.add_steps([MEDIAN])
    press(widget, "apply")
    widget.replace.value = True
    press(widget, "apply")
    assert [layer.name for layer in viewer.layers] == ["a", "a median r=1"]


def test_a_macro_that_loops_over_files_is_run_once(chain, press, qtbot):
    QApplication.clipboard().setText("""r = 2;
        for (i = 0; i < list.length; i++) {
            if (endsWith(list[i], ".tif")) {
                open(list[i]);
                run("Minimum...", "radius=&r stack");
                run("Find Maxima...", "prominence=9");
            }
        }""")
    press(chain, "paste_macro")
    dialog = chain.macro_dialog
    qtbot.waitUntil(dialog.run_once.isVisible)
    dialog.run_once.click()
    qtbot.waitUntil(dialog.run_once.isHidden)
    assert not dialog.use.isEnabled()  # Find Maxima is still refused
    dialog.skip_refused.click()
    qtbot.waitUntil(dialog.use.isEnabled)
    dialog.use.click()
    assert chain.recipe.steps[3:] == [{"filter": "minimum", "radius": 2, "footprint": "disk"}]


def test_selected_layers_may_differ_in_their_number_of_axes(viewer, chain, noise):
    stack = viewer.add_image(noise(3, 30, 40))
    chain.selected.value = True
    viewer.layers.selection.update(viewer.layers)
    assert chain.image.value == stack
    assert chain.apply.enabled
    assert chain.editor.current.form.window.value == "5 × 5 pixels"
