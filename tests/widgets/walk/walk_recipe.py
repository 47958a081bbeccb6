"""What a user may do in the Recipe widget, and what must hold there."""

import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QApplication, QCheckBox, QPushButton
from walk_actions import (
    action,
    assert_holds,
    assert_shows,
    from_menu,
    has_room,
    images,
    in_front,
    shown,
)
from walk_mouse import OutOfReach
from walk_state import check

from napari_neighfilt import Recipe
from napari_neighfilt.widgets.filter_panel.widget import FilterWidget
from napari_neighfilt.widgets.layers.axes import layer_axes
from napari_neighfilt.widgets.layers.reading import pyramid
from napari_neighfilt.widgets.recipe_panel.widget import RecipeWidget

MOST_STEPS = 4
SEARCHES = ["med", "gau", "back", "out", "top", "sig", "edg", "thr", "ope", "con", "jit", "mea"]
SEARCHES += ["thr", "ots", "proj", "mip", "resc", "deno", "gamma", "keep"]
MACRO = 'run("Mean...", "radius=1 stack");\nrun("Watershed");\nrun("Despeckle");\n'
recipe_in_front = in_front(RecipeWidget)


def steps_in_front(walk):
    """How many steps the widget has, or -1 if it is out of sight."""
    return len(walk.front(RecipeWidget).draft.steps) if recipe_in_front(walk) else -1


def has_steps(walk):
    return steps_in_front(walk) > 0


def expected(walk, widget, layer, count=None):
    """What the first `count` steps make of `layer` as a recipe, which knows nothing of widgets.

    A projected axis stays, with the length 1.
    """
    axes = layer_axes(walk.viewer, layer, widget.axes.letters_of(layer))
    stated = walk.letters.get(layer, "")
    assert not stated or stated == axes.letters, f"{layer} is {stated}, not {axes.letters}"
    steps = [
        {key: value for key, value in step.items() if key != "channels"}
        for step in widget.draft.steps[:count]
        if any(map(axes.channel.is_called, step.get("channels", [axes.channel.number])))
    ]
    image = np.asarray(pyramid(layer)[0])
    spacing = {letter: str(size) for letter, size in axes.spacing.items()}
    result = Recipe(steps)(image, labels=axes.letters, spacing=spacing)
    running = [step for step in steps if step.get("enabled", True)]
    projected = [
        "T" if step.get("time") else "Z" for step in running if step["filter"] == "project"
    ]
    return np.expand_dims(result, list(map(axes.letters.index, projected)))


@check
def the_preview_is_the_recipes_result(walk):
    for widget in walk.panels(RecipeWidget):
        assert widget.steps.view.count() == len(widget.draft.steps)
        count = widget.draft.selected + 1 if widget.up_to_step.value else None
        for source, layer in widget.live_preview.layers.items():
            if widget.display.value == "After" and not source.data_level:
                assert_shows(layer, source, expected(walk, widget, source, count))


@action(3, lambda walk: not recipe_in_front(walk))
def open_recipe(walk):
    from_menu(walk, "Recipe")


@action(5, lambda walk: {0: 8, 1: 2, 2: 1, 3: 0.5}.get(steps_in_front(walk), 0))
def add_step(walk):
    widget, count = walk.front(RecipeWidget), steps_in_front(walk)
    walk.mouse.click(widget.add.native)
    walk.mouse.keys(*walk.one_of(SEARCHES))
    found = widget.picker.list
    if walk.random.random() < 0.5:
        walk.mouse.keys("Return")
    else:
        walk.mouse.click(found.viewport(), found.visualItemRect(found.item(0)))
    assert len(widget.draft.steps) == count + 1


@action(1, has_steps)
def close_and_reopen_recipe(walk):
    widget = walk.front(RecipeWidget)
    history = widget.draft.history()
    walk.mouse.click(widget.native.parent().titleBarWidget().close_button)
    walk.settle()
    from_menu(walk, "Recipe")
    assert walk.front(RecipeWidget).draft.history() == history


@action(1.5, recipe_in_front)
def restore_recent_recipe(walk):
    widget = walk.front(RecipeWidget)
    if offers := shown(widget.offers, QPushButton):
        walk.mouse.click(walk.one_of(offers))
    else:
        walk.mouse.click(widget.recent.native)
        menu = QApplication.activePopupWidget()
        entry = walk.one_of(menu.actions())
        if not entry.isEnabled():
            walk.mouse.keys("Escape")
            return
        walk.mouse.click(menu, menu.actionGeometry(entry))
    assert widget.draft.steps


