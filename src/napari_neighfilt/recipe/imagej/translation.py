"""Goes through a macro statement by statement, and builds its `Report`."""

import numbers
import os
import re
import reprlib
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ... import _text
from ...filters import STEPS
from ..steps import MAX_STEPS, checked, sizes_with_units
from . import effects
from .binary import BINARY_COMMANDS
from .commands import FILTER_COMMANDS, Command, State, combination
from .effects import Effect
from .options import OptionString
from .plugins import PLUGIN_COMMANDS
from .report import MacroLine, Refusal, Report
from .statements import Enclosure, Statement, Token, arguments_of, read, syntax_error
from .target import FilterTarget, MacroImage, Name
from .values import value_of
from .variables import Variables, assigned

MAX_LENGTH = 1_000_000  # characters of a text, or bytes of a file
# A limit on work: by reusing a variable, a short macro can give every line very long options.
MAX_SEARCHED = 5 * MAX_LENGTH  # characters of options
COMMANDS = FILTER_COMMANDS | BINARY_COMMANDS | PLUGIN_COMMANDS

_PLACES = {"if": "under a condition", "else": "under a condition", "exit": "after a possible exit"}
_PLACES |= {"function": "in a function", "macro": "in a second macro"}
_EVERY_PLANE_NOTE = (
    'without "stack" ImageJ filters only the current plane; this runs on every plane'
)


def translate(text: str | bytes, skip: Iterable[int] = ()) -> Report:
    """Translate the macro `text`, leaving out the lines whose numbers are in `skip`.

    Skipping the line that opens a block, such as a loop over files, makes its lines run once.
    """
    if not isinstance(text, str | bytes):
        raise TypeError(f"text must be the macro itself, got {reprlib.repr(text)}")
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the macro is too long: it may have at most {MAX_LENGTH:,} characters")
    text = _text.decode(text, "the macro", strict=False) if isinstance(text, bytes) else text
    text = re.sub("[\x85\u2028\u2029]", "\n", _text.tidy(text))
    skipped = _checked_lines(skip, text.count("\n") + 1)
    statements, comments = read(text)
    report = _Translator(statements, skipped).report
    report.comments = comments
    return report


def translate_file(path: str | os.PathLike[str], skip: Iterable[int] = ()) -> Report:
    """As `translate`, for a file in any encoding."""
    text, _ = _text.read_guessing(path, MAX_LENGTH)  # a wrong encoding can only garble names
    try:
        return translate(text, skip)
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


