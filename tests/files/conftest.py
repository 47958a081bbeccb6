"""Reading a file whole, and passing it through a batch run."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import napari_neighfilt as nf
from napari_neighfilt import batch, files
from napari_neighfilt.files.views import loaded


@pytest.fixture
def noise():
    def make(*shape, dtype=np.uint8, seed=0):
        return np.random.default_rng(seed).integers(0, 250, shape).astype(dtype)

    return make


@pytest.fixture
def opened():
    """A file's document, with its pixels in memory."""

    def whole(image):
        coarser, labels = list(map(loaded, image.coarser)), list(map(whole, image.labels))
        return replace(image, pixels=loaded(image.pixels), coarser=coarser, labels=labels)

    def read(path):
        with files.read(Path(path)) as document:
            return replace(document, images=list(map(whole, document.images)))

    return read


@pytest.fixture(params=["in memory", "by blocks"])
def convert(request, tmp_path, monkeypatch):
    """Run steps on one input, as on a small file and as on a large one. Returns the outcome."""
    if request.param == "by blocks":
        monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", 0)

    def run(source, format="same", *steps):
        settings = batch.Settings(nf.Recipe(steps), format)
        (outcome,) = batch.run(settings, [source], tempfile.mkdtemp(prefix=".out", dir=tmp_path))
        assert outcome.status == "written", outcome
        return outcome

    return run
