"""A macro's text or file as a `Report`, with advice on what to skip."""

import numbers
import os
import re
import reprlib
from collections.abc import Iterable, Mapping

from ... import _text
from .parameters import script_parameters
from .report import Report, once_each
from .statements import read
from .translator import Macro, Translator

MAX_LENGTH = 1_000_000  # characters of a text, or bytes of a file
_MOST_PASSES = 3  # through a macro, to find what else to skip


def parsed(text: str | bytes, skip: Iterable[int] = ()) -> tuple[Macro, set[int]]:
    """The macro, and the lines to skip. Raises if either is no such thing."""
    if not isinstance(text, str | bytes):
        raise TypeError(f"text must be the macro itself, got {reprlib.repr(text)}")
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the macro is too long: it may have at most {MAX_LENGTH:,} characters")
    text = _text.decode(text, "the macro", strict=False) if isinstance(text, bytes) else text
    text = re.sub("[\x85\u2028\u2029]", "\n", _text.tidy(text))
    skipped = _checked_lines(skip, text.count("\n") + 1)
    return Macro(*read(text), script_parameters(text)), skipped


def translate(
    text: str | bytes, skip: Iterable[int] = (), values: Mapping[str, object] | None = None
) -> Report:
    """Translate the macro `text`, leaving out the lines whose numbers are in `skip`.

    Skipping the line that opens a block, such as a loop over files, makes its lines run once.
    `values` are the answers to the macro's questions, by the names of their variables.
    """
    values = {} if values is None else values
    if not isinstance(values, Mapping):
        raise TypeError(f"values must be a dict such as {{'sigma': 2}}, got {reprlib.repr(values)}")
    macro, skipped = parsed(text, skip)
    report = Translator(macro, skipped, values).report
    _advise(report, macro, skipped, values)
    return report


def _advise(report: Report, macro: Macro, skipped: set[int], values: Mapping[str, object]) -> None:
    """Say what to skip. Blocks that run once cure some refusals, and bring others to light."""
    last, blocked = report, []
    for _ in range(_MOST_PASSES):
        if not last.openers:
            break
        report.openers |= last.openers
        blocked += [line for line in last.refused if line.number not in last.to_skip]
        last = Translator(macro, skipped | report.openers, values).report
    if last is not report:
        report.refused = once_each([*blocked, *last.refused])
        report.to_skip = report.openers | last.to_skip
        questions = dict.fromkeys([*last.questions, *report.questions])
        report.questions = sorted(questions, key=lambda question: question.line.number)
        refused = {line[:2] for line in report.refused}
        report.passed = [line for line in report.passed if line[:2] not in refused]


def translate_file(
    path: str | os.PathLike[str],
    skip: Iterable[int] = (),
    values: Mapping[str, object] | None = None,
) -> Report:
    """As `translate`, for a file in any encoding."""
    text, _ = _text.read_guessing(path, MAX_LENGTH)  # a wrong encoding can only garble names
    try:
        return translate(text, skip, values)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _checked_lines(skip: Iterable[int], count: int) -> set[int]:
    lines: set[int] = set()
    for number in skip if isinstance(skip, Iterable) else [skip]:
        if isinstance(number, bool) or not isinstance(number, numbers.Integral):
            raise TypeError(f"skip must be line numbers, got {reprlib.repr(skip)}")
        if not 1 <= int(number) <= count:
            raise ValueError(f"there is no line {number} to skip; lines are counted from 1")
        lines.add(int(number))
    return lines
