"""An OME-Zarr at an HTTP address is read as the same one on disk, or not at all."""

import logging
import os
import pickle
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from scipy import ndimage
from zarr_server import Server

import napari_neighfilt as nf
from napari_neighfilt import batch, cli, files
from napari_neighfilt.engine.control import Cancelled, Monitor
from napari_neighfilt.files import fetching
from napari_neighfilt.files.addresses import Address
from napari_neighfilt.files.views import loaded

RECIPE = nf.Recipe([{"filter": "median", "radius": 1}])
CHUNK = "a.zarr/0/c/1/0"
LAYOUTS = {"zarr 2": {"version": 2}, "zarr 3": {}, "sharded": {"shards": (16, 32)}}


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(fetching, "PAUSES", (0, 0))
    RECIPE.save("r.json")
    with Server(tmp_path / "www") as server:
        yield server


def group(path, version=3, **attributes):
    if version == 3 and attributes:
        attributes = {"ome": {"version": "0.5", **attributes}}
    return zarr.create_group(path, zarr_format=version, attributes=attributes, overwrite=True)


def image(path, seed=0, version=3, **options):
    """Write an image whose last chunks and shard are absent, and return its pixels."""
    pixels = np.random.default_rng(seed).integers(1, 4000, (40, 30), np.uint16)
    pixels[32:] = 0
    scale = [{"type": "scale", "scale": [0.5, 0.5]}]
    multiscale = {
        "axes": [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"],
        "datasets": [{"path": "0", "coordinateTransformations": scale}],
    }
    root = group(path, version, multiscales=[multiscale])
    root.create_array("0", data=pixels, chunks=(8, 16), **options)
    return pixels


def median(pixels):
    return ndimage.median_filter(pixels, 3, mode="nearest")


def apply(*words):
    return cli.main(["apply", "r.json", *words])


def contents(source):
    with files.read(source) as document:
        images = [each for image in document.images for each in (image, *image.labels)]
        found = [(i.name, i.well, i.scale, i.is_labels, loaded(i.pixels).tolist()) for i in images]
    return found, document.format, document.notes, document.native


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_image_is_filtered_in_memory_and_by_blocks(server, monkeypatch, layout, ranges):
    pixels, server.honours_ranges = image("www/a b.zarr", **LAYOUTS[layout]), ranges
    if not ranges:
        monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", 0)
    assert apply(f"{server.url}/a b.zarr/", "-o", "out") == 0
    assert_array_equal(zarr.open_array("out/a b.zarr/0"), median(pixels))
    with files.read(f"{server.url}/a%20b.zarr") as document:
        copy = pickle.loads(pickle.dumps(document.images[0].pixels))  # as a cluster gets it
    assert_array_equal(copy[3:12, 17:20], pixels[3:12, 17:20])


@pytest.mark.parametrize("version", [2, 3])
def test_a_plate_is_found_without_listings(server, version):
    wells = ["A/10", "A/2", "B/1"]
    group("www/p.zarr", version, plate={"wells": [{"path": well} for well in wells]})
    for row in "AB":
        group(f"www/p.zarr/{row}", version)
    for seed, well in enumerate(wells[:2]):
        group(f"www/p.zarr/{well}", version, well={"images": [{"path": "0"}, {"path": "1"}]})
        pixels = [image(f"www/p.zarr/{well}/{n}", 2 * seed + n, version) for n in range(2)]
    group("www/p.zarr/A/2/0/labels", version, labels=["cells"])
    image("www/p.zarr/A/2/0/labels/cells", 9, version)
    for part in ("", "/A/2", "/A/2/0/labels/cells"):
        assert contents(f"{server.url}/p.zarr{part}") == contents(f"www/p.zarr{part}")

    (outcome,) = batch.run(batch.Settings(RECIPE), f"{server.url}/p.zarr", "out")
    assert outcome.status == "written" and "such as B/1" in str(outcome)
    assert_array_equal(zarr.open_array("out/p.zarr/A/2/1/0"), median(pixels[1]))


def test_shards_share_a_plate_and_none_misses_that_the_server_is_down(server):
    group("www/p.zarr", plate={"wells": [{"path": "A/1"}]})
    group("www/p.zarr/A/1", well={"images": [{"path": "0"}, {"path": "1"}]})
    pixels = [image(f"www/p.zarr/A/1/{n}", n) for n in range(2)]

    def shard(number):
        (outcome,) = batch.run(
            batch.Settings(RECIPE), f"{server.url}/p.zarr", "out", shard=(number, 2)
        )
        return outcome.status

    assert shard(1) == "shared" and not Path("out/p.zarr").exists()
    server.fault = lambda path: 503
    assert shard(2) == "failed"
    server.fault = lambda path: None
    assert shard(2) == "written"
    for number in range(2):
        assert_array_equal(zarr.open_array(f"out/p.zarr/A/1/{number}/0"), median(pixels[number]))


@pytest.mark.parametrize("changes", [False, True])
def test_a_chunk_that_keeps_failing_spares_the_other_fields(server, changes):
    group("www/p.zarr", plate={"wells": [{"path": "A/1"}]})
    group("www/p.zarr/A/1", well={"images": [{"path": str(n)} for n in range(3)]})
    pixels = [image(f"www/p.zarr/A/1/{n}", n) for n in range(3)]

    def run(format="same"):
        (outcome,) = batch.run(batch.Settings(RECIPE, format), f"{server.url}/p.zarr", "out")
        return str(outcome)

    server.fault = lambda path: 500 if path == "p.zarr/A/1/1/0/c/0/0" else None
    assert "A/1/1/0/c/0/0 failed 3 times" in run("ome-tiff") and not os.listdir("out")
    assert re.search(r"^FAILED .*: A/1/1: .*answered 500.*1 of its 3 fields failed", run())
    assert not Path("out/p.zarr").exists()
    server.fault = lambda path: None
    if changes:
        pixels[2] = image("www/p.zarr/A/1/2", 9)
    assert f"{2 - changes} of its 3 fields were made by an earlier run" in run()
    for number in range(3):
        assert_array_equal(zarr.open_array(f"out/p.zarr/A/1/{number}/0"), median(pixels[number]))
    assert run().startswith("kept")


def test_a_plate_that_could_not_be_sampled_is_not_published(server):
    group("www/p.zarr", plate={"wells": [{"path": "A/1"}]})
    group("www/p.zarr/A/1", well={"images": [{"path": "0"}, {"path": "1"}]})
    for number in range(2):
        image(f"www/p.zarr/A/1/{number}", number)
    faults = iter([500] * 3)
    server.fault = lambda path: next(faults, None) if path.endswith("1/1/0/c/0/0") else None
    for status in ("failed", "written", "kept"):
        (outcome,) = batch.run(batch.Settings(RECIPE), f"{server.url}/p.zarr", "out")
        assert outcome.status == status


@pytest.mark.parametrize("series", [None, ["0", "2"]])
def test_series_are_listed_or_counted(server, series):
    group("www/s.zarr", **{"bioformats2raw.layout": 3})
    if series:
        group("www/s.zarr/OME", series=series)
    for name in series or "012":
        image(f"www/s.zarr/{name}", int(name))
    assert contents(f"{server.url}/s.zarr") == contents("www/s.zarr")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        *((status, f"answered {status}") for status in (500, 503, 403, 429, 204)),
        ("silence", "silent"),
        ("reset", "connection was lost"),
        ("cut", "cut short"),
        ("empty", "empty"),
    ],
)
def test_a_failed_request_is_retried_and_then_an_error(server, monkeypatch, fault, cause):
    pixels, faults = image("www/a.zarr"), iter([fault] * 2)
    with files.read(f"{server.url}/a.zarr") as document:
        server.fault = lambda path: next(faults, None) if path == CHUNK else None
        assert_array_equal(loaded(document.images[0].pixels), pixels)
        if fault == "silence":
            monkeypatch.setattr(fetching, "SILENCE_SECONDS", 0.05)
        server.fault = lambda path: fault if path == CHUNK else None
        with pytest.raises(OSError, match=f"0/c/1/0 failed 3 times: .*{cause}") as caught:
            document.images[0].pixels[8:16, 0:16]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_reply_without_a_length_is_compared_with_a_second(server):
    pixels, faults = image("www/a.zarr"), iter(["cut without length"])
    server.fault = lambda path: next(faults, None) if path == CHUNK else None
    assert contents(f"{server.url}/a.zarr")[0][0][-1] == pixels.tolist()


