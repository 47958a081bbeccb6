"""A 5×5 median from file to file: ``neighfilt apply``, a ten-line script, and a plain copy.

    python scripts/measurements/file_to_file.py [--row NAME...] [--runs 3]
    python scripts/measurements/file_to_file.py --tenfold [--row NAME...]

It prints the tables of the manual. Each time is that of a whole process, with its input in the file
cache. `--tenfold` gives our time and peak memory at ten times the files, planes and fields.
The data are made in a temporary folder (see TMPDIR), which needs 3 GB, or 18 GB with `--tenfold`.
Linux and macOS.
"""

import argparse
import compileall
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
import zarr

import napari_neighfilt as nf

# A process's peak memory includes that of the one that started it, so a small one stands between.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, "-c", *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
OURS = "import sys; from napari_neighfilt.cli import main; sys.exit(main())"
TIFF_SCRIPT = """
import os, sys, cv2, numpy as np, tifffile
for name in sorted(os.listdir(sys.argv[1])):
    pixels = tifffile.imread(os.path.join(sys.argv[1], name))
    for plane in pixels.reshape(-1, *pixels.shape[-2:]):
        plane[...] = cv2.medianBlur(plane, 5)
    options = {"ome": True, "compression": "zlib"} if ".ome." in name else {"imagej": True}
    with open(os.path.join(sys.argv[2], name), "wb") as file:
        tifffile.imwrite(file, pixels, **options)
        file.flush(), os.fsync(file.fileno())
"""
PLATE_SCRIPT = """
import sys, cv2, zarr
def copy(old, new):
    new.attrs.put(dict(old.attrs))
    if "multiscales" not in old.attrs.get("ome", {}):
        return [copy(group, new.create_group(name)) for name, group in old.groups()]
    finest = old["0"]
    plane = cv2.medianBlur(finest[0], 5)
    for level in "012":
        new.create_array(level, data=plane[None], chunks=(1, *plane.shape),
                         compressors=finest.compressors, dimension_names=list("cyx"))
        plane = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
copy(zarr.open_group(sys.argv[1] + "/plate.zarr", mode="r"),
     zarr.create_group(sys.argv[2] + "/plate.zarr"))
"""
COPY = """
import os, shutil, sys
def copy(source, target):
    shutil.copyfile(source, target)
    if target.endswith(".tif"):
        with open(target, "rb+") as file:
            os.fsync(file.fileno())
shutil.copytree(*sys.argv[1:], copy_function=copy, dirs_exist_ok=True)
"""


def planes(side: int, count: int) -> Iterator[np.ndarray]:
    """Cells as a 12-bit camera sees them, with shot and read noise. Four planes take turns."""
    random, (y, x) = np.random.default_rng(0), np.ogrid[:side, :side]
    light = 60 + 2500 * np.maximum(np.sin(x / 23 + np.sin(y / 41)) * np.cos(y / 29), 0) ** 2
    noisy = (100 + random.poisson(light) + random.normal(0, 3, light.shape) for _ in range(4))
    return islice(cycle(np.clip(each, 0, 4095).astype(np.uint16) for each in noisy), count)


def make_files(folder: Path, count: int) -> None:
    for number, plane in enumerate(planes(1024, count)):
        tifffile.imwrite(folder / f"{number:04}.tif", plane, imagej=True)


def make_stack(folder: Path, count: int) -> None:
    layout = {"shape": (count, 1024, 1024), "dtype": "uint16", "truncate": count > 2000}
    about = {"imagej": True, "metadata": {"axes": "ZYX"}}
    tifffile.imwrite(folder / "stack.tif", planes(1024, count), **layout, **about)


def make_deflated(folder: Path, count: int) -> None:
    layout = {"shape": (count, 2048, 2048), "dtype": "uint16", "metadata": {"axes": "ZYX"}}
    codec = {"compression": "zlib", "compressionargs": {"level": 1}}
    tifffile.imwrite(folder / "stack.ome.tif", planes(2048, count), **layout, **codec)


