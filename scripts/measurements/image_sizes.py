"""Set the common filters against OpenCV on images of many sizes, and print a Markdown table.

    python scripts/measurements/image_sizes.py [--cases] [SIZE...]

Each of the 33 cases is timed in two ways. "In turn" alternates our call with OpenCV's, so that
neither finds its threads awake or its code in the caches. "In a loop" repeats each on its own.
"""

import argparse
import statistics
import time
from itertools import product

import numpy as np

from napari_neighfilt.benchmark.images import make_image, parse_sizes
from napari_neighfilt.benchmark.implementations.base import Route, Workload
from napari_neighfilt.benchmark.implementations.opencv_peer import OpenCV
from napari_neighfilt.benchmark.work import parse
from napari_neighfilt.engine.control import get_threads

SIZES = "128x128,256x256,512x512,1024x1024,1392x1040,1999x1111,1920x1200,2048x2048,4096x4096"
TYPES = ("uint8", "uint16", "float32")
WORK = """mean radius=1,12
    minimum radius=1,12
    gaussian sigma=1,2,8
    convolve kernel=dense3x3,dense9x9 divisor=auto
    median radius=1,2"""
BUDGET_MS = 20  # for each way of timing one case
WAYS = ("in turn", "in a loop")


def medians(image: np.ndarray, *routes: Route) -> list[float]:
    """Each route's median time, over at least five rounds of one call to each."""
    rounds: list[list[float]] = []
    while len(rounds) < 5 or sum(map(sum, rounds)) < BUDGET_MS / 2 * len(routes):
        rounds.append([route.time(image, time.perf_counter_ns) for route in routes])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def measure(workload: Workload, opencv: OpenCV) -> dict[str, tuple[float, float]]:
    """Our time and that of OpenCV's fastest route, in ms, for each way of timing."""
    work, image = workload.work, workload.image
    ours, routes = Route("", workload.ours(work.filter, work.arguments)), opencv.routes(workload)
    ours.result(image)
    theirs = routes[0]
    if len(routes) > 1:
        theirs = min(
            routes, key=lambda r: min(r.time(image, time.perf_counter_ns) for _ in range(3))
        )
    first, second = medians(image, ours, theirs)
    (their_loop,) = medians(image, theirs)
    time.sleep(0.002)  # OpenCV's idle threads spin for a while
    (our_loop,) = medians(image, ours)
    return dict(zip(WAYS, [(first, second), (our_loop, their_loop)], strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=[SIZES])
    parser.add_argument("--cases", action="store_true", help="print every case, not only the lost")
    options, opencv = parser.parse_args(), OpenCV()
    rows = []
    for size in parse_sizes(",".join(options.sizes)):
        images = {dtype: make_image(None, size, dtype) for dtype in TYPES}
        ratios: dict[str, list[float]] = {way: [] for way in WAYS}
        for work, dtype in product(parse(WORK), TYPES):
            times = measure(Workload(work, images[dtype], False, get_threads()), opencv)
            for way, (ours, theirs) in times.items():
                ratios[way].append(theirs / ours)
            if options.cases or any(ours > theirs for ours, theirs in times.values()):
                shown = (f"{way} {a * 1000:.0f} µs, {b / a:.2f}×" for way, (a, b) in times.items())
                print(f"{size} {work} {dtype}: {'; '.join(shown)}", flush=True)
        cells = (
            f"{statistics.geometric_mean(each):.1f} | {sum(r < 1 for r in each)}"
            for each in ratios.values()
        )
        rows.append(f"| {size} | {' | '.join(cells)} |")
    print(
        "\n| Size | In turn: times as fast | Cases lost | In a loop: times as fast | Cases lost |"
    )
    print("|---|--:|--:|--:|--:|", *rows, sep="\n")


if __name__ == "__main__":
    main()
