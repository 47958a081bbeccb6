"""Reading an exported CSV again, as it was written or as a spreadsheet has re-saved it."""

import csv
import io
import itertools
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

from .._csv import looks_like_formula
from .._text import read_guessing
from .images import Size
from .results import Case, Measurement
from .work import Work
from .writing import CASE_COLUMNS

MAX_BYTES = 200_000_000
_REQUIRED = (*CASE_COLUMNS[1:], "time_ms")
_HEADER_WITHIN = 30  # lines
_THOUSANDS_SEPARATORS = re.compile(r"[\s'’]")


def read_csv(path: str | os.PathLike[str]) -> list[Measurement]:
    """The measurements in a file from `write_csv`.

    Its rows may be sorted or filtered and its columns moved or added to. Semicolons or tabs,
    decimal commas and UTF-16 are recognised. Anything unclear is a `ValueError` naming the line.
    """
    name = os.fspath(path)
    # Only names and notes can be non-ASCII, so a wrong encoding cannot change a number.
    text, code_page = read_guessing(path, MAX_BYTES)
    rows = list(_rows(text, name))
    if not rows:
        raise ValueError(f"{name} has a header but no test runs")
    marks = {_decimal_mark(row["time_ms"]) for _, row in rows} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    work = cache(Work)
    runs: dict[tuple[Case, str], tuple[Measurement, list[tuple[int, float]]]] = {}
    for line, row in rows:
        try:
            size = Size(
                _positive_integer(row, "width") or 0,
                _positive_integer(row, "height") or 0,
                _depth(row),
            )
            case = Case(
                row.get("protocol", "").lower(),
                work(row["filter"].lower(), " ".join(row["parameters"].split())),
                row["dtype"].lower(),
                size,
                _positive_integer(row, "threads"),
                row.get("source", ""),
                row.get("cpu", ""),
            )
            key = (case, row["implementation"].lower())
            if key not in runs:
                known = row.get("max_difference", "").upper() not in ("", "NA", "N/A", "NAN")
                difference = _number(row, "max_difference", mark) if known else None
                note, versions = row.get("note", ""), row.get("versions", "")
                runs[key] = Measurement(case, key[1], "timed", (), difference, note, versions), []
            runs[key][1].append((_positive_integer(row, "run") or 0, _time(row, mark)))
        except ValueError as error:
            raise ValueError(f"{name}, line {line}: {error}") from None
    measurements = _Measurements(
        replace(each, times=tuple(time for _, time in sorted(times, key=lambda run: run[0])))
        for each, times in runs.values()
    )
    measurements.code_page = code_page
    return measurements


class _Measurements(list[Measurement]):
    code_page: str | None = None  # the file's encoding, if it had to be guessed


def encoding_remark(measurements: Iterable[Measurement]) -> str:
    """A message for the user if `read_csv` had to guess the encoding or lost letters; else ""."""
    if page := getattr(measurements, "code_page", None):
        return f"The file is not UTF-8, so its names were read as {page}; the figures are intact."
    if any("\ufffd" in each.case.source + each.case.cpu + each.note for each in measurements):
        return "The file is not UTF-8, so some letters in names are lost; the figures are intact."
    return ""


