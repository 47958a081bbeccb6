"""A run's report: a CSV file with a row for each input."""

import csv
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from .._csv import looks_like_formula, write_table
from .._paths import Location, Places
from .dry_run import writable_folder
from .job import Outcome
from .plan import Plan

VERSION = 1
COLUMNS = ("report_version", "input", "result", "outcome", "seconds", "figures", "notes")
NOT_DONE = "not done"  # the outcome of an input that a stopped run did not finish
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")
# A spreadsheet that expects semicolons or tabs ignores our quotes, and starts new cells here.
_INNER_FORMULA = re.compile(r'(?<=[;\t\n])(?=[ "]*[=+\-@])')
_LONGEST_CELL = 32_000  # characters; Excel's cells hold 32,767


def report_path(wanted: Path, plan: Plan) -> Path:
    """Where this run's report goes: each shard has its own. Raises now if it could not later."""
    if wanted.suffix.lower() != ".csv":
        raise ValueError(f"the report {wanted} needs a name that ends in .csv")
    path = wanted
    if plan.shard:
        number, total = plan.shard
        path = wanted.with_stem(f"{wanted.stem}-{number:0{len(str(total))}}of{total}")
    location = Location(path)
    if plan.protected.covers(location) or Places(plan.targets.values()).covers(location):
        raise ValueError(f"the report {path} is an input or a result, or lies inside one")
    if Places([plan.folder]).includes(location) or (path.exists() and not _may_replace(path)):
        raise ValueError(f"{path} is not a report, so it is not replaced; give another name")
    writable_folder(Path(os.path.realpath(path)).parent)
    return path


def _may_replace(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        start = file.read(32).removeprefix(b"\xef\xbb\xbf").lstrip(b'"')
    return not start or start.startswith(COLUMNS[0].encode())


def write_report(path: Path, plan: Plan, outcomes: Sequence[Outcome]) -> None:
    """Write the rows in the order of the inputs, whole or not at all."""
    by_source, earlier = {each.source: each for each in outcomes}, _earlier_rows(path)
    rows: list[tuple[object, ...]] = []
    for source in [*plan.unreadable, *plan.targets]:
        names = _as_cell(str(source)), _as_cell(str(plan.targets.get(source, "")))
        if (outcome := by_source.get(source)) is None:
            rows.append((VERSION, *names, NOT_DONE, "", "", ""))
            continue
        texts = [_as_cell("\n".join(lines)) for lines in (outcome.figures, outcome.notes)]
        if outcome.status == "kept" and names in earlier and _is_older(outcome.target, path):
            texts = earlier[names]  # so a run that was continued still has all its figures
        rows.append((VERSION, *names, outcome.status, Decimal(f"{outcome.seconds:.3f}"), *texts))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_table(path, COLUMNS, rows)


def _earlier_rows(path: Path) -> dict[tuple[str, str], list[str]]:
    """The figures and notes in the report at `path`, by input and result."""
    found = {}
    unreadable = (OSError, ValueError, csv.Error)
    with suppress(*unreadable), open(path, encoding="utf-8-sig", newline="") as file:
        for version, source, target, status, _, *texts in csv.reader(file):
            if version == str(VERSION) and status in ("written", "kept") and len(texts) == 2:
                found[source, target] = [
                    text.removeprefix("'") if looks_like_formula(text) else text for text in texts
                ]
    return found


def _is_older(result: Path, report: Path) -> bool:
    """Whether `result` has not been written again since `report` was."""
    with suppress(OSError):
        return result.stat().st_mtime_ns <= report.stat().st_mtime_ns
    return False


def _as_cell(text: str) -> str:
    """`text` as a spreadsheet can take it. `write_table` guards its start."""
    text = _INNER_FORMULA.sub("'", _UNPRINTABLE.sub(_escaped, text))
    if len(text) > _LONGEST_CELL:
        text = f"{text[:_LONGEST_CELL]}... ({len(text) - _LONGEST_CELL} more characters)"
    return text


def _escaped(found: re.Match[str]) -> str:
    r"""A control character, or a name's byte that is not UTF-8, as in ``\xe9``."""
    code = ord(found[0])
    is_byte = code < 0x80 or 0xDC80 <= code <= 0xDCFF  # as Python decodes a file's name
    return f"\\x{code & 0xFF:02x}" if is_byte else f"\\u{code:04x}"
