"""Measurements, and the summary that compares them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .images import Size
from .implementations import COPY, OURS, PEERS
from .work import Work

Status = Literal["timed", "absent", "unsupported", "too slow", "failed"]


class Case(NamedTuple):
    """One job that several implementations can be given."""

    protocol: str
    work: Work
    dtype: str
    size: Size
    threads: int | None = None
    source: str = ""
    cpu: str = ""

    def __str__(self) -> str:
        return f"{self.work}, {self.dtype}, {self.size}"


@dataclass(frozen=True)
class Measurement:
    """The times of one implementation on one case; none unless "timed", or "failed" midway."""

    case: Case
    implementation: str
    status: Status = "timed"
    times: tuple[float, ...] = ()  # ms, one for each test run
    difference: float | None = None  # max |its result − ours|, in grey levels
    note: str = ""  # the call that was timed, or why there is no time
    versions: str = ""

    @property
    def median(self) -> float:
        return float(np.median(self.times))

    def __str__(self) -> str:
        start = f"{self.case}, {self.implementation}: "
        if not self.times:
            return f"{start}{self.status} ({self.note})"
        runs = f"{len(self.times)} run{'s' * (len(self.times) > 1)}"
        differs = f", differs by up to {self.difference:.3g}" if self.difference else ""
        failed = f", then failed ({self.note})" if self.status == "failed" else ""
        return f"{start}{rounded(self.median)} ms ({runs}{differs}){failed}"


class Summary(NamedTuple):
    """A measurement's statistics, all None if it has no times."""

    measurement: Measurement
    median_ms: float | None = None
    mean_ms: float | None = None
    q1_ms: float | None = None
    q3_ms: float | None = None
    megapixels_per_s: float | None = None
    ratio: float | None = None  # how many times as fast as `reference`
    reference: str = ""  # the fastest peer; with no peer, ours if its methods were timed too


def summarise(measurements: Iterable[Measurement]) -> list[Summary]:
    """The statistics of each measurement, and its speed relative to others on the same case."""
    measurements = list(measurements)
    medians: dict[Case, dict[str, float]] = defaultdict(dict)
    for each in measurements:
        if each.times:
            medians[each.case][each.implementation] = each.median
    return [_summary(each, medians[each.case]) for each in measurements]


def _summary(measurement: Measurement, medians: dict[str, float]) -> Summary:
    if not measurement.times:
        return Summary(measurement)
    q1, median, q3 = np.percentile(measurement.times, (25, 50, 75)).tolist()
    peers = [name for name in medians if name in PEERS]
    with_methods = OURS in medians and len(medians.keys() - {COPY}) > 1
    reference = min(peers, key=medians.__getitem__, default=OURS if with_methods else "")
    speed = measurement.case.size.pixels / median / 1000 if median else None
    ratio = medians[reference] / median if reference and median else None
    mean = float(np.mean(measurement.times))
    return Summary(measurement, median, mean, q1, q3, speed, ratio, reference)


def rounded(value: float | None) -> str:
    """A number for display: three significant digits, or no decimals from 100 up; "" for None."""
    if value is None:
        return ""
    return f"{value:.0f}" if value >= 99.95 else f"{value:#.3g}" if value else "0"


HEADINGS = (
    *("Filter", "Type", "Size", "Implementation", "Median ms", "Mean ms", "Q1 ms", "Q3 ms"),
    *("MP/s", "Ratio", "Against", "Runs", "Difference", "Note"),
)


def cells(summary: Summary) -> tuple[object, ...]:
    """A table row that matches `HEADINGS`. Without times, the status replaces the median."""
    each = summary.measurement
    start = (each.case.work, each.case.dtype, each.case.size, each.implementation)
    median = summary.median_ms if each.times else each.status
    return *start, median, *summary[2:], len(each.times) or None, each.difference, each.note


def cell_text(cell: object) -> str:
    return rounded(cell) if isinstance(cell, float) else str(cell or "")
