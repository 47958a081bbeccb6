"""Fixed walks. Most would crash napari if it freed OpenGL objects in the wrong context."""

from walk_actions import apply, drag_canvas, from_menu, switch_2d_and_3d
from walk_actions import toggle_preview as preview
from walk_figures import drag_limit, fix_or_free_figures, toggle_outline, type_limit
from walk_picture import change_contrast, drag_divider, drag_profile_line, fold_inspect


def open_stack(walk):
    walk.viewer.open_sample("napari-neighfilt", "stack")


def open_median(walk):
    from_menu(walk, "Median")


def open_threshold(walk):
    from_menu(walk, "Threshold")


def open_project(walk):
    from_menu(walk, "Project")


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
    "project-and-threshold": [
        *(open_stack, open_project, preview, apply, open_threshold),
        *(fix_or_free_figures, drag_limit, toggle_outline, fix_or_free_figures, type_limit),
        *(switch_2d_and_3d, drag_limit, apply),
    ],
    "apply-in-3d": [open_stack, open_median, preview, switch_2d_and_3d, apply, *LOOK_ROUND],
    "keep-a-sweep": [open_stack, sweep, add_to_comparison, *LOOK_ROUND],
}
