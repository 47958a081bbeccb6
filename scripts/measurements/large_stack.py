"""How soon napari shows a large stack, and the time and memory that saving it takes.

    python scripts/measurements/large_stack.py [--gigabytes 4] [--median] [SUFFIX...]

The stack is made in a temporary folder (see TMPDIR), which needs room for twice its size.
Each suffix is saved by a process of its own, in a shown viewer. Linux and macOS.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import tifffile

PLUGIN = "napari-neighfilt"
SIDE = 2048


def make_stack(path: Path, gigabytes: float) -> None:
    """An ImageJ hyperstack of two channels of dim noise."""
    depth = int(gigabytes * 2**30) // (4 * SIDE**2)
    plane = np.random.default_rng(0).integers(0, 256, (SIDE, SIDE), np.uint16)
    planes = (plane + np.uint16(number) for number in range(2 * depth))
    layout = {"shape": (depth, 2, SIDE, SIDE), "dtype": "uint16", "truncate": True}
    about = {"axes": "ZCYX", "unit": "um", "spacing": 0.5}
    tifffile.imwrite(path, planes, imagej=True, resolution=(4, 4), metadata=about, **layout)


def drop_from_cache(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def measure(source: Path, suffix: str, median: bool) -> str:
    import napari

    import napari_neighfilt as nf

    viewer = napari.Viewer()
    viewer.screenshot(flash=False)
    shown = []
    for _ in range(2):  # the first layer of a session also pays for napari's and our imports
        viewer.layers.clear()
        drop_from_cache(source)
        start = time.perf_counter()
        layers = viewer.open(source, plugin=PLUGIN)
        assert viewer.screenshot(flash=False)[..., :3].any()
        shown.append(time.perf_counter() - start)
    for layer in layers if median else ():
        layer.data = nf.median(layer.data, 1)

    before, start = psutil.Process().memory_info().rss, time.perf_counter()
    with tempfile.TemporaryDirectory(dir=source.parent) as folder:
        (path,) = viewer.layers.save(f"{folder}/saved{suffix}", plugin=PLUGIN)
        seconds = time.perf_counter() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1 if sys.platform == "darwin" else 1024
        for saved, layer in zip(viewer.open(path, plugin=PLUGIN), layers, strict=True):
            assert np.array_equal(saved.data[-1], layer.data[-1])
        viewer.close()
    return (
        f"{suffix}: shown in {shown[0]:.2f} s, then {shown[1]:.2f} s; saved in {seconds:.1f} s; "
        f"napari took {before / 1e6:.0f} MB before, and at most {(peak - before) / 1e6:.0f} MB more"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suffixes", nargs="*", default=[".tif", ".ome.tif", ".ome.zarr"])
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--median", action="store_true", help="save a lazy 3×3 median of it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "stack.tif")
        make_stack(source, options.gigabytes)
        for suffix in options.suffixes:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(measure, source, suffix, options.median).result(), flush=True)


if __name__ == "__main__":
    main()
