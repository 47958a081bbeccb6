"""``neighfilt apply`` with patterns, shards, a dry run and a report."""

import csv
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from glob import glob
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from skimage.filters import threshold_otsu

import napari_neighfilt as nf
from napari_neighfilt import batch, cli, files
from napari_neighfilt.cli import apply as apply_command
from napari_neighfilt.cli import console
from napari_neighfilt.engine.control import Cancelled, Monitor
from napari_neighfilt.files.views import loaded

RECIPE = nf.Recipe([{"filter": "median", "radius": 1}])
SETTINGS = batch.Settings(RECIPE)
SAVED_REPORT = Path(__file__).parents[1] / "compatibility/saved/report_version_1.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RECIPE.save("r.json")


def make(*paths):
    for seed, path in enumerate(paths):
        image = np.random.default_rng(seed).integers(0, 256, (20, 30), np.uint8)
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        if path.endswith(".zarr"):
            zarr.create_array(path, data=image, dimension_names=("y", "x"))
        else:
            PIL.Image.fromarray(image).save(path)


def make_set(folder):
    """One image in the files set0.ome.tif and set1.ome.tif."""
    planes = "".join(
        f'<TiffData FirstZ="{z}"><UUID FileName="set{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(2)
    )
    for z in range(2):
        xml = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{z}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" '
            f'SizeX="6" SizeY="5" SizeZ="2" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        plane = np.full((5, 6), z, np.uint8)
        tifffile.imwrite(f"{folder}/set{z}.ome.tif", plane, description=xml, metadata=None)


def apply(*words):
    return cli.main(["apply", "r.json", *words])


