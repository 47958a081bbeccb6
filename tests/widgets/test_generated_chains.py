"""The preview, Apply, the copied Python and a batch run of the saved recipe give the same pixels.

NEIGHFILT_CHAINS sets how many chains each test draws.
"""

import os
import random

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_neighfilt as nf
from napari_neighfilt import batch, files
from napari_neighfilt.engine.borders import MODES
from napari_neighfilt.files.views import loaded
from napari_neighfilt.filters import STEPS
from napari_neighfilt.widgets.applying.stages import ChainStage, StepStage
from napari_neighfilt.widgets.filter_panel import exporting

CHAINS = int(os.environ.get("NEIGHFILT_CHAINS", "5"))
CHANNELS = ["DAPI", "GFP"]


def drawn_step(draw, plain=False):
    """Any filter. Unless it is to be `plain`, with what version 2 of recipes adds."""
    declared = STEPS[draw.choice(sorted(STEPS))]
    step, by_name = {"filter": declared.name}, {p.name: p for p in declared.all_parameters}
    size = next((p for p in declared.parameters if p.kind == "size"), None)
    if "kernel" in by_name:
        step |= {"kernel": [[draw.randint(0, 3) for _ in range(3)], [1, 2, 1]], "divisor": "auto"}
    if size:
        step[size.name] = draw.choice([1, 2])
    if "operation" in by_name:
        step |= {"operation": draw.choice(by_name["operation"].choices), "value": 2}
    if declared.projects:
        step["method"] = draw.choice(by_name["method"].choices)
        return step | ({"time": True} if not plain and draw.random() < 0.3 else {})
    if not declared.is_function:
        return step if plain else step | {"channels": [draw.choice([*CHANNELS, 1, 2])]}
    if "mode" in by_name and draw.random() < 0.4:
        step["mode"] = draw.choice([mode for mode in MODES if mode != "copy"])
    if "combine" in by_name and draw.random() < 0.1:
        step["combine"] = "subtract"
    if not declared.gives_mask and draw.random() < 0.15:
        step["dtype"] = "float32"
    if plain:
        return step
    scope = draw.random() if size and not declared.planar else 1
    if scope < 0.15:
        step["time"] = True
    elif scope < 0.35:
        step["axes"] = [-3, -2, -1]
    if size and draw.random() < 0.4:
        step[size.name] = draw.choice(["5 s", "10 s"] if "time" in step else ["0.5 µm", "800 nm"])
    if draw.random() < 0.25:
        step["channels"] = [draw.choice([*CHANNELS, 1, 2])]
    return step | {"enabled": draw.random() > 0.1}


@pytest.mark.parametrize("lazy", [False, True], ids=["in memory", "lazy"])
def test_all_four_ways_agree(viewer, dock, press, previewed, tmp_path, monkeypatch, lazy):
    pixels = np.random.default_rng(0).poisson(200, (3, 4, 2, 22, 26)).astype("uint16")
    stated = {"axes": "TZCYX", "Channel": {"Name": CHANNELS}, "TimeIncrement": 5}
    stated |= {"PhysicalSizeX": 0.4, "PhysicalSizeY": 0.4, "PhysicalSizeZ": 0.5}
    tifffile.imwrite(path := tmp_path / "raw.ome.tif", pixels, metadata=stated)
    sources = viewer.open(path, plugin="napari-neighfilt")
    for source in sources if lazy else ():
        source.data = da.from_array(source.data, (1, 2, 16, 16))
    monkeypatch.setattr(exporting, "ask_to_save", lambda *_: str(tmp_path / "saved.json"))
    widget = dock("Recipe")
    widget.replace.value = True
    draw, done = random.Random(lazy), 0
    while done < CHAINS:
        steps = [drawn_step(draw) for _ in range(draw.randint(1, 4))]
        if done == 0:
            steps = [{"filter": "jitter"}, {"filter": "sigma_filter"}]  # they go by the whole image
        if done == 1:
            steps = [*steps[:1], {"filter": "project"}, {"filter": "rescale"}, *steps[1:]]
        print(steps)
        widget.set_recipe(nf.Recipe(steps))
        if not widget.apply.enabled:  # such as a filter that has no 1D form; a batch refuses too
            (outcome,) = batch.run(batch.Settings(widget.recipe), [path], tmp_path / "refused")
            assert outcome.status == "failed", widget.hint.value
            continue
        previewed(widget)
        previews = [widget.live_preview.layers[each].data for each in widget._targets()]
        t, z = viewer.dims.current_step[:2]
        press(widget, "copy_python")
        copied = {"viewer": viewer}
        exec(QApplication.clipboard().text(), copied)
        press(widget, "save_recipe")
        saved, out = nf.Recipe.load(tmp_path / "saved.json"), tmp_path / f"out{done}"
        (outcome,) = batch.run(batch.Settings(saved), [path], out)
        assert outcome.status != "failed", outcome
        with files.read(out / path.name) as document:
            image = document.images[0].ordered("CTZYX".index)
            written = loaded(image.pixels).reshape([image.length(letter) for letter in "CTZYX"])
        press(widget, "apply")
        for index, source in enumerate(widget._targets()):
            applied = np.asarray(widget._edited.result_of(source).data)
            code = np.asarray(
                copied["results"][source.name] if len(previews) > 1 else copied["result"]
            )
            assert_array_equal(code.squeeze(), applied.squeeze(), strict=True)
            applied = applied.reshape(written[index].shape)
            in_view = np.broadcast_to(applied, source.data.shape)[t, z]
            assert_array_equal(previews[index][0, 0], in_view, strict=True)
            assert_array_equal(written[index], applied)
        done += 1


@pytest.mark.parametrize("seed", range(2 * CHAINS))
def test_any_part_of_a_chain_is_that_of_the_whole(seed):
    """As when the preview is zoomed in, and then panned, on an image too large to filter whole."""
    draw = random.Random(seed)
    image = whole = np.random.default_rng(seed).poisson(90, (2, 70, 80)).astype("uint8")
    last = ChainStage(image)
    for step in nf.Recipe([drawn_step(draw, plain=True) for _ in range(3)]).steps:
        declared = STEPS[step.pop("filter")]
        last = StepStage(last, declared.prepare(whole.shape, whole.dtype, **step), None)
        whole = declared.function(whole, **step)
    for _ in range(6):
        box = tuple(slice(*sorted(draw.sample(range(n + 1), 2))) for n in whole.shape)
        assert_array_equal(last.part(box, draw.choice([0, 2**20])), whole[box], strict=True)