def make_plate(folder: Path, count: int) -> None:
    """96 wells. Each field has one channel of 1024² and three levels, in a chunk each."""
    (plane,), levels = planes(1024, 1), [(1, 512, 512), (1, 256, 256)]
    field = nf.files.Image(plane[None], "CYX", levels=levels, compressed=True)
    field.chunks = field.pixels.shape
    nf.files.write(nf.files.Document([field], "ome-zarr"), folder / "field")
    for level, shape in enumerate(
        [field.chunks, *levels]
    ):  # as another program would, with no record
        old = zarr.open_array(folder / f"field/{level}")
        same = {"compressors": old.compressors, "dimension_names": list("cyx")}
        zarr.create_array(old.store.root, data=old[...], chunks=shape, overwrite=True, **same)

    def group(path: str, **about: object) -> None:
        attributes = {"ome": {"version": "0.5", **about}} if about else {}
        zarr.create_group(folder / "plate.zarr" / path, attributes=attributes)

    rows, columns, fields = "ABCDEFGH", [str(n + 1) for n in range(12)], range(count // 96)
    wells = []
    for r, row in enumerate(rows):
        group(row)
        for c, column in enumerate(columns):
            wells.append({"path": f"{row}/{column}", "rowIndex": r, "columnIndex": c})
            group(f"{row}/{column}", well={"images": [{"path": str(n)} for n in fields]})
            for n in fields:
                shutil.copytree(folder / "field", folder / f"plate.zarr/{row}/{column}/{n}")
    names = {"rows": [{"name": n} for n in rows], "columns": [{"name": n} for n in columns]}
    group("", plate=names | {"wells": wells})
    shutil.rmtree(folder / "field")


class Row(NamedTuple):
    title: str  # with a place for `count`
    make: Callable[[Path, int], None]
    count: int
    script: str = TIFF_SCRIPT


ROWS = {
    "one": Row("{} TIFF of 1024²", make_files, 1),
    "files": Row("{:,} TIFFs of 1024²", make_files, 400),
    "stack": Row("A stack of {:,} planes of 1024²", make_stack, 234),
    "deflate": Row("{} planes of 2048² in a Deflate OME-TIFF", make_deflated, 24),
    "plate": Row("An OME-Zarr plate of {:,} fields", make_plate, 384, PLATE_SCRIPT),
}


def run(program: str, folder: Path) -> tuple[float, float]:
    """The seconds and peak megabytes of a program that fills the folder "out" from "in"."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    (folder / "out").mkdir()
    os.sync()
    for file in filter(Path.is_file, (folder / "in").rglob("*")):  # into the file cache
        with open(file, "rb") as stream:
            while stream.read(2**20):
                pass
    words = ["apply", "median.json", "in", "-o", "out"] if program == OURS else ["in", "out"]
    command = [sys.executable, "-c", LAUNCHER, program, *words]
    seconds, peak = subprocess.check_output(command, cwd=folder).split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def last_plane(folder: Path) -> np.ndarray:
    path = max(folder.iterdir())
    if path.is_dir():
        return zarr.open_array(path / "H/12/0/0")[0]
    with tifffile.TiffFile(path) as file:
        return file.pages[-1].asarray()


def prepare(row: Row, count: int, folder: Path) -> None:
    shutil.rmtree(folder / "in", ignore_errors=True)
    (folder / "in").mkdir()
    row.make(folder / "in", count)


def compare(row: Row, folder: Path, runs: int) -> list[str]:
    prepare(row, row.count, folder)
    times: dict[str, list[float]] = {OURS: [], row.script: [], COPY: []}
    for _ in range(runs):
        results = []
        for program, own in times.items():
            own.append(run(program, folder)[0])
            results.append(last_plane(folder / "out"))
        np.testing.assert_array_equal(results[0], results[1])
    ours, script, copy = map(statistics.median, times.values())
    seconds = (f"{each:.2f} s" for each in (ours, script, copy))
    return [row.title.format(row.count), *seconds, f"{script / ours:.1f}×"]


def scale_up(row: Row, folder: Path) -> list[str]:
    cells = [row.title.format(row.count)]
    for count in (row.count, 10 * row.count):
        prepare(row, count, folder)
        cells.append("{:.1f} s, {:.0f} MB".format(*run(OURS, folder)))
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--row", nargs="+", choices=ROWS)
    parser.add_argument("--runs", type=int, default=3, help="of which the median is given")
    parser.add_argument("--tenfold", action="store_true")
    options = parser.parse_args()
    titles = ["`neighfilt apply`", "The script", "A plain copy", "Speed against the script"]
    if options.tenfold:
        titles = ["As it is", "Ten times as many"]
    print("| Input |", " | ".join(titles), "|\n|---|" + "--:|" * len(titles))
    compileall.compile_dir(Path(nf.__file__).parent, quiet=2)  # as installing it does
    nf.median(next(planes(1024, 1)), 2)  # so that its code is compiled
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        steps = [{"filter": "median", "radius": 2}]
        (folder / "median.json").write_text(json.dumps(nf.Recipe(steps).to_dict()))
        for key in options.row or list(ROWS)[options.tenfold :]:
            row = ROWS[key]
            cells = scale_up(row, folder) if options.tenfold else compare(row, folder, options.runs)
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
