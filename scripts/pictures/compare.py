"""Make docs/images/compare.png. Without a screen, run it under xvfb-run."""

import time
from pathlib import Path

import napari
from PIL import Image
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
    viewer.window.resize(1280, 800)
    viewer.open_sample(PLUGIN, "cells")
    _, compare = viewer.window.add_plugin_dock_widget(PLUGIN, "Compare")
    compare.run.native.click()
    settle(compare)
    viewer.scene.camera.zoom *= 3
    settle(compare)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.quantize(64, dither=Image.Dither.NONE).save(TARGET, optimize=True)
    viewer.close()


if __name__ == "__main__":
    main()
