"""From kernel text to weights: drop a title, read each cell as a number, check the shape."""

import math
import re
import reprlib
import unicodedata
from contextlib import suppress
from itertools import compress, groupby

import numpy as np

from ..filters.parameters import MAX_RADIUS
from ._table import DECIMAL_COMMA, Table, clean, place, split

MAX_TEXT = 4_000_000  # characters
MAX_LINES = 100_000
MAX_SIDE = 2 * MAX_RADIUS + 1

_UNSIGNED = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_NUMBER = re.compile(rf"([+-]?{_UNSIGNED})(?: */ *([+-]?{_UNSIGNED}))?")
_FRACTION_CHARACTER = re.compile("[+-]?[¼-¾⅐-⅞]")
# The second part of "1 000" or "1,024", if split as two cells.
_THOUSANDS_GROUP = re.compile(r"[+-]?0\d\d(\.\d*)?")
_WORD = re.compile(r"(?!(?:nan|inf|infinity)\b)[^\W\d_]{3}", re.IGNORECASE)


def parse(text: str) -> np.ndarray:
    """Read a kernel from text as people type, paste or save it.

    Numbers may be separated by spaces, tabs, commas or semicolons, stand in brackets, and be
    fractions or have decimal commas. A title line, blank lines and ``#`` comments are skipped.

    Returns
    -------
    kernel : (M, N) float64 array

    Raises
    ------
    ValueError
        If the text is ambiguous, ragged or not numbers. It names the row and column.

    Examples
    --------
    >>> parse("[1 2 1; 2 4 2; 1 2 1]").sum().item()
    16.0
    >>> parse("0,25; 0,5; 0,25")
    array([[0.25, 0.5 , 0.25]])
    """
    if not isinstance(text, str):
        raise TypeError(f"text must be a string, got {reprlib.repr(text)}; load reads a file")
    if len(text) > MAX_TEXT:
        raise ValueError(f"kernel text may hold {MAX_TEXT:,} characters, got {len(text):,}")
    if (lines := text.count("\n")) > MAX_LINES:
        raise ValueError(f"kernel text may hold {MAX_LINES:,} lines, got {lines:,}")
    text = clean(text)
    first, _, rest = text.partition("\n")
    if rest and len(first) < 1000 and _may_be_title(first):
        try:
            weights = _weights(split(rest))
        except ValueError:
            if _mostly_words(first):
                raise
            # Otherwise it is probably a first row with a typo, which parsing it below will report.
        else:
            if not _is_mistyped_row(first, weights):
                return _with_named_row(first, rest) if _holds_row(first, weights) else weights
    return _weights(split(text))


def _words(line: str) -> tuple[list[str], int]:
    """A line's words that are not numbers, and how many numbers it holds."""
    tokens = re.findall(r'[^\s,;:"()\[\]{}]+', line)
    words = [token for token in tokens if not _NUMBER.fullmatch(token)]
    return words, len(tokens) - len(words)


def _may_be_title(line: str) -> bool:
    if re.search(r"[\[{(][\s\[{(]*+(?:$|[-+.\d][-+.,;/\d\s]*+(?:$|[\]}]))", line):
        return False  # the kernel's brackets open here
    words, numbers = _words(line)
    if not numbers:  # "Sobel", "a,b,c" and "3x3", but not a row of NaN
        return any(
            re.search(r"[^\W\d_]|\ufffd", word) and not _is_nan_or_inf(word) for word in words
        )
    if re.fullmatch(r"\d+ [x×] \d+", line.strip()):
        return True
    return bool(_WORD.match(line.lstrip(' "'))) or _mostly_words(line)


def _is_mistyped_row(line: str, rest: np.ndarray) -> bool:
    """Whether a supposed title is really a first row with a typo.

    It is if it is not prose, has as many cells as a row, and would make the kernel's height odd.
    """
    words, numbers = _words(line)
    is_prose = not numbers and _mostly_words(line)
    return not is_prose and len(words) + numbers == rest.shape[1] and len(rest) % 2 == 0


