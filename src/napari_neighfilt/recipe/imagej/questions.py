"""The values that a macro asks for: in a dialog, a ``#@`` line or an argument.

A variable that the text uses and never sets is asked for too, since people paste fragments, and
so are the image's dimensions, type and pixel size. Each variable remembers the questions that its
value came from, so only those that matter are shown.
"""

import math
import numbers
import reprlib
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from . import effects
from .parameters import answer_in
from .report import YES_OR_NO, Answer, MacroLine, Question, Refusal
from .statements import Enclosure, Statement, Token, arguments_of, closing_bracket
from .values import LONGEST_TEXT
from .variables import Sketch, Variables, assigned
from .windows import Windows

# A dialog answers each kind of field in the order of adding. For each call that adds one: the call
# that reads it, and which of its arguments is the default.
_FIELDS = {
    "Dialog.addNumber": ("Dialog.getNumber", 1),
    "Dialog.addSlider": ("Dialog.getNumber", 3),
    "Dialog.addString": ("Dialog.getString", 1),
    "Dialog.addFile": ("Dialog.getString", 1),
    "Dialog.addDirectory": ("Dialog.getString", 1),
    "Dialog.addCheckbox": ("Dialog.getCheckbox", 1),
    "Dialog.addChoice": ("Dialog.getChoice", 2),
    "Dialog.addRadioButtonGroup": ("Dialog.getRadioButton", 4),
}
# These add fields that are not followed, so the later ones of that kind have no known default.
_OTHER_FIELDS = {
    "Dialog.addCheckboxGroup": "Dialog.getCheckbox",
    "Dialog.addImageChoice": "Dialog.getChoice",
}
_PROMPTS = ("getNumber", "getString", "getBoolean", "getArgument")
# What a macro reads of its image that is the same for a whole experiment, and so can be asked for.
_PROPERTIES = ("nSlices", "bitDepth")
_PROPERTY_READERS = ("getDimensions", "Stack.getDimensions", "getPixelSize", "getVoxelSize")
_ASKING = {*_PROMPTS, *(reader for reader, _ in _FIELDS.values())}
_KEYWORDS = {"var", "if", "else", "for", "while", "do", "macro", "true", "false", "PI", "NaN"}

_MOST_ORIGINS = 50  # questions that one expression is traced to, which bounds the work


def _texts(tokens: Sequence[Token]) -> list[str]:
    return [token.text for token in tokens]


def _is_part(tokens: Sequence[Token]) -> bool:
    """Whether the expression cuts its value out of an array or a text, which is not followed."""
    return any(token.text in ("[", "substring") for token in tokens)


def _checked_answer(name: str, value: object) -> Answer:
    if isinstance(value, str) and len(value) <= LONGEST_TEXT:
        return answer_in(value)
    if isinstance(value, numbers.Real | np.bool_):
        with suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    raise ValueError(f"the value of {name} must be a number or text, got {reprlib.repr(value)}")


