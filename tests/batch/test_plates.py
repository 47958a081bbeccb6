"""A plate's fields are jobs of their own: they fail alone, and a later run goes on from them."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import zarr
from scipy import ndimage
from test_mishaps import before_file_operation, harm

import napari_neighfilt as nf
from napari_neighfilt import batch, cli, files
from napari_neighfilt.engine.control import Cancelled, Monitor, using_threads
from napari_neighfilt.engine.lazy import blocks
from napari_neighfilt.engine.lazy.raw import RawChunks
from napari_neighfilt.files.ome_zarr.writing import Part

SEEDS = int(os.environ.get("NEIGHFILT_MISHAPS", "12"))
RECIPE = nf.Recipe([{"filter": "median", "radius": 1}])
FIELDS = ("A/1/0", "A/1/1", "A/2/0", "B/2/0")
PLATE, RESULT = Path("in/p.zarr"), Path("out/p.zarr")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RECIPE.save("r.json")
    make_plate(PLATE)


@pytest.fixture
def made(monkeypatch):
    """The fields that are filtered."""
    places, write = [], Part.write
    monkeypatch.setattr(Part, "write", lambda *args: places.append(args[0].place) or write(*args))
    return places


def make_plate(path, seed=0, format="ome-zarr"):
    images = []
    for number, place in enumerate(FIELDS):
        pixels = np.random.default_rng([seed, number]).integers(1, 4000, (16, 24), np.uint16)
        labels = files.Image(pixels // 1000, "YX", name="cells", is_labels=True)
        layout = {"levels": [(8, 12)], "chunks": (16, 12), "compressed": True}
        well = tuple(place.split("/")[:2])
        images.append(files.Image(pixels, "YX", well=well, labels=[labels][:number], **layout))
    files.write(files.Document(images, "layers"), path, format)


def by_blocks(patch):
    patch.setattr(batch.job, "IN_MEMORY_BYTES", 0)
    for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
        patch.setattr(blocks, name, 0)


def run(output="out", recipe=RECIPE, **options):
    with using_threads(1):
        (outcome,) = batch.run(batch.Settings(recipe, **options), [PLATE], output)
    return outcome


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def check_result(size=3):
    for place in FIELDS:
        expected = ndimage.median_filter(zarr.open_array(PLATE / place / "0"), size, mode="nearest")
        np.testing.assert_array_equal(zarr.open_array(RESULT / place / "0"), expected)
        halved = (expected.reshape(8, 2, 12, 2).sum((1, 3)) + 2) // 4
        np.testing.assert_array_equal(zarr.open_array(RESULT / place / "1"), halved)
    assert os.listdir("out") == ["p.zarr"]


def cancel_after(made, count):
    monitor = Monitor(lambda share: len(made) == count and share > 0 and monitor.cancel())
    with pytest.raises(Cancelled), monitor.watching():
        run()
    assert len(made) == count
    made.clear()
    (unfinished,) = Path("out").iterdir()
    return unfinished


@pytest.mark.parametrize("format", ["same", "ome-zarr-0.4"])
def test_a_failure_names_its_well_and_spares_the_others(made, format):
    chunk = PLATE / "A/2/0/0/c/0/1"
    sound = chunk.read_bytes()
    chunk.write_bytes(sound[:-9])
    outcome = run(format=format)
    assert outcome.status == "failed" and outcome.notes[0].startswith(
        "A/2/0: its pixels are damaged"
    )
    assert "1 of its 4 fields failed" in outcome.notes[0] and made == list(FIELDS)
    assert (
        not any(map(files.is_zarr_folder, Path("out").rglob("*"))) and not outcome.target.exists()
    )

    chunk.write_bytes(sound)
    made.clear()
    outcome = run(format=format)
    assert made == ["A/2/0"] and "3 of its 4 fields were made by an earlier run" in outcome.notes
    assert run("fresh", format=format).status == "written"
    assert contents("out") == contents("fresh") and run(format=format).status == "kept"


@pytest.mark.parametrize("damage", [os.unlink, lambda path: path.write_text("{")])
def test_damaged_metadata_names_its_well_before_any_work(made, damage):
    damage(PLATE / "A/2/0/1/zarr.json")
    outcome = run()
    assert outcome.status == "failed" and " in A/2/0" in outcome.notes[0] and not made


@pytest.mark.skipif(os.name == "nt", reason="a folder's own rename leaves no trace there")
@pytest.mark.parametrize("moved", [PLATE, PLATE / "A", PLATE / "A/1"])
def test_a_field_that_was_read_during_a_rename_is_not_used_later(moved):
    read, moves = RawChunks.__getitem__, [moved]

    def read_while_away(self, box):
        if not (moves and PLATE.name in self.folder):
            return read(self, box)
        moves.pop().rename("away")
        try:
            return read(self, box)
        finally:
            os.rename("away", moved)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RawChunks, "__getitem__", read_while_away)
        assert run().status == "failed"
    assert run().status == "written"
    check_result()


def rewrite_keeping_the_date(path, data):
    before = path.stat()
    path.write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def zero(path):
    rewrite_keeping_the_date(path, bytes(path.stat().st_size))


def swap_input_chunks(_):
    first, second = (PLATE / f"A/1/1/0/c/0/{n}" for n in range(2))
    data = first.read_bytes()
    rewrite_keeping_the_date(first, second.read_bytes())
    rewrite_keeping_the_date(second, data)


def with_ticket(change):
    def edit(unfinished):
        (ticket,) = unfinished.glob("1-*.json")
        ticket.write_text(change(ticket.read_text()))

    return edit


@pytest.mark.parametrize(
    "change",
    [
        lambda unfinished: (unfinished / "r/A/1/1/1/c/0/0").unlink(),
        lambda unfinished: zero(unfinished / "r/A/1/1/labels/cells/0/c/0/0"),  # a power cut
        lambda unfinished: shutil.rmtree(unfinished / "r/A/1/1"),
        swap_input_chunks,
        with_ticket(lambda text: text[:-5]),
        with_ticket(lambda text: "[]"),
        with_ticket(lambda text: json.dumps(json.loads(text) | {"version": 2})),
    ],
)
def test_only_intact_fields_of_the_same_input_are_used_again(made, change):
    change(cancel_after(made, 3))
    assert run().status == "written" and made == ["A/1/1", "B/2/0"]
    check_result()


def test_no_field_of_another_recipe_is_used(made):
    cancel_after(made, 3)
    assert run(recipe=nf.Recipe([{"filter": "median", "radius": 2}])).status == "written"
    assert made == list(FIELDS)
    check_result(size=5)


def test_a_field_that_changed_while_it_was_read_is_not_kept(monkeypatch):
    chunk, write = PLATE / "A/2/0/0/c/0/1", Part.write

    def with_a_chunk_away(*args):
        os.rename(chunk, "away")
        try:
            return write(*args)
        finally:
            os.rename("away", chunk)

    with monkeypatch.context() as patch:
        patch.setattr(Part, "write", with_a_chunk_away)
        assert "during the run" in run().notes[0]
    assert run().status == "written"
    check_result()


def test_fields_outlive_a_result_that_cannot_be_moved_into_place(made, monkeypatch):
    def refuse(*_):
        raise PermissionError("a layer still reads it")

    with monkeypatch.context() as patch:
        patch.setattr(batch.runner, "publish", refuse)
        assert run().status == "failed"
    made.clear()
    assert run().status == "written" and not made
    check_result()


def test_shards_share_a_plates_fields(made, capsys):
    for number, fields in [(2, ["A/1/1"]), (1, ["A/1/0", "B/2/0"]), (3, ["A/2/0"])]:
        assert not RESULT.exists()
        assert cli.main(["apply", "r.json", "in", "-o", "out", "--shard", f"{number}/3"]) == 0
        assert sorted(made) == fields
        made.clear()
    assert capsys.readouterr().out.count("for the last shard to finish") == 2
    assert run("whole").status == "written" and contents("out") == contents("whole")


@pytest.mark.parametrize("large", [False, True])
def test_it_is_opened_once_and_each_field_tells_its_figures(monkeypatch, large):
    if large:
        by_blocks(monkeypatch)
    opened, read = [], files.read
    monkeypatch.setattr(files, "read", lambda path: opened.append(path) or read(path))
    recipe = nf.Recipe([{"filter": "threshold"}])
    (outcome,) = batch.run(batch.Settings(recipe), ["in"], "out")
    assert len(opened) == 1
    assert [line.split(":")[0] for line in outcome.figures] == list(FIELDS)
    for place in FIELDS:
        expected = nf.threshold(zarr.open_array(PLATE / place / "0")[...])
        np.testing.assert_array_equal(zarr.open_array(RESULT / place / "0"), expected)


def operations_in_a_run():
    with before_file_operation(-1, None) as counter:
        assert run().status == "written"
    shutil.rmtree("out")
    return next(counter)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_harm_to_its_fields_gives_a_wrong_plate(seed, monkeypatch):
    rng = random.Random(seed)
    if seed % 2:
        by_blocks(monkeypatch)

    def happen():
        harm(rng, [path for path in Path("out").glob(".neighfilt-*") if path.is_dir()])

    with before_file_operation(rng.randrange(operations_in_a_run()), happen), suppress(OSError):
        run()
    assert run().status != "failed"
    check_result()


@pytest.mark.parametrize("seed", range(max(2, SEEDS // 10)))
def test_a_killed_run_goes_on_where_it_was(made, seed):
    operations = operations_in_a_run()
    point = random.Random(seed).randrange(operations // 2, operations * 9 // 10)
    killed = subprocess.run([sys.executable, __file__, str(point)])
    assert killed.returncode in (-9, signal.SIGTERM)
    finished = [path for path in Path("out").glob("**/*.plate/*.json") if path.stat().st_size]
    made.clear()
    assert run().status != "failed" and finished and len(made) <= len(FIELDS) - len(finished)
    check_result()


if __name__ == "__main__":
    deadly = getattr(signal, "SIGKILL", signal.SIGTERM)
    nf.median(np.ones((16, 24), np.uint16), 1)  # so that the same operations are counted
    with before_file_operation(int(sys.argv[1]), lambda: os.kill(os.getpid(), deadly)):
        run()
