"""A macro's text as a flat list of statements, each with the blocks that enclose it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .report import MacroLine

_TOKEN = re.compile(
    r"""(?P<space>[\s\ufeff\u200b]+)
    |(?P<comment>//.*|/\*(?s:.*?)(?:\*/|\Z)|\#[@!].*)  # "#@" declares a script's parameter
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:x[0-9a-fA-F]+)?)
    |(?P<word>[^\W\d]\w*(?:\.[^\W\d]\w*)*)
    |(?P<string>"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+')
    |(?P<sign>\+\+|--|&&|\|\||<<|>>|[-+*/=!<>]=|[-+*/%=!<>&|^~(){}\[\],;.])
    |(?P<unreadable>.+)""",
    re.VERBOSE,
)
_MAX_NESTING = 100  # levels of nested blocks
_MAX_SHOWN_LENGTH = 80
_BRACKET_DEPTH = {"(": 1, "[": 1, ")": -1, "]": -1}


class Token(NamedTuple):
    # A group of _TOKEN; or "call" or "answer" for a variable that stands in for a call of one of
    # the macro's functions, or for a call that asks the user.
    kind: str
    text: str
    line: int
    start: int


class Enclosure(NamedTuple):
    """A condition, loop, function or macro: it decides whether or how often its statements run."""

    keyword: str  # if, else, for, while, do, function or macro; exit or return for what follows one
    line: int
    start: int = 0  # its first token's index, which distinguishes blocks on the same line
    instead_of: int | None = None  # for an else, the `start` of its if


class Statement(NamedTuple):
    tokens: Sequence[Token]
    line: MacroLine
    blocks: tuple[Enclosure, ...]  # the outermost first
    is_header: bool = False  # it opens the last of `blocks`
    is_ruled_out: bool = False  # it is under a condition that is known not to hold
    is_decided: bool = False  # it is under one that is known, and so is not among `blocks`

    @property
    def is_deferred(self) -> bool:
        """Whether it is inside a macro block, and so runs only when the user chooses that."""
        return any(block.keyword == "macro" for block in self.blocks)


def read(text: str) -> tuple[list[Statement], list[MacroLine]]:
    """The statements and the comments of `text`, whose lines end in ``\\n``."""
    tokens, comments, number = [], [], 1
    for found in _TOKEN.finditer(text):
        if found.lastgroup == "comment":
            comments.append(MacroLine(number, _abbreviated(found[0]), "a comment"))
        elif found.lastgroup != "space":
            tokens.append(Token(str(found.lastgroup), found[0], number, found.start()))
        number += found[0].count("\n")
    return list(_Parser(text, tokens).statements()), comments


def _abbreviated(text: str) -> str:
    text = "".join(filter(str.isprintable, " ".join(text[: 10 * _MAX_SHOWN_LENGTH].split())))
    return text if len(text) <= _MAX_SHOWN_LENGTH else text[: _MAX_SHOWN_LENGTH - 3] + "..."


class _Parser:
    """Groups tokens into statements. Unpaired braces are tolerated, as people paste fragments."""

    def __init__(self, text: str, tokens: list[Token]) -> None:
        self._text, self._tokens, self._at = text, tokens, 0

    def _peek(self) -> str:
        return self._tokens[self._at].text if self._at < len(self._tokens) else ""

    def statements(self) -> Iterator[Statement]:
        while self._peek():
            yield from self._statement((), 0)
            self._at += self._peek() == "}"

    def _statement(self, blocks: tuple[Enclosure, ...], depth: int) -> Iterator[Statement]:
        word, first = self._peek(), self._at
        if word in ("", "}"):
            return
        if depth > _MAX_NESTING:
            raise ValueError(f"line {self._tokens[first].line}: blocks are nested too deeply")
        if word == ";":
            self._at += 1
        elif word == "{":
            self._at += 1
            while self._peek() not in ("", "}"):
                yield from self._statement(blocks, depth + 1)
            self._at += 1
        elif word in ("if", "else", "for", "while", "do", "function", "macro"):
            yield from self._block(blocks, depth)
        else:
            self._skip_simple_statement()
            yield self._statement_from(first, blocks)
            self._at += self._peek() == ";"

    def _block(
        self, outer: tuple[Enclosure, ...], depth: int, instead_of: int | None = None
    ) -> Iterator[Statement]:
        word, first = self._peek(), self._at
        blocks = (*outer, Enclosure(word, self._tokens[first].line, first, instead_of))
        self._at += 2 if word in ("function", "macro") else 1  # skip the name too
        if word not in ("else", "do", "macro") and self._peek() == "(":
            self._skip_parentheses()
        yield self._statement_from(first, blocks)._replace(is_header=True)
        yield from self._statement(blocks, depth + 1)
        if word == "if" and self._peek() == "else":
            yield from self._block(outer, depth, first)

    def _skip_parentheses(self) -> None:
        depth = 0
        while self._peek() not in ("", "{", "}"):
            depth += _BRACKET_DEPTH.get(self._peek(), 0)
            self._at += 1
            if depth <= 0:
                return

    def _skip_simple_statement(self) -> None:
        """Advance to the statement's end.

        ImageJ lets the semicolon be omitted, so a word after an operand starts a new statement.
        """
        depth, after_operand = 0, False
        while self._peek() not in ("", ";", "{", "}"):
            token = self._tokens[self._at]
            if token.kind in ("word", "unreadable") and after_operand and depth <= 0:
                return
            self._at += 1
            if token.kind == "unreadable":
                return
            depth += _BRACKET_DEPTH.get(token.text, 0)
            if token.text not in ("++", "--"):
                is_operand = token.kind != "sign" or token.text in (")", "]")
                after_operand = is_operand and token.text not in ("var", "return")

    def _statement_from(self, first: int, blocks: tuple[Enclosure, ...]) -> Statement:
        tokens = self._tokens[first : self._at]
        text = self._text[tokens[0].start : tokens[-1].start + len(tokens[-1].text)]
        return Statement(tokens, MacroLine(tokens[0].line, _abbreviated(text)), blocks)


def split_at(tokens: Sequence[Token], sign: str) -> list[Sequence[Token]]:
    """Split at each `sign` that is outside all brackets."""
    parts, depth, first = [], 0, 0
    for index, token in enumerate(tokens):
        depth += _BRACKET_DEPTH.get(token.text, 0)
        if token.text == sign and depth == 0:
            parts.append(tokens[first:index])
            first = index + 1
    return [*parts, tokens[first:]] if tokens else []


def closing_bracket(tokens: Sequence[Token], opening: int) -> int:
    """The index of the bracket that closes the one at `opening`, or else of the last token."""
    depth = 0
    for index in range(opening, len(tokens)):
        depth += _BRACKET_DEPTH.get(tokens[index].text, 0)
        if depth <= 0:
            return index
    return len(tokens) - 1


def arguments_of(tokens: Sequence[Token]) -> list[Sequence[Token]]:
    """The tokens of each argument of a call; [] if the statement is not a call."""
    has_parentheses = len(tokens) > 2 and (tokens[1].text, tokens[-1].text) == ("(", ")")
    return split_at(tokens[2:-1], ",") if has_parentheses else []


def syntax_error(statement: Statement) -> str:
    """Why the statement is not valid in ImageJ either, or ""."""
    depth = 0
    for token in statement.tokens:
        if token.kind == "unreadable":
            if token.text[0] in "“”„‘’":
                return 'a macro needs straight quotes (")'
            if token.text[0] in "\"'":
                return "a quotation mark is not closed"
            return f"{token.text[0]!r} is not part of ImageJ's macro language"
        depth += _BRACKET_DEPTH.get(token.text, 0)
    return "its brackets do not pair" if depth else ""
