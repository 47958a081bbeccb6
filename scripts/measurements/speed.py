"""Measure the project's speed and memory targets, and print Markdown tables of them.

    python scripts/measurements/speed.py                  every row; needs the `peers` extra
    python scripts/measurements/speed.py geomean copy     only these rows
    python scripts/measurements/speed.py --size 96x64     a quick check of the script itself

Times are taken as comparing.py says. The exit status is 1 if a target is missed. The memory row
needs Linux or macOS. For the manual's tables, see performance.py.
"""

import argparse
import atexit
import json
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from comparing import COPY, TYPES, Bench, image_of, in_turns, median_ms

from napari_neighfilt import benchmark, set_threads
from napari_neighfilt.benchmark import machine
from napari_neighfilt.benchmark.images import Size, make_image, parse_sizes
from napari_neighfilt.benchmark.implementations import PEERS
from napari_neighfilt.benchmark.results import rounded
from napari_neighfilt.benchmark.work import Work, parse
from napari_neighfilt.engine.control import get_threads, using_threads
from napari_neighfilt.filters import FILTERS

WIDE_TYPES = TYPES[1:]
AVX2_ONLY = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+avx,+fma,+f16c,+bmi,+bmi2,+lzcnt,+movbe,+popcnt,+sse4.2",
    "OPENCV_CPU_DISABLE": "AVX512F,AVX512-COMMON,AVX512-SKX,AVX512-CLX,AVX512-ICL,AVX_VNNI",
    "OPENCV_IPP": "avx2",
}
AGAINST_OPENCV = """mean radius=1,12
    minimum radius=1,12
    gaussian sigma=1,2,8
    convolve kernel=dense3x3,dense9x9 divisor=auto
    median radius=1,2"""


class Line(NamedTuple):
    """A line of a table. `met` is None where the line has no target of its own."""

    cells: dict[str, Any]
    target: str = ""
    met: bool | None = None


Row = Callable[[Bench], Iterable[Line]]
ROWS: dict[str, Row] = {}


def row(function: Row) -> Row:
    ROWS[function.__name__.replace("_", "-")] = function
    return function


def cases(lines: str, types: Sequence[str] = TYPES) -> Iterator[tuple[Work, str]]:
    return product(parse(lines), types)


def against(
    bench: Bench,
    chosen: Iterable[tuple[Work, str]],
    least: float | None,
    names: tuple[str, ...] = PEERS,
    size: Size | None = None,
    needed: bool = True,
) -> Iterator[Line]:
    """How many times as fast as the fastest of `names` we are. A `needed` peer must exist."""
    for work, dtype in chosen:
        if not needed and bench.peer(work, dtype, names, size) is None:
            continue
        ours, peer = bench.compare(work, dtype, names, size)
        cells: dict[str, Any] = {"Case": work, "Type": dtype, "Ours, ms": ours}
        if peer is None:
            yield Line(cells | {"Peer": "absent"}, "needs a peer", False)
            continue
        cells |= {"Peer, ms": peer.ms, "Peer": peer.label, "Ratio": peer.ms / ours}
        yield Line(cells) if least is None else Line(cells, f"≥ {least}", peer.ms / ours >= least)


def at_most(cells: dict[str, Any], value: float, most: float, column: str = "Ratio") -> Line:
    return Line(cells | {column: value}, f"≤ {most}", value <= most)


def growth(bench: Bench, small: str, large: str, most: float) -> Iterator[Line]:
    for (first, second), dtype in product(zip(parse(small), parse(large), strict=True), TYPES):
        before, after = bench.both(dtype, first, second)
        cells = {"Case": f"{first} → {second.parameters}", "Type": dtype}
        yield at_most(cells | {"Small, ms": before, "Large, ms": after}, after / before, most)


