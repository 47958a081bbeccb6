"""Run benchmark presets to their end in napari, and save the window to docs/images.

    python scripts/pictures/benchmark.py [PRESET…]

Without a screen, start it with ``xvfb-run -a -s '-screen 0 1280x800x24'``.
"""

import sys
import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QDockWidget

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"
THEMES = {"imagej": "dark", "sizes": "light"}


def wait(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    dock, widget = viewer.window.add_plugin_dock_widget("napari-neighfilt", "Benchmark")
    window = dock.parent()
    for other in window.findChildren(QDockWidget):
        other.setVisible(other is dock)
    viewer.open_sample("napari-neighfilt", "immunohistochemistry")
    wait(200)
    window.resizeDocks([dock], [940], Qt.Orientation.Horizontal)
    for name in sys.argv[1:] or THEMES:
        viewer.theme = THEMES.get(name, "dark")
        widget.protocol.value = name
        widget.implementations.value = ["neighfilt"]  # the same with or without ImageJ
        wait(200)
        viewer.reset_view()
        start = time.monotonic()
        widget.run.native.click()
        while widget.runner.busy:
            wait(500)
        print(f"{name}, {time.monotonic() - start:.0f} s. {widget.status.value}")
        wait(500)
        picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
        picture.quantize(256).save(IMAGES / f"benchmark-{name}.png", optimize=True)
    viewer.close()


if __name__ == "__main__":
    main()
