"""Goes through a macro statement by statement, and builds its `Report`."""

import numbers
import os
import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from ... import _text
from ...filters import STEPS
from ..steps import MAX_STEPS, checked, sizes_with_units
from . import effects
from .binary import BINARY_COMMANDS
from .chain import MacroChain
from .commands import FILTER_COMMANDS, Command, State, combination
from .effects import Effect
from .flow import Flow
from .options import OptionString
from .passing import Arguments, Follower
from .plugins import PLUGIN_COMMANDS
from .report import MacroLine, Refusal, Report
from .statements import Enclosure, Statement, arguments_of, read, syntax_error
from .values import value_of
from .variables import Variables, assigned
from .windows import BLANK, Filtering, Lut, Windows

MAX_LENGTH = 1_000_000  # characters of a text, or bytes of a file
# A limit on work: by reusing a variable, a short macro can give every line very long options.
MAX_SEARCHED = 5 * MAX_LENGTH  # characters of options
COMMANDS = FILTER_COMMANDS | BINARY_COMMANDS | PLUGIN_COMMANDS

_PLACES = {"if": "under a condition", "else": "under a condition", "exit": "after a possible exit"}
_PLACES |= {"return": "after a possible return", "macro": "in a second macro"}
_MOST_PASSES = 3  # through a macro, to find what else to skip
_UNKNOWN_OPTION = re.compile(rf"(?:^| ){BLANK.pattern}")
_EVERY_PLANE_NOTE = (
    'without "stack" ImageJ filters only the current plane; this runs on every plane'
)
_ONE_CHANNEL_NOTE = _EVERY_PLANE_NOTE + " of channel {}"
_COMPOSITE_NOTE = (
    'ImageJ filters all channels instead if the image is shown as a composite; add "stack" for that'
)
_LOST_CALIBRATION_NOTE = (
    "ImageJ's 3D filters drop the calibration of an image with channels, and it then takes this "
    "size in pixels"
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
    _advise(report, statements, skipped)
    return report


def _advise(report: Report, statements: Sequence[Statement], skipped: set[int]) -> None:
    """Say what to skip. Blocks that run once cure some refusals, and bring others to light."""
    last, blocked = report, []
    for _ in range(_MOST_PASSES):
        if not last.openers:
            break
        report.openers |= last.openers
        blocked += [line for line in last.refused if line.number not in last.to_skip]
        last = _Translator(statements, skipped | report.openers).report
    if last is not report:
        report.refused = _once_each([*blocked, *last.refused])
        report.to_skip = report.openers | last.to_skip
        refused = {line[:2] for line in report.refused}
        report.passed = [line for line in report.passed if line[:2] not in refused]


def _once_each(lines: Iterable[MacroLine]) -> list[MacroLine]:
    """The first remark on each statement, in the macro's order."""
    first: dict[tuple[int, str], MacroLine] = {}
    for line in lines:
        first.setdefault((line.number, line.text), line)
    return sorted(first.values(), key=lambda line: line.number)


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


class _Blocked(Refusal):
    """A filter would be a step if the blocks around it ran once."""


class _Translator:
    def __init__(self, statements: Sequence[Statement], skip: set[int]) -> None:
        self.report = report = Report()
        self._state, self._windows = State(), Windows()
        self._variables = Variables(self._windows)
        self._chain = MacroChain(self._windows, report)
        self._follower = Follower(self._windows, self._chain, self._variables, self._state)
        self._flow = Flow(statements, skip, self._variables)
        self._exit: Enclosure | None = None  # a conditional exit; lines after it may not run
        self._has_ended = False
        self._searched = 0  # characters of options
        self._filter_lines: list[MacroLine] = []
        self._combining: list[MacroLine] = []  # calls of the Image Calculator
        self._blocks_with_filter: set[int] = set()  # by their `start`
        self._blocked: set[MacroLine] = set()

        for statement in self._flow:
            self._translate_statement(statement, statement.line.number in skip)
        self._finish(skip)

    def _finish(self, skip: set[int]) -> None:
        report = self.report
        for filtering in self._chain.finish():
            report.steps += filtering.steps
            report.sources += [filtering.line] * len(filtering.steps)
            report.notes += filtering.notes
        used = {line[:2] for line in report.sources}
        remark = "it is left out, since the macro's result is an image that it has not filtered"
        left_out = [line for line in self._filter_lines if line[:2] not in used]
        report.notes += [line._replace(remark=remark) for line in left_out]
        report.notes = list(dict.fromkeys(report.notes))
        remark = "it calls the function that it is in, so the filters may run any number of times"
        report.refused += [line._replace(remark=remark) for line in self._flow.recursive_calls()]
        report.to_skip = {line.number for line in report.refused if line not in self._blocked}

        for line in self._flow.function_lines():
            if line.number in skip:
                report.skipped.append(line)
            else:
                self._pass_over(line, "nothing calls it")  # unless it has another remark
        report.refused, report.skipped = _once_each(report.refused), _once_each(report.skipped)
        # A line that was passed over may have been refused later, when a filter followed it.
        others = {line[:2] for line in (*report.refused, *self._filter_lines, *self._combining)}
        report.passed = [line for line in _once_each(report.passed) if line[:2] not in others]

    def _translate_statement(self, statement: Statement, is_skipped: bool) -> None:
        line = statement.line
        try:
            if is_skipped:
                self.report.skipped.append(line)
                self._read_skipped(statement)
            elif self._has_ended:
                self._pass_over(line, "the macro has ended before it")
            else:
                self._read(statement)
        except Refusal as refusal:
            self.report.refused.append(line._replace(remark=str(refusal)))
            if isinstance(refusal, _Blocked):
                self._blocked.add(self.report.refused[-1])

    def _pass_over(self, line: MacroLine, remark: str) -> None:
        self.report.passed.append(line._replace(remark=remark))

    def _read_skipped(self, statement: Statement) -> None:
        arguments = arguments_of(statement.tokens)
        if statement.tokens[0].text == "run" and arguments and not statement.is_deferred:
            name = self._variables.text(arguments[0])
            with self._options(statement, self._known_options(arguments)) as options:
                self._follower.skipped_command(name, options)

    def _read(self, statement: Statement) -> None:
        if cause := syntax_error(statement):
            raise Refusal(cause)
        tokens, name = statement.tokens, statement.tokens[0].text
        if name == "function":
            self._pass_over(statement.line, "it defines a function")
            return
        # Nested calls, as in a condition or an argument, must not change the image.
        for word, following in pairwise(tokens[1:]):
            is_call = word.kind == "word" and following.text == "("
            if is_call and not self._is_harmless(word.text):
                raise Refusal(_untranslatable(word.text))
        if statement.is_header:
            self._follower.header(statement)
            self._pass_over(statement.line, "it opens a block")
        elif assigned(tokens) or name == "var":
            self._pass_over(statement.line, "it sets a variable")
        elif name == "run":
            self._run(statement, arguments_of(tokens))
        elif name == "imageCalculator":
            self._image_calculator(statement, arguments_of(tokens))
        elif tokens[0].kind == "call":
            self._pass_over(statement.line, "it calls a function of the macro")
        else:
            self._call(statement, name, arguments_of(tokens))

    def _is_harmless(self, name: str) -> bool:
        owner, dot, _ = name.partition(".")
        # A method of a string or an array, such as title.substring, changes no image.
        is_method = dot and (owner in self._variables.values or owner[0].islower())
        is_known = name in ("roiManager", "trim")
        return bool(is_method or is_known or effects.of_function(name) is Effect.NONE)

    def _call(self, statement: Statement, name: str, arguments: Arguments) -> None:
        effect = effects.of_function(name, self._variables.text(arguments[0]) if arguments else "")
        if effect is None:
            raise Refusal(_untranslatable(name))
        self._pass_over(statement.line, effect.value)
        if statement.is_deferred:
            return
        if name == "exit" or (name == "return" and not self._flow.is_in_function):
            if not statement.blocks:
                self._has_ended = True
            elif self._chain.latest:
                self._exit = Enclosure("exit", statement.line.number)
        self._follower.function(statement, name, effect, arguments)

    def _run(self, statement: Statement, arguments: Arguments) -> None:
        if not (1 <= len(arguments) <= 2 and all(arguments)):
            raise Refusal("run takes a command and its options")
        values = self._variables.values
        name = str(value_of(arguments[0], values)).replace("…", "...")
        if name in COMMANDS:
            self._require_unconditional(statement)
            text = str(value_of(arguments[1], values)) if arguments[1:] else None
            with self._options(statement, text) as options:
                self._filter(statement, COMMANDS[name], options)
            return
        text = self._known_options(arguments)
        with self._options(statement, text) as options:
            is_complete = text.isascii() or not _UNKNOWN_OPTION.search(text)
            effect = effects.of_command(name, options, is_complete)
            if effect is None:
                raise Refusal(_untranslatable(name) + _spelling_hint(name))
            self._pass_over(statement.line, effect.value)
            if not statement.is_deferred:
                self._follower.command(statement, name, effect, options)

    def _known_options(self, arguments: Arguments) -> str:
        return self._variables.text(arguments[1]) if arguments[1:] else ""

    @contextmanager
    def _options(self, statement: Statement, text: str | None) -> Iterator[OptionString]:
        """The options to read. Afterwards, the work of reading them counts towards the limit."""
        options = OptionString(text, self._variables.values)
        try:
            yield options
        finally:
            self._searched += options.searched
            if self._searched > MAX_SEARCHED:
                raise ValueError(
                    f"line {statement.line.number}: the macro's options are too long; with "
                    "their variables filled in, they come to millions of characters"
                )

    def _require_unconditional(self, statement: Statement) -> None:
        blocks = (*statement.blocks, self._exit) if self._exit else statement.blocks
        is_alternative = any(
            block.instead_of in self._blocks_with_filter
            or (block.keyword == "macro" and self._filter_lines)
            for block in blocks
        )
        if not is_alternative:
            self._blocks_with_filter.update(block.start for block in self._flow.open_blocks)
            self._flow.note_filter()
        if not blocks:
            return
        place = _PLACES.get(blocks[0].keyword, "in a loop")
        openers = self._flow.openers(statement, blocks)
        if is_alternative:
            raise Refusal(f"it is {place}, as the alternative to an earlier filter")
        if not openers:
            raise Refusal(
                f"it is {place}; to run it once regardless, give the start of its block a line "
                "of its own, and skip that"
            )
        self.report.openers.update(openers)
        lines = " and ".join(map(str, openers))
        raise _Blocked(f"it is {place}; to run it once regardless, skip line {lines} instead")

    def _filter(self, statement: Statement, command: Command, options: OptionString) -> None:
        line, chain = statement.line, self._chain
        self._state.lut = self._windows.current.lut if self._windows.images else Lut.UNKNOWN
        try:
            steps = [checked(step) for step in command.steps(options, self._state)]
        except (TypeError, ValueError) as error:
            raise Refusal(str(error)) from None
        if not steps:
            self._pass_over(line, "it sets options")
            return
        image = self._windows.current
        earlier = [step for filtering in image.pixels.filters for step in filtering.steps]
        if len(earlier) + len(steps) > MAX_STEPS:
            raise Refusal(f"a recipe may have at most {MAX_STEPS} steps")

        # ImageJ filters all of a composite display unless it is told "slice".
        is_composite = image.is_composite and not options.flag("slice")
        one_plane = not (command.is_3d or options.flag("stack") or is_composite)
        notes = list(options.notes)
        if one_plane and image.channel is not None:
            if command.new_title:
                raise Refusal("it makes an image of one channel, and a recipe keeps all")
            steps = [step | {"channels": [image.channel]} for step in steps]
            notes.append(_ONE_CHANNEL_NOTE.format(image.channel))
            if image.is_composite is None and not options.flag("slice"):
                notes.append(_COMPOSITE_NOTE)
        elif one_plane:
            notes.append(_EVERY_PLANE_NOTE)
        if unread := options.unread():
            notes.append(f"ImageJ ignores {reprlib.repr(' '.join(unread))}, and so does this")
        scaled = any(map(sizes_with_units, steps))
        if scaled and any(step.get("footprint") == "ellipsoid" for step in earlier):
            notes.append(_LOST_CALIBRATION_NOTE)

        chain.prepare_filter(one_plane, scaled, command.follows_lut)
        is_for_stacks = options.flag("stack") or "3D" in line.text
        remarks = [line._replace(remark=note) for note in notes]
        chain.filtered(Filtering(steps, line, remarks, is_for_stacks), one_plane, command.new_title)
        if command.is_3d:  # some of them go back to the first channel
            chain.lose_channel(line)
        self._filter_lines.append(line)
        self._state.has_stack |= is_for_stacks

    def _image_calculator(self, statement: Statement, arguments: Arguments) -> None:
        """Turn image − filtered copy, or image ÷ filtered copy, into the last step's `combine`."""
        line, chain = statement.line, self._chain
        self._require_unconditional(statement)
        refusal = Refusal("it has an equal here only for an image and its copy after one filter")
        if len(arguments) != 3 or not chain.latest:
            raise refusal
        operator, last = (
            str(value_of(arguments[0], self._variables.values)),
            chain.latest.filters[-1],
        )
        added, step = combination(operator), last.steps[-1]
        first, second = map(self._variables.image, arguments[1:])
        operands = chain.operands(first, second, line)
        changes_type = "dtype" in step or STEPS[step["filter"]].gives_floats(step)
        if not operands or last.steps[1:] or changes_type or "combine" in step:
            raise refusal
        has_stack = "stack" in operator
        if "channels" in step or (operands[0].channel is not None and not has_stack):
            raise Refusal("it has no equal here for a chosen channel")
        notes = [
            f"it becomes part of the step of line {last.line.number}, which does not round or "
            "clip the filtered copy first, so integers may differ"
        ]
        notes += [_EVERY_PLANE_NOTE] * (not has_stack)
        remarks = last.notes + [line._replace(remark=note) for note in notes]
        both = Filtering(
            [checked(step | added)], last.line, remarks, last.is_for_stacks or has_stack
        )
        chain.combined(operands, both, is_new="create" in operator or "dtype" in added)
        self._combining.append(line)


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
