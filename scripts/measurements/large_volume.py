"""Time and memory of a 3D median on a Zarr volume, beside the same filter in memory.

    python scripts/measurements/large_volume.py [--gigabytes 8] [--chunk 128] [--compressed]
    python scripts/measurements/large_volume.py --dask-image

The volume is made in a temporary folder (see TMPDIR), which needs room for twice its size. Each
case runs in a process of its own, so that its peak memory is its own. Linux and macOS.
"""

import argparse
import multiprocessing
import os
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

import napari_neighfilt as nf
from napari_neighfilt import batch
from napari_neighfilt.engine.control import get_threads

Case = Callable[[Path, Path, int], tuple[int, float]]  # -> voxels, seconds


def make_volume(path: Path, shape: tuple[int, ...], chunk: int, compressed: bool) -> None:
    """Noise over the full range, or if `compressed` over 8 bits, as in a dim acquisition."""
    volume = zarr.create_array(
        path,
        shape=shape,
        dtype="uint16",
        chunks=(chunk,) * 3,
        compressors=zarr.codecs.BloscCodec(cname="zstd", clevel=1) if compressed else None,
        dimension_names=["z", "y", "x"],
        config={"write_empty_chunks": True},
    )
    random = np.random.default_rng(0)
    row = random.integers(0, 2**8 if compressed else 2**16, (chunk, chunk, shape[2]), np.uint16)
    for number, (z, y) in enumerate(product(*(range(0, n, chunk) for n in shape[:2]))):
        part = row[: shape[0] - z, : shape[1] - y]
        volume[z : z + chunk, y : y + chunk] = part ^ np.uint16(number % 256)


def in_memory(source: Path, output: Path, radius: int) -> tuple[int, float]:
    """The best of three runs on the first 128 planes."""
    pixels = zarr.open_array(source)[:128]
    seconds = min(timed(lambda: nf.median(pixels, (radius,) * 3)) for _ in range(3))
    return pixels.size, seconds


def reduced(source: Path, output: Path, radius: int) -> tuple[int, float]:
    volume = zarr.open_array(source)
    return volume.size, timed(lambda: nf.median(volume, (radius,) * 3).max().compute())


def applied(source: Path, output: Path, radius: int) -> tuple[int, float]:
    settings = batch.Settings(nf.Recipe([{"filter": "median", "radius": [radius] * 3}]))
    seconds = timed(lambda: batch.run(settings, [source], output))
    return check(source, output / source.name, radius), seconds


def to_zarr(source: Path, output: Path, radius: int) -> tuple[int, float]:
    volume = zarr.open_array(source)
    return store(source, output, radius, lambda: nf.median(volume, (radius,) * 3))


def dask_image(source: Path, output: Path, radius: int) -> tuple[int, float]:
    import dask.array as da
    from dask_image.ndfilters import median_filter

    volume = da.from_zarr(source)
    return store(
        source, output, radius, lambda: median_filter(volume, 2 * radius + 1, mode="nearest")
    )


def copied(source: Path, output: Path, radius: int) -> tuple[int, float]:
    """What the disk allows: the files copied on as many threads."""
    output.mkdir()
    files = [path for path in source.rglob("*") if path.is_file()]
    with ThreadPoolExecutor(get_threads()) as pool:
        targets = (output / str(number) for number in range(len(files)))
        seconds = timed(lambda: list(pool.map(shutil.copyfile, files, targets)))
    return zarr.open_array(source).size, seconds


def store(source: Path, output: Path, radius: int, filtered: Callable) -> tuple[int, float]:
    like = zarr.open_array(source)
    options = {"shape": like.shape, "dtype": like.dtype, "chunks": like.chunks}
    target = zarr.create_array(output, compressors=like.compressors or None, **options)
    seconds = timed(lambda: filtered().store(target, lock=False))
    return check(source, output, radius), seconds


def check(source: Path, result: Path, radius: int) -> int:
    """Compare a cube in the middle, where chunks meet, with SciPy. Returns the volume's size."""
    from scipy.ndimage import median_filter

    volume, inner = zarr.open_array(source), (slice(radius, -radius),) * 3
    cube = tuple(slice(n // 2 - 12, n // 2 + 12) for n in volume.shape)
    expected = median_filter(volume[cube], 2 * radius + 1)
    np.testing.assert_array_equal(zarr.open_array(result)[cube][inner], expected[inner])
    return volume.size


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(case: Case, source: Path, output: Path, radius: int) -> tuple[int, float, int]:
    nf.median(np.zeros((16, 128, 128), np.uint16), (radius,) * 3)  # compile first
    voxels, seconds = case(source, output, radius)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return voxels, seconds, peak * (1 if sys.platform == "darwin" else 1024)


def apart(function: Callable, *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=8, help="of 2³⁰ bytes")
    parser.add_argument("--chunk", type=int, default=128, help="the side of a chunk")
    parser.add_argument("--radius", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--compressed", action="store_true")
    parser.add_argument("--dask-image", action="store_true", help="compare with it on 32 MB")
    options = parser.parse_args()

    shape = (round(128 * options.gigabytes), 2048, 2048)
    cases = [in_memory, reduced, applied, to_zarr, copied]
    if options.dask_image:
        shape, cases = (256, 256, 256), [in_memory, to_zarr, dask_image]
    print(f"{shape} uint16, chunks of {options.chunk}³, {get_threads()} threads")
    print(f"{'case':12}{'radius':>7}{'seconds':>9}{'Mvoxel/s':>10}{'of memory':>11}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "volume.zarr"), Path(folder, "output")
        apart(make_volume, source, shape, options.chunk, options.compressed)
        for radius, case in product(options.radius, cases):
            if case is copied and radius != options.radius[0]:
                continue
            os.sync()
            voxels, seconds, peak = apart(measure, case, source, output, radius)
            shutil.rmtree(output, ignore_errors=True)
            speed = voxels / seconds / 1e6
            if case is in_memory:
                reference = speed
            print(
                f"{case.__name__:12}{radius:7}{seconds:9.2f}{speed:10.1f}"
                f"{speed / reference:11.3f}{peak / 1e6:9.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
