"""Follow docs/tutorial.md, and make its pictures.

On Linux with no screen, put ``xvfb-run -a -s "-screen 0 1920x1080x24"`` in front.
"""

import contextlib
import re
import tempfile
from pathlib import Path
from typing import Any

import napari
from PIL import Image
from posing import arrange, empty_config, idle
from qtpy.QtWidgets import QApplication, QWidget

from napari_neighfilt import cli
from napari_neighfilt.widgets.docks import job
from napari_neighfilt.widgets.docks.docking import PLUGIN, open_dock

DOCS = Path(__file__).resolve().parents[2] / "docs"


def block(language: str, which: int = 0) -> str:
    """One of the tutorial's blocks of code in this language."""
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)[which]


def settle() -> None:
    idle(0.3)
    while job.any_running():
        idle(0.1)
    idle(0.3)


def shoot(name: str, viewer: napari.Viewer, part: QWidget | None = None) -> None:
    settle()
    path = DOCS / "images" / f"{name}.png"
    if part is None:
        viewer.reset_view()
        idle(0.2)
        picture = Image.fromarray(viewer.window.screenshot(flash=False))
    else:
        part.grab().save(str(path))
        picture = Image.open(path)
    picture.convert("RGB").save(path, optimize=True)  # 256 colours would band the two channels


def add(widget: Any, search: str, **values: Any) -> None:
    widget.add.native.click()
    widget.picker.search.setText(search)
    widget.picker.list.itemClicked.emit(widget.picker.list.item(0))
    for name, value in values.items():
        widget.editor[name].value = value


def main() -> None:
    exec(block("python"), {})
    viewer = napari.Viewer()
    channels = viewer.open("raw/well1.ome.tif", plugin=PLUGIN)
    widget = open_dock(viewer, "Recipe")
    arrange(widget.native, dock_width=440)
    add(widget, "outl", radius=1, threshold=300)
    widget.display.value = "Difference"
    shoot("tutorial-difference", viewer)
    widget.display.value = "After"
    add(widget, "gauss", units="µm", sigma=0.5, scope="3D")
    add(widget, "backg", units="µm", radius=10)
    widget.channels.boxes[0].click()
    for channel in channels:  # without their hot pixels they look dim
        low, high = channel.contrast_limits
        channel.contrast_limits = low, (low + high) / 2
    shoot("napari", viewer)

    QApplication.clipboard().setText(block("text"))
    widget.paste_macro.native.click()
    widget.macro_dialog.resize(820, 520)
    shoot("tutorial-macro", viewer, widget.macro_dialog)
    widget.macro_dialog.reject()

    widget.apply.native.click()
    settle()
    results = [layer for layer in viewer.layers if layer not in channels]
    for result in results:
        viewer.layers.remove(result)
    widget.preview.value = True
    add(widget, "project")
    widget.to_batch.native.click()
    batch = open_dock(viewer, "Batch")
    batch.inputs.value, batch.output.value = "raw", "projections"
    batch.run.native.click()
    shoot("tutorial-batch", viewer)

    open_dock(viewer, "Recipe")
    add(widget, "keep")
    for box in widget.channels.boxes:
        box.click()
    add(widget, "threshold")
    widget.outline.value = True
    add(widget, "opening")
    widget.steps.view.setCurrentRow(5)
    shoot("tutorial-mask", viewer)
    widget.recipe.save("mask.json")
    cli.main(block("sh", -1).split()[1:])
    print(widget.recipe, *sorted(Path().glob("*/*.tif")), sep="\n")
    print(Path("masks.csv").read_text(encoding="utf-8"))
    viewer.close()


if __name__ == "__main__":
    with empty_config(), tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