@row
def opencv(bench: Bench) -> Iterable[Line]:
    """Gaussian σ=2, 5×5 convolution and 5×5 median against OpenCV"""
    lines = "gaussian sigma=2\nconvolve kernel=dense5x5 divisor=auto\nmedian radius=2"
    return against(bench, cases(lines), 1, ("opencv",))


def _geomean(bench: Bench, each_least: float | None, least: float) -> Iterator[Line]:
    lines = list(against(bench, cases(AGAINST_OPENCV), each_least, ("opencv",)))
    yield from lines
    for dtype in TYPES:
        ratios = [line.cells.get("Ratio", 0) for line in lines if line.cells["Type"] == dtype]
        if all(ratios):
            mean = statistics.geometric_mean(ratios)
            cells = {"Case": "**geometric mean**", "Type": dtype, "Ratio": mean}
            yield Line(cells, f"≥ {least}", mean >= least)


@row
def geomean(bench: Bench) -> Iterable[Line]:
    """The common filters against OpenCV"""
    return _geomean(bench, None, 2.5)


@row
def avx2(bench: Bench) -> Iterator[Line]:
    """The same, with both us and OpenCV limited to AVX2"""
    # Both read their limits at start-up, so this takes a new Python.
    options = ["--size", str(bench.size), "--threads", str(get_threads()), "--child"]
    command = [sys.executable, __file__, *options]
    lines = json.loads(subprocess.check_output(command, env=os.environ | AVX2_ONLY))
    return (Line(*line) for line in lines)


@row
def level(bench: Bench) -> Iterable[Line]:
    """Large boxes against OpenCV, whose methods for them cost the same at any radius"""
    medians = cases("median radius=3,5,7..9,15,30,50,100,127", ["uint8"])
    return against(bench, [*medians, *cases("mean radius=3,5,12")], 1.5, ("opencv",))


@row
def small_median(bench: Bench) -> Iterable[Line]:
    """Medians of radius 3 to 5 against the fastest peer"""
    return against(bench, cases("median radius=3..5 footprint=box,disk", WIDE_TYPES), 100)


@row
def large_median(bench: Bench) -> Iterable[Line]:
    """Medians and percentiles of radius 7 to 50 against the fastest peer"""
    lines = """median radius=7,15,50
        median radius=7,15,50 footprint=disk
        percentile radius=7,50 q=25
        percentile radius=15 q=25 footprint=disk"""
    return against(bench, cases(lines, WIDE_TYPES), 30)


@row
def cliffs(bench: Bench) -> Iterator[Line]:
    """The median's steepest step between radii 5, 6 … 12, 15, 19, 24, 30, 37, 44 and 50"""
    for footprint, dtype in product(("", " footprint=disk"), WIDE_TYPES):
        works = parse(f"median radius=5..12,15,19,24,30,37,44,50{footprint}")
        times = {work: bench.ours(work, dtype) for work in works}
        first, second = max(pairwise(works), key=lambda pair: times[pair[1]] / times[pair[0]])
        cells = {
            "Case": f"{first} → {second.arguments['radius']}",
            "Type": dtype,
            "All times, ms": " ".join(map(rounded, times.values())),
        }
        yield at_most(cells, times[second] / times[first], 2)


@row
def volumes(bench: Bench) -> Iterator[Line]:
    """3D windows, on {bench.volume}"""
    yield from against(bench, cases("median radius=1,2"), 50, ("scipy",), bench.volume)
    yield from against(bench, cases("gaussian sigma=2"), 4, ("scipy", "diplib"), bench.volume)


@row
def kuwahara(bench: Bench) -> Iterable[Line]:
    """Kuwahara against DIPlib"""
    return against(bench, cases("kuwahara radius=2,12"), 10, ("diplib",))


@row
def flat(bench: Bench) -> Iterator[Line]:
    """Cost that is flat in the radius"""
    lines = [f"{name} radius=SIZE" for name in ("mean", "minimum", "maximum", "variance")]
    text = "\n".join([*lines, "gaussian sigma=SIZE method=recursive", "kuwahara radius=SIZE"])
    return growth(bench, text.replace("SIZE", "5"), text.replace("SIZE", "100"), 2)


