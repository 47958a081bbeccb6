"""CSV files that spreadsheets open safely: commas, decimal points and UTF-8, in any locale."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from decimal import Decimal

from ._writing import whole_file


def looks_like_formula(text: str) -> bool:
    """Whether a spreadsheet might run `text` as a formula unless an apostrophe precedes it."""
    return text.lstrip("'").lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠"))


def write_table(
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


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if looks_like_formula(value) else value
    return Decimal(f"{value:.6f}") if isinstance(value, float) else value
