"""Make median.png and inspect.png in docs/images, or with a folder, a picture of each widget.

    python scripts/pictures/filter_widgets.py [FOLDER]

On Linux with no screen, put ``xvfb-run -a -s "-screen 0 1920x1080x24"`` in front.
"""

import sys
from pathlib import Path
from typing import Any

import napari
import npe2
import numpy as np
from PIL import Image
from posing import arrange, empty_config, idle

from napari_neighfilt.widgets.catalogue import PLUGIN, open_filter

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "median.png"


def shoot(viewer: napari.Viewer, widget: Any, path: Path, height: int = 800) -> None:
    if hasattr(widget, "live_preview"):
        widget.preview.value = True
        while not (widget.live_preview.settled and widget.inspector.settled):
            idle(0.05)
    arrange(widget.native, height=height)
    viewer.reset_view()
    idle(0.2)
    picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
    picture.quantize(256, dither=Image.Dither.NONE).save(path, optimize=True)


def for_manual(viewer: napari.Viewer) -> None:
    """The median's preview, limited to the right half so that before and after both show."""
    (image,) = viewer.open_sample(PLUGIN, "cells")
    height, width = image.data.shape
    half = viewer.add_shapes(
        [[(-0.5, width / 2 - 0.5), (height - 0.5, width - 0.5)]],
        name="right half",
        shape_type="rectangle",
        face_color="transparent",
        edge_color="#ffd24d",
        scale=image.scale,
        units=image.units,
    )
    viewer.layers.selection.active = image
    widget = open_filter(viewer, "median")
    widget.update(radius=2, footprint="disk", region=half)
    shoot(viewer, widget, PICTURE)


def inspecting(viewer: napari.Viewer) -> None:
    """A split preview of Subtract Background, with its figures and a line across the image."""
    (image,) = viewer.open_sample(PLUGIN, "cells")
    widget = open_filter(viewer, "subtract_background")
    widget.update(radius=15, preview=True, display="Split")
    inspector = widget.inspector
    inspector.unfold()
    while inspector.found is None:
        idle(0.05)
    inspector.sheet.with_line.setChecked(True)
    ends = np.multiply([(0.3, 0.15), (0.6, 0.85)], image.data.shape)
    inspector.line.place(np.array([image.data_to_world(each) for each in ends]))
    shoot(viewer, widget, PICTURE.with_name("inspect.png"), height=1000)


def for_review(viewer: napari.Viewer, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    viewer.open_sample(PLUGIN, "stack")
    for entry in npe2.PluginManifest.from_distribution(PLUGIN).contributions.widgets or ():
        dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, entry.display_name)
        if widget.get_widget("more") is not None:
            widget.unfold()
        shoot(viewer, widget, folder / f"{entry.command.rpartition('.')[2]}.png")
        viewer.window.remove_dock_widget(dock)


def main() -> None:
    window = napari.Viewer()
    if len(sys.argv) > 1:
        for_review(window, Path(sys.argv[1]))
    else:
        for_manual(window)
        window.close()
        inspecting(window := napari.Viewer())
    window.close()


if __name__ == "__main__":
    with empty_config():
        main()
