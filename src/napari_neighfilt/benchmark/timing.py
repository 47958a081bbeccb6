"""Runs a protocol: chooses each peer's fastest route, warms up, and times the test runs."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..engine.control import Cancelled, Monitor, current_monitor, get_threads, using_threads
from . import machine
from .images import input_for, make_image
from .implementations import COPY, IMPLEMENTATIONS, OURS, PEERS
from .implementations.base import Absent, Clock, Implementation, Route, Unsupported, Workload
from .protocols import Protocol
from .results import Case, Measurement

TRIAL_MS = 15.0  # a crop that takes this long predicts the whole image well enough
REST_SECONDS = 0.025  # a library's idle threads spin for a while, and would slow the next one


class TooSlow(Exception):
    """One call would take longer than the protocol's limit."""


class Progress(NamedTuple):
    """How far a benchmark has come."""

    share: float
    seconds_left: float | None  # None until there is enough progress to extrapolate from
    doing: str


class Benchmark:
    """One run of a protocol. Iterating over it measures, and yields each `Measurement`.

    Parameters
    ----------
    protocol : Protocol
    clock : callable
        Gives monotonic nanoseconds. It is read just before and just after each timed call.
    monitor : Monitor, optional
        Cancelling it cancels the run.

    Attributes
    ----------
    measurements : list of Measurement
        All that was measured so far. It survives `cancel` and any exception, together with
        the finished test runs of the case that was interrupted.
    """

    def __init__(
        self,
        protocol: Protocol,
        clock: Clock = time.perf_counter_ns,
        monitor: Monitor | None = None,
    ) -> None:
        self.protocol = protocol
        self.measurements: list[Measurement] = []
        self._clock = clock
        self._threads = protocol.threads or get_threads()
        # Reports no progress, which would add to the times.
        self._monitor = (monitor or Monitor()).part()
        self._started: float | None = None
        self._doing = "Starting"
        # `_done`, `_step` and `_total` count the pixels of the measurements.
        self._done = 0.0
        self._step = 0.0
        self._total = sum(size.pixels for size in protocol.sizes) * math.prod(
            map(len, (protocol.types, protocol.filters, protocol.implementations))
        )
        self._calls = 0  # calls made for the current measurement

    def cancel(self) -> None:
        """End the run early. Safe from any thread; a peer finishes its current call first."""
        self._monitor.cancel()

    @property
    def cancelled(self) -> bool:
        return self._monitor.cancelled

    @property
    def progress(self) -> Progress:
        """Safe to read from any thread."""
        part = self._calls / (self.protocol.warmup + self.protocol.runs)
        share = min(1.0, (self._done + part * self._step) / self._total)
        elapsed = 0.0 if self._started is None else time.monotonic() - self._started
        left = elapsed * (1 - share) / share if share > 0.005 and elapsed > 1 else None
        return Progress(share, left, self._doing)

    def __iter__(self) -> Iterator[Measurement]:
        if self._started is not None:
            raise RuntimeError("this Benchmark has run; make another for a new run")
        self._started = time.monotonic()
        protocol = self.protocol
        keep_freed_memory()
        plane = protocol.source.plane()
        setting = (self._threads, protocol.source.name, machine.cpu())
        with ExitStack() as stack:
            opened = self._open(stack)
            for size, kind in itertools.product(protocol.sizes, protocol.types):
                image = make_image(plane, size, kind)
                self._step = size.pixels
                for work in protocol.filters:
                    case = Case(protocol.name, work, kind, size, *setting)
                    workload = Workload(work, input_for(work, image), kind == "rgb", self._threads)
                    for name in protocol.implementations:
                        self._doing = f"{case}, {name}"
                        kept = len(self.measurements)
                        self._measure(Measurement(case, name), opened[name], workload)
                        yield from self.measurements[kept:]
                        if self.cancelled:
                            return
                        self._calls = 0
                        self._done += size.pixels

    def _open(self, stack: ExitStack) -> dict[str, Implementation | Absent]:
        opened: dict[str, Implementation | Absent] = {}
        for name in self.protocol.implementations:
            try:
                opened[name] = stack.enter_context(closing(open_one(name, self.protocol)))
            except Absent as reason:
                opened[name] = reason
        return opened

    def _measure(
        self, measurement: Measurement, implementation: Implementation | Absent, workload: Workload
    ) -> None:
        """Add one measurement, unless interrupted before its first test run ends."""
        if isinstance(implementation, Absent):
            self.measurements.append(
                replace(measurement, status="absent", note=str(implementation))
            )
            return
        measurement = replace(
            measurement,
            versions=", ".join(filter(None, (machine.versions(), implementation.version))),
        )
        times: list[float] = []
        try:
            with using_threads(workload.threads), self._monitor.watching():
                is_peer = measurement.implementation in PEERS
                routes = implementation.routes(workload)
                route = self._choose(routes, workload) if is_peer else routes[0]
                started = self._clock()
                # The first call is no test run: it compiles, and gives the pixels to compare.
                result = route.result(workload.image)
                # A peer's first call counts towards the warm-up's budget; ours was compiling.
                spent = (self._clock() - started) / 1e6 if is_peer else 0
                measurement = replace(measurement, note=route.name)
                if measurement.implementation not in (OURS, COPY):
                    measurement = replace(
                        measurement, difference=largest_difference(result, workload.expected)
                    )
                del result
                for milliseconds in self._test_runs(route, workload, spent):
                    times.append(milliseconds)
        except Cancelled:
            pass
        except Unsupported as reason:
            measurement = replace(measurement, status="unsupported", note=str(reason))
        except TooSlow as reason:
            measurement = replace(measurement, status="too slow", note=str(reason))
        except Exception as error:  # one library's failure must not lose the other results
            measurement = replace(measurement, status="failed", note=_one_line(error))
        finally:
            if times or measurement.status != "timed":
                self.measurements.append(replace(measurement, times=tuple(times)))
        if times and measurement.implementation in PEERS:
            time.sleep(REST_SECONDS)

    def _choose(self, routes: Sequence[Route], workload: Workload) -> Route:
        """A peer's fastest route, or `TooSlow`."""
        limit = self.protocol.limit
        if limit is None:
            return fastest(routes, workload, self._clock).route if len(routes) > 1 else routes[0]
        best = fastest(routes, workload, self._clock)
        # A short trial may have been slowed by another program, so confirm with a longer one.
        if best.ms > 1000 * limit and best.crop_ms < 3 * TRIAL_MS:
            best = fastest([best.route], workload, self._clock, 3 * TRIAL_MS)
        if best.ms > 1000 * limit:
            raise TooSlow(f"one call of {best.route.name} would take over {limit:g} s")
        return best.route

    def _test_runs(self, route: Route, workload: Workload, spent: float) -> Iterator[float]:
        """Warm up, which has taken `spent` ms so far, and then yield each time that counts."""
        budget = 1000 * (self.protocol.budget or math.inf)
        while self._calls < self.protocol.warmup and spent < budget / 3:
            spent += self._call(route, workload)
        spent = 0
        for _ in range(self.protocol.runs):
            yield (milliseconds := self._call(route, workload))
            spent += milliseconds
            if spent >= budget:
                break

    def _call(self, route: Route, workload: Workload) -> float:
        self._monitor.check()
        milliseconds = route.time(workload.image, self._clock)
        self._calls += 1
        return milliseconds