@row
def selective(bench: Bench) -> Iterator[Line]:
    """Sigma filter and SNN against our direct convolution with the same window"""
    for work, dtype in cases("sigma_filter radius=1..7 sigma=40\nsnn radius=1..7"):
        kernel = f"dense{work.window}x{work.window}"
        (direct,) = parse(f"correlate kernel={kernel} divisor=auto method=direct")
        ours, limit = bench.both(dtype, work, direct)
        cells = {"Case": work, "Type": dtype, "Ours, ms": ours, "Convolution, ms": limit}
        yield at_most(cells, ours / limit, 3)


@row
def copy(bench: Bench) -> Iterator[Line]:
    """3×3 filters against a copy of the image"""
    for work, dtype in cases("mean\nminimum\nmedian"):
        ours, copied = in_turns(image_of(bench.size, dtype), bench.route(work, dtype), COPY)
        cells = {"Case": work, "Type": dtype, "Ours, ms": ours, "Copy, ms": copied}
        yield at_most(cells, ours / copied, 4)


@row
def latency(bench: Bench) -> Iterator[Line]:
    """One call on a 64×64 image with a 3×3 window"""
    for work, dtype in cases("mean\nminimum\nmedian\nconvolve\ngaussian radius=1"):
        microseconds = 1000 * bench.ours(work, dtype, Size(64, 64))
        yield at_most({"Case": work, "Type": dtype}, microseconds, 50, "µs")


