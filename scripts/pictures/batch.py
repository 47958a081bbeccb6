"""Make docs/images/batch.png: the Batch widget after a run on the sample files.

On Linux with no screen, put ``xvfb-run -a -s "-screen 0 1280x800x24"`` in front.
"""

import contextlib
import tempfile
from pathlib import Path

import napari
import tifffile
from PIL import Image
from posing import empty_config, idle

import napari_neighfilt as nf
from napari_neighfilt import samples
from napari_neighfilt.widgets.catalogue import PLUGIN

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "batch.png"
STEPS = [
    {"filter": "remove_outliers", "radius": 1, "threshold": 200},
    {"filter": "gaussian", "sigma": 1.5},
]


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Batch")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("plate1").mkdir()
        for key in ("cells", "nuclei", "stack"):
            tifffile.imwrite(f"plate1/{key}.tif", samples.load(key), imagej=True)
        Path("plate1/copying.tif").write_bytes(Path("plate1/stack.tif").read_bytes()[:99999])
        widget.set_recipe(nf.Recipe(STEPS))
        widget.inputs.value, widget.output.value = "plate1", "filtered"
        widget.run.native.click()
        while widget.runner.busy:
            idle(0.1)
    idle(0.3)
    widget.native.grab().save(str(PICTURE))
    bottom = widget.log.native.parent().geometry().bottom() + 8
    picture = Image.open(PICTURE).convert("RGB")
    picture.crop((0, 0, picture.width, bottom)).quantize(64).save(PICTURE, optimize=True)
    viewer.close()


if __name__ == "__main__":
    with empty_config():
        main()
