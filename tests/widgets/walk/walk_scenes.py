"""Fixed walks. Most would crash napari if it freed OpenGL objects in the wrong context."""

from walk_actions import apply, drag_canvas, from_menu, switch_2d_and_3d
from walk_actions import toggle_preview as preview
from walk_picture import change_contrast, drag_divider, drag_profile_line, fold_inspect


def open_stack(walk):
    walk.viewer.open_sample("napari-neighfilt", "stack")


def open_median(walk):
    from_menu(walk, "Median")


def sweep(walk):
    from_menu(walk, "Compare")
    widget = walk.front()
    for box in widget.filters:
        box.value = box.name == "mean"
    walk.mouse.click(widget.run.native)
    walk.settle()
    walk.mouse.pick(widget.task.native, 1)
    walk.settle()
    walk.mouse.click(widget.run.native)


def add_to_comparison(walk):
    walk.mouse.click(walk.front().keep.native)
    walk.settle()
    assert "Gaussian Blur" in walk.viewer.layers


LOOK_ROUND = [drag_canvas, switch_2d_and_3d, drag_canvas]  # the crash comes in a later draw
JUDGE = [drag_profile_line, drag_profile_line, drag_divider, change_contrast]
SCENES = {
    "inspect": [
        open_stack,
        open_median,
        preview,
        fold_inspect,
        *JUDGE,
        switch_2d_and_3d,
        *JUDGE,
        apply,
    ],
    "apply-in-3d": [open_stack, open_median, preview, switch_2d_and_3d, apply, *LOOK_ROUND],
    "keep-a-sweep": [open_stack, sweep, add_to_comparison, *LOOK_ROUND],
}