@action(4, has_steps)
def click_step(walk):
    """On its text or on its box."""
    view = walk.front(RecipeWidget).steps.view
    row = view.visualItemRect(view.item(walk.one_of(range(view.count()))))
    walk.mouse.click(view.viewport(), QPoint(walk.one_of([10, 90, 90]), row.center().y()))


@action(5, has_steps)
def rearrange_steps(walk):
    widget = walk.front(RecipeWidget)
    names = ["remove_step", "move_up", "move_down", "undo", "undo", "redo"]
    names += ["duplicate"] * (len(widget.draft.steps) < MOST_STEPS)
    walk.mouse.click(walk.one_of(widget[name].native for name in names if widget[name].enabled))


@action(1, has_steps)
def delete_step_and_undo_by_keys(walk):
    widget, layers = walk.front(RecipeWidget), images(walk)
    walk.mouse.focus()  # as a window manager would at the click
    click_step(walk)
    walk.settle()
    steps = widget.draft.steps
    walk.mouse.keys("Delete")
    walk.settle()
    focus = QApplication.activeWindow(), QApplication.focusWidget()
    assert len(widget.draft.steps) == len(steps) - 1, focus
    walk.mouse.keys("ctrl+z")
    walk.settle()
    assert (widget.draft.steps, images(walk)) == (steps, layers)


@action(4, has_steps)
def tick_a_box(walk):
    walk.mouse.click(walk.one_of(shown(walk.front(RecipeWidget), QCheckBox)))


@action(1, has_steps)
def suggest_for_step(walk):
    walk.mouse.click(walk.front(RecipeWidget).editor.current.suggest.native)


@action(1, lambda walk: 0 <= steps_in_front(walk) < MOST_STEPS - 1)
def paste_macro(walk):
    widget, count = walk.front(RecipeWidget), steps_in_front(walk)
    QApplication.clipboard().setText(MACRO)
    walk.mouse.click(widget.paste_macro.native)
    walk.settle()
    dialog = widget.macro_dialog
    try:
        for each in (dialog.skip_refused, dialog.use):
            walk.mouse.click(each)
            walk.settle()
        assert len(widget.draft.steps) == count + 2
    finally:
        dialog.hide()
        walk.mouse.focus()


@action(4, recipe_in_front)
def edit_steps(walk):
    walk.mouse.click(walk.front(RecipeWidget).edit_steps.native)


@action(1, in_front(FilterWidget))
def add_to_recipe(walk):
    if any(len(each.draft.steps) >= MOST_STEPS for each in walk.panels(RecipeWidget)):
        raise OutOfReach
    walk.mouse.click(walk.front(FilterWidget).to_recipe.native)
    walk.settle()
    assert has_steps(walk)


@action(0.5, has_steps)
def send_to_batch(walk):
    widget = walk.front(RecipeWidget)
    walk.mouse.click(widget.to_batch.native)
    walk.settle()
    assert walk.front().recipe == widget.recipe


@action(5, lambda walk: has_steps(walk) and has_room(walk))
def apply_recipe(walk):
    widget, before = walk.front(RecipeWidget), images(walk)
    walk.mouse.reach(widget.apply.native)
    wanted = {layer: expected(walk, widget, layer) for layer in widget._targets()}
    replaced = [each for each in wanted if widget.replace.value and widget._edited.result_of(each)]
    walk.mouse.click(widget.apply.native)
    walk.settle()
    assert len(images(walk)) == len(before) + len(wanted) - len(replaced)
    for source, pixels in wanted.items():
        result = widget._edited.result_of(source)
        assert_holds(result, pixels)
        walk.letters[result] = walk.letters.get(source, "")[source.ndim - result.ndim :]


@action(1.5, has_steps)
def copy_recipe_as_python(walk):
    widget = walk.front(RecipeWidget)
    widget.status.value = ""
    walk.mouse.click(widget.copy_python.native)
    walk.settle()
    if "for these settings" in widget.status.value and "It needs" not in widget.status.value:
        names = {"viewer": walk.viewer}
        exec(QApplication.clipboard().text(), names)
        for layer in widget._targets():
            result = names["results"][layer.name] if "results" in names else names["result"]
            wanted = expected(walk, widget, layer).squeeze()
            assert_array_equal(np.asarray(result).squeeze(), wanted, strict=True)