class _Translator:
    def __init__(self, statements: Sequence[Statement], skip: set[int]) -> None:
        self.report = Report()
        self._state, self._target = State(), FilterTarget()
        self._exit: Enclosure | None = None  # a conditional exit; lines after it may not run
        self._has_ended = False
        self._searched = 0  # characters of options

        headers = [each for each in statements if each.is_header and len(each.tokens) > 1]
        self._functions = {h.tokens[1].text for h in headers if h.tokens[0].text == "function"}
        self._function_effects = effects.of_own_functions(statements)
        # ImageJ always runs a file's first macro block, so its lines count as unconditional.
        macros = [h.blocks[-1] for h in headers if h.tokens[0].text == "macro"]
        statements = [
            each._replace(
                blocks=tuple(b for b in each.blocks if b.line not in skip and b not in macros[:1])
            )
            for each in statements
        ]
        self._variables = Variables(statements)
        for statement in statements:
            self._translate_statement(statement, statement.line.number in skip)

        report = self.report
        report.refused.sort()
        # A line that was passed over may have been refused later, when a filter followed it.
        refused_lines = {line[:2] for line in report.refused}
        report.passed = [line for line in report.passed if line[:2] not in refused_lines]

    def _translate_statement(self, statement: Statement, is_skipped: bool) -> None:
        line = statement.line
        try:
            if is_skipped:
                self.report.skipped.append(line)
            elif self._has_ended:
                self._pass_over(line, "the macro has ended before it")
            else:
                self._read(statement)
        except Refusal as refusal:
            self.report.refused.append(line._replace(remark=str(refusal)))
        is_certain = not (is_skipped or statement.blocks)
        self._variables.follow(statement, self._target.image, is_certain)

    def _pass_over(self, line: MacroLine, remark: str) -> None:
        self.report.passed.append(line._replace(remark=remark))

    def _read(self, statement: Statement) -> None:
        if cause := syntax_error(statement):
            raise Refusal(cause)
        tokens, name = statement.tokens, statement.tokens[0].text
        # Nested calls, as in a condition or an argument, must not change the image.
        for word, following in pairwise(tokens[1:]):
            is_call = word.kind == "word" and following.text == "("
            if is_call and not self._is_harmless(word.text):
                raise Refusal(_untranslatable(word.text))
        if not statement.is_deferred:
            for called in dict.fromkeys(token.text for token in tokens):
                for effect in self._function_effects.get(called, ()):
                    self._target.follow(effect, statement.line)
        if statement.is_header:
            self._pass_over(statement.line, "it opens a block")
        elif assigned(tokens) or name == "var":
            self._pass_over(statement.line, "it sets a variable")
        elif name == "run":
            self._run(statement, arguments_of(tokens))
        elif name == "imageCalculator":
            self._image_calculator(statement, arguments_of(tokens))
        elif name in self._functions:  # the function's body is checked where it is defined
            self._pass_over(statement.line, "it calls a function of the macro")
        else:
            self._call(statement, name, arguments_of(tokens))

    def _is_harmless(self, name: str) -> bool:
        owner, dot, _ = name.partition(".")
        # A method of a string or an array, such as title.substring, changes no image.
        is_method = dot and (owner in self._variables or owner[0].islower())
        is_known = name in self._functions or name in ("roiManager", "trim")
        return bool(is_method or is_known or effects.of_function(name) is Effect.NONE)

    def _value(self, tokens: Sequence[Token]) -> float | str | MacroImage | None:
        return self._variables.value(tokens, self._target.image)

    def _call(self, statement: Statement, name: str, arguments: list[Sequence[Token]]) -> None:
        first = self._value(arguments[0]) if arguments else None
        effect = effects.of_function(name, first)
        if effect is None:
            raise Refusal(_untranslatable(name))
        if name in ("exit", "return") and not statement.blocks:
            self._has_ended = True
        elif name in ("exit", "return") and self.report.steps:
            if name == "exit" or statement.blocks[0].keyword != "function":
                self._exit = Enclosure("exit", statement.line.number)
        elif name == "setOption" and str(first).lower().startswith("black"):
            value = self._value(arguments[1]) if len(arguments) > 1 else 1.0
            is_known = isinstance(value, float) and not statement.blocks
            self._state.black_background = bool(value) if is_known else None
        title = self._name(arguments[0]) if arguments else None
        self._follow(statement, effect, title, isinstance(first, str))

    def _name(self, tokens: Sequence[Token]) -> Name:
        """The image that an expression stands for."""
        value = self._value(tokens)
        if isinstance(value, str):
            # An image opened from a path has the file's name as its title.
            return value.replace("\\", "/").rpartition("/")[2]
        return value if isinstance(value, MacroImage) else "".join(token.text for token in tokens)

    def _image_calculator(self, statement: Statement, arguments: list[Sequence[Token]]) -> None:
        """Turn image − filtered copy, or image ÷ filtered copy, into the last step's `combine`."""
        line, report = statement.line, self.report
        self._require_unconditional(statement)
        refusal = Refusal("it has an equal here only for an image and its copy after one filter")
        if len(arguments) != 3 or not report.steps or report.sources.count(report.sources[-1]) > 1:
            raise refusal
        operator, last = str(value_of(arguments[0], self._variables)), report.steps[-1]
        added = combination(operator)
        is_new = "create" in operator or "dtype" in added
        changes_type = "dtype" in last or STEPS[last["filter"]].gives_floats(last)
        first, second = map(self._name, arguments[1:])
        if (
            changes_type
            or "combine" in last
            or not self._target.combined(first, second, line, is_new)
        ):
            raise refusal
        report.steps[-1] = checked(last | added)
        notes = [
            f"it becomes part of the step of line {report.sources[-1].number}, which does not "
            "round or clip the filtered copy first, so integers may differ"
        ]
        notes += [_EVERY_PLANE_NOTE] * ("stack" not in operator)
        report.notes += self._target.guess_notes() + [line._replace(remark=note) for note in notes]

    def _require_unconditional(self, statement: Statement) -> None:
        blocks = (*statement.blocks, self._exit) if self._exit else statement.blocks
        if blocks:
            place = _PLACES.get(blocks[0].keyword, "in a loop")
            lines = " and ".join(dict.fromkeys(str(block.line) for block in blocks))
            self.report.openers.update(block.line for block in blocks)
            raise Refusal(f"it is {place}; to run it once regardless, skip line {lines} instead")

    def _follow(self, statement: Statement, effect: Effect, title: Name, is_literal: bool) -> None:
        self._pass_over(statement.line, effect.value)
        # Assume the worst: a conditional line may make a selection, but cannot be relied on to
        # clear one. A function's effects are recorded where it is called.
        if not (statement.is_deferred or (statement.blocks and effect is Effect.NO_SELECTION)):
            self._target.follow(effect, statement.line, title, is_literal)

    def _run(self, statement: Statement, arguments: list[Sequence[Token]]) -> None:
        if not (1 <= len(arguments) <= 2 and all(arguments)):
            raise Refusal("run takes a command and its options")
        name = str(value_of(arguments[0], self._variables)).replace("…", "...")
        options: OptionString | None
        try:
            text = str(value_of(arguments[1], self._variables)) if arguments[1:] else None
            options = OptionString(text, self._variables)
        except Refusal:
            if name in COMMANDS:
                self._require_unconditional(statement)
                raise
            options = None
        try:
            self._command(statement, name, options, arguments)
        finally:
            self._searched += options.searched if options else 0
            if self._searched > MAX_SEARCHED:
                raise ValueError(
                    f"line {statement.line.number}: the macro's options are too long; with "
                    "their variables filled in, they come to millions of characters"
                )

    def _command(
        self,
        statement: Statement,
        name: str,
        options: OptionString | None,
        arguments: list[Sequence[Token]],
    ) -> None:
        if name in COMMANDS and options is not None:
            self._filter(statement, COMMANDS[name], options)
            return
        effect = effects.of_command(name, options or _literal_options(arguments[1]))
        if effect is None:
            raise Refusal(_untranslatable(name) + _spelling_hint(name))
        gives_title = effect in (Effect.DUPLICATE, Effect.RENAME)
        title = options.text("title") if options and gives_title else None
        self._follow(statement, effect, title, title is not None)

    def _filter(self, statement: Statement, command: Command, options: OptionString) -> None:
        line, report = statement.line, self.report
        self._require_unconditional(statement)
        try:
            steps = [checked(step) for step in command.steps(options, self._state)]
        except (TypeError, ValueError) as error:
            raise Refusal(str(error)) from None
        if not steps:
            self._pass_over(line, "it sets options")
            return
        if len(report.steps) + len(steps) > MAX_STEPS:
            raise Refusal(f"a recipe may have at most {MAX_STEPS} steps")

        one_plane = not (command.is_3d or options.flag("stack"))
        notes = options.notes + [_EVERY_PLANE_NOTE] * one_plane
        if unread := options.unread():
            notes.append(f"ImageJ ignores {reprlib.repr(' '.join(unread))}, and so does this")
        scaled = any(map(sizes_with_units, steps))
        report.refused += self._target.conflicting_lines(one_plane, scaled, command.follows_lut)
        report.notes += self._target.guess_notes() + [line._replace(remark=note) for note in notes]
        report.steps += steps
        report.sources += [line] * len(steps)
        self._target.filtered(one_plane, command.new_title)
        self._state.has_stack |= options.flag("stack") or "3D" in line.text


def _untranslatable(name: str) -> str:
    if name == "IJ.run":
        return "this is not ImageJ's macro language; set the Recorder to Macro"
    return f"{reprlib.repr(name)} may change the image, and has no equal here"


def _spelling_hint(name: str) -> str:
    """Suggest a command that differs only in capitals or dots.

    Other near matches are not offered: "Max..." is a real command, not a typo for "Maximum...".
    """
    plain = name.lower().strip(". ")
    same = [known for known in COMMANDS if known.lower().strip(".") == plain]
    return f"; did you mean {same[0]!r}?" if same else ""


def _literal_options(tokens: Sequence[Token]) -> OptionString | None:
    """Options such as ``"title=" + name``, with 0 for each unknown part.

    None if the expression does not start with a string, since it could then hold any option.
    """
    texts = [token.text[1:-1] for token in tokens if token.kind == "string"]
    return OptionString("0".join(texts), {}) if tokens[0].kind == "string" else None