def _rows(text: str, name: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row of data with its line number, by column name."""
    start, delimiter, header = _header(text, name)
    lines = itertools.islice(io.StringIO(text), start, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    used = max(index for index, column in enumerate(header) if column) + 1
    try:
        for cells in reader:
            line = start + reader.line_num
            filled = [cell for cell in cells if cell.strip()]
            # A spreadsheet that expected semicolons has put the whole line in one cell.
            if len(filled) == 1:
                cells = next(csv.reader([filled[0].replace("\n", " ")]))
            if (
                not filled
                or _column_names(cells)[:used] == header[:used]
                or filled[0].startswith("#")
            ):
                continue
            if any(cell.strip() for cell in cells[used:]):
                raise ValueError(
                    f"{name}, line {line} has more cells than the header has columns; "
                    "a number with a decimal comma needs quotes, or semicolons between cells"
                )
            row = dict(zip(header, map(_unescaped, cells), strict=False))
            if not any(map(row.get, ("filter", "implementation", "dtype"))):
                continue  # a total, or a remark
            for column in _REQUIRED:
                if column != "parameters" and not row.get(column):
                    raise ValueError(f"{name}, line {line}: {column} is empty")
            yield line, {"parameters": ""} | row
    except csv.Error as error:
        raise ValueError(f"{name}, line {start + reader.line_num}: {error}") from None


def _header(text: str, name: str) -> tuple[int, str, list[str]]:
    """The header's line number, the delimiter and the columns' names."""
    closest: list[str] = []
    for number, line in enumerate(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN], 1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            filled = [cell for cell in cells if cell.strip()]
            header = _column_names(filled[0].split(",") if len(filled) == 1 else cells)
            if set(_REQUIRED) <= set(header):
                if len(filled) == 1 and delimiter == "," and not line.lstrip().startswith('"'):
                    continue
                for column in _REQUIRED:
                    if header.count(column) > 1:
                        raise ValueError(f"{name} has two columns named {column}; keep one")
                return number, delimiter, header
            closest = max(closest, header, key=lambda found: len(set(_REQUIRED) & set(found)))
    if "median_ms" in closest:
        raise ValueError(f"{name} is a summary; open the CSV that has a row for each test run")
    missing = ", ".join(column for column in _REQUIRED if column not in closest)
    raise ValueError(f"{name} is not a benchmark's CSV: it has no column {missing}")


def _column_names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip('\ufeff" \t\xa0').lower()) for cell in cells]


def _unescaped(cell: str) -> str:
    """The cell's text, without the apostrophe that `write_csv` puts before formula-like text."""
    cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()
    return cell[1:] if cell.startswith("'") and looks_like_formula(cell) else cell


def _positive_integer(row: dict[str, str], column: str) -> int | None:
    """A count, which may have grouped thousands or a zero fraction; None if the cell is empty."""
    text = _THOUSANDS_SEPARATORS.sub("", row.get(column, ""))
    if not text:
        return None
    match = re.fullmatch(r"\+?(\d{1,3}(?:[.,]\d{3})+|\d{1,12})(?:[.,]0+)?", text)
    # Read 512.000 as 512 with three decimals, but 1.920 as 1920: no image is 512,000 wide.
    digits = re.sub(r"(?<=\d\d\d)[.,]000$|[.,]", "", match[1]) if match else "0"
    if not int(digits):
        raise ValueError(f"{column} must be a whole number above 0, got {row[column][:40]!r}")
    return int(digits)


def _depth(row: dict[str, str]) -> int:
    return _positive_integer(row, "depth") or 1


def _time(row: dict[str, str], mark: str | None) -> float:
    # A spreadsheet that reads points as thousands separators turns 1.234567 into 1.234.567 or
    # 1234567. If the digits of time_ms match those of time_ns, use time_ns, which has no point.
    digits, exact = (re.sub(r"[\s.,'’]", "", row.get(c, "")) for c in ("time_ms", "time_ns"))
    if digits.isdecimal() and exact.isdecimal() and digits.lstrip("0") == exact.lstrip("0"):
        return int(exact) / 1e6
    return _number(row, "time_ms", mark)


def _decimal_mark(text: str) -> str | None:
    """The decimal mark, if `text` can be read in only one way."""
    marks = re.findall(r"[.,]", text)
    if not marks or re.fullmatch(r"\+?[1-9]\d{0,2}[.,]\d{3}", text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return marks[-1]


def _number(row: dict[str, str], column: str, file_mark: str | None) -> float:
    text = _THOUSANDS_SEPARATORS.sub("", row[column])
    mark = _decimal_mark(text) or file_mark
    if mark is None and re.search(r"[.,]", text):
        raise ValueError(
            f"{column} is {text!r}, which may hold decimals or thousands; "
            "format the column with six decimals and save it again"
        )
    grouping = "." if mark == "," else ","
    value = math.nan
    if re.fullmatch(rf"\+?(\d{{1,3}}(\{grouping}\d{{3}})+|\d*)([.,]\d*)?([eE][-+]?\d+)?", text):
        plain = text.replace(grouping, "").replace(",", ".")
        value = float(plain) if re.match(r"\+?\.?\d", plain) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{column} must be a number of 0 or more, got {row[column][:40]!r}")
    return value