@pytest.mark.parametrize("fault", [404, "empty", "other range"])
def test_a_shard_that_fails_after_its_index_was_read_is_not_empty(server, fault):
    image("www/a.zarr", shards=(16, 32))
    faults = iter([None])
    with files.read(f"{server.url}/a.zarr") as document:
        server.fault = lambda path: next(faults, fault) if path == CHUNK else None
        with pytest.raises(OSError, match=r"has gone|failed 3 times"):
            document.images[0].pixels[16:24, 0:16]


@pytest.mark.parametrize("lost", ["a.zarr", "a.zarr/0", "a.zarr/0/c"])
def test_chunks_of_a_dataset_that_vanished_are_not_empty(server, lost):
    image("www/a.zarr")
    with files.read(f"{server.url}/a.zarr") as document:
        pixels = document.images[0].pixels
        assert pixels[0:8, 0:16].all() and not pixels[32:40, 0:16].any()
        shutil.rmtree(f"www/{lost}")
        with pytest.raises(OSError, match="has gone from the server"):
            pixels[8:16, 0:16]


@pytest.mark.parametrize("mishap", ["outage", "vanishes", "changes"])
def test_a_mishap_in_mid_run_gives_no_result(server, monkeypatch, mishap):
    image("www/a.zarr")
    image("local.zarr")
    median_filter = batch.filtering.run_fitted

    def then_filter(*arguments):
        if mishap == "changes":
            zarr.open_array("www/a.zarr/0")[9, 9] = 0
        else:
            server.fault = lambda path: 404 if mishap == "vanishes" else 502
        return median_filter(*arguments)

    monkeypatch.setattr(batch.filtering, "run_fitted", then_filter)
    monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", 0)
    assert apply(f"{server.url}/a.zarr", "local.zarr", "-o", "out") == 1
    assert [name for name in os.listdir("out") if name[0] != "."] == ["local.zarr"]


