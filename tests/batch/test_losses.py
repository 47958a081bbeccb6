"""Inputs that change, broken results, damaged drafts, and folders that hold their own results."""

import errno
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import dask.array as da
import filelock
import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt import batch, cli, files
from napari_neighfilt.batch import checksums, identity, staging
from napari_neighfilt.batch.drafts import Draft
from napari_neighfilt.engine.lazy import blocks
from napari_neighfilt.files import receipts
from napari_neighfilt.files.storing import Storer

PIXELS = np.random.default_rng(0).integers(1, 60000, (32, 48), np.uint16)
EXPECTED = ndimage.median_filter(PIXELS, 3, mode="nearest")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nf.Recipe([{"filter": "median", "radius": 1}]).save("r.json")
    Path("in").mkdir()


@pytest.fixture(params=["in memory", "by blocks"])
def either_path(request, monkeypatch):
    if request.param == "by blocks":
        monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", 0)
        for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
            monkeypatch.setattr(blocks, name, 0)


def make(path, pixels=PIXELS):
    if path.endswith(".zarr"):
        zarr.create_array(path, data=pixels, chunks=(16, 16), dimension_names=["y", "x"])
    else:
        tifffile.imwrite(path, pixels)


def apply(*words):
    return cli.main(["apply", "r.json", *words])


def after(monkeypatch, module, name, action):
    """Run `action` with the arguments of the function `name`, whenever that returns."""
    function = getattr(module, name)

    def followed(*args):
        result = function(*args)
        action(*args)
        return result

    monkeypatch.setattr(module, name, followed)


def flip(path, place=-40):
    data = bytearray(Path(path).read_bytes())
    data[place] ^= 0x10
    Path(path).write_bytes(data)


