"""Goes through a macro statement by statement, and builds its `Report`."""

import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from . import effects
from .binary import BINARY_COMMANDS
from .blanks import BLANK
from .chain import MacroChain
from .commands import FILTER_COMMANDS, Command, State
from .effects import Effect
from .flow import Flow
from .images import MacroImage, Pixels
from .intensity import INTENSITY_COMMANDS, NORMALIZE
from .options import OptionString
from .overtaking import in_running_order
from .passing import Arguments, Follower, copies_part
from .plugins import PLUGIN_COMMANDS
from .projection import PROJECTION_COMMANDS
from .questions import Questions
from .report import MacroLine, Question, Refusal, Report, once_each
from .statements import Enclosure, Statement, Token, arguments_of, syntax_error
from .stepping import Stepper
from .thresholds import THRESHOLD_COMMANDS
from .values import NotKnown, value_of
from .variables import Variables, assigned
from .windows import Windows

COMMANDS = FILTER_COMMANDS | BINARY_COMMANDS | PLUGIN_COMMANDS
COMMANDS |= INTENSITY_COMMANDS | THRESHOLD_COMMANDS | PROJECTION_COMMANDS

# A limit on work: by reusing a variable, a short macro can give every line very long options.
_MAX_SEARCHED = 5_000_000  # characters of options
_PLACES = {"if": "under a condition", "else": "under a condition", "exit": "after a possible exit"}
_PLACES |= {"return": "after a possible return", "macro": "in a second macro"}
_UNKNOWN_OPTION = re.compile(rf"(?:^| ){BLANK.pattern}")
_SETS_VARIABLE = "it sets a variable"
# The lines that are no steps, but whose arguments later steps take.
_SETTINGS = (Effect.CONTRAST, Effect.THRESHOLD, Effect.CHANNEL)


class Macro(NamedTuple):
    """A macro's text, parsed."""

    statements: Sequence[Statement]
    comments: list[MacroLine]
    parameters: Sequence[Question]  # those of its #@ lines


class Role(Enum):
    """What a statement is to the images."""

    NONE = auto()
    SETTING = auto()  # it opens, selects or closes one, or sets something of it
    COPY = auto()  # it makes an image of some channels
    STEP = auto()
    FILTER = auto()  # a step that works on a neighbourhood
    FOREIGN = auto()  # it may change one in a way that no step does


class Event(NamedTuple):
    """A statement, as it ran."""

    statement: Statement
    role: Role
    is_refused: bool  # for what it is; lines that only redirect a later filter are not
    openers: Sequence[int]  # the lines to skip so that it runs once
    callers: Sequence[int]  # the lines of the calls that led to it, the outermost first
    image: MacroImage | None  # the current one before it
    pixels: Pixels | None  # what that then held


class _Blocked(Refusal):
    """A filter would be a step if the blocks around it ran once."""

    def __init__(self, reason: str, openers: Sequence[int]) -> None:
        super().__init__(reason)
        self.openers = openers


