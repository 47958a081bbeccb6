"""What the speed scripts share: timing us, and finding and checking the fastest peer.

Times are medians of calls to the public functions, on the benchmark's noisy image. A peer that is
too slow for the whole image is timed on a crop and compared per pixel.
"""

import math
import statistics
import sys
import time
import warnings
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from napari_neighfilt import FilterWarning, benchmark
from napari_neighfilt.benchmark.images import Size, input_for, make_image
from napari_neighfilt.benchmark.implementations import PEERS
from napari_neighfilt.benchmark.implementations.base import (
    Absent,
    Implementation,
    Route,
    Unsupported,
    Workload,
)
from napari_neighfilt.benchmark.timing import (
    REST_SECONDS,
    fastest,
    keep_freed_memory,
    largest_difference,
    open_one,
)
from napari_neighfilt.benchmark.work import Work
from napari_neighfilt.engine.control import get_threads

TYPES = ("uint8", "uint16", "float32")
BUDGET_MS = 60  # for the test runs of one time
WHOLE_IMAGE_MS = 300  # a slower peer is timed on a crop
CROP_MS = 150  # which takes at least this long
SCREENING_MS = 4  # the crops that tell which peers are worth timing
# Filters whose peers must give our very pixels, and those that the peers define otherwise.
EXACT = ("median", "percentile", "minimum", "maximum", "top_hat")
DEFINED_OTHERWISE = ("kuwahara", "ridges", "majority", "variance", "denoise")

COPY = Route("", np.ndarray.copy)

image_of = cache(lambda size, dtype: make_image(None, size, dtype))


class Timed(NamedTuple):
    ms: float
    by: str
    route: Route
    crop: tuple[int, ...] | None = None  # its shape, if the time was scaled from one

    @property
    def label(self) -> str:
        part = f", per pixel on {Size(*self.crop[::-1])}" if self.crop else ""
        return f"{self.by}: {self.route.name}{part}"


def check(route: Route, workload: Workload) -> None:
    """End the script if a peer's result is not ours, but for rounding and a Gaussian's tails."""
    result, expected, work = route.result(workload.image), workload.expected, workload.work
    difference = largest_difference(result, expected)
    if work.filter in DEFINED_OTHERWISE or work.arguments.get("each_label"):
        return
    if expected.dtype == bool:  # rounding decides pixels that equal their threshold
        agrees = np.mean(result != expected) < 0.001
    else:
        agrees = difference <= (0 if work.filter in EXACT else 0.02 * workload.image.max())
    if not agrees:
        raise SystemExit(f"{route.name} differs by {difference:g} for {work}, {expected.dtype}")


def calls(route: Route, image: np.ndarray, least: int, budget: float) -> list[float]:
    times: list[float] = []
    spent = 0.0
    while len(times) < least or spent < budget:
        times.append(route.time(image, time.perf_counter_ns))
        spent += times[-1]
    return times


def median_ms(route: Route, image: np.ndarray) -> float:
    """After one call that may compile and a short warm-up, the median of 3 or more calls."""
    route.result(image)
    warm_up = calls(route, image, 1, BUDGET_MS / 4)
    if warm_up[0] > BUDGET_MS:
        return statistics.median(warm_up + calls(route, image, 2, 0))
    return statistics.median(calls(route, image, 3, BUDGET_MS))


def in_turns(image: np.ndarray, *routes: Route) -> list[float]:
    """Each route's median over short turns, so that a drift in the machine's speed hits all."""
    for route in routes:
        route.result(image)

    def turn(route: Route) -> float:
        time.sleep(REST_SECONDS)
        return statistics.median(calls(route, image, 1, BUDGET_MS / 5))

    turns = [[turn(route) for route in routes] for _ in range(5)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


class Bench:
    """Times us and the peers. A slow peer is timed only once, however many rows need it."""

    def __init__(self, size: Size, stack: ExitStack, crops: bool = True) -> None:
        keep_freed_memory()
        warnings.simplefilter("ignore", FilterWarning)  # pure noise suits few filters
        self.size, self._crops = size, crops
        self.volume = Size(
            *(max(8, n) for n in (size.width // 6, size.height // 6, size.width // 60))
        )
        self.large = Size(*(round(side * math.sqrt(10)) for side in size[:2]))
        self._stack = stack
        self.opened: dict[str, Implementation | None] = {}
        self.ours = cache(self._ours)
        self.peer = cache(self._peer)

    def workload(self, work: Work, dtype: str, size: Size | None = None) -> Workload:
        image = input_for(work, image_of(size or self.size, dtype))
        return Workload(work, image, False, get_threads())

    def route(self, work: Work, dtype: str, size: Size | None = None) -> Route:
        return Route("", self.workload(work, dtype, size).ours(work.filter, work.arguments))

    def _ours(self, work: Work, dtype: str, size: Size | None = None) -> float:
        return median_ms(self.route(work, dtype, size), self.workload(work, dtype, size).image)

    def both(self, dtype: str, *works: Work) -> list[float]:
        return in_turns(image_of(self.size, dtype), *(self.route(work, dtype) for work in works))

    def _peer(
        self, work: Work, dtype: str, names: tuple[str, ...] = PEERS, size: Size | None = None
    ) -> Timed | None:
        """The fastest of the peers `names`, or None if none has the case."""
        workload = self.workload(work, dtype, size)
        guesses = {}
        for name in names:
            with suppress(Unsupported):
                if (library := self.library(name)) is not None:
                    for route in library.routes(workload):
                        guesses[name, route] = fastest([route], workload, trial_ms=SCREENING_MS).ms
        found = []
        for (name, route), guess in guesses.items():
            is_slow = guess > WHOLE_IMAGE_MS
            if guess > (1.5 if is_slow else 2.5) * min(guesses.values()):
                continue
            if is_slow and self._crops:
                _, ms, crop, _ = fastest([route], workload, trial_ms=CROP_MS)
                found.append(Timed(ms, name, route, None if crop == workload.shape else crop))
            else:
                found.append(Timed(median_ms(route, workload.image), name, route))
        best = min(found, key=lambda timed: timed.ms, default=None)
        if best is not None:
            part = workload.image[tuple(map(slice, best.crop or ()))]
            check(best.route, replace(workload, image=np.ascontiguousarray(part)))
        return best

    def compare(
        self, work: Work, dtype: str, names: tuple[str, ...] = PEERS, size: Size | None = None
    ) -> tuple[float, Timed | None]:
        """Our time and the fastest peer's, taken in turns if the peer is quick enough."""
        peer = self.peer(work, dtype, names, size)
        if peer is None or peer.ms >= BUDGET_MS:
            return self.ours(work, dtype, size), peer
        image = self.workload(work, dtype, size).image
        ours, theirs = in_turns(image, self.route(work, dtype, size), peer.route)
        return ours, peer._replace(ms=theirs)

    def library(self, name: str) -> Implementation | None:
        if name not in self.opened:
            try:
                library = open_one(name, benchmark.protocol("peers"))
                self.opened[name] = self._stack.enter_context(closing(library))
            except Absent as reason:
                print(f"{name} is absent: {reason}", file=sys.stderr)
                self.opened[name] = None
        return self.opened[name]

    @property
    def versions(self) -> str:
        return ", ".join(library.version for library in self.opened.values() if library)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
