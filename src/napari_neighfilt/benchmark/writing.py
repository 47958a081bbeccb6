"""The two CSV files: commas, decimal points and UTF-8, whatever this machine's locale."""

import os
from collections.abc import Iterable
from typing import Any

from .._csv import write_table
from .results import Measurement, Summary, summarise

CASE_COLUMNS = ("protocol", "filter", "implementation", "dtype", "width", "height", "parameters")
_DETAILS = ("depth", "window", "threads", "max_difference", "note", "source", "cpu", "versions")
RUN_COLUMNS = (*CASE_COLUMNS, "run", "time_ms", "time_ns", *_DETAILS)
SUMMARY_COLUMNS = (*CASE_COLUMNS, "status", "runs", *Summary._fields[1:], *_DETAILS)


def write_csv(path: str | os.PathLike[str], measurements: Iterable[Measurement]) -> None:
    """Write one row for each timed test run. `read_csv` reads it back."""
    rows = []
    for each in measurements:
        case, details = _case(each), _details(each)
        for run, time in enumerate(each.times, 1):
            rows.append((*case, run, time, round(time * 1e6), *details))
    write_table(path, RUN_COLUMNS, rows)


def write_summary(path: str | os.PathLike[str], measurements: Iterable[Measurement]) -> None:
    """Write one row for each implementation on each case, even if it was not timed."""
    rows = [
        (*_case(each), each.status, len(each.times), *statistics, *_details(each))
        for each, *statistics in summarise(measurements)
    ]
    write_table(path, SUMMARY_COLUMNS, rows)


def _case(each: Any) -> tuple[object, ...]:
    protocol, work, dtype, (width, height, _), *_ = each.case
    return protocol, work.filter, each.implementation, dtype, width, height, work.parameters


def _details(each: Any) -> tuple[object, ...]:
    case = each.case
    numbers = (case.size.depth, case.work.window, case.threads, each.difference)
    return *numbers, each.note, case.source, case.cpu, each.versions
