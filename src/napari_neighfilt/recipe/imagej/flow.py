"""A macro's statements in the order in which they run: a function's lines come at each call."""

import re
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise, repeat, takewhile

from .conditions import rounds_of, truth_of
from .questions import Questions
from .report import MacroLine
from .statements import Enclosure, Statement, Token, arguments_of
from .variables import Variables

_MAX_DEPTH = 30  # calls within calls
_MAX_REPEATED = 500_000  # tokens of functions and unrolled loops, each time they run
_MAX_ROUNDS = 100  # of a loop that is unrolled
_LOOPS = ("for", "while", "do")


@dataclass(eq=False)
class _Function:
    name: str
    header: MacroLine
    parameters: list[str]
    # Its header is skipped, which asks for its lines to run once whatever surrounds the call.
    runs_regardless: bool
    body: list[Statement] = field(default_factory=list)
    was_called: bool = False
    is_running: bool = False
    has_filter: bool = False
    calls_to_itself: list[MacroLine] = field(default_factory=list)


class Flow:
    """Iterating gives the statements, and keeps `variables` up to date.

    Each has the blocks around its calls as well as its own, without those whose header is skipped
    and those whose condition is known.
    """

    def __init__(
        self,
        statements: Sequence[Statement],
        skip: set[int],
        variables: Variables,
        questions: Questions,
    ) -> None:
        self._skip, self._variables, self._questions = skip, variables, questions
        # Each ``if`` as it last ran, by its block's `start`: the condition, and whether it held.
        self._conditions: dict[int, tuple[Sequence[Token], bool | None]] = {}
        # Conditions in a loop that are known for its first round, and so once the loop runs once.
        self._known_at_first: set[Enclosure] = set()
        self._main: list[Statement] = []
        self._functions: dict[str, _Function] = {}
        self._running: list[_Function] = []
        self._repeated = 0
        self.open_blocks: list[Enclosure] = []  # of the present statement, skipped or not
        self.callers: list[Statement] = []  # the calls that led to it, the outermost first
        # ImageJ always runs a file's first macro block, so its lines count as unconditional.
        headers = (each.blocks[-1] for each in statements if each.is_header)
        self._first_macro = next((block for block in headers if block.keyword == "macro"), None)

        defined: dict[Enclosure, _Function] = {}
        for statement in statements:
            blocks = statement.blocks
            owner = next((block for block in reversed(blocks) if block.keyword == "function"), None)
            if owner is None:
                self._main.append(statement)
            elif owner in defined:
                inner = blocks[blocks.index(owner) + 1 :]
                defined[owner].body.append(statement._replace(blocks=inner))
            else:
                name, *parameters = [t.text for t in statement.tokens[1:] if t.kind == "word"] or [
                    ""
                ]
                defined[owner] = self._functions[name] = _Function(
                    name, statement.line, parameters, owner.line in skip
                )
                self._main.append(statement._replace(blocks=(owner,)))
        self._defined = list(defined.values())

    def __iter__(self) -> Iterator[Statement]:
        yield from self._run(self._main, ())

    def uncalled(self, is_filter: Callable[[Statement], bool]) -> _Function | None:
        """The first function that leads to a filter, though nothing calls it."""
        idle = [function for function in self._defined if not function.was_called]
        found = next((each for each in idle if any(map(is_filter, each.body))), None)
        if found is None:
            return None
        caller_of = {t.text: f for f in idle for statement in f.body for t in statement.tokens}
        for _ in range(_MAX_DEPTH):
            found = caller_of.get(found.name, found)
        return found

    def run_once(self, function: _Function) -> Iterator[Statement]:
        """The statements of a call that the macro lacks. Its arguments are asked for."""
        self.open_blocks.clear()
        yield from self._call(function, (), Statement((), function.header, ()))

    @property
    def is_in_function(self) -> bool:
        return bool(self._running)

    def note_filter(self) -> None:
        """Record that the present statement is a filter."""
        for function in reversed(self._running):
            if function.runs_regardless:
                break
            function.has_filter = True

    def openers(self, statement: Statement, blocks: Sequence[Enclosure]) -> list[int]:
        """The lines to skip so that the present statement runs once, despite `blocks`.

        There are none if skipping them would leave out the statement itself.
        """
        blocks = [block for block in blocks if block not in self._known_at_first]
        lines = [block.line for block in blocks]
        if any(caller.line.number in lines for caller in self.callers):
            own = (block.line for block in blocks if block not in self.callers[-1].blocks)
            lines = [self._running[-1].header.number, *own]
        return [] if statement.line.number in lines else list(dict.fromkeys(lines))

    def recursive_calls(self) -> list[MacroLine]:
        """The calls that make a filter run an unknown number of times."""
        return [line for f in self._defined if f.has_filter for line in f.calls_to_itself]

    def function_lines(self) -> list[MacroLine]:
        """The lines of all functions, whether they have run or not."""
        return [statement.line for function in self._defined for statement in function.body]

    def _run(
        self, body: Sequence[Statement], around: tuple[Enclosure, ...]
    ) -> Generator[Statement, None, object]:
        """Yield the statements of the macro or of one call, and return the call's value."""
        depth, returns = len(self.open_blocks), 0
        truths: dict[int, bool] = {}  # of the known conditions, by their block's `start`
        ahead = deque(body)
        while ahead:
            statement = ahead.popleft()
            self.open_blocks[depth:] = statement.blocks
            own = [
                b for b in statement.blocks if b.line not in self._skip and b != self._first_macro
            ]
            is_ruled_out = any(truths.get(block.start) is False for block in own)
            is_decided = any(block.start in truths for block in own)
            is_decided |= any(caller.is_decided for caller in self.callers)
            own = [block for block in own if block.start not in truths]
            written = statement
            statement = statement._replace(
                blocks=(*around, *own), is_ruled_out=is_ruled_out, is_decided=is_decided
            )
            is_skipped = statement.line.number in self._skip
            if is_ruled_out:
                self._questions.follow(statement, self.open_blocks, has_run=False)
                yield statement
                continue
            if not is_skipped and statement.tokens[0].text != "function":
                if not statement.is_deferred:
                    statement = self._questions.answered(statement)
                statement = yield from self._with_calls_made(statement)
                if statement.is_header and not statement.is_deferred:
                    self._decide(statement, written.blocks[-1], truths)
                    self._unroll(statement, written.blocks[-1], truths, ahead)
            yield statement
            # What the user answers for a variable holds whether or not the line is sure to run.
            is_answer = any(token.kind == "answer" for token in statement.tokens)
            is_certain = not is_skipped and (is_answer or not statement.blocks)
            self._variables.follow(statement, is_certain)
            if not statement.is_deferred:
                self._questions.follow(statement, self.open_blocks, has_run=True)
            if self._running and statement.tokens[0].text == "return" and not is_skipped:
                if not own:
                    return None if returns else self._variables.value(statement.tokens[1:])
                if not (returns or self._running[-1].runs_regardless):
                    around = (*around, Enclosure("return", statement.line.number))
                returns += 1
        return None

    def _decide(self, header: Statement, block: Enclosure, truths: dict[int, bool]) -> None:
        """Add to `truths` whether the block of an ``if`` or ``else`` runs, if that is known."""
        if block.keyword == "if":
            tokens = header.tokens[1:]
            self._conditions[block.start] = tokens, truth_of(tokens, self._variables.values)
        start = block.start if block.instead_of is None else block.instead_of
        tokens, truth = self._conditions.get(start, ((), None))
        has_call = any(a.kind == "word" and b.text == "(" for a, b in pairwise(tokens))
        if truth is not None or not has_call:  # else no answer would decide it
            self._questions.condition(block, tokens)
        if truth is not None and any(each.keyword in _LOOPS for each in header.blocks):
            self._known_at_first.add(block)
        elif truth is not None:
            truths[block.start] = truth == (block.keyword == "if")

    def _unroll(
        self, header: Statement, block: Enclosure, truths: dict[int, bool], ahead: deque[Statement]
    ) -> None:
        """Put a loop's further rounds `ahead`, if it only repeats commands a known count."""
        if block.keyword != "for" or len(header.tokens) < 4:
            return
        counter = re.compile(rf"\b{re.escape(header.tokens[2].text)}\b")
        body = list(takewhile(lambda each: block in each.blocks, islice(ahead, _MAX_ROUNDS + 1)))
        if len(body) > _MAX_ROUNDS or not all(
            each.tokens[0].text == "run"
            and not any(counter.search(t.text) for t in each.tokens[3:])
            for each in body
        ):
            return
        self._questions.condition(block, header.tokens)
        rounds = rounds_of(header.tokens, self._variables.values)
        if rounds is None or rounds > _MAX_ROUNDS:
            return
        if any(each.keyword in _LOOPS and each != block for each in header.blocks):
            self._known_at_first.add(block)
            return
        self._count(rounds * sum(len(each.tokens) for each in body), header.line)
        truths[block.start] = rounds > 0
        ahead.extendleft(reversed(body * (rounds - 1)))

    def _count(self, tokens: int, line: MacroLine) -> None:
        """Record work that the text's length does not bound."""
        self._repeated += tokens
        if self._repeated > _MAX_REPEATED or len(self._running) >= _MAX_DEPTH:
            raise ValueError(f"line {line.number}: the macro's functions or loops run too often")

    def _with_calls_made(self, statement: Statement) -> Generator[Statement, None, Statement]:
        """Run the functions that it calls. Each call is replaced by a variable with its value."""
        tokens: list[Token] = []
        opened: list[int] = []
        count = 0
        for token in statement.tokens:
            tokens.append(token)
            if token.text == "(":
                opened.append(len(tokens) - 1)
            elif token.text == ")" and opened:
                start = opened.pop() - 1
                if start >= 0 and (function := self._functions.get(tokens[start].text)):
                    value = yield from self._call(function, tokens[start:], statement)
                    count += 1
                    name = f"{tokens[start].text}()" + f" (call {count})" * (count > 1)
                    tokens[start:] = [tokens[start]._replace(kind="call", text=name)]
                    self._variables.set_local(name, value)
        return statement._replace(tokens=tokens)

    def _call(
        self, function: _Function, call: Sequence[Token], caller: Statement
    ) -> Generator[Statement, None, object]:
        if function.is_running:
            function.calls_to_itself.append(caller.line)
            return None
        around = caller.blocks
        if function.runs_regardless and around:
            if function.was_called:
                return None
            around = ()
        self._count(1 + sum(len(statement.tokens) for statement in function.body), caller.line)
        arguments = arguments_of(call)
        values = {
            name: self._questions.argument(name, tokens, function.header)
            for name, tokens in zip(function.parameters, chain(arguments, repeat(())), strict=False)
        }
        depth = len(self.open_blocks)
        self._variables.enter(values)
        function.was_called = function.is_running = True
        self._running.append(function)
        self.callers.append(caller)
        value = yield from self._run(function.body, around)
        self.callers.pop()
        self._running.pop()
        function.is_running = False
        self._variables.leave()
        self._variables.forget(
            [part[-1].text for part in arguments if part and part[0].text == "&"]
        )
        del self.open_blocks[depth:]
        return value
