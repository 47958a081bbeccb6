"""A file's record is input: whatever it holds, the pixels open and the rest goes on."""

import copy
import json
import tempfile
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_neighfilt as nf
from napari_neighfilt import batch, files
from napari_neighfilt.files import record
from napari_neighfilt.history.chain import CHAIN, ORIGIN, History, with_seal

PIXELS = np.random.default_rng(0).integers(0, 256, (6, 8), np.uint8)
RECIPE = nf.Recipe([{"filter": "median", "radius": 1}])
STEPS = [
    {"filter": "gaussian", "sigma": ["1 µm", 2], "channels": [1], "dtype": "same", "axes": [0, 1]},
    {"filter": "median", "plane": [None, 0], "region": {"layer": "a", "every_plane": True}},
]
RECORD = {
    "version": "0.2.0",
    "histories": [{"recipe": {"version": 2, "steps": STEPS}, "source": "a"}],
    "run": {
        "input": {"name": "a.tif", "bytes": 1, "digest": "0"},
        "recipe": RECIPE.to_dict(),
        "axes": None,
        "check": {"version": 1, "labels": False, "sums": "0" * 24},
    },
    "luts": ["07" * 768],
    "labels": False,
    "ranges": [[0, 9]],
    "scale": {"X": 2.0},
    "origin": {"Y": 1.0},
    "channel_names": ["DAPI"],
    "dtype": "uint8",
    "added axis": "Y",
    "rgb": False,
}
FORMATS = [format for format in files.FORMATS if format != "same"]
ABSENT = object()


def places_in(value):
    yield ()
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from ((key, *rest) for rest in places_in(value[key]))


def changed(place, value):
    holder = {"record": copy.deepcopy(RECORD)}
    *outer, last = ("record", *place)
    if value is ABSENT:
        del reduce(getitem, outer, holder)[last]
    else:
        reduce(getitem, outer, holder)[last] = value
    return holder.get("record", {})


def write(path, format, entries):
    """A file of `PIXELS` whose record is exactly `entries`."""
    with pytest.MonkeyPatch.context() as patch:
        if "zarr" in format:
            patch.setattr(record, "record_of", lambda image: entries)
        else:
            patch.setattr(record, "to_text", lambda _: json.dumps(entries))
        files.write(files.Document([files.Image(PIXELS, "YX")], "layers"), path, format)


def use(image):
    """All that napari's side does with a history. Only a region may be refused."""
    if history := image.provenance and image.provenance.history(0):
        metadata = with_seal(PIXELS, {CHAIN: history["recipe"], ORIGIN: history["source"]})
        found = History.of("a", PIXELS, metadata)
        found.metadata(PIXELS)
        if not any("region" in step for step in found.steps):
            assert len(found.recipe().steps) == len(found.steps)


WORDS = st.sampled_from(["median", "Y", "X", "filter", "steps", "version", "plane", "\ud800", ""])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)
ODD = [ABSENT, None, True, -1, 10**400, 1.5, float("nan"), "", "x", [], [None], [[]], {}, {"a": 1}]


def test_every_place_takes_every_kind_of_value():
    for place in places_in(RECORD):
        for value in ODD:
            image = record.restored(files.Image(PIXELS, "YX"), changed(place, value), [])
            np.testing.assert_array_equal(image.pixels, PIXELS)
            use(image)


@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=settings.default.max_examples // 2)
@given(place=st.sampled_from(list(places_in(RECORD))), value=VALUES)
def test_any_record_opens_and_runs(format, place, value):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = folder / f"a{files.SUFFIXES[format]}"
        write(path, format, changed(place, value))
        with files.read(path) as document:
            (image,) = document.images
            np.testing.assert_array_equal(image.pixels[0:6, 0:8], PIXELS)
            use(image)
        (outcome,) = batch.run(batch.Settings(RECIPE), [folder], folder / "out")
        assert outcome.status == "written", outcome
        (again,) = batch.run(batch.Settings(RECIPE), [outcome.target], folder)  # it is in the way
        assert again.status in ("failed", "kept")


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (("histories", 0, "recipe", "version"), "2"),
        (("histories", 0, "recipe", "version"), 99),
        (("histories", 0, "recipe", "steps", 0, "filter"), "of a later release"),
        (("histories", 0, "recipe", "steps"), [1, "median"]),
    ],
)
def test_a_history_that_is_not_understood_costs_nothing_else(tmp_path, place, value):
    write(tmp_path / "a.tif", "tiff", changed(place, value))
    with files.read(tmp_path / "a.tif") as document:
        (image,), (note,) = document.images, document.notes
    assert "history is damaged or from a later release" in note
    assert image.provenance.history(0) is None
    assert (image.channel_names, image.provenance.run) == (["DAPI"], RECORD["run"])


def test_a_sound_record_is_read_whole():
    notes = []
    image = record.restored(files.Image(PIXELS, "YX"), RECORD | {"later": 1}, notes)
    assert (image.provenance.histories, notes) == (RECORD["histories"], [])


def test_a_result_with_a_bad_record_fails_alone(tmp_path):
    for name in ("in", "out"):
        (tmp_path / name).mkdir()
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(tmp_path / "in" / name, PIXELS)
    write(tmp_path / "out/a.tif", "tiff", changed(("run", "input"), None))
    first, second = batch.run(batch.Settings(RECIPE), [tmp_path / "in"], tmp_path / "out")
    assert (first.status, second.status) == ("failed", "written")
    assert 'entry "run" is damaged' in first.notes[0]
