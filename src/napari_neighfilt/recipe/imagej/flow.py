"""A macro's statements in the order in which they run: a function's lines come at each call."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field

from .report import MacroLine
from .statements import Enclosure, Statement, Token, arguments_of
from .variables import Variables

_MAX_DEPTH = 30  # calls within calls
_MAX_REPEATED = 500_000  # tokens of functions, counted at each call


@dataclass(eq=False)
class _Function:
    line: int  # of its header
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

    Each has the blocks around its calls as well as its own, without those whose header is skipped.
    """

    def __init__(self, statements: Sequence[Statement], skip: set[int], variables: Variables):
        self._skip, self._variables = skip, variables
        self._main: list[Statement] = []
        self._functions: dict[str, _Function] = {}
        self._running: list[_Function] = []
        self._repeated = 0
        self.open_blocks: list[Enclosure] = []  # of the present statement, skipped or not
        self._callers: list[Statement] = []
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
                    owner.line, parameters, owner.line in skip
                )
                self._main.append(statement._replace(blocks=(owner,)))
        self._defined = list(defined.values())

    def __iter__(self) -> Iterator[Statement]:
        yield from self._run(self._main, ())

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
        lines = [block.line for block in blocks]
        if any(caller.line.number in lines for caller in self._callers):
            around_call = self._callers[-1].blocks
            lines = [self._running[-1].line, *(b.line for b in blocks if b not in around_call)]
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
        for statement in body:
            self.open_blocks[depth:] = statement.blocks
            own = [
                b for b in statement.blocks if b.line not in self._skip and b != self._first_macro
            ]
            statement = statement._replace(blocks=(*around, *own))
            is_skipped = statement.line.number in self._skip
            if not is_skipped and statement.tokens[0].text != "function":
                statement = yield from self._with_calls_made(statement)
            yield statement
            self._variables.follow(statement, is_certain=not (is_skipped or statement.blocks))
            if self._running and statement.tokens[0].text == "return" and not is_skipped:
                if not own:
                    return None if returns else self._variables.value(statement.tokens[1:])
                if not (returns or self._running[-1].runs_regardless):
                    around = (*around, Enclosure("return", statement.line.number))
                returns += 1
        return None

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
        self._repeated += 1 + sum(len(statement.tokens) for statement in function.body)
        if self._repeated > _MAX_REPEATED or len(self._running) >= _MAX_DEPTH:
            raise ValueError(
                f"line {caller.line.number}: the macro's functions call each other too often"
            )
        arguments = arguments_of(call)
        values = map(self._variables.value, arguments)
        depth = len(self.open_blocks)
        self._variables.enter(dict(zip(function.parameters, values, strict=False)))
        function.was_called = function.is_running = True
        self._running.append(function)
        self._callers.append(caller)
        value = yield from self._run(function.body, around)
        self._callers.pop()
        self._running.pop()
        function.is_running = False
        self._variables.leave()
        self._variables.forget(
            [part[-1].text for part in arguments if part and part[0].text == "&"]
        )
        del self.open_blocks[depth:]
        return value
