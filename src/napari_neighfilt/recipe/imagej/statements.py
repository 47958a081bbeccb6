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
_DEEPEST = 100  # blocks within one another
_LONGEST_SHOWN = 80
_DEPTHS = {"(": 1, "[": 1, ")": -1, "]": -1}


class Token(NamedTuple):
    kind: str  # a group of _TOKEN
    text: str
    line: int
    start: int


class Enclosure(NamedTuple):
    """Something that decides whether, or how often, the statements in it run."""

    keyword: str  # if, else, for, while, do, function or macro
    line: int
    start: int = 0  # tells the blocks of one line apart


class Statement(NamedTuple):
    tokens: Sequence[Token]
    line: MacroLine
    blocks: tuple[Enclosure, ...]  # the outermost first
    is_header: bool = False  # it opens the last of `blocks`

    @property
    def is_deferred(self) -> bool:
        """Whether it runs when it is called, and not where it stands."""
        return any(block.keyword in ("function", "macro") for block in self.blocks)


def read(text: str) -> tuple[list[Statement], list[MacroLine]]:
    """The statements and the comments of `text`, whose lines end in ``\\n``."""
    tokens, comments, number = [], [], 1
    for found in _TOKEN.finditer(text):
        if found.lastgroup == "comment":
            comments.append(MacroLine(number, _shown(found[0]), "a comment"))
        elif found.lastgroup != "space":
            tokens.append(Token(str(found.lastgroup), found[0], number, found.start()))
        number += found[0].count("\n")
    return list(_Parser(text, tokens).everything()), comments


def _shown(text: str) -> str:
    text = "".join(filter(str.isprintable, " ".join(text[: 10 * _LONGEST_SHOWN].split())))
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."


class _Parser:
    """It forgives braces that do not pair, since people paste parts of macros."""

    def __init__(self, text: str, tokens: list[Token]) -> None:
        self._text, self._tokens, self._at = text, tokens, 0

    def _next(self) -> str:
        return self._tokens[self._at].text if self._at < len(self._tokens) else ""

    def everything(self) -> Iterator[Statement]:
        while self._next():
            yield from self._statement((), 0)
            self._at += self._next() == "}"

    def _statement(self, blocks: tuple[Enclosure, ...], depth: int) -> Iterator[Statement]:
        word, first = self._next(), self._at
        if word in ("", "}"):
            return
        if depth > _DEEPEST:
            raise ValueError(f"line {self._tokens[first].line}: blocks are nested too deeply")
        if word == ";":
            self._at += 1
        elif word == "{":
            self._at += 1
            while self._next() not in ("", "}"):
                yield from self._statement(blocks, depth + 1)
            self._at += 1
        elif word in ("if", "else", "for", "while", "do", "function", "macro"):
            yield from self._block(blocks, depth)
        else:
            self._pass_simple()
            yield self._since(first, blocks)
            self._at += self._next() == ";"

    def _block(self, outer: tuple[Enclosure, ...], depth: int) -> Iterator[Statement]:
        word, first = self._next(), self._at
        blocks = (*outer, Enclosure(word, self._tokens[first].line, first))
        self._at += 2 if word in ("function", "macro") else 1  # those have a name
        if word not in ("else", "do", "macro") and self._next() == "(":
            self._pass_parentheses()
        yield self._since(first, blocks)._replace(is_header=True)
        yield from self._statement(blocks, depth + 1)
        if word == "if" and self._next() == "else":
            yield from self._block(outer, depth)

    def _pass_parentheses(self) -> None:
        depth = 0
        while self._next() not in ("", "{", "}"):
            depth += _DEPTHS.get(self._next(), 0)
            self._at += 1
            if depth <= 0:
                return

    def _pass_simple(self) -> None:
        """As in ImageJ the semicolon may be missing, so a word after an operand starts anew."""
        depth, after_operand = 0, False
        while self._next() not in ("", ";", "{", "}"):
            token = self._tokens[self._at]
            if token.kind in ("word", "unreadable") and after_operand and depth <= 0:
                return
            self._at += 1
            if token.kind == "unreadable":
                return
            depth += _DEPTHS.get(token.text, 0)
            if token.text not in ("++", "--"):
                is_operand = token.kind != "sign" or token.text in (")", "]")
                after_operand = is_operand and token.text != "var"

    def _since(self, first: int, blocks: tuple[Enclosure, ...]) -> Statement:
        tokens = self._tokens[first : self._at]
        text = self._text[tokens[0].start : tokens[-1].start + len(tokens[-1].text)]
        return Statement(tokens, MacroLine(tokens[0].line, _shown(text)), blocks)


def split_at_commas(tokens: Sequence[Token]) -> list[Sequence[Token]]:
    """The parts between those commas that are in no brackets."""
    parts, depth, first = [], 0, 0
    for index, token in enumerate(tokens):
        depth += _DEPTHS.get(token.text, 0)
        if token.text == "," and depth == 0:
            parts.append(tokens[first:index])
            first = index + 1
    return [*parts, tokens[first:]] if tokens else []


def arguments_of(tokens: Sequence[Token]) -> list[Sequence[Token]]:
    """Those of a statement that is a call."""
    has_parentheses = len(tokens) > 2 and (tokens[1].text, tokens[-1].text) == ("(", ")")
    return split_at_commas(tokens[2:-1]) if has_parentheses else []


def flaw(statement: Statement) -> str:
    """Why ImageJ could not read the statement either, or ""."""
    depth = 0
    for token in statement.tokens:
        if token.kind == "unreadable":
            if token.text[0] in "“”„‘’":
                return 'a macro needs straight quotes (")'
            if token.text[0] in "\"'":
                return "a quotation mark is not closed"
            return f"{token.text[0]!r} is not part of ImageJ's macro language"
        depth += _DEPTHS.get(token.text, 0)
    return "its brackets do not pair" if depth else ""