class Translator:
    """Translates once. `report` is the result, and `events` tell how it came about."""

    def __init__(self, macro: Macro, skip: set[int], values: Mapping[str, object]) -> None:
        self.report = report = Report(comments=macro.comments)
        self.events: list[Event] = []
        state, self._windows = State(), Windows()
        self._variables = Variables(self._windows)
        self._questions = Questions(self._variables, self._windows, values, macro.parameters)
        self._chain = MacroChain(self._windows, report)
        self._follower = Follower(self._windows, self._chain, self._variables, state)
        self._stepper = Stepper(self._windows, self._chain, state)
        self._flow = Flow(macro.statements, skip, self._variables, self._questions)
        self._exit: Enclosure | None = None  # a conditional exit; lines after it may not run
        self._has_ended = False
        self._searched = 0  # characters of options
        self._blocks_with_filter: set[int] = set()  # by their `start`
        self._blocked: set[MacroLine] = set()
        self._role = Role.NONE  # of the present statement

        for statement in self._flow:
            self._translate_statement(statement, statement.line.number in skip)
        has_steps = any(event.role in (Role.STEP, Role.FILTER) for event in self.events)
        if not has_steps and (function := self._flow.uncalled(_names_command)):
            remark = "nothing calls this function, so it is taken to run once"
            report.notes.append(function.header._replace(remark=remark))
            for statement in self._flow.run_once(function):
                self._translate_statement(statement, statement.line.number in skip)
        self._finish(skip)

    def _finish(self, skip: set[int]) -> None:
        report = self.report
        followed: set[int] = set()
        for filtering in in_running_order(self._chain.finish()):
            followed.update(filtering.follows)
            report.steps += filtering.steps
            report.sources += [filtering.line] * len(filtering.steps)
            report.notes += filtering.notes
            report.used += filtering.lines
        used = {line[:2] for line in report.used}
        remark = "it is left out, since the macro's result is an image that it has not filtered"
        left_out = [line for line in self._stepper.lines if line[:2] not in used]
        report.notes += [line._replace(remark=remark) for line in left_out]
        report.questions = self._questions.used
        self._count_settings_as_used(followed)
        for each in report.questions:
            if each.given is None and each.default is not None:
                remark = f"{each.name} is taken to be {each.spelt(each.default)}, its default"
                report.notes.append(each.line._replace(remark=remark))
        report.notes = sorted(dict.fromkeys(report.notes), key=lambda line: line.number)
        remark = "it calls the function that it is in, so the filters may run any number of times"
        report.refused += [line._replace(remark=remark) for line in self._flow.recursive_calls()]
        report.to_skip = {line.number for line in report.refused if line not in self._blocked}

        for line in self._flow.function_lines():
            if line.number in skip:
                report.skipped.append(line)
            else:
                self._pass_over(line, "nothing calls it")  # unless it has another remark
        report.refused, report.skipped = once_each(report.refused), once_each(report.skipped)
        # A line that was passed over may have been refused later, when a filter followed it.
        others = {line[:2] for line in (*report.refused, *self._stepper.lines, *report.used)}
        report.passed = [line for line in once_each(report.passed) if line[:2] not in others]

    def _count_settings_as_used(self, followed: set[int]) -> None:
        """The lines that give a step its threshold, range or answer are not just passed over."""
        report = self.report
        asking = {each.line.number for each in report.questions if each.answer is not None}
        numbers = {Effect.THRESHOLD.value: followed, Effect.CONTRAST.value: followed}
        numbers[_SETS_VARIABLE] = asking
        report.used += [x for x in report.passed if x.number in numbers.get(x.remark, ())]
        declared = [x for x in report.comments if x.number in asking and x.text.startswith("#")]
        report.used += declared
        report.comments = [line for line in report.comments if line not in declared]

    def _translate_statement(self, statement: Statement, is_skipped: bool) -> None:
        line, self._role = statement.line, Role.NONE
        openers: Sequence[int] = ()
        shown, is_refused = self._windows.shown, False
        image = self._windows.current if shown else None
        try:
            if is_skipped:
                self.report.skipped.append(line)
                self._read_skipped(statement)
            elif self._has_ended:
                self._pass_over(line, "the macro has ended before it")
            elif statement.is_ruled_out:
                self._pass_over(line, "its condition does not hold")
                name = statement.tokens[0].text
                is_quiet = effects.of_function(name) in (Effect.NONE, Effect.SAVE)
                if not (is_quiet or statement.is_header or assigned(statement.tokens)):
                    self._questions.use((), self._flow.open_blocks, lacks=False)
            else:
                self._read(statement)
        except Refusal as refusal:
            self.report.refused.append(line._replace(remark=str(refusal)))
            if isinstance(refusal, _Blocked):
                self._blocked.add(self.report.refused[-1])
                openers = refusal.openers
                self._questions.use((), self._flow.open_blocks, lacks=True)
            elif isinstance(refusal, NotKnown):
                self._questions.use(statement.tokens, (), lacks=True)
            elif self._role is Role.COPY:  # a wrong answer must keep its field
                self._questions.use(statement.tokens, (), lacks=False)
            is_refused = True
            if self._role not in (Role.STEP, Role.FILTER):
                self._role = Role.FOREIGN
        if self._role in (Role.COPY, Role.STEP, Role.FILTER):
            self._questions.use(statement.tokens, self._flow.open_blocks, lacks=False)
        callers = [caller.line.number for caller in self._flow.callers]
        self.events.append(Event(statement, self._role, is_refused, openers, callers, image, shown))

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
        for index, (word, following) in enumerate(pairwise(tokens[1:]), 3):
            is_call = word.kind == "word" and following.text == "("
            if is_call and not self._is_harmless(word.text, tokens[index : index + 1]):
                raise Refusal(_untranslatable(word.text))
        if statement.is_header:
            self._follower.header(statement)
            self._pass_over(statement.line, "it opens a block")
        elif assigned(tokens) or name == "var":
            self._pass_over(statement.line, _SETS_VARIABLE)
        elif name == "run":
            self._run(statement, arguments_of(tokens))
        elif name == "imageCalculator":
            self._image_calculator(statement, arguments_of(tokens))
        elif tokens[0].kind == "call":
            self._pass_over(statement.line, "it calls a function of the macro")
        elif tokens[0].kind == "answer":
            self._pass_over(statement.line, "it asks the user")
        else:
            self._call(statement, name, arguments_of(tokens))

    def _is_harmless(self, name: str, argument: Sequence[Token]) -> bool:
        owner, dot, _ = name.partition(".")
        # A method of a string or an array, such as title.substring, changes no image.
        is_method = dot and (owner in self._variables.values or owner[0].islower())
        is_known = name in ("roiManager", "trim")
        effect = effects.of_function(name, self._variables.text(argument) if name == "call" else "")
        return bool(is_method or is_known or effect is Effect.NONE)

    def _call(self, statement: Statement, name: str, arguments: Arguments) -> None:
        effect = effects.of_function(name, self._variables.text(arguments[0]) if arguments else "")
        if effect is None:
            raise Refusal(_untranslatable(name))
        self._pass_over(statement.line, effect.value)
        if statement.is_deferred:
            return
        self._note_setting(statement, effect)
        if name == "exit" or (name == "return" and not self._flow.is_in_function):
            # A known condition may only check a setting that the macro's user is meant to edit.
            if not (statement.blocks or statement.is_decided):
                self._has_ended = True
            elif self._chain.latest:
                self._exit = Enclosure("exit", statement.line.number)
        self._follower.function(statement, name, effect, arguments)

    def _note_setting(self, statement: Statement, effect: Effect) -> None:
        if effect not in (Effect.NONE, Effect.WAIT):
            self._role = Role.SETTING
        is_split = any(image.is_split for image in self._windows.images)
        if effect in _SETTINGS or (effect is Effect.SELECT and is_split):
            lacks = effect in (Effect.THRESHOLD, Effect.CHANNEL)
            self._questions.use(statement.tokens, self._flow.open_blocks, lacks)

    def _run(self, statement: Statement, arguments: Arguments) -> None:
        if not (1 <= len(arguments) <= 2 and all(arguments)):
            raise Refusal("run takes a command and its options")
        name = str(value_of(arguments[0], self._variables.values)).replace("…", "...")
        if name in COMMANDS:
            self._command(statement, COMMANDS[name], arguments)
            return
        text = self._known_options(arguments)
        with self._options(statement, text) as options:
            is_complete = text.isascii() or not _UNKNOWN_OPTION.search(text)
            effect = effects.of_command(name, options, is_complete)
            if effect is Effect.CONTRAST and any(
                map(options.flag, effects.CONTRAST_CHANGES_PIXELS)
            ):
                self._command(statement, NORMALIZE, arguments)
            elif name == "Merge Channels..." and is_complete:
                self._role = Role.STEP
                self._require_unconditional(statement)
                self._stepper.merge(statement.line, options)
            elif effect is None:
                raise Refusal(_untranslatable(name) + _spelling_hint(name))
            else:
                self._follow(statement, name, effect, options)

    def _follow(
        self, statement: Statement, name: str, effect: Effect, options: OptionString
    ) -> None:
        """Follow a command that gives no step of its own."""
        if effect is Effect.SPLIT or (effect is Effect.DUPLICATE and copies_part(options)):
            self._require_unconditional(statement)
            self._role = Role.COPY
        elif not statement.is_deferred:
            self._note_setting(statement, effect)
        self._pass_over(statement.line, effect.value)
        if not statement.is_deferred:
            self._follower.command(statement, name, effect, options)

    def _command(self, statement: Statement, command: Command, arguments: Arguments) -> None:
        self._role = Role.FILTER if command.is_filter else Role.STEP
        self._require_unconditional(statement)
        try:
            text = str(value_of(arguments[1], self._variables.values)) if arguments[1:] else None
        except Refusal:
            text = needed = self._known_options(arguments)
            for key in command.may_be_unknown:
                needed = re.sub(rf"\b{key}=\S*", "", needed)
            if BLANK.search(needed) or not BLANK.search(text):
                raise
        with self._options(statement, text) as options:
            if not self._stepper.command(statement.line, command, options):
                self._role = Role.NONE
                self._questions.use(statement.tokens, self._flow.open_blocks, lacks=False)
                is_options = command is COMMANDS["Options..."]
                self._pass_over(
                    statement.line, "it sets options" if is_options else Effect.NONE.value
                )

    def _known_options(self, arguments: Arguments) -> str:
        return self._variables.text(arguments[1]) if arguments[1:] else ""

    @contextmanager
    def _options(self, statement: Statement, text: str | None) -> Iterator[OptionString]:
        """The options to read. Afterwards, the work of reading them counts towards the limit."""
        options = OptionString(text, partial(self._questions.look_up, line=statement.line))
        try:
            yield options
        finally:
            self._searched += options.searched
            if self._searched > _MAX_SEARCHED:
                raise ValueError(
                    f"line {statement.line.number}: the macro's options are too long; with "
                    "their variables filled in, they come to millions of characters"
                )

    def _require_unconditional(self, statement: Statement) -> None:
        blocks = (*statement.blocks, self._exit) if self._exit else statement.blocks
        is_alternative = any(
            block.instead_of in self._blocks_with_filter
            or (block.keyword == "macro" and self._stepper.lines)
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
        raise _Blocked(
            f"it is {place}; to run it once regardless, skip line {lines} instead", openers
        )

    def _image_calculator(self, statement: Statement, arguments: Arguments) -> None:
        self._role = Role.STEP
        self._require_unconditional(statement)
        if len(arguments) != 3:
            raise Refusal("it takes an operation and two images")
        operator = str(value_of(arguments[0], self._variables.values))
        names = list(map(self._variables.image, arguments[1:]))
        self._stepper.calculate(statement.line, operator, names)


def _names_command(statement: Statement) -> bool:
    """Whether the statement runs a command that may give a step."""
    words = [token.text for token in statement.tokens[:3]]
    return words[0] == "run" and words[-1][1:-1] in COMMANDS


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