class Questions:
    """Gives the macro's variables their answers, and finds the questions that its steps rest on."""

    def __init__(
        self,
        variables: Variables,
        windows: Windows,
        given: Mapping[str, object],
        declared: Iterable[Question],
    ) -> None:
        self._variables, self._windows, self._given = variables, windows, given
        self._asked: dict[tuple[str, int], Question] = {}  # by name and line
        self._used: set[Question] = set()
        self._origins: dict[str | Enclosure, set[Question]] = defaultdict(set)
        self._arrays: dict[str, tuple[str, ...]] = {}  # those that may be a field's choices
        # The present dialog's unread fields. After a None, the order is not known.
        self._fields: dict[str, deque[Question | None]] = defaultdict(deque)
        self._dialog_blocks: tuple[Enclosure, ...] = ()
        for question in declared:
            variables.set_global(question.name, self._ask(question, question.name))

    @property
    def used(self) -> list[Question]:
        """The questions that bear on the steps, in the macro's order."""
        used = (question for question in self._asked.values() if question in self._used)
        return sorted(used, key=lambda question: question.line.number)

    def _ask(self, question: Question, variable: str) -> Answer | None:
        """Record that `variable` gets the answer, and return that if there is one."""
        name = question.name
        if name in self._given:
            question = replace(question, given=_checked_answer(name, self._given[name]))
        question = self._asked.setdefault((name, question.line.number), question)
        self._origins[variable].add(question)
        return question.answer

    def _origins_of(self, tokens: Sequence[Token], blocks: Iterable[Enclosure]) -> set[Question]:
        keys: list[str | Enclosure] = [*(token.text for token in tokens), *blocks]
        found = (each for key in dict.fromkeys(keys) for each in self._origins.get(key, ()))
        return set(islice(found, _MOST_ORIGINS))

    def use(self, tokens: Sequence[Token], blocks: Iterable[Enclosure], lacks: bool) -> None:
        """Record that the steps depend on an expression, and on the conditions of `blocks`.

        Questions without an answer count only if the expression `lacks` a value.
        """
        origins = self._origins_of(tokens, blocks)
        self._used.update(each for each in origins if lacks or each.answer is not None)

    def look_up(self, name: str, line: MacroLine) -> object:
        """The value of a variable that is named inside a command's options."""
        if name not in self._variables.values:
            for question in self._asked.values():
                if question.given == name:  # it was joined to the options, and only looks like one
                    raise Refusal(f"{question.name} is given as {name!r}, but must be a number")
        self._meet(name, line)
        self._used.update(self._origins.get(name, ()))
        return self._variables.values.get(name)

    def condition(self, block: Enclosure, tokens: Sequence[Token]) -> None:
        """Record the expression that decides whether a block runs."""
        self._origins[block] |= self._origins_of(tokens, ())

    def argument(self, name: str, tokens: Sequence[Token], line: MacroLine) -> object:
        """The value for a function's parameter. It is asked for if the call does not settle it."""
        value = self._variables.value(tokens) if tokens else None
        origins = self._origins_of(tokens, ())
        self._origins[name] |= origins
        is_open = not _is_part(tokens) and any(each.answer is None for each in origins)
        if value is not None and (is_open or not isinstance(value, Sketch)):
            return value
        answer = self._ask(Question(name, line), name)
        return value if answer is None else answer

    def _meet(self, name: str, line: MacroLine) -> None:
        if name not in self._variables.values:
            answer = self._ask(Question(name, line, is_undefined=True), name)
            if answer is not None:
                self._variables.set_global(name, answer)

    def answered(self, statement: Statement) -> Statement:
        """The statement, with a variable that holds the answer in place of each asking call."""
        tokens, line = statement.tokens, statement.line
        targets = assigned(tokens)
        not_read = {*targets, *_KEYWORDS}
        sets_arguments = effects.is_query(tokens[0].text)
        result: list[Token] = []
        index = 0
        while index < len(tokens):
            token, end = tokens[index], index + 1
            has_brackets = _texts(tokens[end : end + 1]) == ["("]
            if token.kind == "word" and self._asks(tokens[index : index + 3]):
                end = closing_bracket(tokens, end) + 1 if has_brackets else end
                question = self._question(tokens[index:end], statement, targets)
                holder = f"{question.name} (asked in line {line.number})"
                self._variables.set_local(holder, self._ask(question, holder))
                token = token._replace(kind="answer", text=holder)
            elif token.kind == "word" and not (has_brackets or sets_arguments):
                is_built_in = "." in token.text or effects.of_function(token.text)
                if not (is_built_in or token.text in not_read):
                    self._meet(token.text, line)
            result.append(token)
            index = end
        return statement._replace(tokens=result)

    @property
    def _shows_source(self) -> bool:
        """Whether the current image is still as it was opened."""
        shown = self._windows.shown
        return shown is None or not (shown.filters or shown.changes)

    def _asks(self, call: Sequence[Token]) -> bool:
        if call[0].text in _PROPERTIES:
            return self._shows_source
        is_preference = call[0].text == "call" and call[2:] and "Prefs.get" in call[2].text
        return call[0].text in _ASKING or bool(is_preference)

    def _question(
        self, call: Sequence[Token], statement: Statement, targets: Sequence[str]
    ) -> Question:
        function, arguments = call[0].text, arguments_of(call)
        if function.startswith("Dialog."):
            fields = self._fields[function]
            if not set(statement.blocks) <= set(self._dialog_blocks):
                fields.appendleft(None)
            field = fields.popleft() if fields and fields[0] else None
        elif function in _PROPERTIES:
            field = Question("", statement.line, function)
        else:
            field = self._field(arguments[function == "call" :], 1, statement.line)
            if function == "getBoolean":
                field = replace(field, default=None, choices=YES_OR_NO)
        field = field or Question("", statement.line)
        is_assigned = len(targets) == 1 and targets != ["]"]
        name = targets[0] if is_assigned else field.label.strip(" :") or function
        return replace(field, name=name, line=statement.line)

    def _field(
        self, arguments: Sequence[Sequence[Token]], default: int, line: MacroLine
    ) -> Question:
        label, stated = (self._known(arguments[i]) if arguments[i:] else None for i in (0, default))
        return Question("", line, label if isinstance(label, str) else "", stated)

    def _known(self, tokens: Sequence[Token]) -> Answer | None:
        words = _texts(tokens)
        if len(words) == 4 and words[1] == "[" and words[2].isdecimal():  # as in methods[0]
            return next(iter(self._arrays.get(words[0], ())[int(words[2][:9]) :]), None)
        value = self._variables.value(tokens) if tokens else None
        return value if isinstance(value, float | str) else None

    def _items(self, tokens: Sequence[Token]) -> tuple[str, ...]:
        if tokens and tokens[0].text == "newArray":
            items = tuple(map(self._known, arguments_of(tokens)))
            return tuple(map(str, items)) if all(isinstance(i, str) for i in items) else ()
        return self._arrays.get(tokens[0].text, ()) if len(tokens) == 1 else ()

    def follow(self, statement: Statement, blocks: Sequence[Enclosure], has_run: bool) -> None:
        """Record what the statement's variables now depend on, and the fields that it adds."""
        tokens = statement.tokens[statement.tokens[0].text == "var" :]
        names = assigned(tokens)
        if names and (origins := self._origins_of(tokens, blocks)):
            for name in names:
                self._origins[name] |= origins
        if not (has_run and tokens):
            return
        if len(names) == 1 and _texts(tokens[:2]) == [*names, "="]:
            self._arrays[names[0]] = self._items(tokens[2:])
            self._ask_for_part(names[0], tokens[2:], statement.line)
        elif tokens[0].text.startswith("Dialog."):
            self._add_field(statement)
        elif tokens[0].text in _PROPERTY_READERS and self._shows_source:
            for part in arguments_of(tokens):
                self._ask_anew(part[-1].text if part else "", statement.line)

    def _ask_for_part(self, name: str, tokens: Sequence[Token], line: MacroLine) -> None:
        """Ask for a variable that is cut out of an answer, as in ``sigma = arguments[1]``."""
        if _is_part(tokens) and self._origins_of(tokens, ()):
            self._ask_anew(name, line)

    def _ask_anew(self, name: str, line: MacroLine) -> None:
        self._origins[name].clear()
        if (answer := self._ask(Question(name, line), name)) is not None:
            self._variables.assign(name, answer)

    def _add_field(self, statement: Statement) -> None:
        function, arguments = statement.tokens[0].text, arguments_of(statement.tokens)
        if function.startswith("Dialog.create"):
            self._fields.clear()
            self._dialog_blocks = statement.blocks
        elif function in _OTHER_FIELDS:
            self._fields[_OTHER_FIELDS[function]].append(None)
        elif function in _FIELDS:
            reader, default = _FIELDS[function]
            field = self._field(arguments, default, statement.line)
            if reader == "Dialog.getCheckbox":
                field = replace(field, choices=YES_OR_NO)
            elif reader in ("Dialog.getChoice", "Dialog.getRadioButton") and arguments[1:]:
                choices = self._items(arguments[1])
                first = choices[0] if choices and not arguments[default:] else field.default
                field = replace(field, choices=choices, default=first)
            is_certain = set(statement.blocks) <= set(self._dialog_blocks)
            self._fields[reader].append(field if is_certain else None)
