"""Set the common filters against OpenCV on images of many sizes, and print a Markdown table.

    python scripts/measurements/image_sizes.py [--cases] [SIZE...]

Each of the 33 cases is timed in two ways. One alternates our call with OpenCV's, so that neither
finds its threads awake or its code in the caches. The other repeats each in a loop.
"""

import argparse
import statistics
import time
from contextlib import closing
from itertools import product

import numpy as np
from comparing import TYPES, calls, check, image_of, markdown
from speed import AGAINST_OPENCV

from napari_neighfilt.benchmark.images import parse_sizes
from napari_neighfilt.benchmark.implementations.base import Route, Workload
from napari_neighfilt.benchmark.implementations.opencv_peer import OpenCV
from napari_neighfilt.benchmark.timing import keep_freed_memory
from napari_neighfilt.benchmark.work import brief, parse
from napari_neighfilt.engine.control import get_threads

SIZES = "128x128,256x256,512x512,1024x1024,2048x2048,4096x4096"
BUDGET_MS = 20  # for each way of timing one case


def medians(image: np.ndarray, *routes: Route) -> list[float]:
    """Each route's median time, over at least five rounds of one call to each."""
    rounds: list[list[float]] = []
    while len(rounds) < 5 or sum(map(sum, rounds)) < BUDGET_MS / 2 * len(routes):
        rounds.append([route.time(image, time.perf_counter_ns) for route in routes])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def measure(workload: Workload, opencv: OpenCV) -> list[tuple[float, float]]:
    """Our time and that of OpenCV's fastest route, in ms, for each way of timing."""
    work, image = workload.work, workload.image
    ours, routes = Route("", workload.ours(work.filter, work.arguments)), opencv.routes(workload)
    ours.result(image)
    theirs = min(routes, key=lambda route: min(calls(route, image, 3, BUDGET_MS / 5)))
    check(theirs, workload)
    first, second = medians(image, ours, theirs)
    (their_loop,) = medians(image, theirs)
    time.sleep(0.002)  # OpenCV's idle threads spin for a while
    (our_loop,) = medians(image, ours)
    return [(first, second), (our_loop, their_loop)]


def table(sizes: str = SIZES, listing: bool = False) -> str:
    """With `listing`, each case is also printed as it is measured."""
    keep_freed_memory()
    rows = []
    with closing(OpenCV()) as opencv:
        for size in parse_sizes(sizes):
            ratios: dict[str, list[float]] = {}
            for work, dtype in product(parse(AGAINST_OPENCV), TYPES):
                times = measure(Workload(work, image_of(size, dtype), False, get_threads()), opencv)
                case = f"{brief(str(work))}, {dtype}"
                ratios[case] = [theirs / ours for ours, theirs in times]
                if listing:
                    print(size, case, *(f"{1000 * a:.0f} µs, {b / a:.2f}×;" for a, b in times))
            cells = [size]
            for way in zip(*ratios.values(), strict=True):
                cells += [f"{statistics.geometric_mean(way):.1f}×", sum(r < 1 for r in way)]
            worst = min(ratios, key=lambda case: min(ratios[case]))
            rows.append([*cells, f"{min(ratios[worst]):.1f}×: {worst}"])
    return markdown(["Size", "Alternating", "Cases lost", "In a loop", "Cases lost", "Worst"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=[SIZES])
    parser.add_argument("--cases", action="store_true", help="also print every case")
    options = parser.parse_args()
    print(table(",".join(options.sizes), options.cases))


if __name__ == "__main__":
    main()