def run(protocol: Protocol) -> list[Measurement]:
    """Run a protocol to its end."""
    return list(Benchmark(protocol))


def keep_freed_memory() -> None:
    """Spare every implementation the cost of fresh pages from the system at each call.

    glibc keeps freed memory for reuse, up to twice the largest block that it has freed so far,
    counting only blocks below 32 MB. So times would else depend on what ran before.
    """
    np.empty(31 << 20, np.uint8)


def open_one(name: str, protocol: Protocol) -> Implementation:
    """The implementation `name`, ready for use; close it after. Raises `Absent`."""
    try:
        return IMPLEMENTATIONS[name](protocol.imagej)
    except ImportError as error:
        raise Absent(f'{_one_line(error)}; pip install "napari-neighfilt[peers]"') from None


class Prediction(NamedTuple):
    """A route's predicted time for the whole image, from its time on a crop of shape `crop`."""

    route: Route
    ms: float
    crop: tuple[int, ...]
    crop_ms: float


def fastest(
    routes: Sequence[Route],
    workload: Workload,
    clock: Clock = time.perf_counter_ns,
    trial_ms: float = TRIAL_MS,
) -> Prediction:
    """The quickest of a peer's routes, found without ever making a long call."""
    return min((_predict(route, workload, clock, trial_ms) for route in routes), key=lambda p: p.ms)


def _predict(route: Route, workload: Workload, clock: Clock, trial_ms: float) -> Prediction:
    """Time ever larger crops until one takes `trial_ms`, or is the whole image."""
    # FFT routes may need a crop that is at least as large as the kernel.
    side = max(8.0, *workload.sides) if "kernel" in workload.values else 8.0
    while True:
        current_monitor().check()
        shape = tuple(min(length, round(side)) for length in workload.shape)
        crop = np.ascontiguousarray(workload.image[tuple(map(slice, shape))])
        trials = [route.time(crop, clock)]
        if trials[0] >= trial_ms or shape == workload.shape:
            # A slow trial may be a first call's set-up, or another program's turn on the CPU.
            while len(trials) < 2 or (len(trials) < 5 and sum(trials) < 2 * trial_ms):
                trials.append(route.time(crop, clock))
            if min(trials) >= trial_ms or shape == workload.shape:
                scale = route.pixels(workload.shape) / route.pixels(shape)
                return Prediction(route, min(trials) * scale, shape, min(trials))
        side *= min(8, max(2, 1.5 * trial_ms / (min(trials) + 1e-3))) ** (1 / len(shape))


def largest_difference(result: np.ndarray, expected: np.ndarray) -> float:
    """max |result − expected|. Raises ValueError if their shapes or types differ."""
    if (result.shape, result.dtype) != (expected.shape, expected.dtype):
        raise ValueError(
            f"the result is {result.dtype} {result.shape}, not {expected.dtype} {expected.shape}"
        )
    return float(np.abs(np.subtract(result, expected, dtype=np.float32)).max())


def _one_line(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]
