"""The result of a translation: the steps, and what happened to each line of the macro."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..steps import Step

_MOST_SHOWN = 20  # the most refusals in one message, or line ranges in one list
_MOST_STRAY = 2  # with more refused lines than this, the text is taken for a whole macro
_WHOLE_MACRO = (
    "Only a macro's pre-processing lines become steps. Paste ImageJ macro, in the Recipe widget, "
    "finds them in a whole one."
)


class Refusal(ValueError):
    """A line cannot be translated. The message says why."""


class MacroLine(NamedTuple):
    """A statement of the macro, with a remark on it."""

    number: int  # the line on which it starts, counted from 1
    text: str  # on one line, and cut short if it is long
    remark: str = ""

    def __str__(self) -> str:
        return f"line {self.number}, {self.text}: {self.remark}"


Answer = float | str
YES_OR_NO = ("false", "true")  # the choices of a check box


@dataclass(frozen=True)
class Question:
    """A value that the macro does not state, but gets from a dialog, a ``#@`` line or a caller."""

    name: str  # of the variable that gets it, or else the field's label
    line: MacroLine
    label: str = ""
    default: Answer | None = None
    choices: tuple[str, ...] = ()
    is_undefined: bool = False  # the text uses the variable, and never sets it
    given: Answer | None = None  # by the user

    @property
    def answer(self) -> Answer | None:
        return self.default if self.given is None else self.given

    def unanswered(self) -> "Question":
        return replace(self, given=None)

    def spelt(self, value: Answer) -> str:
        """An answer as one would type it."""
        if self.choices == YES_OR_NO and value in (0, 1):
            return self.choices[int(value)]
        return value if isinstance(value, str) else f"{value:.12g}"


@dataclass
class Report:
    """A macro's translation. The steps are equivalent to the macro only if `problem` is empty."""

    steps: list[Step] = field(default_factory=list)
    sources: list[MacroLine] = field(default_factory=list)  # where each step comes from
    used: list[MacroLine] = field(default_factory=list)  # those, and others whose work they do
    comments: list[MacroLine] = field(default_factory=list)
    # Lines ignored because they change no pixel of the result.
    passed: list[MacroLine] = field(default_factory=list)
    skipped: list[MacroLine] = field(default_factory=list)  # lines that the user asked to skip
    refused: list[MacroLine] = field(default_factory=list)
    notes: list[MacroLine] = field(default_factory=list)  # where the result differs from ImageJ's
    questions: list[Question] = field(default_factory=list)  # those that bear on the steps
    # The lines that open a loop, condition or function around a refused filter.
    openers: set[int] = field(default_factory=set)
    # What else to skip in order to go on: `openers`, and the refused lines that they do not cure.
    to_skip: set[int] = field(default_factory=set)

    @property
    def unanswered(self) -> list[str]:
        """The names of the questions that have neither a given value nor a default."""
        return list(dict.fromkeys(each.name for each in self.questions if each.answer is None))

    def problem(self, how_to_skip: str = "", how_to_answer: str = "") -> str:
        """Why there is no recipe, or "".

        A {} in `how_to_skip` becomes `to_skip`. `how_to_answer` is given for each of the
        `unanswered` names, which replaces its {}.
        """
        if not self.refused:
            return "" if self.steps else "the macro has no filter line to translate"
        lines = [f"  {line}" for line in self.refused[:_MOST_SHOWN]]
        if len(self.refused) > _MOST_SHOWN:
            lines.append(f"  and {len(self.refused) - _MOST_SHOWN} more")
        numbers = sorted(self.to_skip)[: 10 * _MOST_SHOWN]
        if len(self.to_skip - self.openers) > _MOST_STRAY:
            lines.append(_WHOLE_MACRO)
        if how_to_answer:
            lines += map(how_to_answer.format, self.unanswered[:_MOST_SHOWN])
        advice = how_to_skip.format(",".join(map(str, numbers)))
        return "\n".join(["the macro cannot be translated:", *lines, advice]).rstrip()

    def remarks(self) -> list[str]:
        """Sentences for the user. A note that applies to several lines is given once."""
        by_note = defaultdict(list)
        for line in self.notes:
            by_note[line.remark].append(line)
        told = [f"{_numbers(lines)}: {note}" for note, lines in by_note.items()]
        if self.skipped:
            told.append(f"{_numbers(self.skipped)}: skipped, as asked")
        if self.passed:
            passed = _numbers([*self.passed, *self.comments])
            told.append(f"{passed}: passed over, since no pixel changes there")
        return told


def once_each(lines: Iterable[MacroLine]) -> list[MacroLine]:
    """The first remark on each statement, in the macro's order."""
    first: dict[tuple[int, str], MacroLine] = {}
    for line in lines:
        first.setdefault((line.number, line.text), line)
    return sorted(first.values(), key=lambda line: line.number)


def _numbers(lines: Iterable[MacroLine]) -> str:
    """The line numbers as text, such as "lines 1-3, 7"."""
    numbers = sorted({line.number for line in lines})
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    listed = ", ".join(map(_span, runs[:_MOST_SHOWN])) + ", ..." * (len(runs) > _MOST_SHOWN)
    return f"line {listed}" if len(numbers) == 1 else f"lines {listed}"


def _span(run: Sequence[int]) -> str:
    return str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}"
