"""The two CSV files: commas, decimal points and UTF-8, whatever this machine's locale."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from .._writing import whole_file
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
    _write(path, RUN_COLUMNS, rows)


def write_summary(path: str | os.PathLike[str], measurements: Iterable[Measurement]) -> None:
    """Write one row for each implementation on each case, even if it was not timed."""
    rows = [
        (*_case(each), each.status, len(each.times), *statistics, *_details(each))
        for each, *statistics in summarise(measurements)
    ]
    _write(path, SUMMARY_COLUMNS, rows)


def looks_like_formula(text: str) -> bool:
    """Whether a spreadsheet might run `text` as a formula unless an apostrophe precedes it."""
    return text.lstrip("'").lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠"))


def _case(each: Any) -> tuple[object, ...]:
    protocol, work, dtype, (width, height, _), *_ = each.case
    return protocol, work.filter, each.implementation, dtype, width, height, work.parameters


def _details(each: Any) -> tuple[object, ...]:
    case = each.case
    numbers = (case.size.depth, case.work.window, case.threads, each.difference)
    return *numbers, each.note, case.source, case.cpu, each.versions


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if looks_like_formula(value) else value
    return Decimal(f"{value:.6f}") if isinstance(value, float) else value


def _write(
    path: str | os.PathLike[str], columns: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    text = io.StringIO()
    csv.writer(text).writerow(columns)
    # All text is quoted, since some spreadsheets also split at semicolons and tabs.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in rows)
    content = text.getvalue()
    # Without a byte-order mark, Excel reads the file in the system's code page.
    with whole_file(path) as draft:
        draft.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig", "replace"))