@row
def planes(bench: Bench) -> Iterator[Line]:
    """A stack of many 64×64 planes: the gain from all threads, which should be 70 % each"""
    count, least = max(2, bench.size.pixels // 64**2), round(0.7 * get_threads(), 1)
    for work, dtype in cases("mean\nmedian radius=2\ngaussian sigma=2"):
        stack = image_of(Size(64, 64, count), dtype)
        route = bench.route(work, dtype)
        together = median_ms(route, stack)
        with using_threads(1):
            alone = median_ms(route, stack)
        cells = {"Case": f"{work}, {count} planes", "Type": dtype, "One thread, ms": alone}
        cells |= {"All threads, ms": together, "Ratio": alone / together}
        yield Line(cells, f"≥ {least}", alone / together >= least)


CACHE = "NEIGHFILT_CACHE_DIR"
FIRST_USE = """
import json, sys, time
import llvmlite.binding, numpy as np
name, arguments, dtype, radii = json.loads(sys.argv[1])
image = np.random.default_rng(0).integers(0, 256, (256, 256)).astype(dtype)
start = time.perf_counter()
import napari_neighfilt as nf
if not radii:
    getattr(nf, name)(image, **arguments)
    print(json.dumps([time.perf_counter() - start]))
else:
    from napari_neighfilt.engine.control import Monitor
    times = []
    with Monitor(avoid_compiling=True).watching():
        for radius in radii:
            start = time.perf_counter()
            getattr(nf, name)(image[:96, :96], radius, **arguments)
            times.append(time.perf_counter() - start)
    print(json.dumps(times))
"""


@cache
def installed() -> dict[str, str]:
    """An environment in which modules have their bytecode, as they do after pip install."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    environment = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
    primer = [sys.executable, "-c", FIRST_USE, json.dumps(["mean", {}, "uint8", []])]
    subprocess.check_output(primer, env=environment | {CACHE: folder})
    return environment


def fresh_call(work: Work, dtype: str, folder: str, radii: Sequence[int] = ()) -> list[float]:
    """The seconds that calls take in a new Python, with `folder` as the cache."""
    arguments = {k: np.asarray(v).tolist() for k, v in work.arguments.items()}
    if radii:
        del arguments["sigma" if work.filter == "gaussian" else "radius"]
    command = [sys.executable, "-c", FIRST_USE, json.dumps([work.filter, arguments, dtype, radii])]
    return json.loads(subprocess.check_output(command, env=installed() | {CACHE: folder}))


@row
def first_use(bench: Bench) -> Iterator[Line]:
    """Import and first call in a new Python, beyond importing NumPy and llvmlite"""
    heavy = "median radius=5 footprint=box,disk\nmedian radius=15"
    for work, dtype in (*cases("\n".join(FILTERS), ["uint16"]), *cases(heavy, ["float32"])):
        with tempfile.TemporaryDirectory() as folder:
            empty, warm = (fresh_call(work, dtype, folder)[0] for _ in range(2))
        cells = {"Case": work, "Type": dtype, "Empty cache, s": empty, "Warm cache, s": warm}
        yield Line(cells, "≤ 3 and ≤ 0.3", empty <= 3 and warm <= 0.3)


@row
def slider(bench: Bench) -> Iterator[Line]:
    """A preview's size dragged from 1 to 20 with an empty cache: later steps over 50 ms"""
    lines = "mean\ngaussian\nminimum\nmedian footprint=box,disk\nkuwahara\nsigma_filter sigma=40"
    for work in parse(lines):
        with tempfile.TemporaryDirectory() as folder:
            _, *steps = fresh_call(work, "uint16", folder, list(range(1, 21)))
        waits = sum(step > 0.05 for step in steps)
        cells = {"Case": work.family, "Slowest step, s": max(steps), "Steps that wait": waits}
        yield Line(cells, "≤ 3 of 19", waits <= 3)


def extra_megabytes(work: Work, dtype: str, size: Size, threads: int) -> float:
    """In a new process: how far one call raises the peak, beyond its result, for each thread."""
    import resource

    def peak() -> int:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

    set_threads(threads)
    FILTERS["mean"].function(np.zeros((8, 8), dtype))  # loads LLVM
    image = np.empty(size.shape, dtype)
    tile = make_image(None, Size(size.width, 41), dtype)
    # Row by row, so that making it leaves no higher peak.
    for y, line in enumerate(image.reshape(-1, size.width)):
        line[:] = tile[y % len(tile)]
    before = peak()
    result = FILTERS[work.filter].function(image, **work.arguments)
    return max(0, peak() - before - result.nbytes) / 1e6 / threads


def megabytes_a_thread(work: Work, dtype: str, size: Size) -> float:
    context = multiprocessing.get_context("forkserver")  # its children start with a low peak
    context.set_forkserver_preload(["napari_neighfilt.benchmark", "llvmlite.binding"])
    # Compiling here leaves the child only a file to load.
    small = Size(64, 32, min(size.depth, 4))
    FILTERS[work.filter].function(image_of(small, dtype), **work.arguments)
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(extra_megabytes, work, dtype, size, get_threads()).result()


def wide_windows(size: Size) -> list[tuple[Work, str, Size]]:
    """Each filter with a window of radius 50, with a type and an image size for it."""
    sizes = {"radius": 50, "sigma": 12.5}  # which reach equally far
    wide = [
        f"{name} {first.name}={sizes[first.name]}"
        for name, declared in FILTERS.items()
        for first in declared.parameters[:1]
        if first.name in sizes
    ]
    wide += ["convolve kernel=dense101x101 divisor=auto", "median radius=50 footprint=disk"]
    chosen = [*cases("\n".join(wide), ["float32"])]
    chosen += cases("median radius=50\nmean radius=50", TYPES[:2])
    slow, part = ("sigma_filter", "snn", "majority"), Size(512, 128)  # a whole image takes minutes
    return [(work, dtype, part if work.filter in slow else size) for work, dtype in chosen]


@row
def memory(bench: Bench) -> Iterator[Line]:
    """Peak memory beyond input and output"""
    large = [(*case, bench.large) for case in cases("\n".join(FILTERS), ["uint16"])]
    for work, dtype, size in wide_windows(bench.size) + large:
        extra = megabytes_a_thread(work, dtype, size)
        yield at_most({"Case": work, "Type": dtype, "Size": size}, extra, 64, "MB a thread")


@row
def scaling(bench: Bench) -> Iterator[Line]:
    """Time per pixel at ten times the pixels. Within 1.5× of a copy, bandwidth is the bound"""
    lines = """mean radius=1,12
        minimum radius=12
        gaussian sigma=2
        convolve kernel=dense9x9 divisor=auto
        median radius=1,2,15
        variance radius=12
        kuwahara radius=2
        sigma_filter radius=1 sigma=40
        snn radius=1"""
    copies = {dtype: median_ms(COPY, image_of(bench.large, dtype)) for dtype in TYPES}
    for work, dtype in cases(lines):
        usual, large = bench.ours(work, dtype), bench.ours(work, dtype, bench.large)
        ratio = large / bench.large.pixels / (usual / bench.size.pixels)
        cells = {"Case": work, "Type": dtype, "Usual, ms": usual, "Large, ms": large}
        cells |= {"Large copy, ms": copies[dtype], "Ratio": ratio}
        yield Line(cells, "≤ 1.5, or bound", ratio <= 1.5 or large <= 1.5 * copies[dtype])


@row
def peers(bench: Bench) -> Iterable[Line]:
    """Every case of the `peers` protocol that a peer has, against the fastest"""
    return against(bench, product(benchmark.protocol("peers").filters, TYPES), 1, needed=False)


def limited_lines(bench: Bench) -> list[Line]:
    import cv2

    usable = [word for word in cv2.getCPUFeaturesLine().split() if not word.endswith("?")]
    if any("512" in word for word in usable) or "512" in cv2.ipp.getIppVersion():
        raise SystemExit(f"OpenCV still uses AVX-512: {usable}, {cv2.ipp.getIppVersion()}")
    return list(_geomean(bench, 1, 1))


def print_table(lines: Sequence[Line]) -> None:
    columns = list(dict.fromkeys(name for line in lines for name in line.cells))
    verdicts = {None: "", True: "met", False: "**missed**"}
    print(f"| {' | '.join(columns)} | Target | Result |\n{'|---' * (len(columns) + 2)}|")
    for line in lines:
        values = [line.cells.get(name, "") for name in columns]
        texts = [rounded(value) if isinstance(value, float) else str(value) for value in values]
        print(f"| {' | '.join(texts)} | {line.target} | {verdicts[line.met]} |")
    print(flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--size", default="1920x1200", help="default: %(default)s")
    parser.add_argument("--threads", type=int, help="default: all")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no row {', '.join(unknown)}; the rows are {', '.join(ROWS)}")
    try:
        set_threads(options.threads)
        (size,) = parse_sizes(options.size)
    except ValueError as error:
        parser.error(str(error))

    with ExitStack() as stack:
        bench = Bench(size, stack)
        if options.child:
            lines = limited_lines(bench)
            print(json.dumps([[{**c, "Case": str(c["Case"])}, *rest] for c, *rest in lines]))
            return 0
        print(f"{machine.cpu()}, {get_threads()} threads, {size}.\n")
        overview = []
        for name in options.rows or ROWS:
            start = time.monotonic()
            lines = list(ROWS[name](bench))
            print(f"### {str(ROWS[name].__doc__).format(bench=bench)}\n")
            print_table(lines)
            verdicts = [line.met for line in lines if line.met is not None]
            cells = {"Row": name, "Seconds": time.monotonic() - start, "Met": sum(verdicts)}
            overview.append(Line(cells, f"all {len(verdicts)}", bool(verdicts) and all(verdicts)))
        print("### Overview\n")
        print_table(overview)
        print(", ".join(filter(None, (machine.versions(), bench.versions))) + ".")
    return int(not all(line.met for line in overview))


if __name__ == "__main__":
    sys.exit(main())
