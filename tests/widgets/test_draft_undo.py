"""Undo and redo against a model: a line of states, and a place on it."""

from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_neighfilt.widgets.recipe_panel import draft as module
from napari_neighfilt.widgets.recipe_panel.draft import DraftRecipe

EDITS = ["insert", "remove", "move", "switch", "adjust", "replace", "refused"]
OTHERS = ["undo", "undo", "redo", "redo", "select", "pause", "adjust", "adjust"]
ACTIONS = st.tuples(st.sampled_from(EDITS + OTHERS), st.integers(0, 3), st.integers(1, 3))


def step(radius):
    return {"filter": "median", "radius": radius}


def edit(draft, action, index, number):
    """Make an edit, and return the steps that it should leave."""
    steps, at = list(draft.steps), draft.selected
    if action == "insert":
        draft.insert(index, [step(number)])
        steps.insert(index, step(number))
    elif action == "replace":
        draft.replace_all(steps := [step(number)] * index)
    elif action == "refused":
        with pytest.raises(ValueError):
            draft.insert(index, [step(-1)])
    elif steps and action == "remove":
        draft.remove()
        del steps[at]
    elif steps and action == "move":
        draft.move(at, index)
        if index < len(steps):
            steps.insert(index, steps.pop(at))
    elif steps and action == "switch":
        draft.switch(at, on := "enabled" in steps[at])
        steps[at] = step(steps[at]["radius"]) | ({} if on else {"enabled": False})
    elif steps and action == "adjust":
        steps[at] = steps[at] | {"radius": number}
        draft.adjust(steps[at])
    return steps


@settings(max_examples=150)
@given(st.lists(ACTIONS, min_size=10, max_size=40))
def test_any_edits_are_undone_and_redone(monkeypatch, actions):
    clock = [0.0]
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    draft, line, place, dragging = DraftRecipe(), [[]], 0, False
    for action, index, number in actions:
        before = list(draft.steps), draft.selected
        if action == "pause":
            clock[0] += 2
        elif action == "select":
            draft.select(index)
        elif action in ("undo", "redo"):
            getattr(draft, action)()
            wanted = place + (1 if action == "redo" else -1)
            if 0 <= wanted < len(line):
                place, dragging = wanted, False
        elif (steps := edit(draft, action, index, number)) != before[0]:
            place += not (dragging and action == "adjust")  # a drag goes on in the same state
            line[place:], dragging = [steps], action == "adjust"
        if action == "pause" or draft.selected != before[1]:
            dragging = False
        assert list(draft.steps) == line[place]
        assert (draft.can_undo, draft.can_redo) == (place > 0, place < len(line) - 1)
        assert draft.selected in (range(len(draft.steps)) or [-1])


def test_the_last_200_changes_are_kept():
    draft = DraftRecipe()
    for radius in range(1, 211):
        draft.replace_all([step(radius)])
    while draft.can_undo:
        draft.undo()
    assert draft.steps == (step(10),)
