"""``neighfilt apply``: nothing is lost, and the exit status tells."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt import batch, cli, files
from napari_neighfilt.batch import identity
from napari_neighfilt.batch.staging import staging_folder
from napari_neighfilt.engine.control import Cancelled, Monitor
from napari_neighfilt.engine.lazy import blocks

RECIPE = nf.Recipe([{"filter": "median", "radius": 1}])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RECIPE.save("r.json")


def make(path, seed=0):
    """Write an image, and return what filtering it must give."""
    image = np.random.default_rng(seed).integers(0, 256, (20, 30), np.uint8)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if path.endswith(".zarr"):
        zarr.create_array(path, data=image, chunks=(4, 8), overwrite=True)
    else:
        PIL.Image.fromarray(image).save(path)
    return ndimage.median_filter(image, 3, mode="nearest")


def apply(*words):
    return cli.main(["apply", "r.json", *words])


def contents(folder):
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_folders_are_mirrored_and_reruns_keep_results(capsys):
    expected = {name: make(f"in/{name}", n) for n, name in enumerate(["a.tif", "deep/b.TIFF"])}
    Path("in/notes.txt").write_text("not an image")
    Path("in/._a.tif").write_text("macOS leaves these")
    assert apply("in", "-o", "in/out") == 0
    assert contents("in/out").keys() == expected.keys()
    assert apply("in", "-o", "in/out") == 0
    assert "0 written, 2 kept" in capsys.readouterr().out
    Path("in/out/a.tif").write_text("mine")
    assert apply("in", "-o", "in/out") == 1
    assert Path("in/out/a.tif").read_text() == "mine"
    assert apply("in", "-o", "in/out", "--overwrite") == 0
    for name, pixels in expected.items():
        np.testing.assert_array_equal(tifffile.imread(f"in/out/{name}"), pixels)


def test_inputs_with_one_name_do_not_collide():
    names = {"a/x.tif": "a/x.tif.tif", "a/x.png": "a/x.png.tif", "b/X.tif": "b/X.tif"}
    expected = {target: make(source, n) for n, (source, target) in enumerate(names.items())}
    for order in (list(names), [*reversed(names), "a/../b/X.tif"]):
        assert apply(*order, "-o", "out", "--format", "tiff") == 0
        assert contents("out").keys() == expected.keys()
    for target, pixels in expected.items():
        np.testing.assert_array_equal(tifffile.imread(f"out/{target}"), pixels)


def test_inputs_are_never_replaced(capsys):
    make("in/a.tif")
    make("in/b.zarr")
    before = contents("in")
    Path("linked").mkdir()
    os.link("in/a.tif", "linked/a.tif")
    assert apply("in", "-o", "in", "--overwrite") == 1
    assert apply("in/a.tif", "-o", "linked", "--overwrite") == 1
    assert capsys.readouterr().err.count("would replace the input") == 3
    assert apply("in/b.zarr", "-o", "in/b.zarr/out") == 2
    assert contents("in") == before


def test_overwrite_replaces_a_zarr_but_no_other_folder():
    make("out/a.zarr", 1)
    make("out/b.zarr/precious.tif")
    expected = make("a.zarr")
    make("b.zarr")
    assert apply("*.zarr", "-o", "out", "--overwrite") == 1
    np.testing.assert_array_equal(zarr.open_array("out/a.zarr"), expected)
    assert os.listdir("out/b.zarr") == ["precious.tif"]


def test_damaged_files_are_named_and_the_others_go_on(capsys):
    make("in/good.tif")
    stack = np.random.default_rng(0).integers(0, 999, (6, 20, 30), np.uint16)
    kinds = {
        "imagej": {"imagej": True},
        "ome": {"ome": True},
        "shaped": {},
        "pages": {"metadata": None, "compression": "zlib"},
    }
    for name, options in kinds.items():
        tifffile.imwrite(f"in/{name}.tif", stack, **options)
    make("in/cut.png")
    for path in [*(f"in/{name}.tif" for name in kinds), "in/cut.png"]:
        os.truncate(path, os.path.getsize(path) // 2)
    Path("in/empty.tif").touch()
    Path("in/text.png").write_text("no picture")
    Path("in/hollow.zarr").mkdir()
    make("in/chunk.zarr")
    Path("in/chunk.zarr/c/1/1").write_text("no pixels")

    assert apply("in", "absent.tif", "r.json", "-o", "out") == 1
    errors = capsys.readouterr().err
    for name in {*os.listdir("in"), "absent.tif", "r.json"} - {"good.tif"}:
        assert f"{name}: " in errors
    assert os.listdir("out") == ["good.tif"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["apply", "absent.json", "a.tif", "-o", "out"], "absent.json"),
        (["apply", "r.json", "empty", "-o", "out"], "found no TIFF, PNG or Zarr"),
        (["apply", "r.json", "a.tif", "-o", "r.json"], "is a file"),
        (["apply", "r.json", "a.tif", "-o", "out", "--axes", "depth"], "letters T, C, Z"),
    ],
)
def test_a_run_that_cannot_start(capsys, words, message):
    make("a.tif")
    Path("empty").mkdir()
    assert cli.main(words) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_cancel_inside_a_large_file_leaves_nothing(monkeypatch):
    monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", 0)
    for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
        monkeypatch.setattr(blocks, name, 0)
    make("a.zarr")
    shares = []
    monitor = Monitor(lambda share: (shares.append(share), len(shares) == 3 and monitor.cancel()))
    with pytest.raises(Cancelled), monitor.watching():
        batch.run(batch.Settings(RECIPE), ["a.zarr"], "out")
    assert 0 < shares[0] < shares[1] < shares[2] < 1
    assert os.listdir("out") == []


def test_ctrl_c_ends_the_run_in_good_order(monkeypatch, capsys):
    for n in range(8):
        make(f"in/{n}.tif")
    publish = batch.runner.publish
    monkeypatch.setattr(
        batch.runner, "publish", lambda *args: signal.raise_signal(signal.SIGINT) or publish(*args)
    )
    assert apply("in", "-o", "out") == 130
    assert "Cancelled: 1 written" in capsys.readouterr().err
    assert len(os.listdir("out")) == 1


DIES_WHILE_WRITING = """
import os, sys, tifffile
from napari_neighfilt import cli
write, calls = tifffile.TiffWriter.write, []
def dying(*args, **kwargs):
    calls.append(write(*args, **kwargs))
    if len(calls) == 3:
        os._exit(9)
    return calls[-1]