def _holds_row(title: str, rest: np.ndarray) -> bool:
    """Whether the numbers in a supposed title may be the first row, as in "Sobel: -1 0 1".

    They are not if the rest is square, or if they state its size.
    """
    height, width = rest.shape
    cells = re.findall(r'[^\s,;:="()\[\]{}]+', title)
    is_number = [bool(_NUMBER.fullmatch(c) or _FRACTION_CHARACTER.fullmatch(c)) for c in cells]
    numbers = list(compress(cells, is_number))
    if height == width > 1 or sorted(numbers) == sorted([str(height), str(width)]):
        return False
    if height % 2 == 0:  # a row seems to be missing, so even part of one counts
        return len(numbers) >= min(width, 2)
    return width > 1 and any(sum(run) >= width for _, run in groupby(is_number))


def _with_named_row(first: str, rest: str) -> np.ndarray:
    """The kernel whose first row follows a name and a colon or an equals sign."""
    if named := re.fullmatch(r".*[:=](.*\d.*)", first):
        with suppress(ValueError):
            weights = _weights(split(f"{named[1]}\n{rest}"))
            if len(weights) == weights.shape[1]:
                return weights
    raise ValueError(
        f"{place(0, 0)}: {reprlib.repr(first.strip())} is ambiguous, as it may be a title or hold "
        "the first row; remove the words, or start a title with #"
    )


def _mostly_words(line: str) -> bool:
    words, numbers = _words(line)
    return len(words) >= numbers and any(map(_WORD.match, words))


def _is_nan_or_inf(word: str) -> bool:
    return word.lstrip("+-").lower() in ("nan", "inf", "infinity")


def _weights(table: Table) -> np.ndarray:
    if not table:
        raise ValueError("kernel text holds no numbers; give one row of weights a line")
    height, width = len(table), len(table[0])
    if max(height, width) > MAX_SIDE:
        raise ValueError(f"kernel may be {MAX_SIDE} weights a side, got {height} × {width}")
    values: dict[str, float] = {}
    for y, row in enumerate(table):
        for x, cell in enumerate(row):
            if cell not in values:
                values[cell] = _number(cell, place(y, x))
    usual = max(
        set(lengths := [len(row) for row in table]), key=lambda n: (lengths.count(n), n % 2)
    )
    for y, length in enumerate(lengths):
        if length != usual:
            raise ValueError(
                f"{place(y, min(length, usual))}: this row has {length} numbers but row "
                f"{lengths.index(usual) + 1} has {usual}; make all rows equally long"
            )
    return np.array([[values[cell] for cell in row] for row in table], np.float64)


def _number(cell: str, where: str) -> float:
    if not cell:
        raise ValueError(f"{where} is empty; write 0 for no weight")
    shown = reprlib.repr(cell.replace(DECIMAL_COMMA, ","))
    if _FRACTION_CHARACTER.fullmatch(cell):
        cell = unicodedata.normalize("NFKC", cell).replace("⁄", "/")
    match = _NUMBER.fullmatch(cell.replace(DECIMAL_COMMA, "."))
    if match is None:
        hint = "save the file as UTF-8" if "\ufffd" in cell else "write it like 2, -0.5 or 1/9"
        raise ValueError(f"{where}: {shown} is not a number; {hint}")
    if _THOUSANDS_GROUP.fullmatch(cell):
        raise ValueError(
            f"{where}: {shown} is ambiguous, as it may belong to the number before it; "
            "write numbers with no leading zeros and no thousands separator"
        )
    numerator, denominator = float(match[1]), float(match[2] or 1)
    if denominator == 0:
        raise ValueError(f"{where}: {shown} divides by zero")
    if not (math.isfinite(denominator) and math.isfinite(numerator / denominator)):
        raise ValueError(f"{where}: {shown} is too large; numbers must be below 1e308")
    return numerator / denominator
