"""Splits kernel text into rows and cells, working out what its punctuation means.

A comma can separate two numbers or be a decimal mark, and a semicolon can separate numbers or rows.
Text that could be read either way raises a ValueError.
"""

import re
from collections.abc import Iterator

from .._text import tidy

Table = list[list[str]]

DECIMAL_COMMA = "\u066b"  # replaces a comma that is known to be a decimal mark

_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("⁄∕", "/")
    | dict.fromkeys("⎡⎢⎣⎤⎥⎦⎛⎜⎝⎞⎟⎠", " ")
    | dict.fromkeys("\v\f\x85\u2028\u2029", "\n")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
    | {"，": ",", "；": ";", "．": ".", "＋": "+", "|": "\t"}
)
# The lookahead keeps a spreadsheet's error values, such as #DIV/0!, from counting as comments.
_COMMENT = re.compile(r"(?:^|(?<=\s))(?:#(?![A-Z/0]+[!?]|N/A)|//).*", re.MULTILINE)
_MACRO = re.compile(r"text1=\[([^\[\]]*+)\]")
# What Python, MATLAB and C put around a matrix: kernel = np.array(..., dtype=float);
_ASSIGNMENT = re.compile(r"\A\s*+[A-Za-z_]\w*+\s*+=\s*+(?=[\[{(]|[\w.]++\()")
_CALL = re.compile(r"\s*+[A-Za-z_][\w.]*+\((\s*+\[.*\])\s*+(?:,[\w\s.='\"]*+)?\)[\s;]*+", re.DOTALL)
_GROUP = re.compile(r"\[([^][(){}]*+)\]|\(([^][(){}]*+)\)|\{([^][(){}]*+)\}")
_DECIMAL = re.compile(r"[^,]*\d,\d[^,]*")
_THOUSANDS = re.compile(rf"[+-]?[1-9]\d?\d?{DECIMAL_COMMA}\d\d\d")


def place(y: int, x: int) -> str:
    """How messages name a cell."""
    return f"kernel row {y + 1}, column {x + 1}"


def clean(text: str) -> str:
    """Replace look-alike Unicode punctuation by ASCII, and drop comments and empty lines."""
    text = tidy(text).translate(_LOOKALIKES)
    if recorded := _MACRO.search(text):  # a line from ImageJ's macro recorder
        text = recorded[1]
    text = _COMMENT.sub("", text.replace("\\n", "\n"))
    text = re.sub(r'\A"?sep=.?"?\n|```\w*', "", text)  # Excel's hint, Markdown's fence
    return "\n".join(line for line in text.split("\n") if re.search(r'[^\s,;"]', line))


def split(text: str) -> Table:
    """The cells of cleaned text, row by row."""
    text = re.sub(r'"([^"\n]*+)"', lambda quoted: quoted[1].replace(",", DECIMAL_COMMA), text)
    rows = _rows(text)
    by_semicolon = any(";" in row for row in rows)
    if by_semicolon:
        table = _cells([row.replace(",", DECIMAL_COMMA) for row in rows], ";")
    elif not any("," in row for row in rows):
        table = _spaced_cells(rows)
    elif _commas_are_decimal(rows):
        table = _spaced_cells([row.replace(",", DECIMAL_COMMA) for row in rows])
    else:
        table = _cells(rows, ",")
    if any(DECIMAL_COMMA in cell for row in table for cell in row):
        _check_decimal_commas(table, by_semicolon)
    return table


def _rows(text: str) -> list[str]:
    groups = _bracketed(text)
    if len(groups) > 1:  # each group is one row, which NumPy may have wrapped over several lines
        rows = [group.replace("\n", " ") for group in groups]
        are_pairs = all(re.fullmatch(r"\s*[^\s,;]+,[^\s,;]+\s*", row) for row in rows)  # [1,2]
        return [row.replace(",", ", ") for row in rows] if are_pairs else rows
    body = groups[0] if groups else text
    lines = [line for line in body.split("\n") if line.strip()]
    if len(lines) == 1 and any(map(_is_row, parts := re.split(r"\s/\s", lines[0]))):
        lines = parts
    if any(_is_row(part) for line in lines for part in line.split(";")):
        lines = [part for line in lines for part in line.split(";") if part.strip()]
    elif groups and len(lines) == 1 and ";" in lines[0].rstrip("; "):
        raise ValueError(
            f"{place(0, 1)}: semicolons in brackets are ambiguous, as they may part rows or "
            "columns; put each row on its own line"
        )
    return [line.rstrip(" ,") for line in lines]