def rewrite_with_the_same_date(path):
    before = os.stat(path)
    flip(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def move_and_back(path):
    os.rename(path, "away")
    os.rename("away", path)


CHANGES = [
    ("a.zarr", lambda: os.rename("in/a.zarr", "in/b.zarr")),
    ("a.zarr", lambda: os.unlink("in/a.zarr/c/1/1")),
    ("a.zarr", lambda: move_and_back("in/a.zarr/c/1/1")),
    ("a.zarr", lambda: shutil.copy("in/a.zarr/c/0/0", "in/a.zarr/c/1/1")),
    ("a.tif", lambda: os.unlink("in/a.tif")),
    ("a.tif", lambda: make("in/a.tif", PIXELS[::-1])),
]
if os.name != "nt":  # Windows keeps no time for these
    CHANGES += [
        ("a.zarr", lambda: move_and_back("in/a.zarr")),
        ("a.tif", lambda: rewrite_with_the_same_date("in/a.tif")),
    ]


@pytest.mark.parametrize(("name", "change"), CHANGES)
@pytest.mark.parametrize("moment", ["provenances", "fill_in_check"])  # first and last
def test_an_input_that_changes_fails(either_path, monkeypatch, capsys, name, change, moment):
    make(f"in/{name}")
    with monkeypatch.context() as patch:
        after(patch, batch.job, moment, lambda *_: change())
        assert apply("in", "-o", "out") == 1
    assert "during the run" in capsys.readouterr().err
    assert os.listdir("out") == []


def test_a_member_of_a_set_that_changes_fails(monkeypatch, capsys):
    planes = "".join(
        f'<TiffData FirstZ="{n}" IFD="0" PlaneCount="1"><UUID FileName="{n}.ome.tif">urn:uuid:{n}'
        "</UUID></TiffData>"
        for n in range(2)
    )
    for n in range(2):
        xml = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{n}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
            f'SizeX="48" SizeY="32" SizeZ="2" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(f"in/{n}.ome.tif", PIXELS, description=xml, metadata=None)
    assert apply("in", "-o", "first") == 0 and os.listdir("first") == ["0.ome.tif"]
    after(monkeypatch, batch.job, "fill_in_check", lambda *_: flip("in/1.ome.tif"))
    assert apply("in", "-o", "out") == 1
    assert "during the run" in capsys.readouterr().err and os.listdir("out") == []


def cut(path, count):
    os.truncate(path, max(0, os.path.getsize(path) - count))


def dangle(path):
    os.unlink(path)
    try:
        os.symlink("nowhere", path)
    except OSError:
        pytest.skip("this account may not make links")


BREAKS = [
    ("tiff", lambda: cut("out/a.tif", 100)),
    ("tiff", lambda: cut("out/a.tif", 10**6)),
    ("tiff", lambda: dangle("out/a.tif")),
    ("ome-tiff", lambda: cut("out/a.ome.tif", 1500)),
    ("png", lambda: cut("out/a.png", 30)),
    ("png", lambda: flip("out/a.png")),
    ("ome-zarr", lambda: os.unlink("out/a.ome.zarr/0/c/1/2")),
    ("ome-zarr", lambda: cut("out/a.ome.zarr/0/c/1/2", 9)),
    ("ome-zarr", lambda: os.unlink("out/a.ome.zarr/zarr.json")),
    ("ome-zarr", lambda: os.unlink("out/a.ome.zarr/0/zarr.json")),
    ("ome-zarr-0.4", lambda: shutil.rmtree("out/a.ome.zarr/0/1")),
    ("ome-zarr-0.4", lambda: os.unlink("out/a.ome.zarr/0/.zattrs")),
]


@pytest.mark.parametrize(("format", "damage"), BREAKS)
@pytest.mark.parametrize("has_check", [True, False])  # earlier releases wrote none
def test_a_broken_result_is_reported(monkeypatch, capsys, format, damage, has_check):
    monkeypatch.setattr(identity, "HASHED_BYTES", 0)  # as a large result, which is not read whole
    if not has_check:
        monkeypatch.setattr(checksums, "CHECK_VERSION", 99)
    make("in/a.zarr")
    words = ("in", "-o", "out", "--format", format)
    assert apply(*words) == apply(*words) == 0
    damage()
    assert apply(*words) == 1
    assert "broken" in capsys.readouterr().err


@pytest.mark.parametrize("hashed", [0, 2**20])
@pytest.mark.parametrize(("name", "inner"), [("a.tif", ""), ("a.zarr", "c/0/1")])
def test_a_copy_is_kept_but_no_altered_pixel(monkeypatch, name, inner, hashed):
    monkeypatch.setattr(identity, "HASHED_BYTES", hashed)
    monkeypatch.setattr(identity, "SAMPLE_BYTES", 1)
    make(f"in/{name}")
    assert apply("in", "-o", "out", "--no-compress") == 0
    shutil.copytree("out", "copy", copy_function=shutil.copyfile)
    assert apply("in", "-o", "copy") == 0
    flip(Path("copy", name, inner))
    assert apply("in", "-o", "copy") == 1
    # An untouched large result is not read.
    monkeypatch.setattr(checksums, "contents_of", checksums.contents_of if hashed else None)
    assert apply("in", "-o", "out") == 0


@pytest.mark.parametrize(("name", "inner"), [("a.tif", ""), ("a.zarr", "zarr.json")])
def test_a_large_result_is_sampled_even_if_its_dates_are_right(monkeypatch, name, inner):
    monkeypatch.setattr(identity, "HASHED_BYTES", 0)
    make(f"in/{name}")
    assert apply("in", "-o", "out", "--no-compress") == 0
    file = Path("out", name, inner)
    data, before = file.read_bytes(), file.stat()
    file.write_bytes(data.replace(b'"y"', b'"z"') if inner else data[:-1000] + bytes(1000))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert apply("in", "-o", "out") == 1


def test_a_change_shows_on_a_disk_with_dates_in_steps_of_two_seconds(monkeypatch):
    utime, step = os.utime, 2 * 10**9
    monkeypatch.setattr(os, "utime", lambda p, ns: utime(p, ns=(-(-ns[0] // step) * step,) * 2))
    receipt = receipts.write_file(file := receipts.Place("chunk"), bytes(50))
    flip("chunk")
    os.utime("chunk", ns=(time.time_ns(),) * 2)
    with pytest.raises(ValueError, match="damaged"):
        receipts.confirm(file, receipt)


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_a_disk_that_cannot_set_dates(monkeypatch, name):
    def refuse(*_, **__):
        raise OSError(errno.ENOSYS, "not implemented")

    make(f"in/{name}")
    monkeypatch.setattr(identity, "HASHED_BYTES", 0)
    monkeypatch.setattr(os, "utime", refuse)
    assert apply("in", "-o", "out") == apply("in", "-o", "out") == 0


def test_labels_may_be_added_to_a_result():
    make("in/a.zarr")
    assert apply("in", "-o", "out", "--format", "ome-zarr") == 0
    zarr.open_group("out/a.ome.zarr/labels", mode="w").attrs["ome"] = {"labels": []}
    assert apply("in", "-o", "out", "--format", "ome-zarr") == 0


def pixel_files(draft):
    found = (path for path in draft.parent.rglob("*") if path.is_file())
    return sorted(path for path in found if path.suffix != ".json")


HARMS = [
    lambda draft: shutil.rmtree(draft.parents[1]),
    lambda draft: os.unlink(pixel_files(draft)[-1]),
    lambda draft: flip(pixel_files(draft)[-1]),
]


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
@pytest.mark.parametrize("finished", [False, True])
def test_a_damaged_draft_is_not_published(either_path, monkeypatch, capsys, harm, name, finished):
    make(f"in/{name}")
    if finished:
        after(monkeypatch, batch.job, "fill_in_check", lambda draft, *_: harm(draft))
    else:
        after(monkeypatch, files, "write", lambda _, draft, *rest: harm(draft))
    assert apply("in", "-o", "out", "--no-compress") == 1
    assert "draft" in capsys.readouterr().err and os.listdir("out") == []


def draft_of(pixels, path):
    store = Storer()
    files.write(files.Document([files.Image(pixels, "YX")], "layers"), path, "ome-zarr", store)
    return Draft(path, store.receipt)


def test_a_draft_that_dask_stores_can_be_confirmed():
    draft = draft_of(da.from_array(PIXELS, 16), Path("draft"))
    draft.confirm()
    np.testing.assert_array_equal(zarr.open_array("draft/0"), PIXELS)
    flip("draft/0/c/1/1")
    with pytest.raises(ValueError, match="damaged"):
        draft.confirm()


@pytest.mark.parametrize("lost", ["", "r/0/c/0/0", "r/zarr.json", "r/0/zarr.json"])
def test_publish_refuses_a_draft_that_lost_files(lost):
    with staging.staging_folder(Path("out")) as folder:
        if not lost:
            shutil.rmtree(folder)  # and the writer makes it anew
        draft = draft_of(PIXELS, folder / "r")
        if lost:
            os.unlink(folder / lost)
        with pytest.raises(ValueError, match="damaged"):
            staging.publish(draft.path, Path("out/a.zarr"), True, draft.confirm)
    assert os.listdir("out") == []


@pytest.fixture(params=["always granted", "unsupported"])
def useless_locks(request, monkeypatch):
    def acquire(*args, **kwargs):
        if request.param == "unsupported":
            raise OSError(errno.ENOLCK, "No locks available")
        return nullcontext()

    monkeypatch.setattr(filelock.BaseFileLock, "acquire", acquire)


@pytest.fixture(scope="module")
def ended_process():
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as process:
        return process.pid


def test_only_the_drafts_of_an_ended_run_are_removed(useless_locks, ended_process, monkeypatch):
    make("in/a.tif")
    with staging.staging_folder(Path("out")) as other:
        assert apply("in", "-o", "out") == 0 and other.is_dir()
        claim = other.with_suffix(".run")
        claim.write_text(json.dumps(json.loads(claim.read_text()) | {"process": ended_process}))
        with monkeypatch.context() as patch:
            patch.setattr(socket, "gethostname", lambda: "another node")
            assert apply("in", "-o", "out") == 0 and other.is_dir()
        assert apply("in", "-o", "out") == 0 and os.listdir("out") == ["a.tif"]


def test_a_result_that_appears_at_the_last_moment_stays(monkeypatch):
    Path("draft").write_text("ours")
    link, rename = os.link, os.rename
    for name, move in (("link", link), ("rename", rename)):
        monkeypatch.setattr(os, name, lambda a, b, move=move: (b.write_text("theirs"), move(a, b)))
    assert not staging.publish(Path("draft"), Path("a.tif"), overwrite=False)
    assert Path("a.tif").read_text() == "theirs"


KILLED_WHILE_REPLACING = """
import os, sys
from napari_neighfilt import cli
rename = os.rename
os.rename = lambda a, b: (rename(a, b), ".old" in str(b) and os._exit(9))
cli.main(sys.argv[1:])
"""


def test_a_kill_while_a_zarr_is_replaced_loses_no_result(capsys):
    make("in/deep/a.zarr")
    assert apply("in", "-o", "out") == 0
    words = ["apply", "r.json", "in", "-o", "out", "--overwrite"]
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_REPLACING, *words]).returncode == 9
    assert apply("in", "-o", "out") == 0 and "1 kept" in capsys.readouterr().out
    np.testing.assert_array_equal(zarr.open_array("out/deep/a.zarr"), EXPECTED)
    assert (os.listdir("out"), os.listdir("out/deep")) == (["deep"], ["a.zarr"])


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_a_result_that_may_not_be_replaced_fails_alone(monkeypatch, capsys, name):
    make(f"in/{name}")
    make("in/b.tif")
    assert apply("in", "-o", "out") == 0

    def guarded(move):
        def call(*paths):
            if Path("out", name).absolute() in map(Path, paths):
                raise PermissionError("a layer still reads it")
            move(*paths)

        return call

    with monkeypatch.context() as patch:
        for move in ("rename", "replace"):
            patch.setattr(os, move, guarded(getattr(os, move)))
        assert apply("in", "-o", "out", "--overwrite") == 1
    said = capsys.readouterr()
    assert said.err.endswith(f"{name}: a layer still reads it\n") and "1 written" in said.out
    assert apply("in", "-o", "out") == 0 and "2 kept" in capsys.readouterr().out
    assert sorted(os.listdir("out")) == [name, "b.tif"]


@pytest.mark.parametrize("format", ["same", "ome-zarr", "png"])
def test_earlier_results_are_not_taken_for_inputs(capsys, format):
    Path("in/deep").mkdir()
    make("in/a.tif")
    make("in/deep/b.tif", PIXELS[1:])
    assert apply("in", "-o", "in/try1", "--format", format) == 0
    os.rename("in/a.tif", "in/renamed.tif")
    make("in/deep/b.tif", PIXELS[2:])
    capsys.readouterr()
    assert apply("in", "-o", "in/try2") == 0
    said = capsys.readouterr().out
    assert "2 written" in said and "earlier results of these inputs: try1" in said
    assert sorted(os.listdir("in/try2")) == ["deep", "renamed.tif"]
    assert apply("in/try1", "-o", "again") == 0 and "2 written" in capsys.readouterr().out
    assert apply("in", "in/try1", "-o", "both") == 0 and "4 written" in capsys.readouterr().out


def test_results_beside_their_inputs_do_not_multiply():
    make("in/a.tif")
    for more in ([], [], ["--overwrite"]):
        assert apply("in", "-o", "in", "--format", "ome-tiff", *more) == 0
    assert sorted(os.listdir("in")) == ["a.ome.tif", "a.tif"]
    np.testing.assert_array_equal(tifffile.imread("in/a.ome.tif"), EXPECTED)


@pytest.mark.parametrize("call", ["iterdir", "is_dir"])
def test_an_unreadable_folder_is_named_and_the_rest_goes_on(monkeypatch, capsys, call):
    make("in/z.tif")
    Path("in/lost+found").mkdir()
    allowed = getattr(Path, call)

    def denied(path):
        if path.name == "lost+found":
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return allowed(path)

    monkeypatch.setattr(Path, call, denied)
    assert apply("in", "-o", "out") == 1
    assert "lost+found: Permission denied" in capsys.readouterr().err
    np.testing.assert_array_equal(tifffile.imread("out/z.tif"), EXPECTED)


def test_one_text_is_one_input_and_not_its_letters(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(name, np.arange(30, dtype=np.uint8).reshape(5, 6))
    outcomes = batch.run(batch.Settings(nf.Recipe([{"filter": "median"}])), "a.tif", "out")
    assert [(each.source.name, each.status) for each in outcomes] == [("a.tif", "written")]