tifffile.TiffWriter.write = dying
cli.main(sys.argv[1:])
"""


def test_a_rerun_after_a_kill_finishes_the_rest(capsys):
    expected = {f"{n}.tif": make(f"in/{n}.tif", n) for n in range(5)}
    command = [sys.executable, "-c", DIES_WHILE_WRITING, "apply", "r.json", "in", "-o", "out"]
    assert subprocess.run(command, env=os.environ | {"NEIGHFILT_THREADS": "1"}).returncode == 9
    assert len(list(Path("out").glob(".neighfilt-*.part"))) == 1
    assert apply("in", "-o", "out") == 0
    assert "3 written, 2 kept" in capsys.readouterr().out
    assert set(os.listdir("out")) == expected.keys()
    for name, pixels in expected.items():
        np.testing.assert_array_equal(tifffile.imread(f"out/{name}"), pixels)


def test_a_run_leaves_a_living_runs_drafts_alone():
    make("a.tif")
    with staging_folder(Path("out").absolute()) as other:
        assert apply("a.tif", "-o", "out") == 0
        assert other.is_dir()


@pytest.mark.parametrize("format", ["same", "ome-tiff", "ome-zarr", "png"])
@pytest.mark.parametrize("hashed", [0, 2**20])
def test_only_its_own_result_counts_as_done(capsys, monkeypatch, format, hashed):
    monkeypatch.setattr(identity, "HASHED_BYTES", hashed)
    make("plate1/A01.tif")
    make("plate2/A01.tif", 1)
    rest = ["-o", "out", "--format", format]
    assert apply("plate1", *rest) == 0
    first = contents("out")
    os.rename("plate1", "moved")
    assert apply("moved", *rest) == 0
    assert "1 kept" in capsys.readouterr().out
    assert apply("plate2", *rest) == 1
    assert "conflict: " in capsys.readouterr().err
    nf.Recipe([{"filter": "median", "radius": 2}]).save("r.json")
    assert apply("moved", *rest) == 1
    assert "another recipe" in capsys.readouterr().err
    assert contents("out") == first
    assert apply("plate2", *rest, "--overwrite") == apply("plate2", *rest) == 0


def test_a_result_tells_how_it_was_made_and_a_changed_one_does_not():
    make("a.tif")
    assert apply("a.tif", "-o", "once") == apply("once", "-o", "twice") == 0
    with files.read(Path("twice/a.tif")) as document:
        made = document.images[0].provenance
        document.images[0].pixels = np.zeros((20, 30), np.uint8)
        files.write(document, Path("changed.tif"))
    assert made.histories == [{"recipe": nf.Recipe(RECIPE.steps * 2).to_dict(), "source": "a"}]
    assert (made.version, made.run["input"]["name"]) == (nf.__version__, "a.tif")
    with files.read(Path("changed.tif")) as document:
        assert document.images[0].provenance.history(0) is None


def test_every_file_is_done_or_named(capsys):
    for name in ("a.ome.tif", "a.jpg", "b.bmp"):
        make(f"in/{name}")
    Path("in/notes.txt").write_text("no image")
    assert apply("in", "-o", "out") == 1
    assert contents("out").keys() == {"a.ome.tif", "a.jpg.ome.tif"}
    said = capsys.readouterr()
    assert "b.bmp: it is not a TIFF" in said.err and "notes.txt" in said.out


def test_a_failure_to_write_names_no_draft(capsys, monkeypatch):
    def refuse(document, path, *_):
        raise PermissionError(13, "Permission denied", str(path))

    make("a.tif")
    monkeypatch.setattr(files, "write", refuse)
    assert apply("a.tif", "-o", "out") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith("Permission denied") and ".part" not in line
