"""Make docs/images/compare.png.

On Linux with no screen, put ``xvfb-run -a -s "-screen 0 1920x1080x24"`` in front.
"""

import time
from pathlib import Path

import napari
from PIL import Image
from posing import arrange, empty_config
from qtpy.QtWidgets import QApplication

PLUGIN = "napari-neighfilt"
TARGET = Path(__file__).parents[2] / "docs" / "images" / "compare.png"


def settle(widget: object) -> None:
    """Let the widget's job end, and the window be drawn."""
    quiet = 0
    while quiet < 30:
        QApplication.processEvents()
        time.sleep(0.02)
        quiet = 0 if widget.runner.busy else quiet + 1  # type: ignore[attr-defined]


def main() -> None:
    viewer = napari.Viewer()
    viewer.open_sample(PLUGIN, "cells")
    _, compare = viewer.window.add_plugin_dock_widget(PLUGIN, "Compare")
    arrange(compare.native, 1760, 900, dock_width=440)
    compare.run.native.click()
    settle(compare)
    viewer.scene.camera.zoom *= 3
    settle(compare)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.quantize(64, dither=Image.Dither.NONE).save(TARGET, optimize=True)
    viewer.close()


if __name__ == "__main__":
    with empty_config():
        main()