def snapshot():
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in Path().rglob("*")}


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_help_imports_nothing_heavy():
    code = """
import contextlib, sys
from napari_neighfilt.cli import main
for words in (["--help"], ["apply", "--help"]):
    with contextlib.suppress(SystemExit):
        main(words)
assert not {"numpy", "dask", "tqdm", "napari"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)
    assert tuple(files.FORMATS) == apply_command.FORMATS


NAMES = {"a": "a.tif", "b": "B [1].TIF", "c": "day1/c.png", "d": "day1/x/d.tif", "e": "é/e.zarr"}


@pytest.mark.parametrize(
    ("include", "exclude", "chosen"),
    [
        ("*.tif", (), "abd"),
        (["*.png", "*.zarr"], (), "ce"),
        ((), "DAY?", "abe"),
        ("day1", "*.png", "d"),
        ("day1/*.*", (), "c"),
        ("day1\\**\\*.*", (), "cd"),
        ("./x/", (), "d"),
        ("b [1].tif", (), "b"),
        ("[ac].*", (), "ac"),
        ("e\u0301", (), "e"),
        ((), "in", "abcde"),
    ],
)
def test_patterns_choose_by_names_and_folders(include, exclude, chosen):
    make(*(f"in/{name}" for name in NAMES.values()))
    outcomes = batch.run(SETTINGS, "in", "out", include=include, exclude=exclude, dry_run=True)
    assert {each.target for each in outcomes} == {Path("out", NAMES[c]).absolute() for c in chosen}


def test_patterns_that_match_nothing_are_named(capsys):
    make("in/a.tif", "in/b.tif")
    assert apply("in", "-o", "out", "--include", "*.tiff") == 2
    assert "none of the 2 inputs, such as a.tif; the pattern *.tiff" in capsys.readouterr().err
    assert apply("in", "-o", "out", "--exclude", "") == 2
    assert apply("in", "-o", "out", "--exclude", "typo", "--exclude", "b*") == 0
    text = capsys.readouterr().out
    assert "the pattern typo matches no input" in text and "by the patterns: b.tif" in text
    assert os.listdir("out") == ["a.tif"]


def test_what_is_left_out_keeps_its_name_and_its_protection():
    make("in/x.png", "in/x.tif", "in/y.png", "in/out/y.png")
    make_set("in")
    before = Path("in/x.tif").read_bytes()
    assert apply("in", "-o", "in", "--include", "x.png", "--format", "tiff", "--overwrite") == 0
    assert Path("in/x.tif").read_bytes() == before and Path("in/x.png.tif").exists()
    (outcome,) = batch.run(SETTINGS, "in", "sets", include="set1*")
    assert tifffile.imread(outcome.target).shape == (2, 5, 6)


def test_an_unreadable_folder_can_be_excluded(monkeypatch):
    make("in/a.tif", "in/lost+found/b.tif")
    iterdir = Path.iterdir

    def refusing(path):
        if path.name == "lost+found":
            raise PermissionError(13, "Permission denied", str(path))
        return iterdir(path)

    monkeypatch.setattr(Path, "iterdir", refusing)
    assert apply("in", "-o", "out", "--include", "a*") == 1
    assert apply("in", "-o", "out", "--exclude", "lost*") == 0


def results(outcomes):
    found = {}
    for outcome in outcomes:
        assert outcome.status == "written" and outcome.target not in found, outcome
        with files.read(outcome.target) as document:
            found[outcome.target] = loaded(document.images[0].pixels).tolist()
    return found


@pytest.mark.parametrize(
    ("inputs", "output"),
    [
        *(("in", output) for output in ("out", "in/out", "in")),
        *(("in/*", output) for output in ("in/new/out", "in", "in/a")),
    ],
)
def test_shards_that_start_in_turn_give_the_files_of_one_run(inputs, output):
    settings = batch.Settings(RECIPE, "ome-zarr-0.4")

    def start():
        for path in ("in", "out"):
            shutil.rmtree(path, ignore_errors=True)
        make("in/x.tif", "in/x.png", "in/a/x.tif", "in/a/y.tif", "in/z.tif")
        make_set("in")

    start()
    expected = results(batch.run(settings, glob(inputs), output))
    start()
    shares = [batch.run(settings, glob(inputs), output, shard=(n, 3)) for n in (2, 3, 1)]
    assert list(map(len, shares)) == [2, 2, 2]
    assert results(each for share in shares for each in share) == expected


def test_shards_share_a_folder_at_the_same_time_and_keep_their_reports():
    make(*(f"in/{n}.tif" for n in range(3)))
    words = ("in", "-o", "in/out", "--report", "in/out/r.csv", "--shard")
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda n: apply(*words, f"{n}/4"), range(1, 5))) == [0] * 4
    reports = [rows(f"in/out/r-{n}of4.csv") for n in range(1, 5)]
    names = [[Path(row["result"]).name for row in report] for report in reports]
    assert names == [["0.tif"], ["1.tif"], ["2.tif"], []]
    assert len(os.listdir("in/out")) == 7


def test_shards_are_counted_from_1(capsys):
    make("a.tif")
    for shard in ("0/8", "9/8"):
        assert apply("a.tif", "-o", "out", "--shard", shard) == 2
        assert "1/8 to 8/8" in capsys.readouterr().err
    assert apply("a.tif", "-o", "out", "--shard", "1/0") == 2
    with pytest.raises(SystemExit, match="2"):
        apply("a.tif", "-o", "out", "--shard", "/8")
    with pytest.raises(TypeError, match="two whole numbers"):
        batch.run(SETTINGS, "a.tif", "out", shard="1/8")
    assert not Path("out").exists()


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_dry_run_changes_nothing_and_foretells_the_run(overwrite):
    make("in/new.tif", "in/kept.tif", "in/conflict.tif", "in/z.zarr", "in/blocked/b.tif")
    Path("in/damaged.tif").write_text("no image")
    batch.run(SETTINGS, "in/kept.tif", "out")
    shutil.copy("out/kept.tif", "out/conflict.tif")
    Path("out/blocked").write_text("a file where a folder is needed")
    Path("out/.neighfilt-00000000.part").mkdir()  # which a run would remove
    settings, before = batch.Settings(RECIPE, overwrite=overwrite), snapshot()
    expected = batch.run(settings, "in", "out", dry_run=True, report_file="r.csv")
    assert snapshot() == before
    assert ("would replace out" in "".join(map(str, expected))) == overwrite
    outcomes = batch.run(settings, "in", "out")
    assert {o.source: o.status for o in expected} == {o.source: o.status for o in outcomes}


def test_a_dry_run_names_what_a_step_refuses_without_reading_pixels(capsys):
    make("in/flat.zarr", *(f"in/{n}.tif" for n in range(2)))
    Path("in/flat.zarr/c/0/0").write_text("reading this would fail")
    for number in range(7):
        Path(f"in/{number}.txt").touch()
    assert apply("in", "-o", "out/deep", "--dry-run") == 0
    text = capsys.readouterr().out
    assert "Dry run: 3 to write" in text and "6.txt" in text and "1.8 kB needed" in text
    nf.Recipe([{"filter": "median", "channels": ["GFP"]}]).save("r.json")
    assert apply("in", "-o", "out", "--dry-run") == 1
    text = capsys.readouterr().err
    assert text.count("WOULD FAIL") == 3 and "GFP" in text
    assert apply("in", "-o", "r.json/out", "--dry-run") == 2
    assert not Path("out").exists()


def test_a_dry_run_fails_only_what_surely_has_no_room(monkeypatch, capsys):
    make(*(f"in/{n}.tif" for n in range(3)))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1500))
    assert apply("in", "-o", "out", "--dry-run", "--no-compress") == 1
    text = capsys.readouterr().out
    assert "1.5 kB free, which is not enough" in text and "2 to write, 1 would fail" in text
    assert apply("in", "-o", "out", "--dry-run", "--compress") == 0
    assert "may not be enough" in capsys.readouterr().out


def test_a_report_has_a_row_for_each_input():
    make("in/a.tif", "in/b.tif")
    Path("in/c.tif").write_text("no image")
    assert apply("in/a.tif", "-o", "out") == 0
    assert apply("in", "-o", "out", "--report", "new/r.csv") == 1
    kept, written, failed = report = rows("new/r.csv")
    assert [row["outcome"] for row in report] == ["kept", "written", "failed"]
    assert (Path(kept["input"]), Path(kept["result"])) == tuple(
        Path(folder, "a.tif").absolute() for folder in ("in", "out")
    )
    assert "TIFF" in failed["notes"] and written["report_version"] == "1"
    assert list(written) == list(rows(SAVED_REPORT)[0])


def test_a_report_has_times_and_measured_figures():
    make("a.tif")
    nf.Recipe([{"filter": "threshold"}]).save("r.json")
    assert apply("a.tif", "-o", "out", "--report", "r.csv") == 0
    (row,) = rows("r.csv")
    assert float(row["seconds"]) > 0
    assert f"{threshold_otsu(tifffile.imread('a.tif')) + 1} and above" in row["figures"]


def test_a_dry_run_names_what_the_format_refuses(capsys):
    tifffile.imwrite("a.tif", np.zeros((5, 8, 9), np.float32), metadata=None)
    for format in ("png", "ome-zarr"):
        assert apply("a.tif", "-o", "out", "--format", format, "--dry-run") == 1
        foretold = capsys.readouterr().err.removeprefix("WOULD FAIL")
        assert apply("a.tif", "-o", "out", "--format", format) == 1
        assert capsys.readouterr().err.removeprefix("FAILED") == foretold


def test_a_cancelled_run_has_a_whole_report():
    make(*(f"in/{n}.tif" for n in range(9)))
    monitor = Monitor()
    with pytest.raises(Cancelled), monitor.watching():
        batch.run(SETTINGS, "in", "out", report=lambda _: monitor.cancel(), report_file="r.csv")
    report = rows("r.csv")
    assert len(report) == 9 and {row["outcome"] for row in report} == {"written", "not done"}
    written = {Path(row["result"]).name for row in report if row["outcome"] == "written"}
    assert written == set(os.listdir("out"))


def test_a_continued_run_keeps_the_figures_in_a_saved_report():
    make("in/a.tif")
    assert apply("in", "-o", "out") == 0
    text = SAVED_REPORT.read_text("utf-8-sig")
    for folder, place in (("/data/raw/", "in"), ("/data/filtered/", "out")):
        text = text.replace(folder, os.path.join(os.getcwd(), place, ""))
    Path("r.csv").write_text(text, "utf-8-sig")
    assert apply("in", "-o", "out", "--report", "r.csv") == 0
    (row,), saved = rows("r.csv"), rows(SAVED_REPORT)[0]
    assert row["outcome"] == "kept" and row["figures"] == saved["figures"] != ""
    os.utime("r.csv", (1, 1))  # so the result is newer, and the figures may be another's
    assert apply("in", "-o", "out", "--report", "r.csv") == 0
    assert rows("r.csv")[0]["figures"] == ""


def test_text_in_a_report_stays_text(monkeypatch):
    make("a.tif")
    notes = ('=1+1,"x";=y', "caf\udce9 \ud800\0\r µ")
    figures = ("@x", "-1", "9" * 40_000)

    def carry_out(plan, settings, scheduler, report, say):
        report(batch.Outcome(*next(iter(plan.targets.items())), "written", notes, 1.5, figures))

    monkeypatch.setattr(batch.entry, "carry_out", carry_out)
    batch.run(SETTINGS, "a.tif", "out", report_file="r.csv")
    (row,) = rows("r.csv")
    assert row["notes"] == """'=1+1,"x";'=y""" + "\ncaf\\xe9 \\ud800\\x00\\x0d µ"
    assert row["figures"].startswith("'@x\n'-1\n99") and len(row["figures"]) < 32_767
    assert row["seconds"] == "1.500"


@pytest.mark.parametrize(
    "name",
    ["in/a.tif", "in/z.zarr/r.csv", "out/z.zarr/r.csv", "link.csv", "layout.csv", "r.json/r.csv"],
)
def test_a_report_replaces_only_a_report(name):
    make("in/a.tif", "in/z.zarr")
    os.link("in/a.tif", "link.csv")
    Path("layout.csv").write_text("well,drug")
    before = snapshot()
    assert apply("in", "-o", "out", "--overwrite", "--report", name) == 2
    assert snapshot() == before


def test_without_a_terminal_progress_comes_as_lines(monkeypatch):
    lines, heard = [], threading.Event()
    monkeypatch.setattr(console, "LINE_SECONDS", 0.001)
    shown = console.Console(lambda: "3 written")
    shown.progress(0.5)
    monkeypatch.setattr(shown, "show", lambda line: lines.append(line) or heard.set())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: False)
    with shown:
        assert heard.wait(30)
    assert lines[0].startswith("Progress: 50% in 0:00:") and lines[0].endswith("left; 3 written")