def test_a_rerun_knows_its_input_at_any_address(server, capsys):
    image("www/one/a.zarr")
    shutil.copytree("www/one", "www/two")
    assert apply(f"{server.url}/one/a.zarr", "-o", "out") == 0
    assert apply(f"{server.url}/two/a.zarr", "-o", "out") == 0
    assert "1 kept" in capsys.readouterr().out
    zarr.open_array("www/two/a.zarr/0")[20, 20] = 0
    assert apply(f"{server.url}/two/a.zarr", "-o", "out") == 1
    assert "conflict" in capsys.readouterr().err
    assert apply(f"{server.url}/one/a.zarr", f"{server.url}/two/a.zarr/0", "-o", "more") == 0
    assert apply(f"{server.url}/one/a.zarr", f"{server.url}/two/a.zarr", "-o", "more") == 0
    assert sorted(os.listdir("more")) == ["0.zarr", "a.zarr", "one", "two"]


def test_secrets_are_sent_and_never_shown(server, capsys, caplog):
    pixels = image("www/a.zarr")
    server.login, server.query = "hush1:hush2/é", "sig=hush3%2B&x=1"
    secret = f"http://hush1:hush2%2Fé@{server.host}/a.zarr?{server.query}#hush4"
    caplog.set_level(logging.DEBUG)
    assert apply(secret, "-o", "out", "--dry-run") == 0
    assert apply(secret, "-o", "out", "--report", "out/1.csv") == 0
    assert_array_equal(zarr.open_array("out/a.zarr/0"), median(pixels))
    assert apply(secret.replace("x=1", "x=2"), "-o", "out", "--report", "out/2.csv") == 1
    server.fault = lambda path: 500
    assert apply(secret, "-o", "out", "--report", "out/3.csv") == 1
    for words in (
        [secret.replace("%2F", "/"), "-o", "out"],
        [secret.replace("hush2%2F", "12/hush"), "-o", "out"],
        [secret.replace("http", "ftp"), "-o", "out"],
        [secret, secret.replace("x=1", "x=2"), "-o", "out"],
        [str(Path(secret)), "-o", "out"],
        [secret, "-o", secret],
        [secret, "-o", "out", "--report", secret],
    ):
        assert apply(*words) == 2
    assert cli.main(["apply", secret, "r.json", "-o", "out"]) == 2
    with pytest.raises(SystemExit):
        apply("a.tif", "-o", "out", "--format", secret)

    written = b"".join(file.read_bytes() for file in Path("out").rglob("*") if file.is_file())
    shown = "".join([*capsys.readouterr(), caplog.text, repr(Address.parse(secret))])
    assert b"hush" not in written and "hush" not in shown
    assert f"FAILED {server.url}/a.zarr" in shown and "401 Unauthorized" in shown


@pytest.mark.parametrize(
    "text", ["<html>Log in</html>", "[1]", '{"attributes": {"plate": {"wells": 3}}}']
)
def test_what_is_no_metadata_fails_that_input_alone(server, text):
    image("local.zarr")
    Path("www/a.zarr").mkdir(parents=True)
    Path("www/a.zarr/zarr.json").write_text(text)
    outcomes = batch.run(batch.Settings(RECIPE), [f"{server.url}/a.zarr", "local.zarr"], "out")
    assert batch.summary(outcomes) == "1 written, 1 failed"


def test_no_zarr_and_no_extra_are_told_apart(server, monkeypatch, capsys):
    assert apply(f"{server.url}/a.zarr", "-o", "out") == 1
    assert "the server has no Zarr there" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    assert apply(f"{server.url}/a.zarr", "-o", "out") == 1
    assert 'pip install "napari-neighfilt[http]"' in capsys.readouterr().err


def test_cancel_does_not_wait_for_retries(server, monkeypatch):
    image("www/a.zarr")
    monkeypatch.setattr(fetching, "PAUSES", (60,) * 99)
    monitor = Monitor()
    with files.read(f"{server.url}/a.zarr") as document, monitor.watching():
        server.fault = lambda path: monitor.cancel() or 503
        with pytest.raises(Cancelled):
            loaded(document.images[0].pixels)