def _is_row(part: str) -> bool:
    """Whether this holds several values, and so cannot be one number such as 0,5 or 1 500."""
    values = re.findall(r"[^\s,]+", part)
    is_pair = len(part.split()) == 2 and not re.match(r"\d{3}\b", part.split()[1])
    return ";" not in part and "/" not in values and (len(values) >= 3 or is_pair)


def _bracketed(text: str) -> list[str]:
    """The text inside each innermost pair of brackets; [] if the rows are not in brackets."""
    text = _ASSIGNMENT.sub("", text)
    if call := _CALL.fullmatch(text):
        text = call[1]
    skeleton = re.sub(r"[\s,;]", "", _GROUP.sub("\0", text))
    if re.fullmatch(r"\0+|\[\0+\]|\(\0+\)|\{\0+\}", skeleton):
        return ["".join(group) for group in _GROUP.findall(text)]
    if "\0" in skeleton and re.match(r"\s*+[\[({]", text):
        raise ValueError(
            f"kernel text has unpaired brackets, more than two levels of them, or something "
            f"outside them, near row {_rows_before_fault(skeleton)}; give the weights alone, "
            "like [[1, 2, 1], [2, 4, 2], [1, 2, 1]]"
        )
    return []


def _rows_before_fault(skeleton: str) -> int:
    rows = skeleton.lstrip("[({")
    return max(1, len(rows) - len(rows.lstrip("\0")))


def _commas_are_decimal(rows: list[str]) -> bool:
    """True for "0,25 0,5 0,25" and False for "1,2,1"; refuses text that can be read both ways."""
    table = [row.split() for row in rows]
    with_comma = [(y, x, cell) for y, x, cell in _enumerate_cells(table) if "," in cell]
    if not all(_DECIMAL.fullmatch(cell) for _, _, cell in with_comma):
        return False
    widths = {len(row.replace(",", " ").split()) for row in rows}
    both_ways = len(widths) == 1 and min(widths) % 2 == 1 and not any("\t" in row for row in rows)
    if both_ways or max(map(len, table)) == 1:
        y, x, cell = with_comma[0]
        raise ValueError(
            f"{place(y, x)}: {cell[:30]!r} is ambiguous, as it may be one number or two; write a "
            "decimal point, or put a space after each comma between two numbers"
        )
    return True


def _check_decimal_commas(table: Table, by_semicolon: bool) -> None:
    """Raise if a comma may be a thousands separator: as in 1,024, or beside decimal points."""
    marked = [(y, x, cell) for y, x, cell in _enumerate_cells(table) if DECIMAL_COMMA in cell]
    y, x, cell = marked[0]
    shown = repr(cell[:30].replace(DECIMAL_COMMA, ","))
    for other_y, other_x, other in _enumerate_cells(table):
        if "." in other and other is not cell:
            raise ValueError(
                f"{place(y, x)}: {shown} is ambiguous, as {place(other_y, other_x)} has a decimal "
                "point; use one decimal mark and no thousands separator"
            )
    if not by_semicolon and all(_THOUSANDS.fullmatch(each) for _, _, each in marked):
        raise ValueError(
            f"{place(y, x)}: {shown} is ambiguous, as its comma may mark decimals or thousands; "
            "write a decimal point and no thousands separator"
        )


def _cells(rows: list[str], separator: str) -> Table:
    """Split rows at `separator`, and drop the empty cells that spreadsheets leave at the sides."""
    table = [[cell.strip() for cell in row.split(separator)] for row in rows]
    for cells in table:
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
    margin = min(next((x for x, cell in enumerate(cells) if cell), 0) for cells in table)
    return [cells[margin:] for cells in table]


def _spaced_cells(rows: list[str]) -> Table:
    """Split at white space, but keep the empty cells of a block pasted from a spreadsheet."""
    grid = [row.split("\t") for row in rows]
    if len(set(map(len, grid))) == 1 and all(
        len(cell.split()) < 2 for _, _, cell in _enumerate_cells(grid)
    ):
        used = [x for x in range(len(grid[0])) if any(row[x].strip() for row in grid)]
        return [[row[x].strip() for x in used] for row in grid]
    return [row.split() for row in rows]


def _enumerate_cells(table: Table) -> Iterator[tuple[int, int, str]]:
    return ((y, x, cell) for y, row in enumerate(table) for x, cell in enumerate(row))
